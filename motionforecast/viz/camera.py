"""Where to look from. The report's player uses the same camera as the pictures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from motionforecast.rigging.ground import anchors, floor_normal
from motionforecast.store.scores import mean_of_known

STRAY = 0.7  # In body sizes: how far a body crosses the picture before the camera goes with it.


def upright(points: np.ndarray, up: int) -> np.ndarray:
    """The points with y up, never mirrored, and NaN where not finite. 2D points lie on the floor."""
    points = np.where(np.isfinite(points).all(-1, keepdims=True), points, np.nan).astype(float)
    if points.shape[-1] == 2:
        return np.stack([points[..., 0], 0 * points[..., 0], points[..., 1]], -1)
    return points[..., [(up - 1) % 3, up, (up + 1) % 3]]


def body_only(points: np.ndarray, parents: Sequence[int]) -> np.ndarray:
    """(frames, joints, dims) points, with NaN for a root that stays behind at the origin: it is not to be drawn."""
    return np.where(anchors(points, parents)[:, None], np.nan, points)


def levelling(points: np.ndarray) -> np.ndarray:
    """For upright points, the matrix that they are multiplied by to level a floor that clearly slopes."""
    joints = np.isfinite(points).all(-1).any(0)
    poses = points[:, joints][np.isfinite(points[:, joints]).all((1, 2))]
    if not poses.size or (normal := floor_normal(np.roll(poses, 1, -1))) is None:
        return np.eye(3)
    return Rotation.align_vectors([0, 1, 0], np.roll(normal, -1))[0].as_matrix().T


@dataclass(frozen=True, eq=False)
class Camera:
    """An orthographic view that looks at `centres`, one a frame. The body, of `size`, stays within `reach` of them."""

    azimuth: float
    elevation: float
    centres: np.ndarray
    size: float
    reach: float
    floor: float

    @property
    def from_above(self) -> bool:
        return self.elevation == math.pi / 2

    def project(self, offsets: np.ndarray) -> np.ndarray:
        """Offsets from a centre -> (right, down, nearness)."""
        (cos, tilt_cos), (sin, tilt_sin) = (f([self.azimuth, self.elevation]) for f in (np.cos, np.sin))
        right, towards, up = np.array([cos, 0, sin]), np.array([-sin, 0, cos]), np.array([0, 1, 0])
        return offsets @ np.stack([right, tilt_sin * towards - tilt_cos * up, tilt_cos * towards + tilt_sin * up], 1)


def camera_for(points: np.ndarray, dims: int) -> Camera:
    """For upright (frames, joints, 3): a tall body from the side, a low one from higher up, a flat one from above."""
    seen = np.isfinite(points).all(-1).any(-1)
    if not seen.any():
        return Camera(0.0, math.pi / 2, np.zeros((len(points), 3)), 1.0, 1.0, 0.0)
    poses = points[seen]
    lows, highs = np.nanmin(poses, 1), np.nanmax(poses, 1)
    middles, extents = (lows + highs) / 2, highs - lows
    joints = np.isfinite(poses[..., 0]).sum(1)
    extents = extents[joints >= 0.75 * joints.max()]
    size = float(np.median(np.linalg.norm(extents, axis=-1)) or np.ptp(middles, axis=0).max() or 1)
    centres = _follow(middles, seen, size)
    reach = max(float(np.nanquantile(np.linalg.norm(points - centres[:, None], axis=-1), 0.995)), size / 2)
    tallness = np.median(extents[:, 1]) / size
    travel = middles[-1] - middles[0]
    if dims == 2:
        azimuth, elevation = 0.0, math.pi / 2
    elif tallness > 0.6:  # Limbs swing in a plane: look nearly square on to it, but not so that left hides right.
        azimuth, elevation = _widest(poses - mean_of_known(poses), travel) - math.radians(25), math.radians(12)
    else:
        azimuth = _widest(poses - middles[:, None], travel)
        elevation = math.radians(40) if tallness > 0.15 else math.pi / 2
    return Camera(azimuth, elevation, centres, size, reach, float(np.quantile(lows[:, 1], 0.1)))


def without_blow_ups(past: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """The forecast, with NaN for the frames that have left all likeness to the past: no camera should chase those."""
    low, high = (extreme.reduce(past.reshape(-1, 3), initial=np.nan) for extreme in (np.fmin, np.fmax))
    size = np.linalg.norm(high - low) or np.nan
    extents = np.linalg.norm(np.fmax.reduce(forecast, 1) - np.fmin.reduce(forecast, 1), axis=-1)
    wild = (extents > 3 * size) | (np.abs(forecast - low) > 1000 * size).any((1, 2))
    return np.where(wild[:, None, None], np.nan, forecast)


def _follow(middles: np.ndarray, seen: np.ndarray, size: float) -> np.ndarray:
    """A smooth path that stays still for a body that does, and goes most of the way with one that travels."""
    frames = np.arange(len(seen))
    path = np.stack([np.interp(frames, frames[seen], axis) for axis in middles.T], 1)
    half = min(8, len(path) - 1)
    padded = np.pad(path, ((half, half), (0, 0)), "reflect", reflect_type="odd")
    path = np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1, axis=0).mean(-1)
    middle, travelled = (path.min(0) + path.max(0)) / 2, float(np.linalg.norm(np.ptp(path, axis=0)))
    # Height is judged apart, so that the floor stays put under a body that walks far.
    moved = np.array([travelled, np.ptp(path[:, 1]), travelled])
    return middle + (path - middle) * (1 - STRAY * size / np.maximum(moved, STRAY * size))


def _widest(offsets: np.ndarray, travel: np.ndarray) -> float:
    """The azimuth that lays the offsets' longest level axis across the picture, with travel going to the right."""
    level = np.nan_to_num(offsets[..., [0, 2]]).reshape(-1, 2)
    axis = np.linalg.eigh(level.T @ level)[1][:, -1]
    x, z = axis if axis @ travel[[0, 2]] >= 0 else -axis
    return math.atan2(z, x)
