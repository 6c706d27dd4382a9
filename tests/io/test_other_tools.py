"""The layouts of further tools, and the kinds of file that were once misread without a word."""

import json
import warnings
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from support.recordings import BVH, table

from motionforecast import Motion, Skeleton
from motionforecast._support.errors import InputError
from motionforecast.io import NotARecording, find_recordings, load, load_all, save, save_all
from motionforecast.rigging.ground import vertical_axis

RNG = np.random.default_rng(0)
WALK = RNG.uniform(100, 400, (5, 3)) + RNG.normal(size=(40, 5, 3)).cumsum(0)
CHAIN = Skeleton("abcde", range(-1, 4))


def test_trex_gives_the_head_and_the_centres(write, tmp_path):
    titles = "frame,ANGLE,VX (cm/s),X#wcentroid (cm),X (cm),Y#wcentroid (cm),Y (cm),midline_x (cm),midline_y (cm)"
    rows = [[at + 7, 0, 9, *pose[:2, :2].T.ravel(), *pose[2, :2], 0, round(at / 60, 2)] for at, pose in enumerate(WALK)]
    rows[3][1:10] = ["inf"] * 8 + [1]
    with pytest.warns(UserWarning, match="left out: wcentroid"):
        motion = load(write(table([[*titles.split(","), "missing", "Time"], *rows])))
    assert (motion.skeleton.names, motion.fps, motion.units) == (("point", "midline"), 60, "cm")
    assert_array_equal(motion.positions, np.where(np.arange(40)[:, None, None] == 3, np.nan, WALK[:, 1:3, :2]))

    poses = {f"pose{axis}{joint}": WALK[:, joint, at] for joint in range(5) for at, axis in enumerate("XY")}
    centre = dict(zip(("X#wcentroid", "Y#wcentroid"), WALK.mean(1).T, strict=False))
    np.savez(tmp_path / "same.npz", frame_rate=[25], **poses, **centre)
    assert (len(load(tmp_path / "same.npz").skeleton), load(tmp_path / "same.npz").fps) == (6, 25)
    np.savez(tmp_path / "scaled.npz", **poses, **{name: own / 50 - 300 for name, own in centre.items()})
    with pytest.warns(UserWarning, match="centimetres are left out: wcentroid"):
        assert_array_equal(load(tmp_path / "scaled.npz").positions, WALK[..., :2])


@pytest.mark.parametrize(("size", "extras"), [(3, []), (3, [0.8, 12]), (3, [12]), (2, []), (2, [0.8, 12])])
def test_a_folder_of_yolo_frames(write, tmp_path, size, extras):
    points = WALK[:6, :, :2] / 2000 + [0.6, 0.1]
    for frame in (0, 1, 2, 4, 5):
        values = np.hstack([points[frame], np.full((5, 1), 0.9)])[:, :size].ravel()
        write(table([[0, 0.72, 0.22, 0.2, 0.2, *values, *extras]], " "), f"walk_{frame + 8}.txt")
    assert list(find_recordings(tmp_path.glob("*.txt"))) == [tmp_path]
    points[3] = np.nan
    assert_array_equal(load(tmp_path, individual="12" if extras else "0").positions, points)
    with pytest.raises(NotARecording, match="one frame"):
        load(tmp_path / "walk_8.txt")


def test_azure_kinect(write):
    frames = [
        {
            "bodies": [{"body_id": 4, "joint_positions": pose.tolist()}] * (at != 2),
            "frame_id": at,
            "num_bodies": int(at != 2),
            "timestamp_usec": 200_000 + round(at * 1e6 / 30),
        }
        for at, pose in enumerate(WALK)
    ]
    frames[5]["bodies"].append({"body_id": 9, "joint_positions": (-WALK[5]).tolist()})
    bones = [["b", "a"], ["c", "b"], ["d", "b"], ["e", "d"]]
    content = {"bone_list": bones, "frames": frames, "joint_names": list("abcde"), "k4abt_sdk_version": "1.1.2"}
    people = load_all(write(json.dumps(content, indent=4)))
    assert (list(people), people["4"].fps, people["4"].units, people["4"].up) == (["4", "9"], 30, "mm", "-y")
    assert {frozenset(bone) for bone in people["4"].skeleton.bones} == set(
        map(frozenset, [(0, 1), (1, 2), (1, 3), (3, 4)])
    )
    assert_array_equal(people["4"].positions[1:4], [WALK[1], np.full((5, 3), np.nan), WALK[3]])


