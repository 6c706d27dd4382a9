"""What is written for other programs is read by their libraries, and a file that is written back keeps its layout."""

from dataclasses import replace

import ezc3d
import h5py
import numpy as np
import pandas as pd
import pytest
from support.recordings import NAMES, POINTS, write_c3d

from motionforecast import Motion, Skeleton
from motionforecast._support.errors import InputError
from motionforecast.cli import main
from motionforecast.io import load, load_all, save, save_all

SKELETON = Skeleton(NAMES, (1, -1, 1))
SKIPPING = """track,frame_idx,instance.score,a.x,a.y,a.score,b.x,b.y,b.score
rat,2,0.7,1.0,2.0,0.9,3.0,4.0,0.8
cat,3,0.6,9.0,8.0,0.9,7.0,6.0,0.8
rat,5,0.5,1.5,2.5,0.9,,,
rat,6,0.4,2.0,3.0,0.9,4.0,5.0,0.8
rat,10,0.3,2.5,3.5,0.9,4.5,5.5,0.8
"""


def read_frame(path, levels=3):
    if path.suffix == ".h5":
        return pd.read_hdf(path)
    return pd.read_csv(path, header=list(range(levels)), index_col=0)


@pytest.fixture
def arena():
    """Two mice, one that never shows, and a landmark, with titles that are not in alphabetical order."""
    owners = [(mouse, part) for mouse in ("zoë", "absent", "amy") for part in NAMES] + [("single", "food")]
    titles = [("DLC_net", *owner, coord) for owner in owners for coord in ("x", "y", "likelihood")]
    columns = pd.MultiIndex.from_tuples(titles, names=["scorer", "individuals", "bodyparts", "coords"])
    values = np.random.default_rng(0).uniform(0.1, 1, (6, len(titles)))
    values[:, 9:18] = values[2, :3] = np.nan
    return pd.DataFrame(values, index=[4, 5, 6, 7, 9, 10], columns=columns)


@pytest.mark.parametrize("source", ["in.csv", "fixed.h5", "table.h5"])
@pytest.mark.parametrize("target", ["out.csv", "out.h5"])
def test_a_deeplabcut_table_is_written_back_as_it_was(arena, tmp_path, source, target):
    path = tmp_path / source
    arena.to_csv(path) if source == "in.csv" else arena.to_hdf(path, key="tracks", format=path.stem)
    main(["convert", str(path), str(tmp_path / target), "--format", "deeplabcut"])
    pd.testing.assert_frame_equal(read_frame(tmp_path / target, 4), arena, rtol=1e-12)


def test_names_may_be_numbers(tmp_path):
    motion = Motion(Skeleton("123", (-1, 0, 1)), POINTS)
    save_all({"0": motion, "1": motion}, tmp_path / "a.csv", "deeplabcut")
    assert load(tmp_path / "a.csv", individual="1").skeleton.names == ("1", "2", "3")


def test_one_animal_or_some_frames_of_a_table(arena, tmp_path):
    arena.to_csv(tmp_path / "in.csv")
    save(load(tmp_path / "in.csv", individual="amy"), tmp_path / "amy.h5")
    pd.testing.assert_frame_equal(read_frame(tmp_path / "amy.h5"), arena.iloc[:, 18:27])
    save_all({name: mouse[2:5] for name, mouse in load_all(tmp_path / "in.csv").items()}, tmp_path / "part.h5")
    pd.testing.assert_frame_equal(read_frame(tmp_path / "part.h5"), arena.iloc[2:5])


def test_pictures_names_and_other_columns_are_kept(write, tmp_path):
    text = "scorer,me,me,me,me,set\nbodyparts,a,a,a,a,\ncoords,x,y,likelihood,x_var,\n"
    text += "img1.png,1.0,2.0,0.5,-0.1,train\nimg2.png,3.0,4.0,0.6,0.2,test\n"
    save(load(write(text)), tmp_path / "out.csv", "deeplabcut")
    assert (tmp_path / "out.csv").read_text() == text
    save(load(write(text)), tmp_path / "out.h5")
    assert read_frame(tmp_path / "out.h5").index.tolist() == ["img1.png", "img2.png"]


@pytest.mark.parametrize("name", ["a.csv", "a.h5"])
@pytest.mark.parametrize(("dims", "coords"), [(2, ["x", "y", "likelihood"]), (3, ["x", "y", "z"])])
def test_any_motion_becomes_a_deeplabcut_table(tmp_path, name, dims, coords):
    save(Motion(SKELETON, POINTS[..., :dims]), tmp_path / name, "deeplabcut")
    frame = read_frame(tmp_path / name)
    assert frame.columns.names == ["scorer", "bodyparts", "coords"]
    assert frame.columns.tolist() == [("motionforecast", part, coord) for part in NAMES for coord in coords]
    expected = POINTS if dims == 3 else np.dstack([POINTS[..., :2], np.ones((5, 3))])
    np.testing.assert_array_equal(frame.to_numpy().reshape(5, 3, 3), expected)


