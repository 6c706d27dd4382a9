"""Sudden jumps in a recording, such as a T-pose in its first frame or a tracker that changes animals."""

import numpy as np
from scipy.ndimage import rank_filter

from motionforecast.rigging.ground import spaced

SUDDEN = 4.0  # A step this many times as long as those around it is a fault.


def glitches(positions: np.ndarray) -> np.ndarray:
    """The frames of (frames, joints, dims) that do not follow on from the frame before them."""
    if len(positions) < 12:
        return np.zeros(0, dtype=int)
    poses = spaced(positions, 16)
    size = np.median(np.linalg.norm(poses - poses.mean(1, keepdims=True), axis=-1))
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=-1).mean(1)
    around = rank_filter(steps, -5, 13, mode="constant", cval=float(np.median(steps)))
    jumps = np.flatnonzero((steps > SUDDEN * around) & (steps > 0.05 * size)) + 1
    # Many of them are no fault, but how this animal moves.
    return jumps if len(jumps) <= max(4, 0.005 * len(positions)) else jumps[:0]
