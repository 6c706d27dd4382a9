"""Finding frames that two recordings share, though one was renamed, filled, converted, rescaled, resampled or trimmed.

None of those changes the proportions between the lengths of a joint's steps. As in audio fingerprinting, the steps
around each peak of speed are looked up in an index, and each match votes for an offset in time, which is then checked.
"""

import math
import zlib
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton

JOINTS = 6  # Of each recording, only so many are kept.
STEP = 2  # Frames.
AROUND = STEP * np.arange(-3, 4)  # The steps that describe a peak.
TOLERANCE = 0.02  # Steps are equal if they differ by less than this share, which allows for a text file's rounding.
AGREEING = 0.75  # The share of steps that are equal in a copy. Filling also moves some points, such as glitches.
FEWEST_STEPS = 20
LOOKED_UP, NEIGHBOURS = 256, 8
COMMON_RATES = 3  # A recording is also compared at these, where they are slower than its own.
NAMED = 10


class Repeat(NamedTuple):
    """The part of recording `name` from `start` to `stop`, as shares of its length, is also in `original`."""

    name: str
    original: str
    start: float
    stop: float


def fresh_frames(repeats: list[Repeat], frames: int) -> np.ndarray:
    """Which frames of one recording, at whatever rate, lie outside its repeats."""
    fresh = np.ones(frames, dtype=bool)
    for each in repeats:
        fresh[int(each.start * frames) : math.ceil(each.stop * frames)] = False
    return fresh


def notes_on(repeats: list[Repeat]) -> list[str]:
    notes = []
    for name, original, start, stop in repeats[:NAMED]:
        part = "" if stop - start > 0.995 else f"{stop - start:.0%} of "
        notes.append(f"Dropped {part}{name}: it repeats {original}.")
    if len(repeats) > NAMED:
        notes.append(f"Dropped {len(repeats) - NAMED} more copies of other recordings.")
    return notes


class _Steps(NamedTuple):
    name: str
    motion: Motion
    logarithms: np.ndarray  # Of their lengths, (frames, joints). NaN where a joint is missing or still.


class Copies:
    """Takes recordings one at a time, and keeps only a few joints of each."""

    def __init__(self) -> None:
        self._sketches: dict[str, Motion] = {}
        self._ranks: dict[str, tuple[float, ...]] = {}

    def add(self, name: str, motion: Motion) -> None:
        """`motion` has a frame rate, and NaN for the points that are not to be trusted."""
        assert motion.fps is not None
        positions, names = motion.positions, motion.skeleton.names
        moving = np.flatnonzero((np.abs(np.diff(positions, axis=0)) > 0).any((0, 2)))
        if not len(moving) or len(motion) <= STEP * len(AROUND):
            return
        # Chosen by a hash of the name, so that a copy with other joints too, or in another order, keeps the same ones.
        kept = sorted(moving, key=lambda joint: zlib.crc32(names[joint].encode()))[:JOINTS]
        skeleton = Skeleton(tuple(names[joint] for joint in kept), tuple(range(-1, len(kept) - 1)))
        paths = positions[:, kept] - np.nanmean(positions[:, kept], (0, 1))
        self._sketches[name] = Motion(skeleton, paths.astype(np.float32), motion.fps)
        # The original has the most frames; then it is the one that was not filled, and so has fewer points.
        is_filled = motion.filled is not None and bool(motion.filled.any())
        self._ranks[name] = -len(motion), is_filled, np.isfinite(positions).mean(), len(self._ranks)

    def repeats(self) -> list[Repeat]:
        """What must be left out so that no frame counts twice."""
        rates = {name: sketch.fps or 1.0 for name, sketch in self._sketches.items()}
        common = [rate for rate, _ in Counter(rates.values()).most_common(COMMON_RATES)]
        views = [
            _steps(name, sketch.resample(rate))
            for name, sketch in self._sketches.items()
            for rate in (rates[name], *(rate for rate in common if rate < 0.99 * rates[name]))
        ]
        found: dict[str, list[Repeat]] = {}
        for first, second, offset in _candidates(views):
            copy, original = views[first], views[second]
            if self._ranks[copy.name] < self._ranks[original.name]:
                copy, original, offset = original, copy, -offset
            if shared := _shared(copy, original, offset):
                found.setdefault(copy.name, []).append(Repeat(copy.name, original.name, *shared))
        repeats = []
        for name in filter(found.__contains__, self._sketches):
            reached = 0.0
            for each in sorted(found[name], key=lambda each: (each.start, -each.stop, self._ranks[each.original])):
                if each.stop > reached:
                    repeats.append(each._replace(start=max(each.start, reached)))
                    reached = each.stop
        return repeats


