"""Choosing which piece of recorded motion comes next.

Every consideration is a cost, in units of a mismatch of a tenth of a second, and the choice is random among the cheap.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from motionforecast.rigging.ground import spaced
from motionforecast.sampling.index import RATE, Description, MotionIndex
from motionforecast.sampling.locomotion import Area

LONGEST_PIECE = 2.5  # Seconds, before the next choice, which may be to play on.
CANDIDATES, SPACING = 32, 10  # Entries that are weighed, each the best of this many neighbouring frames.
TEMPERATURE = 0.15
COPYING = 0.2  # For each second that one recording has played without a jump.
REPEATING, MEMORY_SECONDS = 0.6, 30.0  # For motion that this sample has used lately.
SAME_START = 0.6  # For starting as an earlier sample did.
OTHER_STYLE = 1.0  # For a source clip that is unlike the given clip.
WRONG_PACE = 0.4  # For each second that the sample is ahead of its pace, or behind it, and goes on so.
STRAYING, MOST_STRAYING = 1.0, 3.0  # For each body size outside the recordings' area.
TRUSTED_SECONDS = 20.0  # A clip of this length says as much about its own pace as similar recordings do.


class Jump(NamedTuple):
    """From the row `leaves` to the row `enters`, which is turned by `angle`. They are equal for playing on."""

    leaves: int
    enters: int
    angle: float
    cost: float


@dataclass(frozen=True, eq=False)
class Map:
    """What all samples of one clip share. `entry_costs` are for each frame, and `home` is in body sizes."""

    index: MotionIndex
    turns: bool
    entry_costs: np.ndarray
    pace: float
    home: Area | None

    @classmethod
    def of(
        cls,
        index: MotionIndex,
        turns: bool,
        recent: Description,
        own: np.ndarray,
        allowed: np.ndarray,
        home: Area | None,
    ) -> "Map":
        """`recent` describes the given clip. `own` flags its source clips, and `allowed` those that may be played."""
        firsts = np.flatnonzero(np.diff(index.source, prepend=-1))
        unlike = np.minimum.reduceat(index.distances(recent, turns), firsts, axis=1).mean(0) / index.unit.mean()
        others = allowed & ~own
        unlike = np.where(others, unlike - unlike[others].min(initial=np.inf), 0) if others.any() else 0 * unlike
        # The pace to keep is that of whole recordings that are like the clip: a dog that now stands will run.
        paces = np.add.reduceat(index.pace, firsts) / np.bincount(index.source)
        seconds = index.time[index.last[firsts]]
        weights = np.exp(-unlike / 0.3) * others * seconds
        weights = own * seconds + weights * TRUSTED_SECONDS / max(weights.sum(), 1e-300)
        costs = index.dead_end + np.where(allowed, OTHER_STYLE * unlike, np.inf)[index.source]
        return cls(index, turns, costs, max(float(np.average(paces, weights=weights)), 1e-9), home)


class Route:
    """One sample's way through the frames. Without `rng` it always makes the cheapest choice."""

    def __init__(self, map_: Map, rng: np.random.Generator | None) -> None:
        self.map, self.index, self.rng = map_, map_.index, rng
        self._visits = np.zeros(len(self.index))
        self._haste = self.index.mean_ahead(self.index.pace / map_.pace).clip(max=3) - 1
        self._lead = self._copied = 0.0

    def start(self, now: Description, place: complex, earlier: list[Jump]) -> Jump:
        """The first jump, from the end of the given clip. `earlier` are the first jumps of the samples so far."""
        index = self.index
        mismatch = index.distances(now, self.map.turns)[0] / index.unit.mean()
        costs = mismatch + self.map.entry_costs
        for jump in earlier:
            near = abs(index.time - index.time[jump.enters]) < 0.4
            costs += SAME_START * (near & (index.source == index.source[jump.enters]))
        entries = _candidates(costs)
        angles = self._angles(now.level, entries)
        chosen = self._choose(costs[entries], entries, np.full(len(entries), place), angles)
        return Jump(-1, entries[chosen], angles[chosen], mismatch[entries[chosen]])

    def after(self, jump: Jump, place: complex) -> Jump:
        """The jump that ends the piece that `jump` began at `place`."""
        index, entry = self.index, jump.enters
        rows = np.arange(index.earliest_exit[entry], index.last[entry] + 1)[: round(2 * RATE * LONGEST_PIECE)]
        rows = rows[index.time[rows] <= max(index.time[entry] + LONGEST_PIECE, index.time[rows[0]])]
        exits = spaced(rows[::-1], 20)
        self._visits[entry : rows[0]] += 1  # This much is sure to be played, and counts against looping straight back.
        entering = self.map.entry_costs + REPEATING * np.log1p(index.mean_ahead(self._visits))
        entering += WRONG_PACE * self._lead * self._haste

        table = index.jump_costs(exits, self.map.turns)
        self._copied = self._copied * (jump.leaves == entry) + index.time[exits[0]] - index.time[entry]
        table[0, exits[0]] = COPYING * self._copied
        played = index.time[exits] - index.time[entry]
        weighed = table * np.sqrt(played[0] / played)[:, None]  # The same jump costs more if it comes sooner.
        costs = weighed.min(0) + entering
        entries = _candidates(costs)
        best = weighed[:, entries].argmin(0)
        leaves = exits[best]
        angles = jump.angle + self._angles(index.level[leaves], entries)
        places = place + np.exp(1j * jump.angle) * (index.path[leaves] - index.path[entry])
        chosen = self._choose(costs[entries], entries, places, angles)
        self._visits[rows[0] : leaves[chosen]] += 1
        self._played(entry, leaves[chosen])
        return Jump(leaves[chosen], entries[chosen], angles[chosen], table[best[chosen], entries[chosen]])

    def _played(self, first: int, last: int) -> None:
        seconds = self.index.time[last] - self.index.time[first]
        fading = np.exp(-seconds / MEMORY_SECONDS)
        self._visits *= fading
        gained = (self.index.pace[first:last].mean() / self.map.pace - 1) * seconds
        self._lead = float(np.clip(self._lead * fading + gained, -6, 6))

    def _angles(self, levels: np.ndarray, entries: np.ndarray) -> np.ndarray:
        return np.angle((levels * self.index.level[entries].conj()).sum(1)).astype(float) * self.map.turns

    def _choose(self, costs: np.ndarray, entries: np.ndarray, places: np.ndarray, angles: np.ndarray) -> int:
        if self.map.home is not None:
            path = self.index.path
            outside = self.map.home.outside(places + np.exp(1j * angles) * (path[self.index.ahead] - path)[entries])
            costs = costs + np.minimum(STRAYING * (outside - outside.min()), MOST_STRAYING)
        return int((costs if self.rng is None else costs - TEMPERATURE * self.rng.gumbel(size=len(costs))).argmin())


def _candidates(costs: np.ndarray) -> np.ndarray:
    """The cheapest rows, spread out: neighbouring frames are nearly the same choice."""
    blocks = np.pad(costs, (0, -len(costs) % SPACING), constant_values=np.inf).reshape(-1, SPACING)
    rows = SPACING * np.arange(len(blocks)) + blocks.argmin(1)
    rows = rows[np.argsort(costs[rows], kind="stable")[:CANDIDATES]]
    return rows[np.isfinite(costs[rows])]
