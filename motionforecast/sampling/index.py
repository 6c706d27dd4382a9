"""The frames of some source clips, described so that similar ones can be found quickly.

Horizontal vectors are complex numbers. Turning a body about the vertical multiplies them all by one factor, so the
distance between two frames, once they are turned to agree best, has a closed form (Kovar et al. 2002).
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from motionforecast.rigging.ground import spaced
from motionforecast.sampling.source_clips import SourceClip

RATE = 25  # A faster source clip is searched at a whole part of its rate, of at least this.
# A frame is a pose and how it came about: for each of these spans in seconds, the velocity times a weight.
HISTORY = ((0.1, 0.2), (0.4, 0.2))
COMPONENTS = (24, 12)  # Kept of the horizontal and of the vertical description.
SHORTEST_PIECE, AHEAD = 0.6, 1.5  # Seconds.
TOO_NEAR = 0.25  # Seconds. A jump this short is a stutter.
SHIFT = 0.1  # Seconds. Frames that are this far apart in one clip have a cost of about 1.
LARGEST_TABLE = 3_000_000


class Description(NamedTuple):
    level: np.ndarray
    vertical: np.ndarray


@dataclass(frozen=True, eq=False)
class Describer:
    """Describes any source clip on the scale of `model`. A joint counts by the length of the bones at it."""

    model: SourceClip
    weights: np.ndarray
    bases: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def fit(cls, sources: list[SourceClip]) -> Self:
        model = max(sources, key=len)
        weights = model.bone_lengths.copy()
        np.add.at(weights, list(model.parents), model.bone_lengths)
        weights = (weights if weights.any() else 1.0) * ~model.anchors
        plain = cls(model, weights / weights.sum())
        few = [plain.describe(source, spaced(np.arange(len(source)), 2000 // len(sources) + 8)) for source in sources]
        level, vertical = (np.concatenate(rows) for rows in zip(*few, strict=True))
        bases = [np.linalg.eigh(rows.conj().T @ rows)[1] for rows in (level, vertical)]
        return replace(plain, bases=(bases[0][:, -COMPONENTS[0] :], bases[1][:, -COMPONENTS[1] :]))

    def size_of(self, source: SourceClip) -> float:
        """Bones tell a body's size whatever its pose."""
        ours, theirs = (each.bone_lengths[self.weights > 0].sum() for each in (self.model, source))
        return self.model.size * (theirs / ours if ours and theirs else 1.0)

    def _velocities(self, source: SourceClip, frames: np.ndarray, seconds: float) -> np.ndarray:
        before = np.maximum(frames - max(1, round(seconds * source.fps)), 0)
        after = np.maximum(frames, before + 1)
        return (source.positions[after] - source.positions[before]) * (source.fps / (after - before))[:, None, None]

    def describe(self, source: SourceClip, frames: np.ndarray) -> Description:
        poses = source.positions[frames]
        parts = [poses - (self.weights @ poses)[:, None]]
        parts += [weight * self._velocities(source, frames, seconds) for seconds, weight in HISTORY]
        counted = self.weights > 0
        scales = np.sqrt(self.weights[counted, None]) / self.size_of(source)
        x, y, z = np.concatenate([part[:, counted] * scales for part in parts], 1).transpose(2, 0, 1)
        if self.bases is None:
            return Description(x + 1j * y, z)
        return Description(((x + 1j * y) @ self.bases[0]).astype(np.complex64), (z @ self.bases[1]).astype(np.float32))

    def pace(self, source: SourceClip, frames: np.ndarray) -> np.ndarray:
        """The speed of the limbs about the body's centre, in body sizes a second. A lone point has only its travel."""
        velocities = self._velocities(source, frames, HISTORY[0][0])
        if np.count_nonzero(self.weights) > 1:
            velocities = velocities - (self.weights @ velocities)[:, None]
        return np.linalg.norm(velocities, axis=-1) @ self.weights / self.size_of(source)


