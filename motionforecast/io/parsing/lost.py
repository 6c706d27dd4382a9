"""Points that a tracker lost without saying so, and wrote as zeros or at their last place."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from motionforecast._support.errors import InputError, unknown
from motionforecast.core.gaps import runs
from motionforecast.core.motion import Motion
from motionforecast.io.parsing.errors import listing
from motionforecast.io.parsing.source import Source

KINDS = ("zeros", "frozen")
_FEWEST_REPEATS, _SUSPICIOUS_REPEATS = 3, 10
_CHANCE = 0.01  # A joint that repeats itself briefly more often than this is rounded, and may truly rest.
_CREEP = 5  # In units of the last digit.
_LEAP = 3.0  # In the joint's own large steps.


def without_lost(source: Source, motion: Motion, lost: str | Iterable[str]) -> Motion:
    """The motion with these kinds of point missing. Frozen points that are kept get a warning."""
    kinds = [kind.strip() for kind in lost.split(",") if kind.strip()] if isinstance(lost, str) else list(lost or ())
    if strange := [kind for kind in kinds if kind not in KINDS]:
        raise unknown("kind of lost point", strange[0], KINDS)
    if motion.rotations is not None:
        if kinds:
            raise InputError("lost (--lost) is for tracked points, and this is a rig.")
        return motion
    positions, names = motion.positions, motion.skeleton.names
    flags = _frozen(positions, is_asked="frozen" in kinds)
    if "frozen" not in kinds and flags.any():
        held = listing([names[at] for at in np.flatnonzero(flags.any(0))])
        source.warn(
            f"{flags.sum()} points repeat their last place exactly ({held}). "
            "If the tracker had lost them, pass lost (--lost frozen)."
        )
    if not kinds:
        return motion
    flags = (flags & ("frozen" in kinds)) | ((positions == 0).all(-1) & ("zeros" in kinds))
    return replace(motion, positions=np.where(flags[..., None], np.nan, positions))


def _frozen(positions: np.ndarray, is_asked: bool) -> np.ndarray:
    """(frames, joints) flags of the points that keep repeating the one before them, to the last digit.

    Where coordinates are so coarse that a resting point repeats too, a stretch counts only if it ends in a leap, and
    if the user asked. Unasked, it must also be longer, and the point must not merely creep into it and out of it.
    """
    fewest = _FEWEST_REPEATS if is_asked else _SUSPICIOUS_REPEATS
    flags = np.zeros(positions.shape[:2], dtype=bool)
    for joint in np.flatnonzero((positions[1:, :, 0] == positions[:-1, :, 0]).sum(0) >= fewest):
        track = positions[:, joint]
        steps = np.linalg.norm(np.diff(track, axis=0), axis=-1)
        if len(moves := steps[steps > 0]) < _FEWEST_REPEATS:
            continue
        repeats = runs(steps == 0)
        lengths = repeats[:, 1] - repeats[:, 0]
        is_coarse, leap = (lengths < _FEWEST_REPEATS).sum() > 1 + _CHANCE * len(moves), _LEAP * np.quantile(moves, 0.9)
        for start, stop in repeats[lengths >= fewest]:
            if not is_asked and _creeps(track, steps, start, stop):
                continue
            if track[start].any() and (not is_coarse or (is_asked and stop < len(steps) and steps[stop] > leap)):
                flags[start + 1 : stop + 1, joint] = True
    return flags


def _creeps(track: np.ndarray, steps: np.ndarray, start: int, stop: int) -> bool:
    """Whether the steps before and after a rest are of a few units of the last digit that the track was rounded to."""
    values = np.unique(track[np.isfinite(track)])
    unit = np.diff(values).min(initial=np.inf)
    is_rounded = np.allclose(units := (values - values[0]) / unit, units.round(), atol=0.05, rtol=0)
    beside = np.concatenate([steps[max(start - 1, 0) : start], steps[stop : stop + 1]])
    return bool(is_rounded and (beside <= _CREEP * unit).all())
