"""The contract that Reflex, TrajectoryNet, LTD and siMLPe share."""

import numpy as np
import pytest
import scipy.fft
import torch

from motionforecast._support.errors import InputError
from motionforecast.networks.layers.dct import dct_matrix
from motionforecast.networks.ltd import LTD
from motionforecast.networks.reflex.positions import Reflex
from motionforecast.networks.simlpe import SiMLPe
from motionforecast.networks.trajectorynet import TrajectoryNet

IMAGE = {"future_frames": 5, "hidden_size": 16, "blocks": 1, "dropout": 0.0}
NETWORKS = {
    "reflex": (Reflex, {"future_frames": 5, "parents": [-1, 0, 1, -1], "joint_size": 16, "body_size": 16}),
    "reflex_2d": (Reflex, {"future_frames": 5, "dims": 2, "joint_size": 16, "body_size": 16}),
    "ltd": (LTD, {"future_frames": 5, "hidden_size": 16, "blocks": 1, "dropout": 0.0}),
    "simlpe": (SiMLPe, {"step_frames": 5, "blocks": 2}),
    "trajectorynet": (TrajectoryNet, IMAGE),
    "residual_2d": (TrajectoryNet, IMAGE | {"residual": True, "dims": 2}),
    "rs": (TrajectoryNet, IMAGE | {"kernel_size": 1}),
    "rgcot": (TrajectoryNet, IMAGE | {"frames_as_channels": False}),
    "rsrc": (TrajectoryNet, IMAGE | {"skip_connections": False}),
}
MAIN = ["reflex", "ltd", "simlpe", "trajectorynet"]


def build(name, **changes):
    torch.manual_seed(0)
    network, settings = NETWORKS[name]
    return network(**{"channels": 12, "past_frames": 10} | settings | changes)


def walks(frames, batch=3):
    return 0.1 * torch.randn(batch, frames, 12, generator=torch.Generator().manual_seed(1)).cumsum(1)


def test_dct_matrix_is_scipys():
    np.testing.assert_allclose(dct_matrix(7), scipy.fft.dct(np.eye(7), axis=0, norm="ortho"), atol=1e-6)


@pytest.mark.parametrize("name", MAIN)
def test_long_horizons_continue_from_the_last_frames_of_own_output(name):
    network, past = build(name).eval(), walks(14)
    frames = past
    for _ in range(4):
        frames = torch.cat([frames, network.predict(frames[:, -10:])], dim=1)
    for horizon in (1, 5, 6, 18):
        torch.testing.assert_close(network(past, horizon), frames[:, 14 : 14 + horizon])


@pytest.mark.parametrize("name", MAIN)
def test_overfits_one_batch(name):
    network = build(name)
    past, future = walks(15, batch=2).split([10, 5], dim=1)
    optimizer = torch.optim.Adam(network.parameters(), 1e-2, fused=True)
    for _ in range(150):
        optimizer.zero_grad()
        loss = (network(past, 5) - future).square().mean()
        loss.backward()
        optimizer.step()
    assert loss < 0.05 * (past[:, -1:] - future).square().mean()


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize("batch", [1, 3])
def test_every_parameter_gets_a_gradient_under_autocast(name, batch):
    network = build(name)
    with torch.autocast("cpu", torch.bfloat16):
        future = network(walks(10, batch), 7)
    future.square().sum().backward()
    assert future.dtype == torch.float32
    assert [key for key, value in network.named_parameters() if value.grad is None or value.grad.isnan().any()] == []


@pytest.mark.parametrize("name", MAIN)
def test_runs_on_the_meta_device(name):
    with torch.device("meta"):
        built_there = build(name)
    for network in (built_there, build(name).to("meta")):
        assert network(torch.empty(2, 10, 12, device="meta"), 7).shape == (2, 7, 12)


@pytest.mark.parametrize(
    ("shape", "horizon", "message"),
    [
        ((2, 9, 12), 5, "at least 10"),
        ((2, 10, 9), 5, "12 channels"),
        ((10, 12), 5, "batch"),
        ((2, 10, 12), 0, "horizon"),
    ],
)
def test_refuses_a_bad_call(shape, horizon, message):
    with pytest.raises(InputError, match=message):
        build("ltd")(torch.zeros(shape), horizon)


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        ("reflex", "past_frames", 1),
        ("reflex", "dims", 4),
        ("reflex", "channels", 13),
        ("reflex", "parents", [-1, 0]),
        ("reflex", "parents", [-1, 0, 1, 4]),
        ("reflex", "joint_size", 1.5),
        ("ltd", "coefficients", 16),
        ("ltd", "dropout", 1.0),
        ("simlpe", "blocks", 0),
        ("simlpe", "step_frames", "10"),
        ("trajectorynet", "kernel_size", 2),
        ("trajectorynet", "parts", ["trunk"]),
        ("trajectorynet", "parts", ["trunk", "trunk", "trunk", "tail"]),
    ],
)
def test_names_a_bad_setting(name, setting, value):
    with pytest.raises(InputError, match=setting.removesuffix("s")):
        build(name, **{setting: value})
