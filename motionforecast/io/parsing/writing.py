"""What the writers share."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry import quaternions
from motionforecast.io.parsing import rigs
from motionforecast.io.parsing.text import csv_safe

FILLED_SCORE = 0.5  # The least score of a filled point, so that the next tool does not throw it away.
_WRITTEN_ROWS = 2048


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

    Those are (frames, 4) quaternions and (frames, 3) steps. Tracked points rest in their first pose, and are turned as
    little as possible from `reference`, (joints, 3) rotation vectors.
    """
    skeleton, positions = motion.skeleton, in_3d(motion)
    if skeleton.offsets is None:
        above = np.where(np.array(skeleton.parents)[:, None] < 0, positions[0], positions[0, skeleton.parents])
        skeleton = Skeleton(skeleton.names, skeleton.parents, positions[0] - above)
    rotations = motion.rotations if motion.rotations is not None else _fit(positions, skeleton, reference)
    local = list(quaternions.from_rotvec(np.asarray(rotations, dtype=float).swapaxes(0, 1)))
    return skeleton, local, _steps(positions, skeleton, local)


def _fit(positions: np.ndarray, skeleton: Skeleton, reference: np.ndarray | None) -> np.ndarray:
    """Rotation vectors that point the bones along `positions`."""
    import torch

    from motionforecast import geometry

    start = None if reference is None else geometry.so3_exp(torch.tensor(reference))
    offsets = torch.tensor(skeleton.offsets)
    return geometry.so3_log(geometry.fit_rotations(torch.tensor(positions), offsets, skeleton.parents, start)).numpy()


def _steps(positions: np.ndarray, skeleton: Skeleton, local: list[np.ndarray]) -> list[np.ndarray]:
    """Each joint's place in its parent's frame, (frames, 3)."""
    world, points = rigs.world_rotations(skeleton, local), positions.swapaxes(0, 1)
    return [
        points[joint]
        if parent < 0
        else quaternions.rotate(quaternions.inverse(world[parent]), points[joint] - points[parent])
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
    return np.append(0, np.cumsum(steps)) / motion.frame_step / fps


def cells(row: np.ndarray) -> list[str]:
    """The shortest text that reads back as the same numbers. A missing value is an empty cell."""
    if row.dtype.kind == "U":
        return [csv_safe(value) for value in row.tolist()]
    return [repr(value) if value == value else "" for value in row.tolist()]


def rows(columns: Sequence[np.ndarray]) -> Iterator[tuple[str, ...]]:
    """The cells of a table, row by row."""
    for start in range(0, len(columns[0]), _WRITTEN_ROWS):
        yield from zip(*(cells(column[start : start + _WRITTEN_ROWS]) for column in columns), strict=True)


def details(motion: Motion, format: str) -> Mapping[str, Any]:
    """What the motion's file held beside it, if that file was of this format."""
    return motion.provenance.details if motion.provenance and motion.provenance.format == format else {}


def named(motions: Mapping[str, Motion]) -> dict[str, Motion]:
    """The motions, where one with no name gets the one that it had in its file."""
    return {name or (own.provenance.individual if own.provenance else ""): own for name, own in motions.items()}


def are_all(motions: Mapping[str, Motion]) -> bool:
    """Whether no individual of the motions' file is left out."""
    known = next(iter(motions.values())).provenance
    return known is not None and (len(known.individuals) == len(motions) == 1 or set(known.individuals) <= {*motions})


def all_joints(motions: Mapping[str, Motion]) -> list[str]:
    return list(dict.fromkeys(name for motion in motions.values() for name in motion.skeleton.names))


def scores(motion: Motion, format: str) -> np.ndarray:
    """Scores for a tracker's file. A point that no tracker scored gets 1, unless this format's own file gave none."""
    seen = np.isfinite(motion.positions).all(-1)
    values = np.where(seen, 1.0, 0.0) if motion.confidence is None else motion.confidence
    if motion.filled is not None:
        values = np.where(motion.filled & seen, np.fmax(values, FILLED_SCORE), values)
    return values if details(motion, format) else np.where(seen & np.isnan(values), 1.0, values)


def looked_up(values: np.ndarray, own: np.ndarray | None, wanted: np.ndarray | None, frames: int) -> np.ndarray:
    """A file's values, whose frames are `own`, at the `wanted` frames. Those that it lacks are left empty."""
    if own is not None and wanted is not None and np.array_equal(own, wanted):
        return values
    result = np.full(frames, "" if values.dtype.kind == "U" else np.nan, np.promote_types(values.dtype, "f4"))
    if own is not None and wanted is not None:
        _, ours, theirs = np.intersect1d(wanted, own, return_indices=True)
        result[ours] = values[theirs]
    return result


def on_shared_frames(motions: Mapping[str, Motion], kind: str) -> tuple[dict[str, Motion], np.ndarray]:
    """The motions on the same rows, and those rows' frame numbers. Each is missing where it has no frame."""
    if len({motion.dims for motion in motions.values()}) > 1:
        raise InputError(f"One {kind} file cannot hold both 2D and 3D individuals. Write .npz instead.")
    if len({motion.fps for motion in motions.values()} - {None}) > 1:
        raise InputError(f"Individuals in one {kind} file need the same frame rate. Write .csv or .npz.")
    numbers = [np.arange(len(own)) if own.frame_numbers is None else own.frame_numbers for own in motions.values()]
    if all(np.array_equal(own, numbers[0]) for own in numbers):
        return dict(motions), numbers[0]
    if any((np.diff(own) <= 0).any() for own in numbers):
        raise InputError(f"Individuals in one {kind} file need frame numbers that rise. Write .csv or .npz.")
    shared = reduce(np.union1d, numbers)
    return {name: motion.on_frames(shared) for name, motion in motions.items()}, shared


def on_every_frame(
    motions: Mapping[str, Motion], kind: str, from_zero: bool = False
) -> tuple[dict[str, Motion], np.ndarray]:
    """As `on_shared_frames`, for a file that tells time only by its rows. Skipped frames get rows too."""
    shared, numbers = on_shared_frames(motions, kind)
    step, steps = replace(next(iter(shared.values())), frame_numbers=numbers).frame_step, np.diff(numbers)
    if (steps <= 0).any() or (steps % step).any():
        warnings.warn(f"{kind} cannot mark the jumps in this motion's frame numbers.", stacklevel=4)
        return shared, numbers
    every = range(min(0, numbers[0]) if from_zero and step == 1 else numbers[0], numbers[-1] + 1, step)
    if len(every) == len(numbers):
        return shared, numbers
    return {name: motion.on_frames(every) for name, motion in shared.items()}, np.asarray(every)


def markers(motions: Mapping[str, Motion], kind: str) -> tuple[list[str], np.ndarray]:
    """The names and 3D positions of all markers. Those of a named individual are called `individual:joint`."""
    if len({motion.units for motion in motions.values()}) > 1:
        raise InputError(f"Individuals in one {kind} file need the same units. Write .npz instead.")
    names = [f"{who}:{name}" if who else name for who, motion in motions.items() for name in motion.skeleton.names]
    return [" ".join(name.split()) for name in names], np.concatenate([in_3d(own) for own in motions.values()], axis=1)
