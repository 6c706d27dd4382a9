"""What the writers share."""

from collections.abc import Mapping

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io.parsing import rigs


def frame_rate(motion: Motion, kind: str) -> float:
    if motion.fps is None:
        raise InputError(f"{kind} needs a frame rate, and the recording does not state one: pass fps (--fps).")
    return motion.fps


def common_rate(motions: Mapping[str, Motion], kind: str) -> float:
    """The frame rate of individuals that must share the rows of one file."""
    clocks = {(len(motion), frame_rate(motion, kind)) for motion in motions.values()}
    if len(clocks) > 1:
        raise InputError(f"Individuals in one {kind} file need the same length and frame rate. Write .csv or .npz.")
    return clocks.pop()[1]


def rig_of(motion: Motion, reference: np.ndarray | None = None) -> tuple[Skeleton, list[np.ndarray], list[np.ndarray]]:
    """Any complete motion as a rig: a skeleton with offsets, and each joint's rotation and place in its parent's frame.

    Those are (4, frames) quaternions and (3, frames) steps. Tracked points rest in their first pose, and are turned as
    little as possible from `reference`, (joints, 3) rotation vectors.
    """
    skeleton, positions = motion.skeleton, in_3d(motion)
    if skeleton.offsets is None:
        above = np.where(np.array(skeleton.parents)[:, None] < 0, positions[0], positions[0, skeleton.parents])
        skeleton = Skeleton(skeleton.names, skeleton.parents, positions[0] - above)
    rotations = motion.rotations if motion.rotations is not None else _fit(positions, skeleton, reference)
    local = [rigs.from_rotvec(rotvec) for rotvec in np.asarray(rotations, dtype=float).transpose(1, 2, 0)]
    return skeleton, local, _steps(positions, skeleton, local)


def _fit(positions: np.ndarray, skeleton: Skeleton, reference: np.ndarray | None) -> np.ndarray:
    """Rotation vectors that point the bones along `positions`."""
    import torch

    from motionforecast import geometry

    start = None if reference is None else geometry.so3_exp(torch.tensor(reference))
    offsets = torch.tensor(skeleton.offsets)
    return geometry.so3_log(geometry.fit_rotations(torch.tensor(positions), offsets, skeleton.parents, start)).numpy()


def _steps(positions: np.ndarray, skeleton: Skeleton, local: list[np.ndarray]) -> list[np.ndarray]:
    """Each joint's place in its parent's frame, (3, frames)."""
    world, points = rigs.world_rotations(skeleton, local), positions.transpose(1, 2, 0)
    return [
        points[joint] if parent < 0 else rigs.rotate(rigs.inverse(world[parent]), points[joint] - points[parent])
        for joint, parent in enumerate(skeleton.parents)
    ]


def in_3d(motion: Motion) -> np.ndarray:
    """The positions, with 2D ones in the plane z = 0."""
    positions = np.asarray(motion.positions, dtype=float)
    if motion.dims == 3:
        return positions
    return np.concatenate([positions, np.where(np.isnan(positions).any(-1, keepdims=True), np.nan, 0.0)], axis=-1)


def times(motion: Motion, fps: float) -> np.ndarray:
    """Seconds from the first frame. Skipped frame numbers count, unless the numbering also goes backwards."""
    steps = np.diff(np.arange(len(motion)) if motion.frame_numbers is None else motion.frame_numbers)
    if not len(steps) or steps.min() <= 0:
        return np.arange(len(motion)) / fps
    return np.append(0, np.cumsum(steps)) / np.sort(steps)[(len(steps) - 1) // 2] / fps


def cells(row: np.ndarray) -> list[str]:
    """The shortest text that reads back as the same numbers. A missing value is an empty cell."""
    return [repr(value) if value == value else "" for value in row.tolist()]
