"""What a recording shows of its world: which way is up, where the floor is, and which joints are not on the body.

Positions are (frames, joints, 2 or 3).
"""

import re
from collections.abc import Sequence

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.geometry.tree import parents_first

_FOOT = re.compile(r"foot|feet|toe|ankle|heel|hoof|paw", re.IGNORECASE)
SLOPE = np.tan(np.radians(3))  # A floor that rises less than this may be a level one, badly measured.


def spaced(values: np.ndarray, at_most: int) -> np.ndarray:
    """Evenly spaced rows."""
    return values[:: max(1, -(-len(values) // at_most))]


def anchors(positions: np.ndarray, parents: Sequence[int]) -> np.ndarray:
    """Flags for the joints that stay in place while the body moves away, such as a rig's root at the origin.

    A pelvis that is pinned to the origin is not one: its bones keep their length. Missing points are allowed.
    """
    flags = np.zeros(len(parents), dtype=bool)
    if len(positions) < 2:
        return flags
    ranges = np.linalg.norm(_range(positions, 0), axis=-1)
    static = ranges <= 1e-6 * np.fmax.reduce(ranges)
    for joint in parents_first(parents):
        flags[joint] = static[joint] and (parents[joint] < 0 or flags[parents[joint]])
    loose = [joint for joint, parent in enumerate(parents) if parent >= 0 and flags[parent] and not flags[joint]]
    if not loose or (~flags).sum() < 2:
        return np.zeros_like(flags)
    extent = np.fmax.reduce(np.linalg.norm(_range(positions[:, ~flags], 1), axis=-1))
    lengths = np.linalg.norm(positions[:, loose] - positions[:, [parents[joint] for joint in loose]], axis=-1)
    longest, stretch = np.fmax.reduce(lengths), _range(lengths, 0)
    walks_off = (stretch > 0.02 * extent) & (longest > 0.4 * extent)
    return flags & ((stretch > 1e-5 * longest).all() and (walks_off | (longest > 1.5 * extent)).any())


def _range(values: np.ndarray, axis: int) -> np.ndarray:
    return np.fmax.reduce(values, axis) - np.fmin.reduce(values, axis)


def may_be_up(motion: Motion, axis: str) -> bool:
    """Whether a format's convention, such as "y", can hold for this motion. Not every exporter keeps to it.

    It cannot if the body travels far along the axis, or if nothing of it stands above its feet.
    """
    if motion.dims == 2 or not len(motion):
        return False
    poses, along = spaced(motion.positions, 200), "xyz".index(axis[-1])
    seen = np.isfinite(poses).all(-1).mean(0) > 0.5
    poses = poses[:, seen][np.isfinite(poses[:, seen]).all((1, 2))]
    if not poses.size:
        return True
    centres, size = poses.mean(1), np.median(np.linalg.norm(np.ptp(poses, axis=1), axis=-1))
    travel = np.ptp(centres, axis=0)
    if travel[along] > max(size, 3 * travel.min()) > 0:
        return False
    feet = np.array([bool(_FOOT.search(name)) for name in motion.skeleton.names])[seen]
    if feet.all() or not feet.any():
        return True
    rises = centres - poses[:, feet].mean(1)
    heights, lengths = rises[:, along] * (-1 if axis[0] == "-" else 1), np.linalg.norm(rises, axis=-1)
    # A long animal leans far from its feet, and someone who lies down stands for only a while.
    return bool(heights.mean() > 0.25 * lengths.mean() or (heights > 0.9 * lengths).mean() > 0.02)


def vertical_axis(motion: Motion) -> int:
    """The motion's own `up`, or else the axis along which a body keeps its shape best, travels least, and has its
    slowest joints at one end.

    For 2D it is 2, out of the plane. A rig needs clear evidence to have any axis but y.
    """
    if motion.dims == 2:
        return 2
    if motion.up:
        return "xyz".index(motion.up[-1])
    lag = max(1, min(round((motion.fps or 30) / 10), len(motion) // 2))
    frames = spaced(np.arange(len(motion) - lag), 1000)
    poses, later = motion.positions[frames], motion.positions[frames + lag]
    counted = ~anchors(poses, motion.skeleton.parents) & (np.isfinite(poses).all(-1).sum(0) > len(poses) / 2)
    poses, speeds = poses[:, counted], np.linalg.norm(later - poses, axis=-1)[:, counted]
    poses, speeds = (each[np.isfinite(speeds).all(1)] for each in (poses, speeds))
    if not poses.size:
        return 1
    centred = poses - poses.mean(1, keepdims=True)
    shape, change = np.sqrt(np.square(centred.mean(0)).mean(0)), np.sqrt(poses.var(0).mean(0))
    if (flat := shape + change <= 1e-9 * (shape + change).max()).any():
        return 1 if flat[1] else int(flat.argmax())
    slowest = speeds <= np.quantile(speeds, 0.1, axis=1, keepdims=True)
    support = abs(centred[slowest].mean(0)) / (centred.std((0, 1)) + 1e-300)
    scores = (shape + 1e-3 * change.max()) / (change + 0.1 * shape.max()) * (support + 0.3)
    return int((scores * [1, 1 if motion.rotations is None else 3, 1]).argmax())


def floor_normal(positions: np.ndarray, known_to_slope: bool = False) -> np.ndarray | None:
    """For positions with z roughly up, the normal of a floor that clearly slopes, or None for a level floor.

    Coordinates from a tilted camera slope, and so do Human3.6M's files, whose axes are those of the first pose.
    """
    poses = spaced(positions, 500)
    size = np.sqrt(np.square(poses - poses.mean(1, keepdims=True)).sum(-1).mean())
    if not size:
        return None
    normal = np.array([0.0, 0.0, 1.0])
    for _ in range(3):  # Which joint is lowest depends on the slope.
        heights = poses @ normal
        lowest = poses[np.arange(len(poses)), heights.argmin(1)]
        level, rise = np.split(lowest - lowest.mean(0), [2], axis=1)
        # Where the path shows nothing, as across a straight walk, the body is taken to stand above its feet.
        on_floor = heights < heights.min(1, keepdims=True) + 0.4 * size
        lean = poses.mean((0, 1)) - ((poses * on_floor[..., None]).sum(1) / on_floor.sum(1, keepdims=True)).mean(0)
        guess = -lean[:2] / lean[2] if lean[2] > 0.8 * size else np.zeros(2)
        trust = len(poses) * (0.15 * size) ** 2
        slope = np.linalg.solve(level.T @ level + trust * np.eye(2), level.T @ rise[:, 0] + trust * guess)
        normal = np.append(-slope, 1) / np.hypot(1, np.linalg.norm(slope))
    explained = level @ slope
    is_clear = (rise[:, 0] - explained).std() < 0.3 * rise.std() and np.ptp(explained) > 0.25 * size
    is_steep = explained.std() > SLOPE * np.sqrt(level.var(0).sum())
    return normal if known_to_slope or (is_clear and is_steep) else None
