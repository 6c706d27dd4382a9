"""The exports of marker systems: TRC, Vicon, Motive, Qualisys and Motion-BIDS."""

import json
import warnings

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from support.recordings import BVH, BVH_POINTS, MOTIVE, NAMES, POINTS, TRC, VICON, qualisys, table, write_c3d

from motionforecast import InputError, Motion, Skeleton
from motionforecast.io import NotARecording, find_recordings, load, save

ROWS = POINTS.reshape(5, -1)


@pytest.mark.parametrize(
    ("text", "message", "positions"),
    [
        (BVH.replace("Frames: 2", "Frames: 3"), "3 frames, but the file holds 2", BVH_POINTS),
        (BVH.replace("Frames: 2", "Frames: 0"), "0 frames, but the file holds 2", BVH_POINTS),
        (TRC.replace("5\t3\tmm", "9\t3\tmm"), "9 frames, but the file holds 5", POINTS),
        (TRC.replace("5\t3\tmm", "4\t3\tmm"), "4 frames, but the file holds 5", POINTS),
        (TRC.replace("5\t3\tmm", "5\t7\tmm"), "7 markers, but the file holds 3", POINTS),
        (TRC.replace("5\t3\tmm", "5\t2\tmm"), "2 markers, but the file holds 3", POINTS),
        (qualisys(ROWS, frames=6), "6 frames, but the file holds 5", POINTS),
    ],
    ids=range(7),
)
def test_a_header_that_miscounts_whole_rows(write, text, message, positions):
    with pytest.warns(UserWarning, match=f"announces {message}"):
        assert_allclose(load(write(text)).positions, positions, atol=1e-9)


def test_trc_with_no_rate_or_a_blank_name(write):
    assert load(write(TRC.replace("50.0\t50.0", "0\t0"))).fps == 50
    assert load(write(TRC.replace("neck", ""))).skeleton.names == ("nose", "joint_1", "tail")


def write_trc(path, points):
    save(Motion(Skeleton(NAMES, (-1, 0, 1)), points, 50), path)


@pytest.mark.parametrize(("name", "writer"), [("a.trc", write_trc), ("a.c3d", write_c3d)])
def test_zeros_are_lost_markers_unless_the_marker_is_truly_there(tmp_path, name, writer):
    points = np.zeros((20, 3, 3))
    points[:, 1, 0] = np.clip(np.arange(20) - 12, None, 0) + np.clip(np.arange(20) - 15, 0, None)  # Rests there.
    points[:, 2] = 300 + np.arange(20)[:, None]
    expected = points.copy()
    points[[0, 7, 8, 19], 2], expected[[0, 7, 8, 19], 2] = 0, np.nan
    writer(tmp_path / name, points)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert_array_equal(load(tmp_path / name).positions, expected)
    assert ["nose lies at 0, 0, 0" in str(caught[0].message), "4 points" in str(caught[1].message)] == [True, True]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_several_markers_that_are_always_zero_were_never_seen(tmp_path):
    write_trc(tmp_path / "a.trc", abs(POINTS) * [[0], [0], [1]])
    assert np.isnan(load(tmp_path / "a.trc").positions).all((0, 2)).tolist() == [True, True, False]


def test_vicon_reads_only_the_positions_of_its_trajectories(write):
    lines = VICON.splitlines()
    lines[10:13] = [lines[10] + ",nose',,", lines[11] + ",X',Y',Z'", lines[12] + ",mm/s" * 3]
    lines[13:] = [line + ",1,2,3" for line in lines[13:-1]] + ["5,0"]
    motion = load(write("\n".join([*lines, "", *lines[:7]])))
    assert (motion.skeleton.names, motion.fps, motion.units) == (NAMES, 50, "mm")
    assert_array_equal(motion.positions, [*POINTS[:4], np.full((3, 3), np.nan)])
    with pytest.raises(NotARecording, match="only devices"):
        load(write("\n".join(lines[:7])))


def test_motive_keeps_its_tree_and_refuses_local_bones(write):
    motion = load(write(MOTIVE))
    assert (motion.skeleton.names, motion.skeleton.parents, motion.units) == (NAMES, (2, 0, -1), "m")
    with pytest.raises(InputError, match="relative to its parent"):
        load(write(MOTIVE.replace("Meters", "Meters,Coordinate Space,Local")))


