"""The files are played here by glTF's own rules, and checked by Khronos's validator where that is installed."""

import json
import shutil
import struct
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.walker import RIG, walker

from datamodules import synthetic
from motionforecast import Motion, Skeleton, save
from motionforecast._support.errors import InputError

WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4, "MAT4": 16}
TYPES = {5123: "<u2", 5125: "<u4", 5126: "<f4"}
VALIDATE = """
const bytes = new Uint8Array(require("fs").readFileSync(process.argv[1]));
require("gltf-validator").validateBytes(bytes).then(report => console.log(JSON.stringify(report.issues.messages)));
"""


def bodies():
    """Each motion, and where its joints should be in glTF's world."""
    rig, mouse = walker(1, facing=3.1), replace(synthetic.mouse(0, 6), units="mm")
    flat = Motion(Skeleton(("a", "b"), (-1, 0)), np.arange(12.0).reshape(3, 2, 2), 10)
    return {
        "rig": (rig, rig.positions / 100),
        "z_up": (mouse, mouse.positions[..., [0, 2, 1]] * [1, 1, -1] / 1000),
        "flat": (flat, np.pad(flat.positions * [1, -1], ((0, 0), (0, 0), (0, 1)))),
        "one_frame": (rig[:1], rig.positions[:1] / 100),
    }


@pytest.fixture(scope="module", params=["rig", "z_up", "flat", "one_frame"])
def written(request, tmp_path_factory):
    motion, expected = bodies()[request.param]
    save(motion, path := tmp_path_factory.mktemp("gltf") / "a.glb")
    return path, motion, expected


def read(path):
    content = path.read_bytes()
    magic, version, length, text_length, kind = struct.unpack_from("<4sIII4s", content)
    assert (magic, version, length, kind, text_length % 4) == (b"glTF", 2, len(content), b"JSON", 0)
    document, binary = json.loads(content[20 : 20 + text_length]), content[28 + text_length :]
    assert content[20 + text_length : 28 + text_length] == struct.pack("<I4s", len(binary), b"BIN\0")
    arrays = []
    for accessor in document["accessors"]:
        view, width = document["bufferViews"][accessor["bufferView"]], WIDTHS[accessor["type"]]
        values = np.frombuffer(binary, TYPES[accessor["componentType"]], accessor["count"] * width, view["byteOffset"])
        assert view["byteOffset"] % 4 == 0 and values.nbytes == view["byteLength"]
        arrays.append(values.reshape(-1, width))
        if "min" in accessor:
            assert [accessor["min"], accessor["max"]] == [arrays[-1].min(0).tolist(), arrays[-1].max(0).tolist()]
    return document, arrays


def last_pose(document, arrays):
    """Each node's world matrix at the end of the animation."""
    nodes, (animation,) = [dict(node) for node in document["nodes"]], document["animations"]
    for channel in animation["channels"]:
        target, sampler = channel["target"], animation["samplers"][channel["sampler"]]
        nodes[target["node"]][target["path"]] = arrays[sampler["output"]][-1].tolist()
    world, waiting = np.zeros((len(nodes), 4, 4)), [(index, np.eye(4)) for index in document["scenes"][0]["nodes"]]
    for index, above in waiting:
        local = np.eye(4)
        local[:3, :3] = Rotation.from_quat(nodes[index].get("rotation", [0, 0, 0, 1])).as_matrix()
        local[:3, 3] = nodes[index].get("translation", 0)
        world[index] = above @ local
        waiting += [(child, world[index]) for child in nodes[index].get("children", [])]
    return world


def test_the_joints_and_the_body_play_where_the_motion_is(written):
    path, motion, expected = written
    document, arrays = read(path)
    world, (skin,) = last_pose(document, arrays), document["skins"]
    assert tuple(document["nodes"][joint]["name"] for joint in skin["joints"]) == motion.skeleton.names
    np.testing.assert_allclose(world[skin["joints"], :3, 3], expected[-1], atol=1e-5)
    clock = arrays[document["animations"][0]["samplers"][0]["input"]]
    np.testing.assert_allclose(clock[:, 0], np.arange(len(motion)) / motion.fps, atol=1e-6)

    attributes = {name: arrays[index] for name, index in document["meshes"][0]["primitives"][0]["attributes"].items()}
    matrices = (world[skin["joints"]] @ arrays[skin["inverseBindMatrices"]].reshape(-1, 4, 4).mT)[
        attributes["JOINTS_0"]
    ]
    rest = np.pad(attributes["POSITION"], ((0, 0), (0, 1)), constant_values=1)
    vertices = np.einsum("vw,vwij,vj->vi", attributes["WEIGHTS_0"], matrices, rest)[:, :3]
    on_body = expected[-1, 1:] if motion.skeleton.names == RIG.names and len(motion) > 1 else expected[-1]
    gaps = np.linalg.norm(vertices[:, None] - on_body, axis=-1)
    assert max(gaps.min(0).max(), gaps.min(1).max()) < 0.02 * np.ptp(on_body, axis=0).max()


def test_the_khronos_validator_has_nothing_to_say(written):
    if not shutil.which("node") or subprocess.run(["node", "-e", "require.resolve('gltf-validator')"]).returncode:
        pytest.skip("needs node, and `npm install gltf-validator` in this folder or on NODE_PATH")
    assert json.loads(subprocess.check_output(["node", "-e", VALIDATE, written[0]])) == []


def test_missing_values_are_refused(tmp_path):
    motion = walker(1)
    motion.positions[4, 3] = np.nan
    with pytest.raises(InputError, match="'Head' is missing in frame 4"):
        save(motion, tmp_path / "a.glb")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("up", ["x", "y", "z", "-x", "-y", "-z"])
def test_the_stated_axis_points_up(tmp_path, up):
    top = np.eye(3)["xyz".index(up[-1])] * (-1 if up[0] == "-" else 1)
    save(Motion(Skeleton(("foot", "head"), (-1, 0)), np.array([[0 * top, top]] * 2), 30, up=up), tmp_path / "a.glb")
    np.testing.assert_allclose(last_pose(*read(tmp_path / "a.glb"))[1, :3, 3], [0, 1, 0], atol=1e-6)
