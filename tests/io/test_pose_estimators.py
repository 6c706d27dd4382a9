"""The output of pose estimators: OpenPose, MMPose, MediaPipe, JABS, Facemap, SLEAP and NWB."""

import json

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.recordings import NAMES, POINTS, table

from motionforecast import InputError
from motionforecast.io import NotARecording, SeveralIndividuals, find_recordings, load, load_all

FLAT = POINTS[..., :2]


def walker(joints, start=0):
    """Six frames of a body of some 100 pixels."""
    return np.random.default_rng(0).integers(50, 150, (joints, 2)) + start + 2.0 * np.arange(6)[:, None, None]


def scored(points, score=0.8):
    return np.concatenate([points, np.full((*points.shape[:-1], 1), score)], axis=-1)


def parent_of(motion, name):
    return motion.skeleton.names[motion.skeleton.parents[motion.skeleton.names.index(name)]]


def write_openpose(folder, frames, video="clip"):
    paths = [folder / f"{video}_{number:012}_keypoints.json" for number in range(len(frames))]
    for path, poses in zip(paths, frames, strict=True):
        people = [{"person_id": [-1], "pose_keypoints_2d": pose.ravel().tolist()} for pose in poses]
        path.write_text(json.dumps({"version": 1.3, "people": people}))
    return paths


def test_openpose_has_names_bones_and_gaps(tmp_path):
    poses, expected = scored(walker(25)), walker(25)
    poses[1, 4], expected[1, 4], expected[3] = 0, np.nan, np.nan
    paths = write_openpose(tmp_path, [[pose] if frame != 3 else [] for frame, pose in enumerate(poses)])
    motion = load(tmp_path)
    assert_array_equal(motion.positions, expected)
    assert (motion.skeleton.names[4], parent_of(motion, "RWrist"), parent_of(motion, "Neck")) == (
        "RWrist",
        "RElbow",
        "MidHip",
    )
    assert find_recordings([*paths, tmp_path / "a.csv"]) == {tmp_path: paths, tmp_path / "a.csv": [tmp_path / "a.csv"]}
    paths[2].write_text(paths[2].read_text()[:-30])
    with pytest.raises(InputError, match=f"{paths[2].name}, line 1: .*cut short"):
        load(tmp_path)


def test_openpose_people_are_followed_when_their_order_changes(tmp_path):
    pairs = np.stack([scored(walker(18)), scored(walker(18, 400))], axis=1)
    write_openpose(tmp_path, [pairs[0], pairs[1, ::-1], pairs[2, 1:], *pairs[3:, ::-1]])
    write_openpose(tmp_path, pairs[:, :1], "other")
    with pytest.warns(UserWarning, match="who is who"):
        motions = load_all(tmp_path)
    assert list(motions) == ["clip/0", "clip/1", "other"]
    assert_array_equal(motions["clip/1"].positions, walker(18, 400))
    assert np.isnan(motions["clip/0"].positions[:, 0, 0]).tolist() == [False, False, True, False, False, False]


def instances(*poses, **more):
    return [{"keypoints": pose.tolist(), "keypoint_scores": [0.7] * len(pose), **more} for pose in poses]


def test_mmpose_inferencer_is_coco(write):
    motion = load(
        write(json.dumps([{"frame_id": at, "instances": instances(pose)} for at, pose in enumerate(walker(17))]))
    )
    assert_array_equal(motion.positions, walker(17))
    assert (motion.skeleton.names[15], parent_of(motion, "left_ankle")) == ("left_ankle", "left_knee")


def test_mmpose_demo_has_its_own_skeleton_and_tracks(write):
    meta = {"keypoint_id2name": dict(enumerate(NAMES)), "skeleton_links": [[2, 0], [0, 1]]}
    frames = [
        {"frame_id": at + 1, "instances": instances(pose, track_id=4) + instances(-pose, track_id=2)}
        for at, pose in enumerate(POINTS)
    ]
    motions = load_all(write(json.dumps({"meta_info": meta, "instance_info": frames}, indent="\t")))
    assert (list(motions), motions["4"].skeleton.names, motions["4"].skeleton.parents) == (
        ["2", "4"],
        NAMES,
        (2, 0, -1),
    )
    assert_array_equal(motions["4"].positions, POINTS)


