import numpy as np
import pytest

from motionforecast import InputError, Motion, Skeleton
from motionforecast.core.gaps import fill_gaps, in_long_gap

PAIR = Skeleton(("a", "b"), (-1, 0))


def ramp(frames):
    return np.arange(frames, dtype=float)[:, None, None] + np.zeros((frames, 2, 3))


def test_resampling_keeps_the_speed():
    motion = Motion(PAIR, ramp(31), fps=30).resample(20)
    assert (motion.fps, len(motion)) == (20, 21)
    np.testing.assert_allclose(motion.positions, 1.5 * ramp(21))


def test_rotations_take_the_short_way_through_pi():
    rotations = np.zeros((2, 2, 3))
    rotations[:, 0, 2] = [3.0, -3.0]
    halfway = Motion(PAIR, ramp(2), fps=1, rotations=rotations).resample(2).rotations[1, 0]
    assert abs(halfway[2]) == pytest.approx(np.pi)


def test_nothing_is_interpolated_across_a_cut():
    motion = Motion(PAIR, ramp(6), fps=10, frame_numbers=np.array([0, 1, 2, 50, 51, 52])).resample(20)
    assert motion.cuts.tolist() == [6]
    assert motion.positions[4:7, 0, 0].tolist() == [2, 2, 3]


def test_a_slice_with_a_step_has_a_lower_rate():
    assert Motion(PAIR, ramp(10), fps=50)[::2].fps == 25


def test_shapes_and_rates_are_checked():
    with pytest.raises(InputError, match="frames, 2, 2 or 3"):
        Motion(PAIR, np.zeros((5, 3, 3)))
    with pytest.raises(InputError, match="--fps"):
        Motion(PAIR, ramp(5)).resample(10)


def test_a_hidden_joint_moves_with_the_body_and_never_with_its_own_future():
    positions = ramp(8) + np.array([0, 5.0])[:, None]
    expected = positions.copy()
    positions[3:6, 1], positions[6:, 1] = np.nan, 1000
    np.testing.assert_allclose(fill_gaps(positions)[:6], expected[:6])


def test_a_long_gap_is_lost_whole():
    seen = np.array([[0, 1, 0, 0, 1, 0, 0, 0, 1]], dtype=bool).T
    assert in_long_gap(seen, longest=2).astype(int).tolist() == [1, 0, 0, 0, 0, 1, 1, 1, 0]
