"""One metric of one protocol across the variants: means over seeds, and differences from the reference."""

import re
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from motionforecast.report.intervals import POWER, BlockBootstrap, margin
from motionforecast.report.meanings import Meaning, meaning_of
from motionforecast.report.noise import typical_noise
from motionforecast.store.scores import Score, mean_of_known

UNCLEAR = "no clear difference"
ONE_SEED = "needs more seeds"
FOUND = ("better", "worse", "higher", "lower")
ROUNDING = 1e-6  # Scores are float32: less than this part of the reference, or of the whole, is no difference.
HEADLINE_MS, HEADLINE_RADIUS = 400, 0.2
_WITH_RADIUS = re.compile(r"(.+)@(\d+(?:\.\d+)?)")


class Column(NamedTuple):
    """A metric at a horizon, as results.csv names them."""

    horizon_ms: int
    radius: float | None
    metric: str

    @property
    def position(self) -> float:
        return self.horizon_ms if self.radius is None else self.radius

    @property
    def heading(self) -> str:
        return self.label if self.radius is None else f"@{self.radius:g}"

    @property
    def label(self) -> str:
        if self.radius is not None:
            return f"radius {self.radius:g}"
        return f"{self.horizon_ms / 1000:g} s" if self.horizon_ms >= 2000 else f"{self.horizon_ms} ms"


class Difference(NamedTuple):
    """A variant minus the reference. `low` and `high` are NaN where there is no interval, and `verdict` says why.

    `detectable` is the smallest true difference that would have been found with the chance `POWER`.
    """

    value: float
    low: float
    high: float
    verdict: str
    detectable: float = np.nan

    @property
    def is_judged(self) -> bool:
        return self.verdict in (*FOUND, UNCLEAR)


@dataclass(eq=False)
class Result:
    """A variant's values. The last axis of each array is the measure's columns."""

    by_seed: np.ndarray
    by_action: dict[str, np.ndarray]
    by_window: np.ndarray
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


@dataclass(frozen=True, eq=False)
class Measure:
    """`metric` has no `@radius`: such metrics are the columns of one measure."""

    protocol: str
    metric: str
    columns: list[Column]
    results: dict[str, Result]
    reference: str
    blocks: int
    differences: dict[str, list[Difference]]

    @cached_property
    def meaning(self) -> Meaning:
        return meaning_of(self.metric)

    @property
    def over_radius(self) -> bool:
        return self.columns[0].radius is not None

    @property
    def headline(self) -> int:
        """The column that stands for the measure. It is fixed beforehand, not chosen by the results."""
        positions = [column.position for column in self.columns]
        wanted = HEADLINE_RADIUS if self.over_radius else HEADLINE_MS
        return positions.index(wanted) if wanted in positions and "running" not in self.metric else len(positions) - 1


_Parts = dict[Column, tuple[Score, int]]  # Where each column of one run is: a score, and a place among its horizons.


def measures(
    scores: dict[str, list[list[Score]]],
    reference: str,
    trained: Collection[str] = (),
    families: Mapping[str, Hashable] | None = None,
) -> Iterator[Measure]:
    """From each variant's scores for each of its seeds. Where the reference lacks a metric, the first stands in.

    Variants of one family have the same seeds, and each seed of theirs began from the same trained weights.
    """
    families = families or {}
    groups: dict[tuple[str, str, int | None], dict[str, dict[int, _Parts]]] = {}
    for variant, seeds in scores.items():
        for seed, run in enumerate(seeds):
            for score in run:
                match = _WITH_RADIUS.fullmatch(score.metric)
                for place, horizon in enumerate(score.horizons_ms):
                    key = (score.protocol, match[1], horizon) if match else (score.protocol, score.metric, None)
                    parts = groups.setdefault(key, {}).setdefault(variant, {}).setdefault(seed, {})
                    parts[Column(horizon, float(match[2]) if match else None, score.metric)] = score, place
    for (protocol, metric, _), variants in groups.items():
        columns = sorted({column for seeds in variants.values() for parts in seeds.values() for column in parts})
        results = {name: _result(list(seeds.values()), columns, name in trained) for name, seeds in variants.items()}
        chosen = reference if reference in results else next(iter(results))
        bootstrap = BlockBootstrap(results[chosen].actions, results[chosen].blocks)
        kin = [name for name, family in families.items() if family == families.get(chosen)]
        differences = _differences(results, chosen, kin, bootstrap, meaning_of(metric))
        yield Measure(protocol, metric, columns, results, chosen, bootstrap.count, differences)


