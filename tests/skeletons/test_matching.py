import numpy as np
import pytest

from motionforecast.skeletons.matching import bone_lengths, scale_factor

PARENTS = (-1, 0, 1, 2)
POSE = np.array([[0.0, 0], [3, 4], [3, 6], [3, 6]])


def test_bone_lengths_ignore_gaps_and_slips():
    positions = np.tile(POSE, (9, 1, 1))
    positions[0, 1], positions[1, 2] = np.nan, 500
    np.testing.assert_allclose(bone_lengths(positions, PARENTS), [np.nan, 5, 2, 0])


@pytest.mark.parametrize(
    ("size", "factor"), [(1, 1), (0.7, 1), (1.3, 1), (0.012, 100), (900, 0.001), (1 / 2.54, 2.54), (4, 0.25)]
)
def test_another_scale_is_told_from_another_body(size, factor):
    lengths = bone_lengths(POSE[None], PARENTS)
    assert scale_factor(size * lengths, lengths) == pytest.approx(factor)


def test_a_body_without_bones_keeps_its_scale():
    assert scale_factor(np.array([np.nan]), np.array([np.nan])) == 1
