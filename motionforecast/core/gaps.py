"""Missing and doubtful points. Filling looks only backwards in time, so it can never leak a future frame."""

from dataclasses import replace

import numpy as np

from motionforecast.core.motion import Motion

DEFAULT_MIN_CONFIDENCE = 0.5


def with_unit_scores(motion: Motion, min_confidence: float) -> Motion:
    """If the scores often exceed 1, as RTMPose's do, the motion with them on the scale that the default cut suits.

    The scale is their median, or 1 if that is less. Call this on a whole recording, so that its parts share one cut.
    """
    if motion.confidence is None or motion.confidence_is_probability or min_confidence != DEFAULT_MIN_CONFIDENCE:
        return motion
    scores = motion.confidence[np.isfinite(motion.confidence)]
    if not len(scores) or (scores > 1.5).mean() <= max(0.025, (scores < -1).mean()):
        return motion
    return replace(motion, confidence=motion.confidence / max(1, np.median(scores)), confidence_is_probability=True)


def trusted_positions(motion: Motion, min_confidence: float) -> np.ndarray:
    """The positions, with NaN for every point that is incomplete or has too low a confidence."""
    motion = with_unit_scores(motion, min_confidence)
    doubtful = ~np.isfinite(motion.positions).all(-1)
    if motion.confidence is not None:
        # The default suits probabilities. Any other threshold was chosen for these scores.
        applies = motion.confidence_is_probability or min_confidence != DEFAULT_MIN_CONFIDENCE
        doubtful |= motion.confidence < min_confidence if applies else motion.confidence == 0
    return np.where(doubtful[..., None], np.nan, motion.positions)


def with_skipped_frames(motion: Motion, longest: float) -> Motion:
    """The motion with an empty frame for each one that its numbering skips, where at most `longest` are skipped.

    SLEAP's CSV, for one, has no row for a frame in which no animal was found.
    """
    numbers = motion.frame_numbers
    if numbers is None or not len(motion.cuts) or (numbers % 1).any():
        return motion
    steps = np.diff(numbers.astype(np.int64))
    unit = max(1, np.gcd.reduce(steps[steps > 0]))
    spans: np.ndarray = steps // unit
    rows = np.append(0, np.cumsum(np.where((spans > 0) & np.less_equal(spans, longest + 1), spans, 1)))
    if rows[-1] < len(motion):
        return motion
    before = np.searchsorted(rows, np.arange(rows[-1] + 1), side="right") - 1
    since = np.arange(len(before)) - rows[before]
    fields = {"frame_numbers": numbers[before] + (unit * since).astype(numbers.dtype)}
    for name in ("positions", "rotations", "confidence", "radius", "filled"):
        if (values := getattr(motion, name)) is not None:
            fields[name] = values[before].astype(np.result_type(values, np.float32))
            fields[name][since > 0] = np.nan
    return replace(motion, **fields)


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