def _result(seeds: list[_Parts], columns: list[Column], trained: bool) -> Result:
    first, _ = next(iter(seeds[0].values()))
    values = np.full((len(first.actions), len(seeds), len(columns)), np.nan)
    for seed, parts in enumerate(seeds):
        for column, (score, place) in parts.items():
            values[:, seed, columns.index(column)] = score.values[:, place]
    means = Score(first.protocol, first.metric, (), values, first.actions, first.blocks).by_action()
    by_seed = means.pop("average")
    by_action = dict(zip(means, mean_of_known(np.stack([by_seed, *means.values()], 1))[1:], strict=True))
    return Result(by_seed, by_action, mean_of_known(values.swapaxes(0, 1)), first.actions, first.blocks, trained)


def _differences(
    results: dict[str, Result], reference: str, kin: list[str], bootstrap: BlockBootstrap, meaning: Meaning
) -> dict[str, list[Difference]]:
    base = results[reference]
    paired = [name for name, result in results.items() if np.array_equal(result.actions, base.actions)]
    resampled = {}
    if bootstrap.enough and len(paired) > 1:
        averages = bootstrap.averages(np.hstack([results[name].by_window for name in paired]))
        resampled = dict(zip(paired, np.hsplit(averages, len(paired)), strict=True))
    typical = typical_noise([result.by_seed for result in results.values() if result.is_noisy])
    comparisons = np.maximum(sum(np.isfinite(results[name].mean) for name in paired) - 1, 1)
    differences = {}
    for name, result in results.items():
        if name == reference:
            continue
        margins = np.full((2, len(base.mean)), np.nan)
        if name in resampled:
            seeds = [side.by_seed for side in (result, base) if side.is_noisy]
            pool = typical
            if name in kin and len(result.by_seed) == len(base.by_seed):
                # The luck of the weights that they share cancels. What is left is nothing like the typical noise.
                with np.errstate(invalid="ignore"):
                    seeds, pool = [result.by_seed - base.by_seed], None
            resamples = resampled[name] - resampled[reference]
            for row, power in enumerate((0.5, POWER)):
                margins[row] = margin(resamples, bootstrap.degrees_of_freedom, seeds, pool, comparisons, power)
        lacking = "too few blocks" if name in paired else "different windows"
        half_widths, detectable = margins.tolist()
        columns = zip(result.mean.tolist(), base.mean.tolist(), half_widths, detectable, strict=True)
        differences[name] = [_judge(*column, meaning, lacking) for column in columns]
        if result.has_unknown_noise or base.has_unknown_noise:
            differences[name] = [
                each._replace(verdict=ONE_SEED, detectable=np.nan) if each.is_judged else each
                for each in differences[name]
            ]
    return differences


def _judge(
    mean: float, reference: float, half_width: float, detectable: float, meaning: Meaning, lacking: str
) -> Difference:
    value = mean - reference
    if not np.isfinite(value):
        scored = not (np.isnan(mean) or np.isnan(reference))
        return Difference(value, np.nan, np.nan, "not finite" if scored else "not scored")
    if np.isnan(half_width):
        return Difference(value, np.nan, np.nan, lacking)
    half_width = max(half_width, ROUNDING * (1 if meaning.is_share else abs(reference)))
    if abs(value) <= half_width:
        verdict = UNCLEAR
    elif meaning.sign:
        verdict = "better" if value * meaning.sign > 0 else "worse"
    else:
        verdict = "higher" if value > 0 else "lower"
    return Difference(value, value - half_width, value + half_width, verdict, max(detectable, half_width))