def test_a_cameras_view_in_nwb_is_no_further_animal(tmp_path):
    def add(group, kind, points):
        group.attrs["neurodata_type"] = kind
        for joint, name in enumerate("abc"):
            group[f"{name}/data"], group[f"{name}/timestamps"] = points[:, joint], np.arange(40) / 30
            group[name].attrs["neurodata_type"] = "PoseEstimationSeries"

    with h5py.File(tmp_path / "a.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.7.0"
        add(file.create_group("processing/behavior/rat"), "MultiCameraPoseEstimation", WALK)
        for view in ("top", "side"):
            add(file.create_group(f"processing/behavior/rat/{view}"), "PoseEstimation", WALK[..., 1:])
            file[f"processing/behavior/rat/{view}/original_videos"] = [f"{view}.mp4"]
    with pytest.warns(UserWarning, match=r"camera's view \(side, top\)"):
        assert [motion.dims for motion in load_all(tmp_path / "a.nwb").values()] == [3]
    assert_array_equal(load(tmp_path / "a.nwb", individual="top").positions, WALK[:, :3, 1:])
    with h5py.File(tmp_path / "a.nwb", "r+") as file:
        for name in "abc":
            del file[f"processing/behavior/rat/{name}"]
    with pytest.warns(UserWarning, match="camera views or sessions"):
        assert list(load_all(tmp_path / "a.nwb")) == ["side", "top"]


def test_several_roots_do_not_repeat_a_joints_name(write, tmp_path):
    rig = load(write(BVH))
    save_all({"ann": rig, "old bob": replace(rig, positions=rig.positions + 3)}, tmp_path / "a.bvh")
    words = (tmp_path / "a.bvh").read_text().split()
    names = [words[at + 1] for at, word in enumerate(words) if word in ("ROOT", "JOINT")]
    assert len(set(names)) == len(names) == 4
    back = load_all(tmp_path / "a.bvh")
    assert {name: own.skeleton.names for name, own in back.items()} == dict.fromkeys(
        ["ann", "old_bob"], rig.skeleton.names
    )
    twins = load_all(write((tmp_path / "a.bvh").read_text().replace("ann__", "").replace("old_bob__", "")))
    assert_allclose([own.positions for own in twins.values()], [rig.positions, rig.positions + 3], atol=1e-5)


@pytest.mark.parametrize("order", [(1, 2, 0), (1, 0, 2), (2, 1, 0), (2, 0, 1)])
def test_an_arrays_axes_are_not_guessed_silently(tmp_path, order):
    scores = RNG.uniform(size=(40, 5))
    own = scores if order.index(0) < order.index(1) else scores.T
    np.savez(tmp_path / "a.npz", positions=WALK.transpose(order), confidence=own)
    reading = ", ".join(["frames", "joints", "coordinates"][axis] for axis in order)
    with pytest.warns(UserWarning, match=rf"read as \({reading}\)"):
        motion = load(tmp_path / "a.npz")
    assert_array_equal(motion.positions, WALK)
    assert_array_equal(motion.confidence, scores)


@pytest.mark.parametrize(
    "array",
    [
        WALK.reshape(40, 15).T,
        np.stack([WALK, -WALK]),
        np.stack([WALK, -WALK], 1).T,
        np.stack([WALK, -WALK]).transpose(0, 3, 2, 1),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_time_is_found_in_tables_and_among_individuals(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert_array_equal(next(iter(load_all(tmp_path / "a.npy").values())).positions, WALK)


@pytest.mark.parametrize("index", ["path", "levels"])
@pytest.mark.parametrize("name", ["a.csv", "fixed.h5"])
def test_labelled_pictures_are_no_recording(tmp_path, index, name):
    rows = [("labeled-data", "clip", f"img{number:04}.png") for number in (3, 90, 417)]
    columns = pd.MultiIndex.from_product([["me"], ["a", "b"], ["x", "y"]], names=["scorer", "bodyparts", "coords"])
    index = pd.MultiIndex.from_tuples(rows) if index == "levels" else pd.Index([*map("/".join, rows)], dtype=object)
    frame = pd.DataFrame(WALK[:3, :4, 0], index, columns)
    frame.to_csv(tmp_path / name) if name == "a.csv" else frame.to_hdf(tmp_path / name, key="df_with_missing")
    with pytest.raises(NotARecording, match="separate pictures"):
        load(tmp_path / name)


def test_a_sound_file_is_not_called_damaged(write, tmp_path):
    scipy.io.savemat(tmp_path / "old.mat", {"points": WALK[:, 0]}, format="4")
    with h5py.File(tmp_path / "odd.h5", "w") as file:
        file["pred_points"] = file["instances"] = [1]
    pointer = write("version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 12\n", "a.c3d")
    robot = write("<robot><joint/><joint/></robot>", "robot.xml")
    causes = {"old.mat": "version 4", "odd.h5": "layout", pointer.name: "git lfs pull", robot.name: "no Kinect"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause) as refusal:
            load(tmp_path / name)
        assert "damaged" not in str(refusal.value).replace(str(tmp_path), "")
    with h5py.File(tmp_path / "block.h5", "w", userblock_size=512) as file:
        file["positions"] = WALK
    assert_array_equal(load(tmp_path / "block.h5").positions, WALK)


@pytest.mark.parametrize("suffix", [".trc", ".c3d"])
def test_a_marker_that_is_always_zero_was_never_seen_unless_it_is_a_root(tmp_path, suffix):
    points = WALK * [[0], [0], [1], [1], [1]]
    save(Motion(Skeleton(("root", *"bcde"), CHAIN.parents), points, 30, "mm"), tmp_path / f"a{suffix}")
    with warnings.catch_warnings(action="ignore"):
        assert np.isnan(load(tmp_path / f"a{suffix}").positions[0, :, 0]).tolist() == [0, 1, 0, 0, 0]
        assert np.isnan(load(tmp_path / f"a{suffix}", lost="zeros").positions[0, :, 0]).tolist() == [1, 1, 0, 0, 0]


def test_frozen_points_are_pointed_out_and_may_be_marked_as_lost(tmp_path):
    points = WALK.copy()
    points[11:25, 2] = points[10, 2]
    save(Motion(CHAIN, points), tmp_path / "a.csv")
    with pytest.warns(UserWarning, match=r"14 points repeat .*\(c\).*--lost frozen"):
        assert_array_equal(load(tmp_path / "a.csv").positions, points)
    points[11:25, 2] = np.nan
    assert_array_equal(load(tmp_path / "a.csv", lost="zeros,frozen").positions, points)
    with pytest.raises(InputError, match="Did you mean 'frozen'"):
        load(tmp_path / "a.csv", lost="froze")
    resting = (WALK.repeat(5, axis=0)[RNG.random(200) < 0.5] / 3).round()  # Whole pixels repeat by chance.
    save(Motion(CHAIN, resting), tmp_path / "b.csv")
    with warnings.catch_warnings(action="error"):
        load(tmp_path / "b.csv")
    assert_array_equal(load(tmp_path / "b.csv", lost="frozen").positions, resting)


def test_a_rounded_point_that_slows_to_a_rest_is_not_called_frozen(tmp_path):
    steps = np.r_[np.full(20, 40), 9, 1, np.zeros(15), 3, 12, np.full(20, 40)]
    save(Motion(CHAIN, WALK[0].round() + steps.cumsum()[:, None, None] * [1, 0, 0]), tmp_path / "a.csv")
    with warnings.catch_warnings(action="error"):
        load(tmp_path / "a.csv")


def test_an_individual_that_is_not_there_is_not_ignored(write):
    with pytest.warns(UserWarning, match="in place of 'rat'"):
        load(write(BVH), individual="rat")


def elephant():
    """Long along z, on four feet, and swaying on the spot."""
    names = ("hips", "chest", "head", "trunk", "tail", "foot_1", "foot_2", "foot_3", "foot_4")
    pose = [[0, 2, 0], [0, 2, 3], [0, 2.2, 4.5], [0, 2, 7], [0, 2, -3], [-1, 0, 0], [1, 0, 0], [-1, 0, 3], [1, 0, 3]]
    sway = np.sin(np.arange(60)[:, None, None] / 5 + np.arange(9)[:, None]) * [0.5, 0.5, 0]
    sway[:, 4] = 0
    return Motion(Skeleton(names, (-1, 0, 1, 2, 0, 0, 0, 1, 1)), pose + sway, 30)


def test_a_formats_convention_tells_what_is_up(tmp_path):
    save(animal := elephant(), tmp_path / "a.bvh")
    rig = load(tmp_path / "a.bvh")
    assert vertical_axis(replace(rig, up=None, rig=None)) == 2  # The guess from the pose.
    save(rig, tmp_path / "a.npz")
    assert (rig.up, vertical_axis(load(tmp_path / "a.npz"))) == ("y", 1)
    assert vertical_axis(load(tmp_path / "a.bvh", up="x")) == 0
    save(replace(animal, positions=animal.positions[..., [2, 0, 1]]), tmp_path / "blender.bvh")
    assert load(tmp_path / "blender.bvh").up is None
    with pytest.raises(InputError, match="up must be"):
        load(tmp_path / "a.bvh", up="north")