@pytest.mark.parametrize("name", ["a.csv", "a.h5"])
@pytest.mark.parametrize("format", ["deeplabcut", "sleap"])
def test_a_filled_point_is_not_thrown_away_for_its_score(tmp_path, name, format):
    scores = np.tile([0.1, np.nan, 0.9], (5, 1))
    motion = Motion(SKELETON, POINTS[..., :2], confidence=scores, filled=np.arange(5)[:, None].repeat(3, 1) == 0)
    save(motion, tmp_path / name, format)
    assert load(tmp_path / name).confidence[:2].tolist() == [[0.5, 0.5, 0.9], [0.1, 1, 0.9]]


def test_frames_that_sleap_skips_take_their_time(write, tmp_path):
    rat = load(write(SKIPPING), 50, individual="rat")
    save(rat, tmp_path / "rat.h5", "deeplabcut")
    whole = load(tmp_path / "rat.h5")
    assert (len(rat), whole.frame_numbers.tolist(), len(whole.cuts)) == (4, list(range(2, 11)), 0)
    assert np.flatnonzero(np.isfinite(whole.positions[:, 0, 0])).tolist() == [0, 3, 4, 8]
    save(rat, tmp_path / "rat.csv")
    assert pd.read_csv(tmp_path / "rat.csv")["time"].tolist() == [0, 0.06, 0.08, 0.16]
    assert load(tmp_path / "rat.csv").fps == 50


def test_sleaps_csv_is_written_back_and_as_an_analysis_file(write, tmp_path):
    animals = load_all(write(SKIPPING))
    save_all(animals, tmp_path / "out.csv", "sleap")
    assert (tmp_path / "out.csv").read_text() == SKIPPING
    save_all(animals, tmp_path / "out.h5")
    with h5py.File(tmp_path / "out.h5") as file:
        assert (file["tracks"].shape, file["point_scores"].shape) == ((2, 2, 2, 11), (2, 2, 11))
        assert file["track_names"][:].tolist() == [b"rat", b"cat"]
        assert np.argwhere(file["track_occupancy"]).tolist() == [[2, 0], [3, 1], [5, 0], [6, 0], [10, 0]]
        assert (file["tracks"][1, :, 1, 3].tolist(), file["instance_scores"][1, 3]) == ([7, 6], 0.6)


@pytest.mark.parametrize(("frames", "markers"), [(5, 3), (2, 300), (70_000, 1)])
def test_c3d_is_read_by_ezc3d(tmp_path, frames, markers):
    positions = np.random.default_rng(0).normal(size=(frames, markers, 3)).astype("f4")
    positions[1, 0] = np.nan
    names = tuple(f"é{marker}" for marker in range(markers))
    save(Motion(Skeleton(names, range(-1, markers - 1)), positions, 59.94, "mm"), tmp_path / "a.c3d")
    back = load(tmp_path / "a.c3d")
    assert (back.skeleton.names, back.fps, back.units) == (names, 59.94, "mm")
    np.testing.assert_array_equal(back.positions, positions)
    theirs = ezc3d.c3d(str(tmp_path / "a.c3d"))
    assert theirs["parameters"]["POINT"]["LABELS"]["value"] == list(names[:255])
    np.testing.assert_array_equal(theirs["data"]["points"][:3].T[:65_535], positions[:65_535])


def test_a_c3d_file_changes_only_where_its_markers_did(tmp_path):
    write_c3d(tmp_path / "in.c3d")
    motion = load(tmp_path / "in.c3d")
    moved = motion.positions.copy()
    moved[2, 1], moved[3, 0] = [1, 2, 3], np.nan
    save(replace(motion, positions=moved), tmp_path / "out.c3d")
    np.testing.assert_array_equal(ezc3d.c3d(str(tmp_path / "out.c3d"))["data"]["points"][:3].T, moved)
    before, after = (np.fromfile(tmp_path / name, "u1") for name in ("in.c3d", "out.c3d"))
    assert 0 < (before != after).sum() <= 32


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [("a.trc", "deeplabcut", r"\.csv or \.h5"), ("a.csv", "deeplabcat", "Did you mean"), ("a.c3d", None, "--fps")],
)
def test_a_format_that_does_not_fit_is_refused(tmp_path, name, format, message):
    with pytest.raises(InputError, match=message):
        save(Motion(SKELETON, POINTS), tmp_path / name, format)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_real_files_are_written_back_as_they_were(real_data, tmp_path):
    for path in sorted(real_data.glob("formats/dlc/*/*")):
        save_all(load_all(path), out := tmp_path / path.name, "deeplabcut")
        before, after = (read_frame(each).fillna(0) for each in (path, out))  # One file has zeros for lost points.
        pd.testing.assert_frame_equal(after, before, rtol=1e-12, check_dtype=False)
    for path in sorted(real_data.glob("formats/sleap/*")):
        save_all(load_all(path), tmp_path / "out.h5")
        with h5py.File(path) as before, h5py.File(tmp_path / "out.h5") as after:
            for name in before:
                np.testing.assert_array_equal(after[name][()], before[name][()], err_msg=name)
    for path in sorted(real_data.glob("formats/c3d/*")):
        motion = load(path)
        save(replace(motion, positions=motion.positions / 2), tmp_path / "out.c3d")
        np.testing.assert_allclose(load(tmp_path / "out.c3d").positions, motion.positions / 2, atol=0.1)
        before, after = (ezc3d.c3d(str(each))["data"]["analogs"] for each in (path, tmp_path / "out.c3d"))
        np.testing.assert_array_equal(after, before)