def test_mediapipe_arrays_and_tables(tmp_path, write):
    points = np.random.default_rng(0).uniform(-1, 1, (6, 33, 3))
    np.save(tmp_path / "a.npy", scored(points))
    for path in (tmp_path / "a.npy", write(table(scored(points).reshape(6, -1)))):
        motion = load(path)
        assert_array_equal(np.dstack([motion.positions, motion.confidence]), scored(points))
        assert (motion.skeleton.names[31], parent_of(motion, "left_foot_index")) == ("left_foot_index", "left_ankle")
    np.save(tmp_path / "a.npy", scored(points, 40))
    with pytest.raises(InputError, match="shape"):
        load(tmp_path / "a.npy")


def test_a_third_value_that_looks_like_a_score(tmp_path, write):
    np.save(tmp_path / "a.npy", scored(walker(17)))
    for path in (tmp_path / "a.npy", write(table(scored(walker(17)).reshape(6, -1)))):
        with pytest.warns(UserWarning, match="read as its score"):
            assert_array_equal(load(path).positions, walker(17))
        assert load(path, dims=3).dims == 3
        assert load(path, dims=2, skeleton="coco").skeleton.names[:2] == ("nose", "left_eye")
    np.save(tmp_path / "a.npy", scored(walker(17) / 200))
    with pytest.warns(UserWarning, match="read as z"):
        assert load(tmp_path / "a.npy").dims == 3


@pytest.mark.parametrize(("key", "first"), [("instance_embed_id", 1), ("instance_track_id", 0)])
def test_jabs_follows_identities_and_stores_y_first(tmp_path, key, first):
    mice, identities = np.stack([walker(12), walker(12, 400)], axis=1), np.tile([first, first + 1], (6, 1))
    mice[3:], identities[3:] = mice[3:, ::-1].copy(), identities[3:, ::-1].copy()
    scores = np.full((6, 2, 12), 0.4)
    mice[0, 0, 5] = scores[0, 0, 5] = 0
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["poseest/points"], file["poseest/confidence"] = mice[..., ::-1].astype("u2"), scores
        file[f"poseest/{key}"] = identities.astype("u4")
    motions, expected = load_all(tmp_path / "a.h5"), walker(12)
    expected[0, 5] = np.nan
    assert_array_equal([motions["0"].positions, motions["1"].positions], [expected, walker(12, 400)])
    assert (motions["0"].skeleton.names[0], motions["0"].confidence_is_probability) == ("NOSE", False)


