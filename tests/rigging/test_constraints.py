from dataclasses import replace

import numpy as np
import pytest
from support.walker import FEET, RIG, THUMB, sliding, turn_steps, walker

from datamodules import synthetic
from motionforecast.rigging.constraints import on_rig
from motionforecast.rigging.ground import anchors, floor_normal, vertical_axis
from motionforecast.rigging.legs import Leg, find_legs
from motionforecast.rigging.plausibility import plausible_frames


def fitted(positions, past):
    positions, rotations = on_rig(positions, past)
    return replace(past, positions=positions, rotations=rotations)


@pytest.fixture(scope="module")
def walk():
    whole = walker(6)
    return whole[:150], whole[150:]


def test_a_right_forecast_is_left_as_it_is(walk):
    past, truth = walk
    errors = np.linalg.norm(fitted(truth.positions, past).positions - truth.positions, axis=-1)
    assert errors.mean() < 0.2 and errors.max() < 2.5  # A foot lifts a little later.


def test_noise_turns_no_joint_faster_than_the_recording_does(walk):
    past, truth = walk
    glitched = replace(past, positions=past.positions.copy(), rotations=past.rotations.copy())
    glitched.rotations[0], glitched.positions[0, 1:] = 0, 50  # A T-pose is no evidence that the thumb can move.
    forecast = fitted(truth.positions + np.random.default_rng(0).normal(0, 2, truth.positions.shape), glitched)
    assert (turn_steps(past[-1:], forecast) <= turn_steps(past) + 1e-6).all()
    np.testing.assert_allclose(forecast.rotations[:, THUMB], truth.rotations[:, THUMB], atol=1e-9)


def test_planted_feet_stay_planted_and_out_of_the_floor(walk):
    past, truth = walk
    drifting = truth.positions + np.arange(1, 31)[:, None, None] / 30 * [0, -3, 12]
    drifting[:, 0] = 0
    forecast = fitted(drifting, past)
    assert sliding(replace(truth, positions=drifting)) > 10 and sliding(forecast) < 2
    assert forecast.positions[:, FEET, 1].min() > -0.5


def test_a_root_left_at_the_origin_is_an_anchor_but_a_pinned_pelvis_is_not():
    assert np.flatnonzero(anchors(walker(1).positions, RIG.parents)).tolist() == [0]
    person = synthetic.human(seconds=2)
    assert not anchors(person.positions - person.positions[:, :1], person.skeleton.parents).any()


def test_the_vertical_the_slope_and_the_legs_are_told_from_the_motion():
    motion = walker(facing=1)
    for shift in range(3):
        assert vertical_axis(replace(motion, positions=np.roll(motion.positions, shift, -1))) == (1 + shift) % 3
    upright = np.roll(walker().positions[:, 1:], 1, -1)
    assert floor_normal(upright) is None
    upright[..., 2] += 0.2 * upright[..., 0]
    assert floor_normal(upright)[0] == pytest.approx(-0.2 / np.hypot(1, 0.2), abs=0.01)
    legs = find_legs(motion.positions, RIG.parents, 1, np.arange(len(RIG)) > 0)
    assert legs == [Leg([9, 10], [11]), Leg([12, 13], [14])]


@pytest.mark.parametrize("fault", ["none", "shrinks", "floats", "flies off", "overflows"])
def test_a_roll_out_is_kept_until_shortly_before_it_goes_wrong(fault):
    whole = replace(walker(8), rig={"format": "bvh"})
    forecast = whole.positions[90:].copy()
    late, growing = forecast[100:, 1:], np.arange(1, 51)[:, None, None]
    late += {
        "none": 0,
        "shrinks": (late[:, :1] - late) * growing / 50,
        "floats": growing * [0, 2, 0],
        "flies off": growing * [500, 0, 0],
        "overflows": np.inf,
    }[fault]
    kept = plausible_frames(forecast, whole[:90], 30)
    assert kept == 150 if fault == "none" else 85 <= kept <= 100
