"""Binary glTF 2.0 (.glb), for browsers and game engines: the joints as animated nodes, with a plain body on them."""

import json
import struct
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.geometry import quaternions
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.writing import frame_rate, in_3d, times
from motionforecast.rigging.ground import anchors, vertical_axis
from motionforecast.rigging.posture import Posture
from motionforecast.skeletons.matching import METRES

THICKNESS = 0.012  # Of a bone, as a share of the body's extent.
ORANGE = [0.76, 0.09, 0.005, 1.0]
_COMPONENTS = {"float32": 5126, "uint16": 5123, "uint32": 5125}
_TYPES = {(): "SCALAR", (3,): "VEC3", (4,): "VEC4", (4, 4): "MAT4"}
_VERTICES, _INDICES = 34962, 34963
_XYZW = [1, 2, 3, 0]
# A bone is an octahedron at each end, with a band from every edge of one to the same edge of the other.
_CORNERS = np.concatenate([np.eye(3), -np.eye(3)])
_FACES = np.array(list(product((0, 3), (1, 4), (2, 5))))
_EDGES = [(a, b) for a in range(6) for b in range(a) if a - b != 3]
_TRIANGLES = np.concatenate([_FACES, _FACES + 6, *([(a, b, b + 6), (a, b + 6, a + 6)] for a, b in _EDGES)])


class _Buffer:
    def __init__(self) -> None:
        self.content = bytearray()
        self.views: list[dict[str, int]] = []
        self.accessors: list[dict[str, Any]] = []

    def add(self, values: np.ndarray, dtype: str = "float32", target: int | None = None, bounds: bool = False) -> int:
        """Store an array, and return the index of its accessor."""
        values = np.ascontiguousarray(values, np.dtype(dtype).newbyteorder("<"))
        view = {"buffer": 0, "byteOffset": len(self.content), "byteLength": values.nbytes}
        accessor = {"componentType": _COMPONENTS[dtype], "count": len(values), "type": _TYPES[values.shape[1:]]}
        if bounds:
            rows = values.reshape(len(values), -1)
            accessor |= {"min": rows.min(0).tolist(), "max": rows.max(0).tolist()}
        self.accessors.append(accessor | {"bufferView": len(self.views)})
        self.views.append(view | {"target": target} if target else view)
        self.content += values.tobytes() + bytes(-values.nbytes % 4)
        return len(self.views) - 1


