"""What the `paper` budgets build, against sizes that are worked out here from the papers' equations."""

from functools import cache

import numpy as np
import pytest
import torch

from motionforecast.experiment.config import instantiate
from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.experiment.planning import Request
from motionforecast.modules import forecast
from motionforecast.modules.optimizers import build_scheduler


def dense(inputs, outputs):
    return (inputs + 1) * outputs


def lstm(inputs, size):
    return 4 * size * (inputs + size + 2)


def hmr(channels, size):
    """Seven gates on the pose, three neighbours and the global state; three global gates; a decoder of two layers."""
    encoder = dense(channels, size) + 7 * dense(channels + 4 * size, size) + 3 * dense(2 * size, size)
    return encoder + lstm(channels, size) + lstm(size, size) + dense(size, channels)


def erd(channels):
    encoder, decoder = dense(channels, 500) + dense(500, 500), dense(1000, 500) + dense(500, 100) + dense(100, channels)
    return encoder + lstm(500, 1000) + lstm(1000, 1000) + decoder


def trajectorynet(_):
    """Four blocks of five 3 x 3 convolutions and three 1 x 1 skips, between 10 frames and 10."""
    return dense(10, 64) + 4 * (5 * dense(9 * 64, 64) + 3 * dense(64, 64)) + dense(9 * 64, 10) + dense(10, 10)


def simlpe(_):
    return 2 * dense(66, 66) + 48 * (dense(50, 50) + 2 * 66)


@cache
def built(path):
    experiment, variant = path.split("/")
    module, datamodule, trainer = instantiate(Request(load_experiment_file(experiment), "paper").config(variant, 0))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forecast, "FITTING_FRAMES", 2000)
        module.prepare(datamodule)
    return module, datamodule.draw(np.random.default_rng(0)).poses.positions.shape[:2], trainer


@pytest.mark.parametrize(
    ("path", "count"),
    [
        ("hmr_ablation/full", lambda channels: hmr(channels, 300)),
        ("hmr_fish/hmr", lambda channels: hmr(channels, 800)),
        ("hmr_mouse/hmr", lambda channels: hmr(channels, 100)),
        ("erd_ablation/full", erd),
        ("trajectorynet_ablation/full", trajectorynet),
        ("h36m_leaderboard/simlpe", simlpe),
    ],
)
def test_the_network_has_the_weights_of_its_papers_equations(path, count):
    model = built(path)[0].model
    weights = sum(each.numel() for each in model.network.parameters())
    assert weights == pytest.approx(count(model.representation.facts()["channels"]), rel=0.002)


@pytest.mark.parametrize(("path", "size"), [("st_hrn_ablation/full", 20), ("st_hrn_mouse/st_hrn", 16)])
def test_st_hrn_keeps_a_state_of_its_papers_size_for_each_frame_and_bone(path, size):
    network = built(path)[0].model.network
    assert (network.embed.weight.shape[-2], network.recurrent_steps) == (size, 10)


@pytest.mark.parametrize(
    ("path", "kind", "rates", "batch", "clip"),
    [
        ("hmr_ablation/full", torch.optim.Adam, (1e-3, 0.9e-3), (16, 50 + 10), 5),
        ("st_hrn_ablation/full", torch.optim.Adam, None, (32, 50 + 10), 5),
        ("trajectorynet_ablation/full", torch.optim.Adam, (1e-4, 1e-4), (16, 10 + 10), None),
        ("erd_ablation/full", torch.optim.SGD, None, (16, 50 + 10), 25),
        ("h36m_leaderboard/simlpe", torch.optim.Adam, (3e-4, 3e-4), (256, 50 + 10), None),
    ],
)
def test_training_has_the_papers_optimiser_batches_and_rate_after_10_000_steps(path, kind, rates, batch, clip):
    module, drawn, trainer = built(path)
    optimizer = module.make_optimizer()
    group = optimizer.param_groups[0]
    assert isinstance(optimizer, kind) and not group["weight_decay"]
    assert kind is torch.optim.Adam or group["momentum"] > 0
    if rates:  # Where the paper gives them.
        schedule = build_scheduler(optimizer, module.schedule, trainer["max_steps"], 1).scheduler
        for step, rate in zip((5000, 15000), rates, strict=True):
            schedule.go_to(step)
            assert group["lr"] == pytest.approx(rate)
    assert (drawn, trainer["gradient_clip_val"]) == (batch, clip)
