import numpy as np
import pytest
from support.recordings import BARE, BVH, PLAIN, POINTS

from motionforecast._support.errors import InputError
from motionforecast.io import load
from motionforecast.io.parsing.skeletons import infer_skeleton, read_skeleton


@pytest.mark.parametrize("dims", [2, 3])
def test_the_true_tree_is_found_despite_noise_and_gaps(dims):
    rng = np.random.default_rng(0)
    parents = [-1, 0, 1, 2, 2, 4, 2, 6]
    bones = rng.normal(size=(300, len(parents), dims))
    points = bones / np.linalg.norm(bones, axis=-1, keepdims=True) * rng.uniform(1, 3, (len(parents), 1))
    for joint, parent in enumerate(parents[1:], 1):
        points[:, joint] += points[:, parent]
    points += rng.normal(scale=0.03, size=points.shape)
    points[rng.random(points.shape[:2]) < 0.3] = np.nan
    assert infer_skeleton("abcdefgh", points).parents == (1, 2, -1, 2, 2, 4, 2, 6)


def test_a_joint_that_is_never_seen_is_a_leaf():
    points = POINTS.copy()
    points[:, 0] = np.nan
    assert 0 not in infer_skeleton("abc", points).parents


def test_a_skeleton_file(write):
    skeleton = read_skeleton(write("joints: [no, 01, c, d]\nbones: [[no, 01, c], [01, d]]\nroot: c\n"))
    assert (skeleton.names, skeleton.parents) == (("no", "01", "c", "d"), (1, 2, -1, 1))


def test_a_deeplabcut_config_is_a_skeleton_file(write):
    skeleton = read_skeleton(write("Task: reach\nbodyparts:\n- a\n- b\nskeleton:\n- - b\n  - a\n"))
    assert (skeleton.names, skeleton.parents) == (("a", "b"), (1, -1))


def test_a_skeleton_names_bare_columns_and_picks_named_ones(write):
    named = load(write(BARE), skeleton=write("joints: [a, b, c]\nbones: [[c, a, b]]", "s.yaml"))
    assert (named.skeleton.names, named.skeleton.parents) == (("a", "b", "c"), (2, 0, -1))
    picked = load(write(PLAIN), skeleton=write("joints: [tail, nose]", "s.yaml"))
    np.testing.assert_array_equal(picked.positions, POINTS[:, [2, 0]])
    with pytest.raises(InputError, match="lacks these joints of the skeleton: a, b, c"):
        load(write(PLAIN), skeleton=named.skeleton)


def test_a_rig_stays_one_only_under_its_own_tree(write):
    rig = load(write(BVH))
    assert load(write(BVH), skeleton=rig.skeleton).rig == rig.rig
    points = load(write(BVH), skeleton=write("joints: [knee, hips]", "s.yaml"))
    assert points.rotations is None
    np.testing.assert_array_equal(points.positions, rig.positions[:, [1, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("joints: [nose, neck]\nbones: [[nose, neek]]", "Did you mean 'neck'"),
        ("joints: [a, b]\nbone: [[a, b]]", "Did you mean 'bones'"),
        ("joints: [a, b, a]", "'a' is listed twice"),
        ("joints: [a, b, c]\nbones: [[a, b]]", "No bone connects these joints to the root: c"),
        ("joints: [a, b]\nbones: [a, b]", "pairs or chains"),
        ("joints: [a\nbones: []", "line 2"),
        ("joints: !!python/object/apply:print {}", "needs a list of names"),
        ("- " * 5000, "not a YAML skeleton"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_skeleton_file_is_explained(write, text, message):
    with pytest.raises(InputError, match=f"s.yaml.*{message}"):
        read_skeleton(write(text, "s.yaml"))
