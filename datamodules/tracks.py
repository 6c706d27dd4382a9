"""Turning recordings of one skeleton, with their gaps and their own frame rates, into a clean corpus."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from datamodules.corpus import RIG_ROTATIONS, Corpus, Take
from motionforecast._support.errors import InputError
from motionforecast._support.source_digest import digest
from motionforecast.core.gaps import fill_gaps, in_long_gap, runs, trusted_positions
from motionforecast.core.motion import Motion
from motionforecast.skeletons.copies import Copies, Repeat, fresh_frames, notes_on
from motionforecast.skeletons.matching import CommonScale, match_joints, unit_factor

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
    match_scales: bool = False
    find_copies: bool = False


@dataclass(frozen=True)
class CleanedFacts:
    """What holds for a whole cleaned corpus."""

    skeleton: dict[str, Any]
    fps: float
    dims: int
    units: str | None
    notes: list[str] = field(default_factory=list)
    repeats: list[Repeat] = field(default_factory=list)


@dataclass(frozen=True)
class TrackFacts:
    """What is known of one cleaned recording.

    Attributes:
        group: Recordings of one group stay on one side of the split.
        stretches: The ranges of frames that have no long gap and no cut.
        doubted_share: The share of points that were dropped for their low confidence.
        prefilled_points: Points that the file itself marks as filled.
    """

    group: str = ""
    file: str = ""
    stretches: list[list[int]] = field(default_factory=list)
    rarely_seen: list[int] = field(default_factory=list)
    lost_frames: int = 0
    filled_points: int = 0
    cuts: int = 0
    doubted_share: float = 0.0
    prefilled_points: int = 0


def working_rate(fps: float) -> float:
    """The rate, divided by the smallest whole number that brings it to at most `FASTEST_FPS`."""
    fps = round(fps) if math.isclose(fps, round(fps), rel_tol=1e-4) else fps
    return fps / math.ceil(fps / FASTEST_FPS)


def clean(tracks: Iterable[Track], cleaning: Cleaning, facts: dict[str, Any]) -> Iterator[Take]:
    """Each track on the first one's joints and units, resampled and filled. Its `stretches` are free of long gaps."""
    first: Track | None = None
    known: dict[str, str] = {}
    notes, scales, copies = facts.setdefault("notes", []), CommonScale(), Copies()
    for track in tracks:
        motion = track.motion
        if motion.fps is None:
            raise InputError(f"{track.name} does not state its frame rate: pass --fps (in YAML, data.fps).")
        if first is None:
            first, fps = track._replace(motion=motion[:0]), cleaning.fps or working_rate(motion.fps)
            facts |= asdict(CleanedFacts(motion.skeleton.to_dict(), fps, motion.dims, motion.units)) | {"notes": notes}
        order = match_joints(motion, first.motion.skeleton, first.motion.dims, track.name, first.name)
        trusted = trusted_positions(motion, cleaning.min_confidence)
        doubted = float((np.isnan(trusted[..., 0]) & np.isfinite(motion.positions).all(-1)).mean())
        motion = replace(motion, positions=trusted).resample(fps)
        positions = motion.positions[:, order] * unit_factor(motion.units, first.motion.units)

        # An exact copy, such as a tracker's CSV beside its H5, is known at once. It never enters the fingerprint.
        content = hashlib.sha256(np.nan_to_num(positions).astype(np.float32).tobytes()).hexdigest()
        if content in known:
            notes.append(f"Dropped {track.name}: it repeats {known[content]}.")
            continue
        known[content] = track.name
        if cleaning.find_copies:
            copies.add(track.name, replace(track.motion, positions=trusted))
        if cleaning.match_scales:
            positions *= scales.factor(track.name, first.motion.skeleton, positions)

        arrays, found = _filled(positions, motion.cuts, math.floor(cleaning.max_gap_seconds * fps + 1e-6))
        found = replace(found, cuts=len(track.motion.cuts), doubted_share=doubted)
        if motion.filled is not None:
            arrays["measured"] &= ~motion.filled[:, order]
            found = replace(found, prefilled_points=int(motion.filled.sum()))
        if first.motion.rotations is not None:
            unknown = np.full((*positions.shape[:2], 3), np.nan)
            arrays[RIG_ROTATIONS] = unknown if motion.rotations is None else motion.rotations[:, order]
        yield Take(track.name, arrays, asdict(found) | track.facts)
    notes += scales.notes
    facts["repeats"] = copies.repeats()


def without_repeats(corpus: Corpus) -> Corpus:
    """The corpus without the frames that it holds twice. They could land on both sides of a split, or count twice."""
    if not (repeats := [Repeat(*each) for each in corpus.about(CleanedFacts).repeats]):
        return corpus
    recordings = []
    for recording in corpus.recordings:
        if own := [repeat for repeat in repeats if repeat.name == recording.name]:
            if not (fresh := fresh_frames(own, recording.stop - recording.start)).any():
                continue
            parts = [start + runs(fresh[start:stop]) for start, stop in recording.about(TrackFacts).stretches]
            stretches = [stretch for part in parts for stretch in part.tolist()]
            recording = recording._replace(facts=recording.facts | {"stretches": stretches})
        recordings.append(recording)
    facts = corpus.facts | {"notes": [*corpus.facts["notes"], *notes_on(repeats)]}
    return Corpus(corpus.arrays, recordings, facts, digest([corpus.fingerprint, repeats]))


def _filled(positions: np.ndarray, cuts: np.ndarray, longest_gap: int) -> tuple[dict[str, np.ndarray], TrackFacts]:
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
    found = TrackFacts(
        stretches=stretches,
        rarely_seen=np.flatnonzero(~reliable).tolist(),
        lost_frames=int((~usable).sum()),
        filled_points=int((~seen[usable]).sum()),
    )
    return {"positions": np.nan_to_num(positions), "measured": seen}, found


def cleaning_notes(corpus: Corpus) -> list[str]:
    """What `clean` dropped and filled, in sentences."""
    tracks = [recording.about(TrackFacts) for recording in corpus.recordings]
    lost, filled = sum(track.lost_frames for track in tracks), sum(track.filled_points for track in tracks)
    notes = []
    if (cuts := sum(track.cuts for track in tracks)) or lost or filled:
        frames = sum(recording.stop - recording.start for recording in corpus.recordings)
        notes.append(
            f"Dropped {lost} of {frames} frames in long gaps; filled {filled} points, which are "
            f"not scored; cut at {cuts} jumps in frame numbers."
        )
    if rare := sorted({joint for track in tracks for joint in track.rarely_seen}):
        names = ", ".join(corpus.about(CleanedFacts).skeleton["names"][joint] for joint in rare)
        notes.append(f"Seen in under half of some recording's frames, and filled there throughout: {names}.")
    if prefilled := sum(track.prefilled_points for track in tracks):
        notes.append(
            f"{prefilled} points had been filled beforehand. They are not scored, but they were filled from later "
            "frames too, so forecasts that start from them score a little too well."
        )
    return notes


def remedy(corpus: Corpus, cleaning: Cleaning) -> str:
    """The setting that would leave more of the recordings to train on."""
    frames = [recording.stop - recording.start for recording in corpus.recordings]
    doubted = np.average([recording.about(TrackFacts).doubted_share for recording in corpus.recordings], weights=frames)
    if doubted > 0.5 * (1 - corpus.arrays["measured"].numpy().mean()):
        return f"{doubted:.0%} of the points score below data.min_confidence ({cleaning.min_confidence:g}): lower it."
    return "Add recordings, or raise data.max_gap_seconds."