def test_motive_leaves_out_unlabelled_and_modelled_markers(write):
    header = [
        ["Format Version", 1.21, "Take Name", "a", "Export Frame Rate", 50],
        ["", "", *np.repeat(["Rigid Body Marker", "Marker", "Marker"], 3)],
        ["", "", *np.repeat(["box:1", "box:1", "Unlabeled 1007"], 3)],
        ["", "", *range(9)],
        ["", "", *["Position"] * 9],
        ["Frame", "Time", *"XYZ" * 3],
    ]
    with pytest.warns(UserWarning, match="left out: Unlabeled 1007"):
        motion = load(write(table([*header, *([frame, frame / 50, *row] for frame, row in enumerate(ROWS))])))
    assert_array_equal(motion.positions, POINTS[:, [1]])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("titled", [False, True])
@pytest.mark.parametrize("kind", [(), ("Measured",)])
@pytest.mark.parametrize("null", ["0.000", "NULL", ""])
def test_qualisys_with_each_export_option(write, timed, titled, kind, null):
    poses = (POINTS + 200).astype(object)
    poses[2, 0] = poses[3, 2] = null
    rows = [[at + 1, at / 50] * timed + [v for point in pose for v in (*point, *kind)] for at, pose in enumerate(poses)]
    titles = ["Frame", "Time"] * timed + [
        f"{name} {end}" for name in NAMES for end in [*"XYZ", "Type"][: 3 + len(kind)]
    ]
    motion = load(write(qualisys(rows, titles * titled)))
    poses[2, 0] = poses[3, 2] = np.nan
    assert (motion.skeleton.names, motion.fps, motion.units) == (NAMES, 50, "mm")
    assert_array_equal(motion.positions, poses.astype(float))


def test_qualisys_with_a_further_column_or_a_damaged_first_row(write):
    titles = [*(f"{name} {axis}" for name in NAMES for axis in "XYZ"), "Remarks"]
    assert_array_equal(load(write(qualisys([[*row, "fine"] for row in ROWS], titles))).positions, POINTS)
    with pytest.raises(InputError, match="line 8: 'about 3'"):
        load(write(qualisys([["about 3", *ROWS[0, 1:]], *ROWS[1:]])))


@pytest.mark.parametrize("compressed", [False, True])
def test_qualisys_struct(tmp_path, compressed):
    labelled = {
        "Labels": np.array(NAMES, dtype=object),
        "Data": np.dstack([POINTS, np.ones((5, 3))]).transpose(1, 2, 0),
    }
    capture = {"File": "a.qtm", "StartFrame": 11, "FrameRate": 50, "Trajectories": {"Labeled": labelled}, "Events": []}
    scipy.io.savemat(tmp_path / "a.mat", {"walk": capture}, do_compression=compressed)
    motion = load(tmp_path / "a.mat")
    assert (motion.skeleton.names, motion.fps, motion.frame_numbers[0]) == (NAMES, 50, 11)
    assert_array_equal(motion.positions, POINTS)


def test_bids_takes_names_rate_and_units_from_side_files_here_or_above(tmp_path):
    folder = tmp_path / "sub-01/motion"
    folder.mkdir(parents=True)
    path, channels = (folder / f"sub-01_task-a_tracksys-b_{end}.tsv" for end in ("motion", "channels"))
    rows = [["turn", "x", "ORNT", "nose", "deg"], *([f"{n}{a}", a, "POS", n, "m"] for n in NAMES for a in "xyz")]
    channels.write_text(table([["name", "component", "type", "tracked_point", "units"], *rows], "\t"))
    path.write_text(table([*([7, *row] for row in ROWS), [7, *["n/a"] * 3, *[-1] * 6]], "\t"))
    settings = tmp_path / "task-a_tracksys-b_motion.json"
    settings.write_text(
        json.dumps({"SamplingFrequency": 50, "SamplingFrequencyEffective": 49.9, "MissingValues": "-1"})
    )
    (tmp_path / "task-other_motion.json").write_text('{"SamplingFrequency": 1}')
    motion = load(path)
    assert (motion.skeleton.names, motion.fps, motion.units) == (NAMES, 50, "m")
    assert_array_equal(motion.positions, [*POINTS, np.full((3, 3), np.nan)])
    assert find_recordings([channels, path, settings]) == {path: [path, channels, settings]}