def write(motion: Motion, path: Path) -> None:
    seconds = times(motion, frame_rate(motion, "glTF"))
    positions = in_3d(motion) * METRES.get(motion.units or "", 1.0)
    if (missing := ~np.isfinite(positions).all(-1)).any():
        frame, joint = np.argwhere(missing)[0]
        raise InputError(
            f"glTF cannot hold missing values, and '{motion.skeleton.names[joint]}' is missing in frame {frame}. "
            "Use `motionforecast fill` first, or write .csv, .trc or .npz instead."
        )
    rotations = None
    if motion.rotations is not None and np.isfinite(motion.rotations).all():
        rotations = quaternions.continuous(quaternions.from_rotvec(motion.rotations.astype(float)))
    posture, buffer = Posture.of(positions, rotations, motion.skeleton.parents), _Buffer()
    joints = len(posture.parents)
    nodes, animation = _joints(motion, posture, seconds, buffer)
    mesh, skin = _body(posture, positions, buffer)
    nodes.append({"name": "upright", "rotation": _upright(motion)[_XYZW].tolist(), "children": [motion.skeleton.root]})
    nodes.append({"name": "body", "mesh": 0, "skin": 0})
    document = {
        "asset": {"version": "2.0", "generator": "motionforecast"},
        "scene": 0,
        "scenes": [{"nodes": [joints, joints + 1]}],
        "nodes": nodes,
        "meshes": [mesh],
        "skins": [skin],
        "materials": [{"pbrMetallicRoughness": {"baseColorFactor": ORANGE, "metallicFactor": 0}, "doubleSided": True}],
        "animations": [animation],
        "accessors": buffer.accessors,
        "bufferViews": buffer.views,
        "buffers": [{"byteLength": len(buffer.content)}],
    }
    text = json.dumps(document, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    with path.open("wb") as file:
        file.write(struct.pack("<4sII", b"glTF", 2, 28 + len(text) + len(buffer.content)))
        file.write(struct.pack("<I4s", len(text), b"JSON") + text)
        file.write(struct.pack("<I4s", len(buffer.content), b"BIN\0"))
        file.write(buffer.content)


def _upright(motion: Motion) -> np.ndarray:
    """glTF has y up. 2D data faces the viewer, with y downwards as in an image."""
    sign = -1 if (motion.up or "").startswith("-") else 1
    turns = [(0, 0, sign * np.pi / 2), (0 if sign > 0 else np.pi, 0, 0), (-sign * np.pi / 2, 0, 0)]
    return quaternions.from_rotvec(np.array((np.pi, 0, 0) if motion.dims == 2 else turns[vertical_axis(motion)], float))


def _joints(
    motion: Motion, posture: Posture, seconds: np.ndarray, buffer: _Buffer
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """A node for each joint, in its first pose, and an animation of whatever changes."""
    clock = buffer.add(seconds, bounds=True)
    nodes: list[dict[str, Any]] = []
    channels: list[dict[str, Any]] = []
    samplers: list[dict[str, Any]] = []
    for joint, name in enumerate(motion.skeleton.names):
        tracks = {"translation": posture.offsets[:, joint], "rotation": posture.rotations[:, joint, _XYZW]}
        children = [child for parent, child in motion.skeleton.bones if parent == joint]
        nodes.append({"name": name} | {kind: values[0].tolist() for kind, values in tracks.items()})
        if children:
            nodes[-1]["children"] = children
        for kind, values in tracks.items():
            # The root always has a track, as an animation may not be empty.
            if joint == motion.skeleton.root or np.ptp(values, axis=0).max() > 1e-6 * abs(values).max() + 1e-12:
                channels.append({"sampler": len(samplers), "target": {"node": joint, "path": kind}})
                samplers.append({"input": clock, "output": buffer.add(values), "interpolation": "LINEAR"})
    return nodes, {"name": "motion", "channels": channels, "samplers": samplers}


def _body(posture: Posture, positions: np.ndarray, buffer: _Buffer) -> tuple[dict[str, Any], dict[str, Any]]:
    """A mesh of bones around the first pose, and the skin that ties it to the joints."""
    pose, parents = positions[0], np.array(posture.parents)
    hidden = anchors(positions, posture.parents)
    ends = np.flatnonzero(~hidden)
    starts = np.where((parents[ends] < 0) | hidden[parents[ends]], ends, parents[ends])
    extent = np.ptp(pose[ends], axis=0).max() or np.ptp(positions, axis=(0, 1)).max() or 1.0
    # A bone that is fixed in its parent's frame moves with the parent alone, or the child's twist would pinch it.
    is_fixed = np.ptp(posture.offsets[:, ends], axis=0).max(-1) < 1e-4 * extent
    owners = np.stack([starts, np.where(is_fixed, starts, ends)], 1).repeat(len(_CORNERS))
    vertices = (pose[np.stack([starts, ends], 1)][:, :, None] + THICKNESS * extent * _CORNERS).reshape(-1, 3)
    triangles = _TRIANGLES + 2 * len(_CORNERS) * np.arange(len(ends))[:, None, None]
    only_first = np.array([1, 0, 0, 0])
    attributes = {
        "POSITION": buffer.add(vertices, target=_VERTICES, bounds=True),
        "JOINTS_0": buffer.add(owners[:, None] * only_first, "uint16", _VERTICES),
        "WEIGHTS_0": buffer.add(np.tile(only_first, (len(owners), 1)), target=_VERTICES),
    }
    primitive = {"attributes": attributes, "indices": buffer.add(triangles.ravel(), "uint32", _INDICES), "material": 0}

    unbind = np.tile(np.eye(4), (len(pose), 1, 1))
    unbind[:, :3, :3] = quaternions.to_matrix(posture.frames(slice(1)).placed()[1][0]).mT
    unbind[:, :3, 3:] = -unbind[:, :3, :3] @ pose[..., None]
    skin = {"joints": list(range(len(pose))), "inverseBindMatrices": buffer.add(unbind.mT)}  # Column by column.
    return {"name": "bones", "primitives": [primitive]}, skin


FORMAT = Format("glTF", suffixes=(".glb",), write=write)
