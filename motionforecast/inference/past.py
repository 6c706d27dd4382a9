"""A forecast's first step: the window that a predictor observes. Nothing in it depends on a later frame."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.gaps import carried, fill_gaps, trusted_positions
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.inference.predictors import Predictor

LOST_SECONDS = 0.5
LOOK_BACK = 8  # Observed windows through which a run's missing joints are carried along.

Sighting = Callable[[int], np.ndarray | None]  # For a joint, the last pose that showed it.


class Past(NamedTuple):
    end: int  # The frames that have gone by.
    window: np.ndarray  # (span, joints, dims)
    rotations: np.ndarray | None
    sighting: Sighting


def trusted(motion: Motion, start: int, stop: int, min_confidence: float) -> np.ndarray:
    return trusted_positions(motion[start:stop], min_confidence).astype(np.float64)


def recent_motion(motion: Motion, predictor: Predictor, min_confidence: float) -> Motion:
    """The trusted points of the last frames, as far as a forecast may look back."""
    start = _look_back(motion.cuts, len(motion), predictor)
    return replace(motion[start:], positions=trusted(motion, start, len(motion), min_confidence))


def _look_back(cuts: np.ndarray, end: int, predictor: Predictor) -> int:
    return int(cuts[cuts < end].max(initial=max(0, end - LOOK_BACK * predictor.span)))


def prepare(
    motion: Motion, ends: Iterable[int], predictor: Predictor, min_confidence: float
) -> Iterator[Past | InputError]:
    """For each end, the past of `motion[:end]`, or the reason why that cannot be forecast."""
    cuts, span = motion.cuts, predictor.span
    showing = cache(lambda joint: _frames_showing(motion, joint, min_confidence))
    for end in ends:

        def sighting(joint: int, end: int = end) -> np.ndarray | None:
            frames = showing(joint)[: np.searchsorted(showing(joint), end)]
            return trusted(motion, frames[-1], frames[-1] + 1, min_confidence)[0] if len(frames) else None

        start = _look_back(cuts, end, predictor)
        window = trusted(motion, max(start, end - span), end, min_confidence)
        if len(window) < span or np.isnan(window).any():
            try:
                recent = _unbroken(motion[start:end], predictor.needed, min_confidence)
            except InputError as error:
                yield error
                continue
            window = window_of(recent, predictor, motion.skeleton, sighting)
        has_rotations = motion.rotations is not None and not predictor.takes_gaps
        yield Past(end, window, motion.rotations[end - span : end] if has_rotations else None, sighting)  # type: ignore[index]


def _unbroken(motion: Motion, needed: int, min_confidence: float) -> np.ndarray:
    """The trusted points from the first frame that shows any, if they are enough to go on from."""
    assert motion.fps is not None
    positions, lost_frames = trusted(motion, 0, len(motion), min_confidence), math.ceil(LOST_SECONDS * motion.fps)
    seen = ~np.isnan(positions[..., 0]).all(1)
    if len(seen) >= needed and not seen[-lost_frames:].any():
        doubted = np.isfinite(motion.positions[-lost_frames:]).all(-1).any()
        cause = f": every confidence is below min_confidence, {min_confidence:g}" if doubted else ""
        raise InputError(f"No joint is seen in the recording's last {LOST_SECONDS} s{cause}. Cut it to end earlier.")
    usable = len(seen) - int(seen.argmax()) if len(seen) else 0
    if usable < needed:
        raise InputError(
            f"The model observes {needed} frames ({needed / motion.fps:.2f} s), "
            f"but the recording ends with only {usable} unbroken ones."
        )
    return positions[-usable:]


def _frames_showing(motion: Motion, joint: int, min_confidence: float) -> np.ndarray:
    alone = Motion(
        Skeleton(("joint",), (-1,)),
        motion.positions[:, joint, None],
        confidence=None if motion.confidence is None else motion.confidence[:, joint, None],
        confidence_is_probability=motion.confidence_is_probability,
    )
    return np.flatnonzero(~np.isnan(trusted_positions(alone, min_confidence)[:, 0, 0]))


def window_of(recent: np.ndarray, predictor: Predictor, skeleton: Skeleton, sighting: Sighting) -> np.ndarray:
    """The predictor's window, from recent frames that begin with one in which something was seen."""
    if predictor.takes_gaps:
        unknown = np.full((max(0, predictor.span - len(recent)), *recent.shape[1:]), np.nan)
        return np.concatenate([unknown, recent[-predictor.span :]])
    missing = np.isnan(recent[..., 0])
    lost = missing.all(0)
    # Filling needs nothing from before the last whole pose.
    whole = np.flatnonzero(~missing[: len(recent) - predictor.span + 1, ~lost].any(1))
    window = np.full((predictor.span, *recent.shape[1:]), np.nan)
    window[:, ~lost] = fill_gaps(recent[whole[-1] if len(whole) else 0 :, ~lost])[-predictor.span :]
    for joint, (path, _) in lost_paths(window, np.flatnonzero(lost), skeleton, sighting).items():
        window[:, joint] = path
    return window


def lost_paths(
    poses: np.ndarray, lost: Iterable[int], skeleton: Skeleton, sighting: Sighting
) -> dict[int, tuple[np.ndarray, bool]]:
    """Each lost joint's path, and whether that rests on a sighting. Without one, it lies on its nearest relative."""
    placed = {}
    for joint in lost:
        pose = sighting(joint)
        path = None if pose is None else carried(poses, pose, joint)
        if path is not None and not np.isnan(path).any():
            placed[joint] = path, True
            continue
        family = [joint]
        for each in family:
            relatives = [skeleton.parents[each], *(child for parent, child in skeleton.bones if parent == each)]
            family += [relative for relative in relatives if relative >= 0 and relative not in family]
            if not np.isnan(poses[0, each, 0]):
                placed[joint] = poses[:, each].copy(), False
                break
    return placed
