"""The report's tables as text in cells, whatever they are then written as."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from motionforecast.report.intervals import FEWEST_BLOCKS, POWER
from motionforecast.report.measures import Difference, Measure
from motionforecast.report.summary import Summary

MISSING = "-"
_COSTS = {
    "parameters": ("parameters", ",.0f"),
    "train_seconds": ("training (s)", ",.0f"),
    "train_cpu_seconds": ("CPU (s)", ",.0f"),
    "latency_ms": ("forecast (ms)", ",.2f"),
}


class Cell(NamedTuple):
    """`style` is "name" or "verdict" for words, "best", "better", "worse", or empty for a plain number."""

    text: str
    style: str = ""

    @property
    def is_words(self) -> bool:
        return self.style not in ("", "best")


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    header: list[str]
    rows: list[list[Cell]]

    @property
    def word_columns(self) -> list[bool]:
        return [any(cell.is_words for cell in column) for column in zip(*self.rows, strict=True)]


def decimals(measure: Measure) -> int:
    """One number of decimals for a whole measure: three or four figures of its typical value."""
    if measure.meaning.is_share:
        return 3
    sizes = np.abs([result.mean for result in measure.results.values()])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return int(np.clip(2 - math.floor(math.log10(np.median(sizes) / 2)), 1, 8)) if len(sizes) else 1


def number(value: float, places: int, sign: str = "") -> str:
    if math.isnan(value):
        return MISSING
    return f"{value:{sign}.2e}" if abs(value) >= 1e6 else f"{value:{sign}.{places}f}"


def title(summary: Summary, measure: Measure) -> str:
    unit = summary.unit(measure)
    horizon = f" at {measure.columns[0].horizon_ms} ms" if measure.over_radius else ""
    return summary.labelled(f"{measure.protocol}: {measure.metric}{horizon}" + (f" ({unit})" if unit else ""))


def _best(measure: Measure, values: Iterable[float]) -> float | None:
    finite = [value for value in values if math.isfinite(value)]
    return (max if measure.meaning.sign > 0 else min)(finite) if measure.meaning.sign and len(finite) > 1 else None


def means_table(summary: Summary, measure: Measure, columns: Sequence[int] | None = None) -> Table:
    columns = range(len(measure.columns)) if columns is None else columns
    places = decimals(measure)
    means = {variant: result.mean for variant, result in measure.results.items()}
    best = {column: _best(measure, (mean[column] for mean in means.values())) for column in columns}
    rows = []
    for variant, result in measure.results.items():
        row, spread = [Cell(variant, "name")], result.spread
        for column in columns:
            text = number(means[variant][column], places)
            text += f" ±{number(spread[column], places)}" if math.isfinite(spread[column]) else ""
            row.append(Cell(text, "best" if means[variant][column] == best[column] else ""))
        rows.append(row)
    fewest, *_, most = sorted(2 * [len(result.by_seed) for result in measure.results.values()])
    count = str(most) if fewest == most else f"{fewest} to {most}"
    seeds = "One seed." if most == 1 else f"Mean ± standard deviation over {count} seeds."
    caption = "; ".join(filter(None, [measure.meaning.name, measure.meaning.advice])) + f". {seeds}"
    return Table(title(summary, measure), caption, ["variant", *(measure.columns[c].heading for c in columns)], rows)


def interval_caption(summary: Summary, measure: Measure) -> str:
    """What the intervals of a measure do and do not allow for."""
    if all(math.isnan(each.low) for row in measure.differences.values() for each in row):
        return f"An interval needs the same windows, in {FEWEST_BLOCKS} or more blocks; the test has {measure.blocks}."
    once = [variant for variant, result in measure.results.items() if result.has_unknown_noise]
    several = any(result.is_noisy and len(result.by_seed) > 1 for result in measure.results.values())
    caption = f"95% intervals over {measure.blocks} blocks of test data{' and training noise' * several}"
    caption += ", widened to hold for all rows at once." if len(measure.differences) > 1 else "."
    if once:
        caption += f" With one seed{' of ' + ', '.join(once) if several else ''}, they leave out training noise, "
        caption += "so there is no verdict: run with --seeds 0,1,2."
    return caption


def _power_caption(measure: Measure, column: int) -> str:
    rows = [row[column] for row in measure.differences.values()]
    if not (sizes := [each.detectable for each in rows if each.is_judged]):
        return ""
    least, usual, most = (number(size, decimals(measure)) for size in np.quantile(sizes, [0, 0.5, 1]))
    spread = f" ({least} to {most}, by variant)" * (least != most)
    return f" The smallest difference that this experiment would find with about {POWER:.0%} power is {usual}{spread}."


def _difference_cells(difference: Difference, places: int) -> list[Cell]:
    value, low, high, verdict, _ = difference
    # An end that rounds to zero would hide which side of it the interval lies on.
    if math.isfinite(low) and low * high > 0:
        places = min(max(places, -math.floor(math.log10(min(abs(low), abs(high))))), places + 2)
    interval = f"[{number(low, places, '+')}, {number(high, places, '+')}]" if math.isfinite(low) else MISSING
    style = verdict if verdict in ("better", "worse") else "verdict"
    return [Cell(number(value, places, "+")), Cell(interval), Cell(verdict, style)]


def differences_table(summary: Summary, measure: Measure, column: int) -> Table:
    """A row for each variant, as in `means_table`."""
    places = decimals(measure)
    rows = [
        [Cell(variant, "name"), Cell(""), Cell(""), Cell("reference", "verdict")]
        if variant == measure.reference
        else [Cell(variant, "name"), *_difference_cells(measure.differences[variant][column], places)]
        for variant in measure.results
    ]
    caption = f"Difference from {measure.reference} at {measure.columns[column].label}. "
    caption += interval_caption(summary, measure) + _power_caption(measure, column)
    return Table(title(summary, measure), caption, ["variant", "difference", "95% interval", "verdict"], rows)


def action_names(measure: Measure) -> list[str]:
    return list(dict.fromkeys(action for result in measure.results.values() for action in result.by_action))


def actions_table(summary: Summary, measure: Measure, column: int) -> Table:
    places, rows = decimals(measure), []
    for action in action_names(measure):
        results = measure.results.values()
        values = [each.by_action[action][column] if action in each.by_action else math.nan for each in results]
        best = _best(measure, values)
        rows.append([Cell(action, "name"), *(Cell(number(v, places), "best" if v == best else "") for v in values)])
    caption = f"Each action at {measure.columns[column].label}."
    return Table(title(summary, measure), caption, ["action", *measure.results], rows)


def costs_table(summary: Summary) -> Table:
    rows = []
    for variant, records in summary.records.items():
        row = [Cell(variant, "name")]
        for key, (_, style) in _COSTS.items():
            values = [value for record in records if (value := getattr(record, key)) is not None]
            row.append(Cell(format(np.mean(values), style) if values else MISSING))
        rows.append(row)
    caption = "Means over seeds. A forecast is one second of one window."
    return Table(summary.labelled("Costs"), caption, ["variant", *(name for name, _ in _COSTS.values())], rows)


def all_tables(summary: Summary) -> list[Table]:
    """The headline measures first."""
    tables = []
    for measure in dict.fromkeys([*summary.headlines, *summary.measures]):
        tables.append(means_table(summary, measure))
        if measure.differences:
            tables.append(differences_table(summary, measure, measure.headline))
        if len(action_names(measure)) > 1:
            tables.append(actions_table(summary, measure, measure.headline))
    return [*tables, costs_table(summary)] if summary.about.costs else tables
