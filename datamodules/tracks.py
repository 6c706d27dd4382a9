"""Turning recordings of one skeleton, with their gaps and their own frame rates, into a clean corpus."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from datamodules.corpus import Take
from motionforecast._support.errors import InputError
from motionforecast.core.gaps import fill_gaps, in_long_gap, runs, trusted_positions
from motionforecast.core.matching import match_joints, unit_factor
from motionforecast.core.motion import Motion

FASTEST_FPS = 50  # Faster recordings add frames to compute, and little to learn from.
RARELY_SEEN = 0.5


class Track(NamedTuple):
    """A recording's name, its motion, and facts to keep with it, such as the `group` that it is split with."""

    name: str
    motion: Motion
    facts: dict[str, Any]


class Cleaning(NamedTuple):
    """The rate to train at (None: the first recording's, or a whole part of it), and what counts as a gap."""

    fps: float | None = None
    min_confidence: float = 0.5
    max_gap_seconds: float = 0.25


def working_rate(fps: float) -> float:
    """The rate, divided by the smallest whole number that brings it to at most `FASTEST_FPS`."""
    fps = round(fps) if math.isclose(fps, round(fps), rel_tol=1e-4) else fps
    return fps / math.ceil(fps / FASTEST_FPS)


def clean(tracks: Iterable[Track], cleaning: Cleaning, facts: dict[str, Any]) -> Iterator[Take]:
    """Each track on the first one's joints and units, resampled and filled. Its `stretches` are free of long gaps."""
    first: Track | None = None
    known: dict[str, str] = {}
    notes = facts.setdefault("notes", [])
    for track in tracks:
        motion = track.motion
        if motion.fps is None:
            raise InputError(f"{track.name} does not state its frame rate: pass --fps (in YAML, data.fps).")
        if first is None:
            first = track._replace(motion=motion[:0])
            facts |= {"skeleton": motion.skeleton.to_dict(), "units": motion.units, "dims": motion.dims}
            facts["fps"] = cleaning.fps or working_rate(motion.fps)
        order = match_joints(motion, first.motion.skeleton, first.motion.dims, track.name, first.name)
        scale = unit_factor(motion.units, first.motion.units)
        motion = replace(motion, positions=trusted_positions(motion, cleaning.min_confidence), rotations=None)
        motion = motion.resample(facts["fps"])
        positions = motion.positions[:, order] * scale

        # Trackers write the same recording as CSV and as H5. Twice, it could land on both sides of the split.
        digest = hashlib.sha256(np.nan_to_num(positions).astype(np.float32).tobytes()).hexdigest()
        if digest in known:
            notes.append(f"Dropped {track.name}: it repeats {known[digest]}.")
            continue
        known[digest] = track.name
        yield _filled(track, positions, motion.cuts, math.floor(cleaning.max_gap_seconds * facts["fps"] + 1e-6))


def _filled(track: Track, positions: np.ndarray, cuts: np.ndarray, longest_gap: int) -> Take:
    seen = ~np.isnan(positions).any(-1)
    # A joint that is mostly hidden would leave no window at all, so it is filled however long its gaps are.
    share = seen.sum(0) / max(1, seen.any(1).sum())
    reliable = share >= min(RARELY_SEEN, share.max())
    stretches: list[list[int]] = []
    for start, stop in pairwise([0, *cuts.tolist(), len(positions)]):
        positions[start:stop] = fill_gaps(positions[start:stop])
        stretches += (start + runs(~in_long_gap(seen[start:stop, reliable], longest_gap))).tolist()
    usable = np.zeros(len(seen), dtype=bool)
    for start, stop in stretches:
        usable[start:stop] = True
    facts = {
        "stretches": stretches,
        "lost_frames": int((~usable).sum()),
        "filled_points": int((~seen[usable]).sum()),
        "cuts": len(track.motion.cuts),
        "rarely_seen": np.flatnonzero(~reliable).tolist(),
    }
    return Take(track.name, {"positions": np.nan_to_num(positions), "measured": seen}, track.facts | facts)
