"""95% intervals for the difference between two variants that were scored on the same windows.

Windows overlap, so whole blocks are resampled. The bootstrap gives a standard error and Student's t the interval,
because percentiles are too narrow with the ten to thirty blocks and three seeds that most experiments have.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from motionforecast.report.noise import Typical, split_noise

FALSE_CHANCE = 0.05  # Of any false verdict in one table.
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


def margin(
    differences: np.ndarray,
    degrees_of_freedom: int,
    by_seed: Sequence[np.ndarray],
    typical: Typical | None = None,
    comparisons: int | np.ndarray = 1,
    power: float = 0.5,
) -> np.ndarray:
    """The true difference that would be found with this `power`. At 0.5, that is half the interval's width.

    Args:
        differences: (resamples, columns), from resampling the test blocks with these `degrees_of_freedom`.
        by_seed: The (seeds, columns) averages of each side that has training noise. They are taken as independent: once
            two networks differ, the same seed number gives them unrelated luck.
        typical: The experiment's pooled training noise. Without it, each side stands alone, as in Welch's test.
        comparisons: How many intervals must all hold together (Bonferroni). That is so however much luck they share
            through their reference.
    """
    typical = typical or Typical(np.zeros(1), np.ones(1))
    sides = [(*split_noise(seeds, typical), len(seeds)) for seeds in by_seed if len(seeds) > 1]
    with np.errstate(invalid="ignore"):
        parts: list[tuple[np.ndarray | int, np.ndarray | int]] = [
            (np.ma.masked_invalid(differences).var(0).filled(np.nan), degrees_of_freedom),
            (sum(shared / count for shared, _, count in sides), typical.freedom),
            *((excess / count, count - 1) for _, excess, count in sides),
        ]
        variance = sum(part for part, _ in parts)
        freedom = variance**2 / sum(part**2 / degrees for part, degrees in parts)  # Welch and Satterthwaite's.
        errors = stdtrit(freedom, 1 - FALSE_CHANCE / 2 / comparisons) + stdtrit(freedom, power)
        return np.where(variance == 0, 0.0, errors * np.sqrt(variance))
