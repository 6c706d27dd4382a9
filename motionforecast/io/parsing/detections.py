"""Individuals from the separate detections of each frame, which many pose estimators list in no fixed order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motionforecast.io.parsing.errors import check_limit, listing
from motionforecast.io.parsing.source import Source

_MEMORY = 100  # Frames for which someone who is not seen is still looked for.
_STRAY = 0.1  # A track with a smaller share of the longest one's detections is read only when it is asked for.


class Detections(NamedTuple):
    """Poses in order of time: each one's frame index, its (joints, dims) points, their scores, and its track or ""."""

    frames: np.ndarray
    points: np.ndarray
    scores: np.ndarray
    tracks: Sequence[str]


def are_frames(numbers: Sequence[int] | np.ndarray) -> bool:
    """Whether pictures with these numbers mostly follow one another, unlike those that were picked for labelling."""
    steps = np.diff(np.unique(numbers))
    return len(steps) > 0 and bool((steps == 1).mean() > 0.5)


def one_individual(source: Source, found: Detections, frames: int, trial: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The chosen individual's positions and scores in every frame, with NaN where it was not detected."""
    check_limit(frames * found.points[0].size, "values in one array", source.path)
    tracks = source.once(_tracks, source, found, key=trial)
    longest = max(map(len, tracks.values()))
    present = [any(found.tracks) or len(rows) >= _STRAY * longest for rows in tracks.values()]
    rows = list(tracks.values())[source.choose(list(tracks), present)]
    if source.individual is None and (strays := [name for name, kept in zip(tracks, present, strict=True) if not kept]):
        source.warn(f"Individuals that are seen only briefly are left out: {listing(strays)}.")
    positions, scores = (
        np.full((frames, *found.points.shape[1:]), np.nan),
        np.full((frames, found.scores.shape[1]), np.nan),
    )
    positions[found.frames[rows]], scores[found.frames[rows]] = found.points[rows], found.scores[rows]
    return positions, scores


def _tracks(source: Source, found: Detections) -> dict[str, list[int]]:
    """The detections of each individual."""
    if not any(found.tracks):
        if len(np.unique(found.frames)) == len(found.frames):
            return {"0": list(range(len(found.frames)))}
        source.warn("The file does not say who is who, so each pose is joined to the nearest in the frames before it.")
        return _follow(found)
    tracks: dict[str, list[int]] = {}
    for row, name in enumerate(found.tracks):
        tracks.setdefault(name, []).append(row)
    if untracked := tracks.pop("", None):
        source.warn(f"{len(untracked)} poses that belong to no track are left out.")
    return dict(sorted(tracks.items(), key=lambda item: (len(item[0]), item[0]) if item[0].isdecimal() else (0, "")))


def _follow(found: Detections) -> dict[str, list[int]]:
    """Join the nearest poses first, while they are within a body's size of each other."""
    seen = np.isfinite(found.points).all(-1)
    sizes = np.linalg.norm(np.fmax.reduce(found.points, 1) - np.fmin.reduce(found.points, 1), axis=-1)
    reach = np.median(sizes[seen.any(1)]) or np.inf
    tracks: list[list[int]] = []
    latest: dict[int, np.ndarray] = {}  # Where each open track's joints were last seen.
    usable = np.flatnonzero(seen.any(1))
    for rows in np.split(usable, np.flatnonzero(np.diff(found.frames[usable])) + 1):
        now = found.frames[rows[0]]
        latest = {track: pose for track, pose in latest.items() if now - found.frames[tracks[track][-1]] <= _MEMORY}
        candidates, owners = list(latest), {}
        if candidates:
            gaps = np.linalg.norm(found.points[rows, None] - np.array(list(latest.values())), axis=-1)
            costs = np.nan_to_num(np.nansum(gaps, -1) / np.isfinite(gaps).sum(-1), nan=np.inf)
            while costs.min() < reach:
                row, candidate = np.unravel_index(costs.argmin(), costs.shape)
                owners[rows[row]] = candidates[candidate]
                costs[row], costs[:, candidate] = np.inf, np.inf
        for row in rows:
            track = owners.get(row, len(tracks))
            if track == len(tracks):
                tracks.append([])
            tracks[track].append(row)
            latest[track] = np.where(seen[row, :, None], found.points[row], latest.get(track, np.nan))
    return {str(track): rows for track, rows in enumerate(tracks)}
