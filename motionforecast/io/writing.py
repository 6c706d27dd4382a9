"""What the writers share."""

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion


def frame_rate(motion: Motion, kind: str) -> float:
    if motion.fps is None:
        raise InputError(f"{kind} needs a frame rate, and the recording does not state one: pass fps (--fps).")
    return motion.fps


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
