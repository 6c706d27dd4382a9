"""Missing and doubtful points. Filling looks only backwards in time, so it can never leak a future frame."""

import numpy as np

from motionforecast.core.motion import Motion

DEFAULT_MIN_CONFIDENCE = 0.5


def trusted_positions(motion: Motion, min_confidence: float) -> np.ndarray:
    """The positions, with NaN for every point that is incomplete or has too low a confidence."""
    doubtful = ~np.isfinite(motion.positions).all(-1)
    if motion.confidence is not None:
        # The default suits probabilities. Any other threshold was chosen for these scores.
        applies = motion.confidence_is_probability or min_confidence != DEFAULT_MIN_CONFIDENCE
        doubtful |= motion.confidence < min_confidence if applies else motion.confidence == 0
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


def carried(poses: np.ndarray, sighting: np.ndarray, joint: int) -> np.ndarray:
    """Where a lost joint is in each of `poses`, (frames, dims), if it kept its place among the joints near it.

    `sighting` is the last pose that showed it. The result is NaN if no other joint is in that and in all `poses`.
    """
    near = ~np.isnan(sighting[:, 0] + poses[..., 0].sum(0))
    near[joint] = False
    if not near.any():
        return np.full_like(poses[:, 0], np.nan)
    then, now = sighting[near] - sighting[joint], poses[:, near]
    distances = (then * then).sum(1)
    weights = 1 / (distances / (distances.mean() or 1) + 0.02) ** 2
    weights /= weights.sum()
    before, centres = weights @ then, weights @ now
    then = then - before
    # The added term decides for the least turn where the joints lie along a line, or there is only one.
    least = np.eye(poses.shape[2]) * (0.02 * weights @ (then * then).sum(1) or 1)
    left, _, right = np.linalg.svd((now - centres[:, None]).mT @ (then * weights[:, None]) + least)
    left[..., -1] *= np.linalg.det(left @ right)[:, None]
    return centres - left @ right @ before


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
