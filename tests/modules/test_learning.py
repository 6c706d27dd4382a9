"""On real Human3.6M, in well under a minute: networks learn, and those that should read the order of their past do."""

import pytest
from pytorch_lightning import Trainer

from datamodules import Human36M
from motionforecast.modules import ForecastModule, NextFrameModule
from motionforecast.modules.probes import probe
from motionforecast.store.probes import probes_in

QUIET = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False, "enable_checkpointing": False}


@pytest.fixture(scope="module")
def data(real_data):
    window = {"past_frames": 8, "future_frames": 8, "batch_size": 32}
    return Human36M(root=real_data / "h36m", representation="lie", validation_windows=16, **window)


def before_and_after(module, data, steps):
    module.seed = 0
    module.prepare(data)
    before = probe(module.model, data)
    Trainer(max_steps=steps, limit_val_batches=0, gradient_clip_val=5, **QUIET).fit(module, datamodule=data)
    return before, probe(module.model.eval(), data)


def error(scores, horizon_ms=400, name="error_intact"):
    (score,) = (score for score in scores if score.metric == name)
    return score.by_action()["average"][score.horizons_ms.index(horizon_ms)]


def test_hmr_with_velocities_learns_and_reads_order(data):
    network = {"name": "hmr", "hidden_size": 32, "recurrent_steps": 1, "velocities": True}
    before, after = before_and_after(ForecastModule(network, learning_rate=1e-2), data, 250)
    assert error(after) < 0.97 * error(before)
    assert error(after) < 0.9 * error(after, name="error_zero_velocity")
    assert probes_in(after).reversed_past > 0.2


def test_erd_learns_to_continue_the_pose_that_it_is_given(data):
    network = {"name": "erd", "hidden_size": 128, "dense_size": 128, "layers": 1}
    module = NextFrameModule(network=network, loss="l2", noise=0.05, optimizer="muon", learning_rate=4e-3)
    before, after = before_and_after(module, data, 200)
    assert error(after, 80) < 0.5 * error(before, 80)
