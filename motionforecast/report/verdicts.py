"""Judging each variant against the reference, and saying what would settle a comparison that stays open."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from motionforecast.report.intervals import POWER, BlockBootstrap, Side, Uncertainty
from motionforecast.report.meanings import Meaning
from motionforecast.report.noise import typical_noise
from motionforecast.store.scores import mean_of_known
from motionforecast.store.verdicts import Rules

FOUND = ("better", "worse", "higher", "lower")
SAME = "same"
UNCLEAR, ONE_SEED, FEW_BLOCKS = OPEN = ("no clear difference", "needs more seeds", "too few blocks")
ROUNDING = 1e-6  # Scores are float32: less than this part of the reference, or of the whole, is no difference.
FEWEST_SEEDS = 3
SEED_COUNTS = (3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50)  # If the last would not settle it, seeds are no cure.
LEEWAY = 0.8  # New seeds also move the difference, so aim for a narrower interval than would just do.


class Difference(NamedTuple):
    """A variant minus the reference. `low` and `high` are NaN where there is no interval, and `verdict` says why.

    Attributes:
        detectable: The smallest true difference that would have been found with the chance `POWER`.
        more_seeds: About how many would settle an open comparison; 0 if only more test data would.
    """

    value: float
    low: float
    high: float
    verdict: str
    detectable: float = np.nan
    more_seeds: int = 0

    @property
    def is_judged(self) -> bool:
        return self.verdict in (*FOUND, SAME, UNCLEAR)

    @property
    def to_settle(self) -> str:
        if self.verdict not in OPEN:
            return ""
        if not self.more_seeds:
            return "more test data"
        return "about 1 more seed" if self.more_seeds == 1 else f"about {self.more_seeds} more seeds"


@dataclass(eq=False)
class Result:
    """A variant's values. The last axis of each array is the measure's columns."""

    by_seed: np.ndarray
    by_action: dict[str, np.ndarray]
    by_window: np.ndarray  # (windows, seeds, columns)
    actions: np.ndarray
    blocks: np.ndarray
    trained: bool = False

    @cached_property
    def is_noisy(self) -> bool:
        """Whether its scores depend on the seed. A baseline's do not."""
        return self.trained or not all(np.array_equal(self.by_seed[0], each, equal_nan=True) for each in self.by_seed)

    @property
    def has_unknown_noise(self) -> bool:
        return self.trained and len(self.by_seed) == 1

    @cached_property
    def mean(self) -> np.ndarray:
        return mean_of_known(self.by_seed)

    @cached_property
    def spread(self) -> np.ndarray:
        """The standard deviation over seeds; NaN for one seed."""
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.square(self.by_seed - self.mean).sum(0) / (len(self.by_seed) - 1))

    def shares_windows_with(self, other: "Result") -> bool:
        return np.array_equal(self.actions, other.actions)


def differences_from(
    reference: str,
    results: dict[str, Result],
    kin: Collection[str],
    bootstrap: BlockBootstrap,
    meaning: Meaning,
    rules: Rules,
) -> dict[str, list[Difference]]:
    """For each other variant, a difference a column. Each seed of the `kin` began from the reference's weights."""
    base = results[reference]
    paired = [name for name, result in results.items() if result.shares_windows_with(base)]
    uncertainties = _uncertainties(reference, results, paired, kin, bootstrap)
    differences = {}
    for name, result in results.items():
        if name in uncertainties:
            strictness, margin = rules.strictness(name), rules.margin / 100
            differences[name] = _judged(result, base, uncertainties[name], strictness, meaning, margin)
        elif name != reference:
            lacking = FEW_BLOCKS if name in paired else "different windows"
            differences[name] = [_unjudged(*means, lacking) for means in zip(result.mean, base.mean, strict=True)]
    return differences


