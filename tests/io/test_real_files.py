"""Real recordings against independent readers."""

import ezc3d
import h5py
import numpy as np
import pandas as pd
import pybvh
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from motionforecast._support.errors import InputError
from motionforecast.io import NotARecording, load, save
from motionforecast.rigging.t_pose import starts_with_t_pose

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def files(real_data):
    def files(pattern, count):
        paths = sorted(real_data.glob(pattern))
        assert len(paths) == count
        return paths

    return files


def six_channel_positions(path, skeleton):
    """The joints of a file with XYZ positions and ZXY rotations on every joint, which pybvh refuses."""
    rows = np.loadtxt(path.read_text().split("Frame Time")[1].splitlines()[1:])
    channels = iter(rows.reshape(len(rows), -1, 6).swapaxes(0, 1))
    points, frames = {-1: 0}, {-1: Rotation.identity()}
    for joint, (name, parent) in enumerate(zip(skeleton.names, skeleton.parents, strict=True)):
        own = np.tile([*skeleton.offsets[joint], 0, 0, 0], (len(rows), 1)) if name.endswith("_End") else next(channels)
        points[joint] = points[parent] + frames[parent].apply(own[:, :3])
        frames[joint] = frames[parent] * Rotation.from_euler("ZXY", own[:, 3:], degrees=True)
    return np.stack(list(points.values())[1:], axis=1)


def test_bvh(files, tmp_path):
    for path in files("formats/bvh/*/*", 9):
        motion = load(path)
        save(motion, tmp_path / "a.bvh")
        tolerance = 1e-6 * np.ptp(motion.positions[0], axis=0).max()
        assert_allclose(load(tmp_path / "a.bvh").positions, motion.positions, rtol=0, atol=tolerance)
        for version in (path, tmp_path / "a.bvh"):
            if path.parent.name in ("bandai", "quadruped"):
                expected = six_channel_positions(version, motion.skeleton)
            else:
                expected = pybvh.read_bvh_file(version).node_positions()
            assert_allclose(motion.positions, expected, rtol=0, atol=tolerance)


def test_amc_matches_the_same_take_in_bvh(real_data):
    amc, bvh = load(real_data / "formats/asf_amc/01_01.amc"), load(real_data / "formats/bvh/cmu/01_01.bvh")[1:]

    def between(motion, start, end):
        return (
            motion.positions[:, motion.skeleton.names.index(end)]
            - motion.positions[:, motion.skeleton.names.index(start)]
        )

    assert_allclose(amc.positions[:, 0], bvh.positions[:, 0], atol=1e-3)
    # The BVH conversion leaves out the thorax bone, so what lies above it is compared from there.
    for ours, theirs in [
        (("root", "ltoes_End"), ("Hips", "LeftToeBase_End")),
        (("root", "thorax"), ("Hips", "Spine1")),
        (("rclavicle", "rwrist"), ("RightShoulder", "RightHand")),
        (("lowerneck", "head_End"), ("Neck", "Head_End")),
    ]:
        assert_allclose(between(amc, *ours), between(bvh, *theirs), atol=2e-3)


def test_c3d(files):
    for path in files("formats/c3d/*", 2):
        motion, expected = load(path), ezc3d.c3d(str(path))
        assert_allclose(motion.positions, expected["data"]["points"][:3].T, rtol=1e-6)
        assert list(motion.skeleton.names) == expected["parameters"]["POINT"]["LABELS"]["value"]
        assert (motion.fps, motion.units) == (100, "mm")


def test_trc(files):
    for path, markers in zip(files("formats/trc/*", 2), (21, 46), strict=True):
        expected = pd.read_csv(path, sep="\t", skiprows=5, names=range(400)).to_numpy()[:, 2 : 2 + 3 * markers]
        assert_allclose(load(path).positions, expected.reshape(-1, markers, 3))


def test_deeplabcut(files):
    for path in files("formats/dlc/*/*", 6):
        frame = pd.read_hdf(path) if path.suffix == ".h5" else pd.read_csv(path, header=[0, 1, 2], index_col=0)
        frame = frame.droplevel(0, axis=1)
        for animal in frame.columns.unique(0) if frame.columns.nlevels == 3 else [None]:
            motion, own = load(path, individual=animal), frame[animal] if animal else frame
            own = own.mask((own == 0).all(axis=1), axis=0)  # A lost mouse is all zeros in one of the files.
            assert motion.skeleton.names == tuple(own.columns.unique(0))
            fields = dict(zip("xyz", motion.positions.T, strict=False))
            for field in own.columns.unique(1):
                values = motion.confidence if field == "likelihood" else fields[field].T
                assert_allclose(values, own.xs(field, axis=1, level=1))


def test_anipose_and_bare_tables(files):
    (path,) = files("formats/anipose/*", 1)
    motion, frame = load(path), pd.read_csv(path)
    titles = [f"{name}_{axis}" for name in motion.skeleton.names for axis in "xyz"]
    assert_allclose(motion.positions, frame[titles].to_numpy().reshape(-1, 12, 3))
    path = files("mouse_subtle/*", 17)[0]
    assert_allclose(load(path).positions, pd.read_csv(path, header=None).to_numpy().reshape(-1, 9, 3))


def test_sleap(files):
    analysis, points = files("formats/sleap/*", 2)
    with h5py.File(analysis) as first, h5py.File(points) as second:
        assert_array_equal(load(analysis).positions, first["tracks"][0].T)
        assert sorted(load(analysis).skeleton.bones) == sorted(map(tuple, first["edge_inds"][()].tolist()))
        assert_array_equal(load(points).positions, second["tracks"][:, 0])


def test_dannce(files):
    mouse, skeleton, rat = files("formats/dannce/*", 3)
    for path in (mouse, rat):
        assert_array_equal(load(path).positions, scipy.io.loadmat(path)["pred"].swapaxes(1, 2))
    assert load(rat, skeleton=skeleton).skeleton.names[:3] == ("Snout", "EarL", "EarR")
    with pytest.raises(NotARecording):
        load(skeleton)


def test_ntu_and_amass(files):
    (path,) = files("formats/ntu/*", 1)
    expected = np.loadtxt([line for line in path.read_text().splitlines() if len(line.split()) == 12])
    assert_array_equal(load(path).positions, expected[:, :3].reshape(103, 25, 3))
    with pytest.raises(InputError, match="licensed body model"):
        load(*files("formats/amass/*", 1))


def test_video_labels(files):
    (path,) = files("video/jhmdb/*.mat", 1)
    assert_array_equal(load(path).positions, scipy.io.loadmat(path)["pos_img"].T)
    assert {load(path).positions.shape[1:] for path in files("video/penn_action/labels/*", 2326)} == {(13, 2)}


def test_h36m_walks_without_sliding(real_data):
    positions = load(real_data / "h36m/S5/walking_1.txt").positions
    assert_allclose(positions[0, [3, 19]], [[-7.589, -885.422, 33.388], [621.970, 428.328, -52.848]], atol=1e-3)
    speeds = np.linalg.norm(np.diff(positions, axis=0), axis=-1)
    assert np.median(speeds[:, [4, 9]].min(axis=1)) < 0.1 * np.median(speeds[:, 0])


def test_only_takes_that_begin_with_a_t_pose_are_said_to(files):
    paths = files("formats/bvh/*/*", 9) + files("clips/salsa/*", 3)[:1] + files("clips/walks/*", 102)[::20]
    found = [path.name for path in paths if starts_with_t_pose(load(path))]
    assert found == ["01_01.bvh", "cmu_12_01_walk.bvh", "01.bvh"]
