import numpy as np
import pytest
import torch
from torch.utils.flop_counter import FlopCounterMode

from motionforecast import Forecaster, InputError, from_array, sample_recording
from motionforecast._support.devices import available_device


@pytest.mark.parametrize("name", ["cuda:99", "gpu", "meta", ""])
def test_a_device_that_is_not_there_is_refused_with_those_that_are(name):
    with pytest.raises(InputError, match=f"no device '{name}' here.*can use: cpu"):
        Forecaster.pretrained(device=name)


def test_gpus_are_found_by_kind_and_number(monkeypatch):
    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda check_available: torch.device("cuda"))
    monkeypatch.setattr(torch.accelerator, "device_count", lambda: 2)
    assert [str(available_device(name)) for name in ("auto", "cuda", "cuda:1")] == ["cuda:0", "cuda", "cuda:1"]
    with pytest.raises(InputError, match="can use: cpu, cuda:0, cuda:1"):
        available_device("cuda:2")


def test_the_whole_network_runs_on_the_models_device():
    """The meta device refuses to mix with the CPU as a GPU does, and fails only once the result is read."""
    forecaster = Forecaster(Forecaster.pretrained().model.to("meta"))
    with pytest.raises(NotImplementedError, match="Cannot copy out of meta"):
        forecaster.forecast(sample_recording("mouse", 2))


def dense_body(points):
    """Points on the bones of a walker."""
    walk, rng = sample_recording("walk", 3)[::2], np.random.default_rng(0)
    starts, ends = np.array(walk.skeleton.bones)[rng.integers(len(walk.skeleton.bones), size=points)].T
    shares = rng.random((points, 1))
    return shares * walk.positions[:, starts] + (1 - shares) * walk.positions[:, ends] + rng.normal(0, 20, (points, 3))


def forecast(positions):
    motion = from_array(positions, 25, parents=[-1, *[0] * (positions.shape[1] - 1)])
    return Forecaster.pretrained().forecast(motion).positions


def test_the_work_grows_in_proportion_to_the_joints():
    operations = []
    for points in (200, 2000):
        with FlopCounterMode(display=False) as counter:
            forecast(dense_body(points)[:50])
        operations.append(counter.get_total_flops())
    assert operations[1] <= 10 * operations[0]


def test_a_body_of_many_points_is_forecast_as_well_and_in_any_order():
    positions, order = dense_body(301), np.random.default_rng(1).permutation(301)
    future = forecast(positions[:50])
    np.testing.assert_allclose(forecast(positions[:50, order]), future[:, order], atol=0.5)
    errors = np.linalg.norm(future - positions[50:], axis=-1)[:, :200]
    assert errors.mean() < 1.15 * np.linalg.norm(forecast(positions[:50, :200]) - positions[50:, :200], axis=-1).mean()
