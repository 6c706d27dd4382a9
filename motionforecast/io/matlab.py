"""MATLAB files: DANNCE, Lie-X, the labels of Penn Action and JHMDB, and plain arrays."""

from pathlib import Path

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io import arrays, clocks, rigs
from motionforecast.io.errors import NotARecording, check_limit, parsing
from motionforecast.io.mat_variables import read_variables
from motionforecast.io.skeletons import Outline
from motionforecast.io.source import Source


def _sided(joints: str, sides: tuple[str, str]) -> list[str]:
    return [f"{side}_{joint}" for joint in joints.split() for side in sides]


_PENN_ACTION = Skeleton(
    ("head", *_sided("shoulder elbow wrist hip knee ankle", ("left", "right"))),
    (-1, 0, 0, 1, 2, 3, 4, 1, 2, 7, 8, 9, 10),
)
_JHMDB = Skeleton(
    ("neck", "belly", "face", *_sided("shoulder hip elbow knee wrist ankle", ("right", "left"))),
    (1, -1, 0, 0, 0, 1, 1, 3, 4, 5, 6, 7, 8, 9, 10),
)


def read(source: Source) -> Motion:
    with parsing("MATLAB"):
        content = read_variables(source.path)
        if "pred" in content:
            return _dannce(source, content)
        if {"x", "y", "visibility"} <= content.keys():
            points = np.stack([content["x"], content["y"]], axis=-1)
            points = np.where(content["visibility"][..., None] > 0, points, np.nan)
            return source.tracks(_PENN_ACTION.names, points, _PENN_ACTION.bones, units="px")
        if "pos_img" in content:
            return source.tracks(_JHMDB.names, np.atleast_3d(content["pos_img"]).T, _JHMDB.bones, units="px")
        if "joints_idx" in content and all(array.ndim < 3 for array in content.values()):
            raise NotARecording("This file holds only a skeleton. Give it as skeleton (--skeleton) with a recording.")
        only = next(iter(content.values())) if len(content) == 1 else np.zeros(0)
        # Lie-X's bones lie along x, which tells three of its joints from (frames, 3, 6 joints).
        if only.shape[2:] == (6,) and (only.shape[1] > 3 or not only[:, 1:, 4:].any()):
            return _lie(source, only.astype(float))
        return arrays.to_motion(source, content)


def read_outline(path: Path) -> Outline:
    """A DANNCE skeleton. Its bones count joints from 1."""
    with parsing("MATLAB"):
        content = read_variables(path)
        if "joint_names" not in content:
            raise InputError("A MATLAB skeleton needs the variable joint_names.")
        names = arrays.strings(content["joint_names"])
        check_limit(len(names), "joints", path)
        bones = content.get("joints_idx", np.zeros(0)).astype(int).reshape(-1, 2) - 1
        return Outline(names, [(first, second) for first, second in bones.tolist()])


def _dannce(source: Source, content: dict[str, np.ndarray]) -> Motion:
    points, confidence = content["pred"], content.get("p_max")
    if points.ndim not in (3, 4) or points.shape[-2] != 3:
        raise InputError(f"DANNCE's pred has shape (frames, 3, joints), not {points.shape}.")
    if points.ndim == 4:
        chosen = source.choose([str(animal) for animal in range(points.shape[1])])
        confidence = None if confidence is None else confidence.reshape(*points.shape[:2], -1)[:, chosen]
        points = points[:, chosen]
    numbers = None
    if "sampleID" in content and content["sampleID"].size == len(points):
        # Sample ids may be rounded milliseconds, whose uneven steps are not jumps.
        ids = content["sampleID"].ravel().astype(float)
        numbers = ids.astype(int) if len(set(np.diff(ids))) == 1 else clocks.from_times(ids, None)[1]
    names = arrays.strings(content["joint_names"]) if "joint_names" in content else None
    return source.tracks(names, points.swapaxes(1, 2), confidence=confidence, frame_numbers=numbers)


def _lie(source: Source, values: np.ndarray) -> Motion:
    """A chain, with each joint's rotation vector and then its place in the frame of the joint before it."""
    frames, joints, _ = values.shape
    offsets = np.median(values[..., 3:], axis=0)
    offsets[0] = 0
    skeleton = Skeleton(tuple(source.names_for(joints)), tuple(range(-1, joints - 1)), offsets)
    by_joint = values.transpose(1, 2, 0)
    local = [rigs.from_rotvec(rotvec) for rotvec in by_joint[:, :3]]
    positions, _ = rigs.pose(skeleton, local, dict(enumerate(by_joint[:, 3:])), frames)
    return Motion(skeleton, positions, rotations=np.ascontiguousarray(values[..., :3]))