def test_facemap(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for joint, name in enumerate(NAMES):
            for field, values in zip(("x", "y", "likelihood"), scored(FLAT)[:, joint].T, strict=True):
                file[f"Facemap/{name}/{field}"] = values
    motion = load(tmp_path / "a.h5")
    assert motion.skeleton.names == NAMES
    assert_array_equal(np.dstack([motion.positions, motion.confidence]), scored(FLAT))


def write_slp(path, frames):
    """`frames` holds, by frame number, a (track, is_predicted, points) for each pose."""
    rows, poses, points = [], [], ([], [])
    for number, own in frames.items():
        rows.append((0, number, len(poses), len(poses) + len(own)))
        for track, is_predicted, pose in own:
            start = len(points[is_predicted])
            poses.append((len(poses), is_predicted, 0, track, -1, start, start + len(pose)))
            points[is_predicted].extend((x, y, x == x, 0.8) for x, y in pose)
    body, twin = ({"py/reduce": [{"py/type": "EdgeType"}, {"py/tuple": [kind]}]} for kind in (1, 2))
    links = [(2, 0, twin), (0, 1, body), (1, 2, {"py/id": 2})]
    graph = {
        "nodes": [{"id": 1}, {"id": 2}, {"id": 0}],
        "links": [{"source": a, "target": b, "type": kind} for a, b, kind in links],
    }

    def records(values, titles, kind):
        return np.array(values, [(title, kind) for title in titles.split()])

    with h5py.File(path, "w") as file:
        metadata = {"skeletons": [graph], "nodes": [{"name": name} for name in ("tail", "nose", "neck")]}
        file.create_group("metadata").attrs.update({"format_id": 1.2, "json": np.bytes_(json.dumps(metadata))})
        file["videos_json"] = [np.bytes_('{"backend": {"filename": "mice.mp4"}}')]
        file["tracks_json"] = [np.bytes_('[0,"female"]'), np.bytes_('[0,"male"]')]
        file["frames"] = records(rows, "video frame_idx instance_id_start instance_id_end", "u8")
        titles = "instance_id instance_type skeleton track from_predicted point_id_start point_id_end"
        file["instances"] = records(poses, titles, "i8")
        for name, values in zip(("points", "pred_points"), points, strict=True):
            file[name] = np.array(values, [("x", "f8"), ("y", "f8"), ("visible", "?"), ("score", "f8")])


def test_slp_prefers_corrected_poses(tmp_path):
    frames = {number + 1: [(1, 1, -pose), (0, 1, pose)] for number, pose in enumerate(FLAT)}
    frames[2] = [(0, 0, FLAT[1]), (0, 1, FLAT[1] + 9)]
    write_slp(tmp_path / "a.slp", frames)
    motions = load_all(tmp_path / "a.slp")
    assert (motions["female"].skeleton.names, motions["female"].skeleton.parents) == (NAMES, (2, 0, -1))
    assert_array_equal(motions["female"].positions[1:], FLAT)
    assert np.isnan(motions["male"].positions[:, 0, 0]).tolist() == [True, False, True, False, False, False]


def test_a_project_of_scattered_labels_is_no_recording(tmp_path):
    write_slp(tmp_path / "a.slp", {number: [(-1, 0, FLAT[0])] for number in (3, 40, 41, 200, 750)})
    with pytest.raises(NotARecording, match="scattered"):
        load(tmp_path / "a.slp")


def add_poses(file, name, points, prefix="", rate=None):
    """As SLEAP does, this leaves out the samples that miss a node."""
    file.attrs["nwb_version"] = "2.6.0"
    skeleton = file.create_group(f"processing/behavior/Skeletons/{name}")
    skeleton["nodes"], skeleton["edges"] = np.array(NAMES, dtype="S"), np.array([[2, 0], [0, 1]], "u1")
    container = file.create_group(f"processing/behavior/{name}")
    container["skeleton"] = h5py.SoftLink(skeleton.name)
    for joint, node in enumerate(NAMES):
        series, seen = container.create_group(prefix + node), np.flatnonzero(np.isfinite(points[:, joint, 0]))
        series.attrs["neurodata_type"] = "PoseEstimationSeries"
        series["data"], series["confidence"] = points[seen, joint] * 4, np.full(len(seen), 0.8)
        series["data"].attrs.update({"unit": "meters", "conversion": 0.25})
        if rate:
            series.create_dataset("starting_time", data=3.0).attrs["rate"] = rate
        else:
            series["timestamps"] = seen / 50


def test_nwb_joins_each_animals_series_by_time(tmp_path):
    gappy = POINTS.copy()
    gappy[0, 1] = gappy[3, 2] = np.nan
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        add_poses(file, "first", gappy)
        add_poses(file, "second", -POINTS, prefix="PoseEstimationSeries", rate=25.0)
        file.create_dataset("acquisition/spikes/data", (10**10,), "i2", chunks=(10,))
    with pytest.raises(SeveralIndividuals):
        load(tmp_path / "a.nwb")
    for motion, points, fps in zip(load_all(tmp_path / "a.nwb").values(), (gappy, -POINTS), (50, 25), strict=True):
        assert (motion.skeleton.names, motion.skeleton.parents, motion.fps, motion.units) == (
            NAMES,
            (2, 0, -1),
            fps,
            "m",
        )
        assert_allclose(motion.positions, points)


def test_nwb_links_to_other_files_are_not_followed(tmp_path):
    for name in ("a.nwb", "other.nwb"):
        with h5py.File(tmp_path / name, "w") as file:
            add_poses(file, "first", POINTS)
    with h5py.File(tmp_path / "a.nwb", "a") as file:
        del file[place := "processing/behavior/first/nose/data"]
        file["outside"] = h5py.ExternalLink(str(tmp_path / "other.nwb"), "/")
        file[place] = h5py.SoftLink(f"/outside/{place}")
    with pytest.raises(InputError, match="cannot be read"):
        load(tmp_path / "a.nwb")
