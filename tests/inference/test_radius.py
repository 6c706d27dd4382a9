"""What a run learns of its data besides the forecast: a radius for each moment, and the size of its bodies."""

import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.signal import lfilter
from support.studies import run

from datamodules import synthetic
from motionforecast import Forecaster, Motion, Skeleton, load, save
from motionforecast.geometry import fit_rotations, so3_exp
from motionforecast.rigging.rig_fit import RigFit
from motionforecast.skeletons.h36m import SKELETON
from motionforecast.store.runs import Run

STORED = Path(__file__).parents[1] / "stored/v1"


def moody(seed, frames=3000):
    """A rod that wanders, at a pace that changes twentyfold from one ten seconds to the next."""
    rng = np.random.default_rng(seed)
    pace = np.exp(rng.uniform(-3, 0, frames // 100)).repeat(100)[:, None]
    path = (pace * lfilter([1], [1, -0.7], rng.normal(size=(frames, 2)), axis=0)).cumsum(0)
    return Motion(Skeleton(("head", "tail"), (-1, 0)), path[:, None] + [[0, 0], [10, 0]], 10)


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("moody")
    for seed in range(3):
        save(moody(seed), folder / f"data/{seed}.npz")
    options = ("--model", "pretrained,constant_velocity", "--budget", "smoke")
    assert run("train", folder / "data", "--out", folder / "out", *options) == 0
    return folder / "out"


def test_the_radius_covers_slow_and_fast_motion_alike(experiment):
    motion, ends = moody(7, 12_000), np.arange(20, 11_980, 7)
    forecaster = Forecaster.from_run(experiment / "zero_velocity")
    forecasts = forecaster.forecast_at(motion, ends, 0.3)
    errors = np.linalg.norm(forecasts.positions[:, -1] - motion.positions[ends + 2], axis=-1)
    speeds = np.linalg.norm(np.diff(motion.positions[:, 0], axis=0), axis=-1)
    fifths = np.array_split(np.argsort([speeds[end - 10 : end - 1].mean() for end in ends]), 5)
    assert all(0.84 < (errors <= forecasts.radius[:, -1])[fifth].mean() < 0.96 for fifth in fifths)
    assert (errors <= forecaster.model.radius[2].numpy())[fifths[-1]].mean() < 0.75  # One radius for all would not.


def test_a_version_1_checkpoint_keeps_its_one_radius():
    forecaster, past = Forecaster.from_run(STORED / "study/reflex"), load(STORED / "past.csv")
    long = replace(past, positions=np.concatenate([past.positions, past.positions[::-1]] * 10), frame_numbers=None)
    np.testing.assert_array_equal(forecaster.forecast(long, 0.4).radius, load(STORED / "reflex.npz").radius)


def test_a_body_on_another_scale_is_forecast_alike_with_a_warning(experiment):
    forecaster, motion = Forecaster.from_run(experiment / "zero_velocity"), moody(8, 100)[:50]
    with warnings.catch_warnings(action="error"):
        plain = forecaster.forecast(motion)
    with pytest.warns(UserWarning, match="0.01 times as long"):
        small = forecaster.forecast(replace(motion, positions=motion.positions / 100))
    np.testing.assert_allclose(small.radius * 100, plain.radius, rtol=1e-4)


def test_too_few_validation_windows_give_an_infinite_radius_at_any_rate():
    forecaster, past = Forecaster.from_run(STORED / "study/reflex"), load(STORED / "past.csv")
    forecaster.model.radius.fill_(torch.inf)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert np.isposinf(forecaster.forecast(past.resample(60), 0.4).radius).all()


@pytest.mark.parametrize(("baseline_error", "warns"), [(1e-6, True), (1e6, False)])
def test_a_released_run_that_lost_to_zero_velocity_says_so(tmp_path, baseline_error, warns):
    experiment = shutil.copytree(STORED / "study", tmp_path / "experiment")
    Run(shutil.copytree(experiment / "hmr", experiment / "zero_velocity") / "seed0").note(
        validation_error=baseline_error
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        Forecaster.from_run(experiment / "reflex").forecast(STORED / "past.csv", 0.4)
    assert any("zero velocity" in str(each.message) for each in caught) == warns


def test_train_scores_the_pretrained_model_as_it_is_and_fine_tunes_a_copy(experiment):
    motion, pretrained = moody(9, 100)[:10], Forecaster.pretrained()
    frozen, tuned = (Forecaster.from_run(experiment / name) for name in ("pretrained", "fine_tuned"))
    assert Forecaster.from_run(experiment).checkpoint == tuned.checkpoint
    weights = [each.state_dict() for each in (pretrained.model, frozen.model.network.generalist)]
    torch.testing.assert_close(*weights, rtol=0, atol=0)
    change = tuned.model.network.generalist.weights.weight - pretrained.model.weights.weight
    assert 0 < change.abs().max() < 0.01
    np.testing.assert_allclose(frozen.forecast(motion).positions, pretrained.forecast(motion).positions, atol=0.2)


def test_the_quick_fit_of_a_rig_equals_the_general_one():
    positions = synthetic.human(2, "waving", seconds=1).positions[::5]
    positions[0] = synthetic.human(2, seconds=1).positions[0] * [-1, 1, -1]
    expected = fit_rotations(torch.tensor(positions), torch.tensor(SKELETON.offsets), SKELETON.parents)
    fitted = RigFit(SKELETON)(positions)
    np.testing.assert_allclose(so3_exp(torch.tensor(fitted)), expected, atol=1e-6)
    np.testing.assert_allclose(so3_exp(torch.from_numpy(fitted)), expected, atol=1e-6)