@dataclass(frozen=True, eq=False)
class MotionIndex:
    """One row a frame, source clip after source clip.

    Attributes:
        source: The number of the frame's source clip.
        last: The row of that source clip's last frame.
        earliest_exit: The first row at which a piece that starts here may end.
        ahead: The row that is `AHEAD` seconds later, or the source clip's last.
        path: The body's place on the ground, in body sizes.
        unit: The distance that counts as a cost of 1 here. The same mismatch shows less in faster motion.
        dead_end: What it will cost to leave the clip again after entering here; infinite if it cannot be entered.
    """

    level: np.ndarray
    vertical: np.ndarray
    squares: np.ndarray
    source: np.ndarray
    time: np.ndarray
    last: np.ndarray
    earliest_exit: np.ndarray
    ahead: np.ndarray
    path: np.ndarray
    pace: np.ndarray
    unit: np.ndarray
    dead_end: np.ndarray

    @classmethod
    def of(
        cls, sources: list[SourceClip], describer: Describer, turns: bool, earlier: "MotionIndex | None" = None
    ) -> "MotionIndex":
        """The frames of `sources`, after those of `earlier`."""
        parts = [] if earlier is None else [earlier]
        first = rows = 0 if earlier is None else len(earlier)
        for number, source in enumerate(sources, 0 if earlier is None else earlier.source[-1] + 1):
            parts.append(cls._of_source(source, describer, number, rows))
            rows += len(parts[-1])
        index = cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
        index.unit[first:] = np.maximum((index.unit[first:] + index.unit.mean()) / 2, 1e-3)
        index._price_dead_ends(first, turns)
        return index

    @classmethod
    def _of_source(cls, source: SourceClip, describer: Describer, number: int, first_row: int) -> Self:
        stride = max(1, int(source.fps / RATE + 1e-3))
        frames, rate = np.arange(0, len(source), stride), source.fps / stride
        level, vertical = describer.describe(source, frames)
        rows, last = np.arange(len(frames)), len(frames) - 1
        shift = int(np.clip(round(SHIFT * rate), 1, last))
        change = np.hypot(*(np.linalg.norm(part[shift:] - part[:-shift], axis=1) for part in (level, vertical)))
        earliest_exit = rows + max(1, min(round(SHORTEST_PIECE * rate), last // 2))
        return cls(
            level,
            vertical,
            _squares(Description(level, vertical)),
            np.full(len(rows), number),
            frames / source.fps,
            np.full(len(rows), first_row + last),
            first_row + earliest_exit,
            first_row + np.minimum(rows + round(AHEAD * rate), last),
            source.path[frames] / describer.size_of(source),
            describer.pace(source, frames),
            uniform_filter1d(np.pad(change, (shift, 0), "edge"), max(1, round(rate / 2))),
            # A transition needs the velocity at its start, and so some frames before it.
            np.where((rows >= min(2, last // 3)) & (earliest_exit <= last), 0, np.inf).astype(np.float32),
        )

    def __len__(self) -> int:
        return len(self.source)

    def at(self, rows: np.ndarray) -> Description:
        return Description(self.level[rows], self.vertical[rows])

    def distances(self, queries: Description, turns: bool, columns: slice = slice(None)) -> np.ndarray:
        """(queries, frames). With `turns`, each frame is first turned to agree best with the query."""
        products = queries.level @ self.level[columns].conj().T
        agreement = (np.abs(products) if turns else products.real) + queries.vertical @ self.vertical[columns].T
        return np.sqrt(np.maximum(_squares(queries)[:, None] + self.squares[columns] - 2 * agreement, 0))

    def jump_costs(self, exits: np.ndarray, turns: bool, columns: slice = slice(None)) -> np.ndarray:
        """(exits, frames): the cost of jumping from each exit to each frame."""
        costs = self.distances(self.at(exits), turns, columns) / self.unit[exits, None]
        sources, times = self.source[columns], self.time[columns]
        for row, leaving in zip(costs, exits, strict=True):
            start, stop = np.searchsorted(sources, [self.source[leaving], self.source[leaving] + 1])
            near = min(TOO_NEAR, self.time[self.last[leaving]] / 4)
            row[start:stop][abs(times[start:stop] - self.time[leaving]) < near] = np.inf
        return costs

    def mean_ahead(self, values: np.ndarray) -> np.ndarray:
        """For each frame, the mean of `values` over the motion that follows it."""
        sums, rows = np.append(0, np.cumsum(values)), np.arange(len(self))
        return (sums[self.ahead + 1] - sums[rows]) / (self.ahead + 1 - rows)

    def _price_dead_ends(self, first: int, turns: bool) -> None:
        """Fill in `dead_end` from the row `first` on, looking a few jumps ahead."""
        rows = np.arange(first, len(self))
        left = self.last[rows] - rows
        # Closely only where a source clip is about to end.
        exits = rows[left % np.where(left < 4 * RATE, 3, RATE) == 0]
        columns = slice(None, None, 1 + len(exits) * len(self) // LARGEST_TABLE)
        costs = np.concatenate([self.jump_costs(some, turns, columns) for some in np.array_split(exits, 8)])
        closed = np.isinf(self.dead_end[rows])
        following = np.minimum(np.searchsorted(exits, self.earliest_exit[rows]), len(exits) - 1)
        # A jump that has to be made soon will be made often, which in a clip with no cycle would be a stutter.
        soon = np.sqrt(np.maximum(2 * AHEAD / (self.time[self.last[rows]] - self.time[rows]).clip(0.1), 1))
        for _ in range(3):
            leaving = np.minimum((costs + self.dead_end[columns] / 2).min(1), 100)
            by_source = np.split(leaving, np.flatnonzero(np.diff(self.source[exits])) + 1)
            best_later = np.concatenate([np.minimum.accumulate(each[::-1])[::-1] for each in by_source])
            self.dead_end[rows] = np.where(closed, np.inf, best_later[following] * soon)


def _squares(description: Description) -> np.ndarray:
    return np.square(np.abs(description.level)).sum(1) + np.square(description.vertical).sum(1)
