"""Animals whose tracks were exchanged, found from their motion and their body sizes.

Time is walked through once. Wherever an animal comes back into view or comes near another's last place, the animals
are assigned to the tracks anew, and a new assignment is taken only if it is far likelier than the old one.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from motionforecast.core.gaps import DEFAULT_MIN_CONFIDENCE, runs
from motionforecast.core.motion import Motion
from motionforecast.filling.changes import EXCHANGED, UNSURE_EXCHANGE, Change
from motionforecast.filling.recording import USUAL_FPS, measured_positions

SURE, DOUBTFUL = 6.0, 2.5  # By how many nats an exchange must be likelier, to be undone and to be mentioned.
SIZE_SECONDS, MOST_SIZE_EVIDENCE = 2.0, 5.0
PER_FRAME = ("positions", "rotations", "confidence", "radius", "filled")


class Exchanges(NamedTuple):
    """For (frames, animals): which track holds each animal, and which other one may hold it from there on, or -1."""

    tracks: np.ndarray
    doubts: np.ndarray


def with_identities(
    animals: Mapping[str, Motion], fix: bool, min_confidence: float = DEFAULT_MIN_CONFIDENCE
) -> tuple[dict[str, Motion], dict[str, list[Change]]]:
    """The animals, with their exchanges undone if `fix`, and what was found for each."""
    result, changes = dict(animals), {name: list[Change]() for name in animals}
    for names in filmed_together(animals):
        numbers = np.unique(np.concatenate([_numbers(animals[name]) for name in names]))
        rows = [np.searchsorted(numbers, _numbers(animals[name])) for name in names]
        positions = _stacked([measured_positions(animals[name], min_confidence) for name in names], rows, len(numbers))
        clock = (numbers - numbers[0]) / np.diff(numbers).min()
        first = animals[names[0]]
        tracks, doubts = find_exchanges(positions, first.skeleton.bones, clock, first.fps or USUAL_FPS)
        moved = tracks != np.arange(len(names))
        if not fix:
            turns = np.diff(tracks, axis=0, prepend=tracks[:1]) != 0
            doubts, moved = np.where(turns, tracks, doubts), np.zeros_like(moved)
        for animal, name in enumerate(names):
            if moved[:, animal].any():
                result[name] = _gathered([animals[each] for each in names], rows, numbers, animal, tracks[:, animal])
            own = np.arange(len(numbers)) if moved[:, animal].any() else rows[animal]
            for track, other in enumerate(names):
                taken = runs((moved[:, animal] & (tracks[:, animal] == track))[own]).tolist()
                changes[name] += [Change(EXCHANGED, None, start, stop, other) for start, stop in taken]
                at = np.searchsorted(own, np.flatnonzero(doubts[:, animal] == track)).clip(max=len(own) - 1)
                changes[name] += [Change(UNSURE_EXCHANGE, None, frame, frame + 1, other) for frame in at.tolist()]
    return result, changes


def filmed_together(animals: Mapping[str, Motion]) -> list[list[str]]:
    """The names of each set of two or more animals with the same joints on the same clock."""
    groups: dict[object, list[str]] = {}
    for name, motion in animals.items():
        if len(motion) > 1 and (np.diff(_numbers(motion)) > 0).all():
            frames = len(motion) if motion.frame_numbers is None else None
            groups.setdefault((motion.skeleton.names, motion.dims, motion.fps, frames), []).append(name)
    return [names for names in groups.values() if len(names) > 1]


def _numbers(motion: Motion) -> np.ndarray:
    return np.arange(len(motion)) if motion.frame_numbers is None else motion.frame_numbers


def _stacked(values: list[np.ndarray | None], rows: list[np.ndarray], frames: int) -> np.ndarray:
    """Each animal's values in its own rows of (frames, animals, ...), and NaN elsewhere."""
    shape = next(each.shape[1:] for each in values if each is not None)
    stack = np.full((frames, len(values), *shape), np.nan)
    for animal, each in enumerate(values):
        stack[rows[animal], animal] = np.nan if each is None else each
    return stack


def _gathered(
    motions: list[Motion], rows: list[np.ndarray], numbers: np.ndarray, animal: int, tracks: np.ndarray
) -> Motion:
    """One animal, with each frame taken from the track that holds it."""
    own, frames = motions[animal], np.arange(len(numbers))
    fields = {
        name: _stacked([getattr(motion, name) for motion in motions], rows, len(numbers))[frames, tracks]
        for name in PER_FRAME
        if getattr(own, name) is not None
    }
    fields["positions"] = fields["positions"].astype(own.positions.dtype)
    return replace(own, frame_numbers=None if own.frame_numbers is None else numbers, **fields)


