import pytest

from motionforecast import InputError, Skeleton
from motionforecast.skeletons.h36m import SKELETON


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("LeftHand", "RightHand"),
        ("ear_left", "ear_right"),
        ("L_paw", "R_paw"),
        ("hand.l", "hand.r"),
        ("LHip", "RHip"),
        ("ShoulderL", "ShoulderR"),
        ("lfemur", "rfemur"),
        ("mixamorig:LeftLeg", "mixamorig:RightLeg"),
    ],
)
def test_sides_are_paired_by_name(left, right):
    skeleton = Skeleton(("lowerback", right, left), (-1, 0, 0))
    assert skeleton.pairs == [(2, 1)]
    assert skeleton.mirror == [0, 2, 1]


def test_a_human_has_a_trunk_and_four_limbs():
    parts = dict(zip(SKELETON.names, SKELETON.parts, strict=True))
    names = ("Hips", "HeadEnd", "LeftUpLeg", "RightToeEnd", "LeftShoulder", "RightWristEnd")
    assert [parts[name] for name in names] == ["trunk", "trunk", "left_leg", "right_leg", "left_arm", "right_arm"]


def test_a_tree_without_sides_still_has_parts():
    skeleton = Skeleton(tuple("abcdefghij"), (-1, 0, 1, 2, 3, 4, 0, 0, 3, 3))
    assert skeleton.chains == [[0, 1, 2, 3, 4, 5], [0, 6], [0, 7], [3, 8], [3, 9]]
    assert skeleton.parts[5:] == ["trunk", "left_leg", "right_leg", "left_arm", "right_arm"]


@pytest.mark.parametrize(
    ("names", "parents", "cause"),
    [
        ("aa", (-1, 0), "repeat: a"),
        ("ab", (-1, -1), "one root"),
        ("abc", (-1, 2, 1), "b, c"),
        ("ab", (-1,), "1 parents"),
    ],
)
def test_what_is_no_tree_is_refused(names, parents, cause):
    with pytest.raises(InputError, match=cause):
        Skeleton(tuple(names), parents)
