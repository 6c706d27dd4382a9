"""95% intervals for the difference between two variants that were scored on the same windows.

Windows overlap, so whole blocks are resampled. The bootstrap gives a standard error and Student's t the interval,
because percentiles are too narrow with the ten to thirty blocks and three seeds that most experiments have.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from motionforecast.report.noise import Typical, split_noise

FALSE_CHANCE = 0.05  # That an interval misses the true difference.
POWER = 0.8
RESAMPLES = 1000
FEWEST_BLOCKS = 5


class BlockBootstrap:
    """Seeded resamples of the blocks. Each action is resampled on its own: the list of actions is not a sample."""

    def __init__(self, actions: np.ndarray, blocks: np.ndarray) -> None:
        self.actions = np.unique(actions, return_inverse=True)[1]
        _, first_windows, self.blocks = np.unique(blocks, return_index=True, return_inverse=True)
        self.count = len(first_windows)
        strata = _strata(self.actions[first_windows])
        self.degrees_of_freedom = self.count - len(strata)
        self.weights = np.zeros((RESAMPLES, self.count))
        random = np.random.default_rng(0)
        for members in strata if self.enough else []:
            # Drawing n - 1 of n (Rao and Wu) undoes the bootstrap's shrinking of the variance, a half when n is 2.
            size = len(members)
            drawn = random.multinomial(size - 1, np.full(size, 1 / size), RESAMPLES)
            self.weights[:, members] = drawn * size / (size - 1)

    @property
    def enough(self) -> bool:
        return self.count >= FEWEST_BLOCKS

    def averages(self, values: np.ndarray) -> np.ndarray:
        """The average over actions in each resample: (windows, columns) -> (resamples, columns).

        A column that was scored in too few blocks is NaN.
        """
        known = np.isfinite(values)
        values = np.where(known, values, 0)
        # Columns nearly always lack the same windows, and then share one weight for each cell: an action in a block.
        patterns: dict[bytes, list[int]] = {}
        for column, pattern in enumerate(known.T):
            patterns.setdefault(pattern.tobytes(), []).append(column)
        cells, cell_of = np.unique(self.actions * self.count + self.blocks, return_inverse=True)
        _, action_starts, cell_actions = np.unique(cells // self.count, return_index=True, return_inverse=True)
        sums = np.stack([np.bincount(cell_of, column) for column in values.T], 1)
        weights = self.weights[:, cells % self.count]
        # An action weighs 1, unless it is pooled with others: then it counts as often as it was drawn.
        drawn = np.add.reduceat(weights, action_starts, axis=1) / np.bincount(cell_actions)
        averages = np.full((RESAMPLES, values.shape[1]), np.nan)
        for columns in patterns.values():
            scored = known[:, columns[0]]
            if len(np.unique(self.blocks[scored])) < FEWEST_BLOCKS:
                continue
            windows = np.add.reduceat(weights * np.bincount(cell_of, scored), action_starts, axis=1)
            shares = weights * (drawn / np.where(windows > 0, windows, np.inf))[:, cell_actions]
            with np.errstate(invalid="ignore"):
                averages[:, columns] = shares @ sums[:, columns] / (drawn * (windows > 0)).sum(1, keepdims=True)
        return averages


def _strata(block_actions: np.ndarray) -> list[np.ndarray]:
    """The blocks of each action. A lone block shows no spread, so such actions are pooled, which errs wide."""
    groups = sorted((np.flatnonzero(block_actions == action) for action in np.unique(block_actions)), key=len)
    lone = sum(len(group) == 1 for group in groups)
    pooled = max(lone, 2) if lone else 0
    return [np.concatenate(groups[:pooled]), *groups[pooled:]] if pooled else groups


def _variance(resamples: np.ndarray) -> np.ndarray:
    if np.isfinite(resamples).all():
        return resamples.var(0)
    return np.ma.masked_invalid(resamples).var(0).filled(np.nan)


class Side(NamedTuple):
    """A variant that has training noise: its (seeds, columns) averages, and those in each resample of the blocks."""

    by_seed: np.ndarray
    resampled: np.ndarray  # (resamples, seeds, columns)

    @property
    def block_luck(self) -> np.ndarray:
        """The part of the variance over seeds that comes from a seed suiting some test blocks better than others."""
        with np.errstate(invalid="ignore"):
            own = self.resampled - self.resampled.mean(1, keepdims=True)
            return np.nan_to_num(_variance(own).sum(0) / (len(self.by_seed) - 1))


@dataclass(frozen=True)
class Uncertainty:
    """What a difference is unsure of: the choice of test blocks, and the training of each side.

    Attributes:
        test: The variance from the test blocks that no number of seeds would remove.
        sides: For each side with several seeds: their number, the variance that the pool vouches for, the excess over
            that, and its `block_luck`. Once two networks differ, the same seed gives them unrelated luck.
    """

    test: np.ndarray
    test_freedom: int
    sides: list[tuple[int, np.ndarray, np.ndarray, np.ndarray]]
    pool_freedom: np.ndarray

    @classmethod
    def of(cls, differences: np.ndarray, freedom: int, sides: Sequence[Side], typical: Typical | None) -> "Uncertainty":
        """`differences` are (resamples, columns). Without `typical` noise, each side stands alone (Welch's test)."""
        typical = typical or Typical(np.zeros(1), np.ones(1))
        several = [side for side in sides if len(side.by_seed) > 1]
        noises = [(len(side.by_seed), *split_noise(side.by_seed, typical), side.block_luck) for side in several]
        # Both the resamples and the seeds show the block luck. It is counted once, with the seeds.
        test = np.maximum(_variance(differences) - sum(luck / count for count, _, _, luck in noises), 0)
        return cls(test, freedom, noises, typical.freedom)

    def half_width(self, strictness: int = 1, power: float = 0.5, seeds: int = 0) -> np.ndarray:
        """Half the interval's width; or, with a `power`, the true difference that would be found that often.

        Args:
            strictness: Divides the chance that the interval misses the true difference.
            seeds: As it would be if each side had at least this many.
        """
        sides = [(max(count, seeds), shared, excess, luck) for count, shared, excess, luck in self.sides]
        added = sum(max(seeds - count, 0) for count, *_ in self.sides)
        with np.errstate(invalid="ignore", divide="ignore"):
            training: list[tuple[Any, Any]] = [
                (sum(shared / count for count, shared, _, _ in sides), self.pool_freedom + added),
                *((excess / count, count - 1) for count, _, excess, _ in sides),
            ]
            variance = self.test + sum(part for part, _ in training)
            resampled = self.test + sum(luck / count for count, _, _, luck in sides)
            # Welch and Satterthwaite's degrees of freedom.
            freedom = variance**2 / sum(part**2 / df for part, df in [(resampled, self.test_freedom), *training])
            freedom = np.maximum(freedom, 1)
            errors = stdtrit(freedom, 1 - FALSE_CHANCE / 2 / strictness)
            errors += 0 if power == 0.5 else stdtrit(freedom, power)
            return np.where(variance == 0, 0.0, errors * np.sqrt(variance))