def _uncertainties(
    reference: str, results: dict[str, Result], paired: list[str], kin: Collection[str], bootstrap: BlockBootstrap
) -> dict[str, Uncertainty]:
    if not (bootstrap.enough and len(paired) > 1):
        return {}
    means, sides = {}, {}
    for name in paired:
        values = results[name].by_window
        values = np.concatenate([mean_of_known(values.swapaxes(0, 1))[:, None], values], axis=1)
        resampled = bootstrap.averages(values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
        means[name], sides[name] = resampled[:, 0], Side(results[name].by_seed, resampled[:, 1:])
    typical = typical_noise([result.by_seed for result in results.values() if result.is_noisy])
    uncertainties = {}
    for name in (name for name in paired if name != reference):
        noisy, pool = [sides[each] for each in (name, reference) if results[each].is_noisy], typical
        with np.errstate(invalid="ignore"):
            if name in kin and len(sides[name].by_seed) == len(sides[reference].by_seed):
                # The luck of the weights that they share cancels. What is left is nothing like the typical noise.
                noisy, pool = [Side(*map(np.subtract, sides[name], sides[reference]))], None
            differences = means[name] - means[reference]
        uncertainties[name] = Uncertainty.of(differences, bootstrap.degrees_of_freedom, noisy, pool)
    return uncertainties


def _unjudged(mean: float, reference: float, lacking: str) -> Difference:
    value = float(mean) - float(reference)
    if not np.isfinite(value):
        lacking = "not scored" if np.isnan(mean) or np.isnan(reference) else "not finite"
    return Difference(value, np.nan, np.nan, lacking)


def _judged(
    result: Result, base: Result, uncertainty: Uncertainty, strictness: int, meaning: Meaning, margin: float
) -> list[Difference]:
    with np.errstate(invalid="ignore"):
        values, margins = result.mean - base.mean, margin * np.abs(base.mean)
        widths = np.maximum(uncertainty.half_width(strictness), ROUNDING * (meaning.is_share or np.abs(base.mean)))
        # An interval of half the margin settles any difference: it is within the margin, or clear of zero.
        enough = np.maximum(margins / 2, LEEWAY * np.maximum(np.abs(values), margins - np.abs(values)))
    detectable = np.maximum(uncertainty.half_width(strictness, POWER), widths)
    more_seeds = _more_seeds(uncertainty, strictness, np.where(np.abs(values) <= widths, enough, np.nan))
    row = []
    for place, (value, width) in enumerate(zip(values.tolist(), widths.tolist(), strict=True)):
        interval = value, value - width, value + width
        if not np.isfinite(value + width):
            row.append(_unjudged(result.mean[place], base.mean[place], FEW_BLOCKS))
        elif result.has_unknown_noise or base.has_unknown_noise:
            row.append(Difference(*interval, ONE_SEED, more_seeds=FEWEST_SEEDS - 1))
        else:
            verdict = _verdict(value, width, margins[place], meaning)
            seeds = int(more_seeds[place]) if verdict == UNCLEAR else 0
            row.append(Difference(*interval, verdict, float(detectable[place]), seeds))
    return row


def _verdict(value: float, half_width: float, margin: float, meaning: Meaning) -> str:
    if abs(value) + half_width <= margin:
        return SAME
    if abs(value) <= half_width:
        return UNCLEAR
    if meaning.sign:
        return "better" if value * meaning.sign > 0 else "worse"
    return "higher" if value > 0 else "lower"


def _more_seeds(uncertainty: Uncertainty, strictness: int, enough: np.ndarray) -> np.ndarray:
    """For each column, the further seeds that would bring the half width down to `enough`, or 0 if none would."""
    more = np.zeros(len(enough), dtype=int)
    if uncertainty.sides and np.isfinite(enough).any():
        had = min(count for count, *_ in uncertainty.sides)
        for count in (count for count in reversed(SEED_COUNTS) if count > had):
            more[uncertainty.half_width(strictness, seeds=count) <= enough] = count - had
    return more
