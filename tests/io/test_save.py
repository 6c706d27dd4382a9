import csv
from dataclasses import replace

import numpy as np
import pytest
from support.recordings import BVH, POINTS

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io import load, load_all, save, save_all

ODD_NAMES = ["=1+1", "-tail", "@a", "'+b", "paw, left", 'the "tip"', "x", "nose_x", "tête", "time", "12", "a (mm)"]


def random_motion(seed, gaps):
    rng = np.random.default_rng(seed)
    joints, frames, dims = rng.integers(1, len(ODD_NAMES)), rng.integers(2, 9), rng.integers(2, 4)
    order = rng.permutation(joints)
    parents = [-1 if rank == 0 else np.flatnonzero(order == rng.integers(rank))[0] for rank in order]
    positions = rng.normal(size=(frames, joints, dims)) * 10.0 ** rng.integers(-3, 4)
    positions[rng.random((frames, joints)) < gaps] = np.nan
    skeleton = Skeleton(rng.permutation(ODD_NAMES)[:joints], parents)
    return Motion(skeleton, positions, rng.choice([0.5, 25, 29.97, 350]))


@pytest.mark.parametrize("suffix", [".bvh", ".csv", ".trc", ".npz"])
def test_random_motions_survive_a_round_trip(tmp_path, suffix):
    for seed in range(40):
        motion = random_motion(seed, gaps=0 if suffix == ".bvh" else 0.2)
        save(motion, tmp_path / f"a{suffix}")
        back = load(tmp_path / f"a{suffix}")
        assert sorted(back.skeleton.names) == sorted(motion.skeleton.names)
        assert back.fps == pytest.approx(motion.fps)
        positions = back.positions[:, [back.skeleton.names.index(name) for name in motion.skeleton.names]]
        tolerance = 1e-4 * abs(motion.positions).max() if suffix == ".bvh" else 0
        np.testing.assert_allclose(positions[..., : motion.dims], motion.positions, rtol=0, atol=tolerance)
        assert load(tmp_path / f"a{suffix}", dims=motion.dims).dims == motion.dims


@pytest.fixture
def full(write):
    scores = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]])
    return replace(load(write(BVH)), units="cm", confidence=scores, radius=scores * 2, frame_numbers=np.array([7, 8]))


def test_npz_keeps_everything(full, tmp_path):
    save(full, tmp_path / "a.npz")
    back = load(tmp_path / "a.npz")
    assert back.skeleton.to_dict() == full.skeleton.to_dict()
    np.testing.assert_equal(vars(back) | {"skeleton": None}, vars(full) | {"skeleton": None, "up": back.up})
    np.savez(tmp_path / "b.npz", **{**np.load(tmp_path / "a.npz"), "format_version": 3})
    with pytest.raises(InputError, match="format_version is 3"):
        load(tmp_path / "b.npz")


def test_csv_keeps_scores_radii_and_frame_numbers(full, tmp_path):
    save(full, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().startswith("time,frame,hips_x,hips_y,hips_z,hips_confidence,hips_radius,")
    back = load(tmp_path / "a.csv")
    for field in ("fps", "confidence", "radius", "frame_numbers"):
        np.testing.assert_array_equal(getattr(back, field), getattr(full, field))


@pytest.mark.parametrize("suffix", [".csv", ".trc", ".npz"])
def test_jumps_in_time_are_kept(tmp_path, suffix):
    motion = Motion(Skeleton("abc", (-1, 0, 1)), POINTS, 30, frame_numbers=np.array([1, 11, 21, 61, 71]))
    save(motion, tmp_path / f"a{suffix}")
    back = load(tmp_path / f"a{suffix}")
    assert (back.fps, back.cuts.tolist()) == (30, [3])


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    save(Motion(Skeleton(ODD_NAMES[:3], (-1, 0, 1)), POINTS), tmp_path / "a.csv")
    titles = next(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert titles[1::3] == ["'=1+1_x", "'-tail_x", "'@a_x"]


@pytest.mark.parametrize(
    ("name", "message"), [("a.bvh", "--fps"), ("a.trc", "--fps"), ("a.fbx", r"\.bvh, \.c3d, \.csv")]
)
def test_a_refused_save_leaves_the_old_file(tmp_path, name, message):
    (tmp_path / name).write_text("old")
    with pytest.raises(InputError, match=message):
        save(Motion(Skeleton("abc", (-1, 0, 1)), POINTS), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("suffix", [".csv", ".npz"])
def test_filled_points_and_scores_that_are_not_probabilities_are_kept(full, tmp_path, suffix):
    filled = np.array([[True, False, False], [False, False, True]])
    save(replace(full, filled=filled, confidence_is_probability=False), tmp_path / f"a{suffix}")
    back = load(tmp_path / f"a{suffix}")
    assert (back.filled.tolist(), back.confidence_is_probability) == (filled.tolist(), False)
    np.testing.assert_array_equal(back.confidence, full.confidence)
    picked = load(tmp_path / f"a{suffix}", skeleton=Skeleton(("knee_End", "knee"), (1, -1)))
    assert picked.filled.tolist() == filled[:, [2, 1]].tolist()


def test_a_radius_may_be_infinite(full, tmp_path):
    save(replace(full, radius=full.radius * [1, 1, np.inf]), tmp_path / "a.csv")
    assert np.isinf(load(tmp_path / "a.csv").radius).tolist() == [[False, False, True]] * 2


def test_npz_has_the_lowest_version_that_holds_it(full, tmp_path):
    for motion, version in [(full, 1), (replace(full, filled=np.ones((2, 3))), 2)]:
        save(motion, tmp_path / "a.npz")
        assert np.load(tmp_path / "a.npz")["format_version"] == version


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".trc"])
def test_several_individuals_in_one_file(tmp_path, suffix):
    skeleton = Skeleton("abc", (-1, 0, 1))
    motions = {"mouse_1": Motion(skeleton, POINTS, 30), "=2": Motion(skeleton, -POINTS, 30)}
    save_all(motions, tmp_path / f"a{suffix}")
    for name, motion in motions.items():
        back = load(tmp_path / f"a{suffix}", individual=name)
        assert (back.skeleton.names, back.fps) == (skeleton.names, 30)
        np.testing.assert_array_equal(back.positions, motion.positions)


def test_individuals_of_different_lengths(full, tmp_path):
    motions = {"long": full, "short": replace(full[1:], confidence=None)}
    for name in ("a.csv", "a.npz"):
        save_all(motions, tmp_path / name)
        assert {name: len(motion) for name, motion in load_all(tmp_path / name).items()} == {"long": 2, "short": 1}
    with pytest.raises(InputError, match="same length"):
        save_all(motions, tmp_path / "a.bvh")
    assert not (tmp_path / "a.bvh").exists()


def test_several_rigs_are_several_roots(full, tmp_path):
    moved = replace(full, positions=full.positions + 3)
    save_all({"a": full, "b": moved}, tmp_path / "a.bvh")
    back = [motion.positions for motion in load_all(tmp_path / "a.bvh").values()]
    np.testing.assert_allclose(back, [full.positions, moved.positions], atol=1e-5)
