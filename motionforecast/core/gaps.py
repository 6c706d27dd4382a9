"""Missing and doubtful points. Filling looks only backwards in time, so it can never leak a future frame."""

import numpy as np

from motionforecast.core.motion import Motion


def trusted_positions(motion: Motion, min_confidence: float) -> np.ndarray:
    """The positions, with NaN for every point that is incomplete or has too low a confidence."""
    doubtful = ~np.isfinite(motion.positions).all(-1)
    if motion.confidence is not None:
        doubtful |= motion.confidence < min_confidence
    return np.where(doubtful[..., None], np.nan, motion.positions)


def fill_gaps(positions: np.ndarray) -> np.ndarray:
    """Carry each missing point along with the joints that are seen, from where it was last seen.

    A joint that has not been seen yet stands at the centre of the others. Frames before any joint is seen stay NaN.
    """
    seen = ~np.isnan(positions).any(-1)
    if seen.all():
        return positions
    travelled = np.cumsum(np.nan_to_num(_centre(np.diff(positions, axis=0, prepend=positions[:1]))), axis=0)
    last_seen = np.maximum.accumulate(np.where(seen, np.arange(len(seen))[:, None], 0), axis=0)
    carried = np.take_along_axis(positions - travelled, last_seen[..., None], axis=0) + travelled
    filled = np.where(seen[..., None], positions, carried)
    return np.where(np.isnan(filled), _centre(filled), filled)


def _centre(points: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(points, 1, keepdims=True) / (~np.isnan(points)).sum(1, keepdims=True)


def runs(flags: np.ndarray) -> np.ndarray:
    """(start, stop) of each run of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def in_long_gap(seen: np.ndarray, longest: int) -> np.ndarray:
    """For (frames, joints) flags, the frames at which some joint is in a gap of more than `longest` frames.

    A gap at the very start counts as long, as there is nothing to fill it from.
    """
    lost = np.zeros(len(seen), dtype=bool)
    for joint in seen.T:
        gaps = runs(~joint)
        for start, stop in gaps[(gaps[:, 1] - gaps[:, 0] > longest) | (gaps[:, 0] == 0)]:
            lost[start:stop] = True
    return lost
