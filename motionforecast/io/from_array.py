"""A Motion from an array that is already in memory."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io.parsing.skeletons import infer_skeleton


def from_array(
    positions: ArrayLike,
    fps: float | None = None,
    *,
    names: Sequence[str] | None = None,
    parents: Sequence[int] | None = None,
    units: str | None = None,
    confidence: ArrayLike | None = None,
) -> Motion:
    """Make a Motion of an array.

    Args:
        positions: (frames, joints, 2 or 3), with NaN for a missing point.
        fps: Frames a second.
        names: The joints' names; by default joint_0, joint_1 and so on.
        parents: Each joint's parent, or -1 for the root. By default, the tree is inferred from the steadiest distances.
        units: Such as "mm" or "px".
        confidence: (frames, joints), a tracker's scores from 0 to 1.

    Returns:
        A Motion with a copy of the positions.

    Example:
        >>> motionforecast.from_array(np.ones((90, 3, 2)), fps=30, names=["nose", "neck", "tail"], parents=[1, -1, 1])
        <Motion: 90 frames at 30 fps, 3 joints in 2D>
    """
    try:
        points: np.ndarray = np.ma.filled(np.ma.array(positions, dtype=float, copy=True), np.nan)
        scores = None if confidence is None else np.array(confidence, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Positions and confidence must be arrays of numbers: {error}") from error
    if points.ndim != 3 or points.shape[2] not in (2, 3) or not points.size:
        raise InputError(f"Positions must have shape (frames, joints, 2 or 3), not {points.shape}.")
    names = [f"joint_{joint}" for joint in range(points.shape[1])] if names is None else list(map(str, names))
    if len(names) != points.shape[1]:
        raise InputError(f"There are {len(names)} names for {points.shape[1]} joints.")
    points[~np.isfinite(points).all(-1)] = np.nan
    skeleton = infer_skeleton(names, points) if parents is None else Skeleton(tuple(names), tuple(parents))
    return Motion(skeleton, points, fps, units, confidence=scores)
