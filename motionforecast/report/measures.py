"""One metric of one protocol across the variants: means over seeds, and differences from the reference."""

import re
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from motionforecast.report.intervals import BlockBootstrap
from motionforecast.report.meanings import Meaning, meaning_of
from motionforecast.report.verdicts import Difference, Result, differences_from
from motionforecast.store.scores import Score, mean_of_known
from motionforecast.store.verdicts import Rules

HEADLINE_MS, HEADLINE_RADIUS = 400, 0.2
MOST_HORIZONS = 6
_USUAL_MS = (80, 160, 320, 560)  # With 400 and 1000, the horizons that papers quote.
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
    rules: Rules = field(default_factory=Rules)
    stored_meaning: Meaning | None = None

    @cached_property
    def meaning(self) -> Meaning:
        return meaning_of(self.metric, self.stored_meaning)

    @property
    def over_radius(self) -> bool:
        return self.columns[0].radius is not None

    @property
    def headline(self) -> int:
        """The column that stands for the measure. It is fixed beforehand, not chosen by the results."""
        positions = [column.position for column in self.columns]
        wanted = HEADLINE_RADIUS if self.over_radius else HEADLINE_MS
        return positions.index(wanted) if wanted in positions and "running" not in self.metric else len(positions) - 1

    @property
    def usual_columns(self) -> list[int]:
        """The few that papers quote, those that matter most first."""
        last = len(self.columns) - 1
        usual = [place for place, column in enumerate(self.columns) if column.position in _USUAL_MS]
        wanted = list(dict.fromkeys([self.headline, last, 0, *usual, *range(last)]))
        return wanted if self.over_radius else wanted[:MOST_HORIZONS]

    def is_comparable(self, variant: str) -> bool:
        """Whether it was scored on the reference's windows."""
        return self.results[variant].shares_windows_with(self.results[self.reference])


_Parts = dict[Column, tuple[Score, int]]  # Where each column of one run is: a score, and a place among its horizons.


def measures(
    scores: dict[str, list[list[Score]]],
    reference: str,
    trained: Collection[str] = (),
    families: Mapping[str, Hashable] | None = None,
    rules: Rules | None = None,
) -> Iterator[Measure]:
    """From each variant's scores for each of its seeds. Where the reference lacks a metric, the first stands in.

    Variants of one family have the same seeds, and each seed of theirs began from the same trained weights.
    """
    families, rules = families or {}, rules or Rules()
    groups: dict[tuple[str, str, int | None], dict[str, dict[int, _Parts]]] = {}
    for variant, seeds in scores.items():
        for seed, run in enumerate(seeds):
            for score in run:
                match = _WITH_RADIUS.fullmatch(score.metric)
                for place, horizon in enumerate(score.horizons_ms):
                    key = (score.protocol, match[1], horizon) if match else (score.protocol, score.metric, None)
                    parts = groups.setdefault(key, {}).setdefault(variant, {}).setdefault(seed, {})
                    parts[Column(horizon, float(match[2]) if match else None, score.metric)] = score, place
    meanings = {each.metric: each.meaning for seeds in scores.values() for run in seeds for each in run if each.meaning}
    for (protocol, metric, _), variants in groups.items():
        columns = sorted({column for seeds in variants.values() for parts in seeds.values() for column in parts})
        results = {name: _result(list(seeds.values()), columns, name in trained) for name, seeds in variants.items()}
        chosen = reference if reference in results else next(iter(results))
        bootstrap = BlockBootstrap(results[chosen].actions, results[chosen].blocks)
        kin = [name for name, family in families.items() if family == families.get(chosen)]
        meaning = meaning_of(metric, meanings.get(metric))
        differences = differences_from(chosen, results, kin, bootstrap, meaning, rules)
        yield Measure(protocol, metric, columns, results, chosen, bootstrap.count, differences, rules, meaning)


def _result(seeds: list[_Parts], columns: list[Column], trained: bool) -> Result:
    first, _ = next(iter(seeds[0].values()))
    values = np.full((len(first.actions), len(seeds), len(columns)), np.nan)
    for seed, parts in enumerate(seeds):
        for column, (score, place) in parts.items():
            values[:, seed, columns.index(column)] = score.values[:, place]
    means = Score(first.protocol, first.metric, (), values, first.actions, first.blocks).by_action()
    by_seed = means.pop("average")
    by_action = dict(zip(means, mean_of_known(np.stack([by_seed, *means.values()], 1))[1:], strict=True))
    return Result(by_seed, by_action, values, first.actions, first.blocks, trained)