def find_exchanges(positions: np.ndarray, bones: list[tuple[int, int]], clock: np.ndarray, fps: float) -> Exchanges:
    """Follow the animals through (frames, tracks, joints, dims). Each is named by the track that it is first in."""
    frames, count = positions.shape[:2]
    tracks, doubts = np.tile(np.arange(count), (frames, 1)), np.full((frames, count), -1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Means and medians of what is not seen.
        scene = _Scene(positions, bones, clock, fps)
        held, last, done = np.arange(count), np.full((count, 2), -1), 0
        for frame in scene.moments():
            tracks[done:frame] = held
            is_later = scene.last_seen[frame - 1, held] >= done
            last[is_later] = np.column_stack([scene.last_seen[frame - 1, held], held])[is_later]
            costs, done = scene.costs(frame, last, tracks), frame
            best = linear_sum_assignment(costs)[1]
            for circle in _circles(held, best):
                margin = (costs[circle, held[circle]] - costs[circle, best[circle]]).sum()
                if margin > DOUBTFUL and scene.seen[frame, held[circle]].any():
                    (held if margin > SURE else doubts[frame])[circle] = best[circle]
    tracks[done:] = held
    return Exchanges(tracks, doubts)


def _circles(held: np.ndarray, best: np.ndarray) -> Iterator[list[int]]:
    """The sets of animals that would pass their tracks round among themselves."""
    following, waiting = np.argsort(held)[best].tolist(), set(np.flatnonzero(held != best).tolist())
    while waiting:
        circle = [min(waiting)]
        while following[circle[-1]] != circle[0]:
            circle.append(following[circle[-1]])
        waiting -= set(circle)
        yield circle


class _Scene:
    """How far these animals move, and how much their sizes seem to vary, as the tracks themselves show."""

    def __init__(self, positions: np.ndarray, bones: list[tuple[int, int]], clock: np.ndarray, fps: float) -> None:
        self.positions, self.clock, self.window = positions, clock, max(5, round(SIZE_SECONDS * fps))
        self.seen, frames = np.isfinite(positions[..., 0]).any(2), np.arange(len(positions))[:, None]
        self.last_seen = np.maximum.accumulate(np.where(self.seen, frames, -1))
        self.next_seen = np.minimum.accumulate(np.where(self.seen, frames, len(frames))[::-1])[::-1]

        parents, children = np.array(bones, dtype=int).reshape(-1, 2).T
        lengths = np.linalg.norm(positions[:, :, parents] - positions[:, :, children], axis=-1)
        usual = np.nanmedian(lengths, axis=(0, 1))
        self.sizes = np.log(np.nansum(lengths, axis=2) / np.nansum(usual * np.isfinite(lengths), axis=2))
        self.sizes[np.isinf(self.sizes)] = np.nan
        parts = np.array_split(self.sizes, max(2, len(frames) // self.window))
        drift = np.abs(np.diff([np.nanmedian(part, axis=0) for part in parts], axis=0))
        self.size_spread = np.fmax(0.01, 1.48 * np.nanmedian(drift))

        centres = np.nanmean(positions, axis=2)
        self.arena = np.nan_to_num(np.linalg.norm(np.nanstd(centres, axis=(0, 1)))) or 1.0
        body = np.nan_to_num(np.nanmedian(np.linalg.norm(positions - centres[:, :, None], axis=-1)))
        self.lags = 2 ** np.arange((len(frames) - 1).bit_length())
        starts = [np.arange(0, len(frames) - lag, 1 + len(frames) // 2048) for lag in self.lags]
        moved = [_apart(positions[at], positions[at + lag]) for at, lag in zip(starts, self.lags, strict=True)]
        reaches = np.fmax([np.nanquantile(each, 0.75) for each in moved], max(0.05 * body, 1e-4 * self.arena))
        self.reaches = np.maximum.accumulate(reaches)

        # How far each track is from its own last place, and from the nearest of the others'.
        earlier = positions[:-1]
        self.own = _apart(earlier, positions[1:])
        shifts = range(1, positions.shape[1])
        self.other = np.fmin.reduce([_apart(np.roll(earlier, shift, axis=1), positions[1:]) for shift in shifts])
        self.leaps = np.append(1 + np.flatnonzero((2 * self.other < self.own).any(1)), len(frames))

    def moments(self) -> list[int]:
        """The frames at which tracks may have been exchanged."""
        returns = self.seen[1:] & (~self.seen[:-1] | (np.diff(self.clock) > 1)[:, None])
        return (1 + np.flatnonzero((returns | (self.other < 2 * self.own)).any(1))).tolist()

    def costs(self, frame: int, last: np.ndarray, tracks: np.ndarray) -> np.ndarray:
        """(animals, tracks): how unlikely it is that the track goes on with the animal, from this frame on.

        `last` has the frame and the track of each animal's last sighting, and `tracks` is right up to `frame`.
        """
        (then, held), coming, own = last.T, self.next_seen[frame], np.arange(len(last))
        was_seen, comes = then[:, None] >= 0, coming < len(self.seen)
        coming = np.where(comes, coming, frame)
        before, after = self.positions[then, held], self.positions[coming, own]
        elapsed = self.clock[coming] - self.clock[then, None]
        ahead = 2 * before - self.positions[then - 1, tracks[then - 1, own]]  # Where its speed would take it.
        distance = _apart(before[:, None], after)
        distance = np.where(elapsed == 1, np.fmin(distance, _apart(ahead[:, None], after)), distance)
        reach = np.interp(elapsed, self.lags, self.reaches)
        # Student's t in the plane. An animal that was never seen, or is not seen again, may be anywhere.
        costs = 2 * np.log1p((distance / reach) ** 2 / 2) + 2 * np.log(reach / self.arena)
        costs = np.where(was_seen & comes, costs, 0)

        past = np.arange(max(0, frame - 4 * self.window), frame)[:, None]
        future = self.sizes[frame : self.leaps[np.searchsorted(self.leaps, frame, "right")]][: self.window]
        change = np.nanmedian(self.sizes[past, tracks[past, own]], axis=0)[:, None] - np.nanmedian(future, axis=0)
        by_size = np.minimum(MOST_SIZE_EVIDENCE, 2.5 * np.log1p((change / self.size_spread) ** 2 / 4))
        costs += np.nan_to_num(by_size, nan=1.0)
        # A track that begins where another ends for good is a new piece, and no exchange.
        return costs + 1e3 * (~was_seen & ~comes & (own != tracks[frame - 1, :, None]))


def _apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The mean distance between two poses' shared joints, or between their centres if they share none."""
    shared = np.nanmean(np.linalg.norm(first - second, axis=-1), axis=-1)
    return np.where(np.isnan(shared), np.linalg.norm(np.nanmean(first, -2) - np.nanmean(second, -2), axis=-1), shared)
