"""Human3.6M's raw positions, AMASS and 3DPW, and the pickles that some of them come in."""

import io
import pickle

import cdflib
import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from motionforecast._support.errors import InputError
from motionforecast.io import NotARecording, load, load_all
from motionforecast.io.parsing import pickles
from motionforecast.skeletons.h36m import SKELETON
from motionforecast.skeletons.smpl import SMPL

RNG = np.random.default_rng(0)
PARENTS = [*SMPL.parents[:22], *(20 + (at >= 15) if at % 3 == 0 else 21 + at for at in range(30))]
REST = RNG.normal(size=(52, 3))


def by_matrices(rest, parents, poses, path):
    """SMPL's own way: a 4 x 4 matrix for each joint, multiplied down the tree."""
    world = []
    for joint, parent in enumerate(parents):
        local = np.tile(np.eye(4), (len(poses), 1, 1))
        local[:, :3, :3] = Rotation.from_rotvec(poses[:, 3 * joint : 3 * joint + 3]).as_matrix()
        local[:, :3, 3] = rest[joint] - (rest[parent] if joint else 0)
        world.append(world[parent] @ local if joint else local)
    return np.stack(world, 1)[..., :3, 3] + path[:, None]


@pytest.fixture
def rest_pose(tmp_path):
    np.savez(tmp_path / "rest.npz", p3d0=REST[None], parents=PARENTS)
    return tmp_path / "rest.npz"


def write_cdf(path, values):
    with cdflib.cdfwrite.CDF(path) as file:
        about = {"Variable": "Pose", "Data_Type": 45, "Num_Elements": 1, "Rec_Vary": True}
        file.write_var(about | {"Dim_Sizes": list(values.shape)}, var_data=values[None])


def test_human36m_positions_in_each_form(tmp_path):
    points = RNG.normal(size=(7, 32, 3))
    write_cdf(tmp_path / "Walking 1.cdf", points.reshape(7, 96))
    with h5py.File(tmp_path / "Walking.h5", "w") as file:
        file["3D_positions"] = points.reshape(7, 96).T
    np.savez_compressed(tmp_path / "all.npz", positions_3d={"S1": {"Walking 1": points, "Photo": -points}})
    assert list(load_all(tmp_path / "all.npz")) == ["S1/Walking 1", "S1/Photo"]
    for name, who, units in (
        ("Walking 1.cdf", None, "mm"),
        ("Walking.h5", None, "mm"),
        ("all.npz", "S1/Walking 1", "m"),
    ):
        motion = load(tmp_path / name, individual=who)
        assert (motion.skeleton.names, motion.skeleton.parents) == (SKELETON.names, SKELETON.parents)
        assert (motion.fps, motion.units) == (50, units)
        assert_array_equal(motion.positions, points)
    write_cdf(tmp_path / "angles.cdf", np.ones((7, 78)))
    with pytest.raises(NotARecording, match="D3_Positions"):
        load(tmp_path / "angles.cdf")


def test_amass_on_the_users_rest_pose_or_model(tmp_path, rest_pose):
    poses, path = RNG.normal(size=(4, 156)), RNG.normal(size=(4, 3))
    np.savez(tmp_path / "a.npz", poses=poses, trans=path, betas=np.zeros(16), mocap_framerate=120.0)
    face = np.hstack([poses[:, :66], np.ones((4, 9)), poses[:, 66:]])
    np.savez(tmp_path / "x.npz", poses=face, trans=path, betas=np.zeros(16), mocap_frame_rate=120.0)
    tree = np.array([PARENTS, range(52)]).astype(np.uint32)
    np.savez(tmp_path / "model.npz", kintree_table=tree, J_regressor=np.eye(52) / 2, v_template=2 * REST)
    for name, skeleton in (("a.npz", rest_pose), ("x.npz", tmp_path / "model.npz")):
        motion = load(tmp_path / name, skeleton=skeleton)
        assert (motion.fps, motion.units, motion.up, motion.skeleton.names[21]) == (120, "m", "z", "right_wrist")
        assert_allclose(motion.positions, by_matrices(REST, PARENTS, poses, path), atol=1e-9)
    np.savez(tmp_path / "shape.npz", betas=np.zeros(16), gender="male")
    with pytest.raises(NotARecording, match="shape"):
        load(tmp_path / "shape.npz", skeleton=rest_pose)
    with pytest.raises(InputError, match="SMPL model"):
        load(tmp_path / "a.npz", skeleton=tmp_path / "shape.npz")


@pytest.mark.parametrize("protocol", [0, 2, 4, 5])
def test_3dpw(write, rest_pose, protocol):
    poses, path, joints = RNG.normal(size=(2, 6, 72)), RNG.normal(size=(2, 6, 3)), RNG.normal(size=(2, 3, 72))
    content = {"poses_60Hz": [*poses], "trans_60Hz": [*path], "jointPositions": [*joints], "genders": ["m", "f"]}
    file = write(pickle.dumps(content | {"cam": np.float64(2), "empty": np.zeros(0)}, protocol), "a.pkl")
    assert_array_equal(load_all(file)["1"].positions, joints[1].reshape(3, 24, 3))
    posed = load(file, individual="1", skeleton=rest_pose)
    assert (posed.fps, load(file, individual="0").fps) == (60, 30)
    assert_allclose(posed.positions[:, :22], by_matrices(REST[:22], PARENTS[:22], poses[1], path[1]), atol=1e-9)


def test_an_array_that_python_2_pickled():
    text = rb"""cnumpy.core.multiarray
_reconstruct
(cnumpy
ndarray
(I0
tS'b'
tR(I1
(I1
tcnumpy
dtype
(S'f8'
I0
I1
tR(I3
S'<'
NNNI-1
I-1
I0
tbI00
S'\x00\x00\x00\x00\x00\x00\xf8?'
tb."""
    assert pickles.arrays(pickles.read(io.BytesIO(text)))[""].tolist() == [1.5]


def test_a_pickle_of_anything_else_is_not_run(write, tmp_path):
    class LeavesAMark:
        def __reduce__(self):
            return open, (str(tmp_path / "mark"), "w")

    looped = []
    looped.append(looped)
    for content, cause in (({"poses": [LeavesAMark()]}, "could run code"), ({"a": 1}, "3DPW"), (looped, "too many")):
        with pytest.raises(NotARecording, match=cause):
            load(write(pickle.dumps(content), "a.pkl"))
    assert not (tmp_path / "mark").exists()


def test_real_files(real_data):
    clip, rest = np.load(path := real_data / "formats/amass/amass_sample.npz"), real_data / "smpl/smpl_skeleton.npz"
    motion, model = load(path, skeleton=rest), np.load(rest)
    assert_allclose(
        motion.positions, by_matrices(model["p3d0"][0], model["parents"], clip["poses"], clip["trans"]), atol=1e-6
    )
    walk = load(real_data / "h36m_positions/S1/MyPoses/3D_positions/Walking.h5")
    thigh = np.linalg.norm(walk.positions[:, 1] - walk.positions[:, 2], axis=-1)
    assert (walk.up, walk.fps, abs(thigh - 442.9).max() < 1) == ("z", 50, True)