def _steps(name: str, motion: Motion) -> _Steps:
    return _Steps(name, motion, _log_lengths(motion.positions[STEP:] - motion.positions[:-STEP]))


def _log_lengths(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=-1).astype(np.float32)
    return np.log(np.where(lengths > 0, lengths, np.nan))


def _peaks(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frames at which a joint's speed peaks, and the proportions of the steps around each."""
    highest = maximum_filter1d(np.nan_to_num(steps, nan=-np.inf), 5, axis=0)
    frames, joints = np.nonzero((steps == highest)[AROUND[-1] : AROUND[0]])
    shapes = steps[(frames + AROUND[-1])[:, None] + AROUND, joints[:, None]]
    telling = np.ptp(shapes, axis=1) > 2 * TOLERANCE  # One steady speed is like any other.
    return frames[telling], np.exp(shapes[telling] - shapes[telling].max(1, keepdims=True))


def _candidates(views: list[_Steps]) -> list[tuple[int, int, int]]:
    """Two recordings and the frames by which the second is ahead, wherever several peaks agree on that."""
    peaks = [_peaks(view.logarithms) for view in views]
    owners = np.repeat(np.arange(len(views)), [len(frames) for frames, _ in peaks])
    if not len(owners):
        return []
    frames, index = np.concatenate([each[0] for each in peaks]), KDTree(np.concatenate([each[1] for each in peaks]))
    candidates = set()
    for first, (own, shapes) in enumerate(peaks):
        every = 1 + len(own) // LOOKED_UP
        _, matches = index.query(shapes[::every], NEIGHBOURS, p=np.inf, distance_upper_bound=TOLERANCE)
        rows, columns = np.nonzero(matches < len(owners))
        matches = matches[rows, columns]
        votes = Counter(zip(owners[matches].tolist(), (frames[matches] - own[::every][rows]).tolist(), strict=True))
        for (second, offset), count in votes.items():
            if count > 1 and views[first].name != views[second].name:
                candidates.add(min((first, second, offset), (second, first, -offset)))
    return sorted(candidates)


def _shared(copy: _Steps, original: _Steps, offset: int) -> tuple[float, float] | None:
    """The part of `copy` that overlaps `original` at this offset, if they are equal there but for a factor."""
    frames = len(copy.logarithms)
    start, stop = max(0, -offset), min(frames, len(original.logarithms) - offset)
    names, other_names = copy.motion.skeleton.names, original.motion.skeleton.names
    own = [joint for joint, name in enumerate(names) if name in other_names]
    here = np.s_[start:stop, own]
    there = np.s_[start + offset : stop + offset, [other_names.index(names[joint]) for joint in own]]
    ours, theirs = copy.logarithms[here], original.logarithms[there]
    if (known := ~np.isnan(ours + theirs)).sum() < 2 * FEWEST_STEPS:
        return None
    ratios = (ours - theirs)[known][ours[known] >= np.median(ours[known])]  # Rounding spoils the short steps.
    if np.mean(np.abs(ratios - (scale := np.median(ratios))) < TOLERANCE) < AGREEING:
        return None
    # A copy's body has the scale of its steps. One that takes longer steps to the same beat is another recording.
    bodies = copy.motion.positions[here], original.motion.positions[there]
    sizes = np.subtract(*(_log_lengths(np.diff(each, axis=1)) for each in bodies))
    if len(sizes := sizes[~np.isnan(sizes)]) and np.median(np.abs(sizes - scale)) > TOLERANCE / 4:
        return None
    return start / (frames + STEP), (stop + STEP) / (frames + STEP)
