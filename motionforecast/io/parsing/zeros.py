"""Telling a lost point that was written as 0, 0, 0 from one that truly lies at the origin."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from motionforecast.core.gaps import runs
from motionforecast.io.parsing.errors import listing
from motionforecast.io.parsing.source import Source

_ORIGIN = re.compile(r"root|origin|world|reference|armature", re.IGNORECASE)
_STEPS = 3  # A point that reaches the origin was, a frame earlier, within this many of its own large steps.


def markers(source: Source, names: Sequence[str], positions: np.ndarray, never_fixed: bool = False) -> np.ndarray:
    """The positions with NaN for the markers that were lost.

    A marker that is at the origin in every frame may be a fixed one, or the root of centred motion. It is kept if the
    body surrounds it or its name says so, unless the system is one that is `never_fixed` so exactly.
    """
    at_origin = (positions == 0).all(-1)
    if not at_origin.any():
        return positions
    lost = _jumps(positions, at_origin)
    if len(names) > 1:
        lost[at_origin.all(1)] = not at_origin.all()
    always = (at_origin | np.isnan(positions).any(-1)).all(0) & at_origin.any(0)
    fixed = always & (not never_fixed)
    if fixed.any() and not _surround_origin(positions[:, ~always]):
        fixed &= [bool(_ORIGIN.search(name)) for name in names]
    lost |= at_origin & always & ~fixed
    if fixed.any():
        source.warn(
            f"{_named(names, fixed)} lies at 0, 0, 0 in every frame, and is read as truly there. "
            "If it was never seen, pass lost (--lost zeros)."
        )
    if lost.any():
        source.warn(f"{lost.sum()} points at exactly 0, 0, 0 are read as missing ({_named(names, lost.any(0))}).")
    return np.where(lost[..., None], np.nan, positions)


def points(source: Source, positions: np.ndarray, confidence: np.ndarray | None) -> np.ndarray:
    """For a file from any program: zeros are missing if their score is 0, if the whole pose is zeros, or if a
    point that has no score jumps there.
    """
    at_origin = (positions == 0).all(-1)
    if not at_origin.any():
        return positions
    lost = np.zeros_like(at_origin)
    if confidence is not None and confidence.shape == at_origin.shape:
        lost = at_origin & (confidence == 0)
    empty = (at_origin & ~lost).all(1)
    if positions.shape[1] > 2 and empty.any() and not empty.all():
        source.warn(f"{empty.sum()} frames in which every joint is exactly zero are read as missing.")
        lost[empty] = True
    positions = np.where(lost[..., None], np.nan, positions)
    if _may_be_angles(positions, at_origin):
        source.warn("These numbers are read as positions, but look like joint angles, which need a rig such as BVH.")
    elif (count := (jumps := _jumps(positions, at_origin & ~lost)).sum()) > 2:
        if confidence is None:
            source.warn(f"{count} points jump to exactly zero, and are read as missing.")
            return np.where(jumps[..., None], np.nan, positions)
        source.warn(f"{count} points jump to exactly zero, and are read as seen. If they were lost, pass --lost zeros.")
    elif (always := at_origin.all(0) & ~lost.all(0)).any() and not _surround_origin(positions[:, ~always]):
        source.warn(f"{always.sum()} joints are at zero in every frame. If they were never seen, pass --lost zeros.")
    return positions


def _may_be_angles(positions: np.ndarray, at_origin: np.ndarray) -> bool:
    """Whether this is like a root's path and rotation vectors, among which a rig's tips are always zero."""
    tips = at_origin.all(0).sum()
    return positions.shape[2] == 3 and 4 < tips < positions.shape[1] / 2 and abs(positions[:, 1:]).max() < 2.01 * np.pi


def _named(names: Sequence[str], chosen: Any) -> str:
    return listing(list(compress(names, chosen)))


def _jumps(positions: np.ndarray, at_origin: np.ndarray) -> np.ndarray:
    """The points at the origin that did not travel there or away from there."""
    lost = np.zeros_like(at_origin)
    distances = np.where(at_origin, np.nan, np.linalg.norm(positions, axis=-1))
    for joint in np.flatnonzero(at_origin.any(0) & np.isfinite(distances).any(0)):
        own = distances[:, joint]
        steps = np.linalg.norm(np.diff(positions[:, joint], axis=0), axis=-1)[np.isfinite(own[1:] + own[:-1])]
        others = np.delete(distances[:: 1 + len(own) // 1000], joint, axis=1)
        reach = _STEPS * np.quantile(steps, 0.95) if len(steps) else 0
        if np.isfinite(others).any():
            reach = min(reach, np.nanmean(others) / 2)
        padded = np.pad(own, 1, constant_values=np.nan)
        for start, stop in runs(at_origin[:, joint]):
            lost[start:stop, joint] = not np.fmax(padded[start], padded[stop + 1]) <= reach
    return lost


def _surround_origin(positions: np.ndarray) -> bool:
    """Whether the origin stays within the body, as it does in motion that was centred on some of its joints."""
    return not positions.size or bool(((positions <= 0).any(1) & (positions >= 0).any(1)).mean() > 0.9)
