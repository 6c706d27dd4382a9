"""The report's tables as text in cells, whatever they are then written as."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from motionforecast.report.intervals import FEWEST_BLOCKS, POWER
from motionforecast.report.measures import Measure
from motionforecast.report.summary import Summary
from motionforecast.report.verdicts import SAME, Difference

MISSING = "-"
TONES = ("better", "worse", SAME)
_COSTS = {
    "parameters": ("parameters", ",.0f"),
    "train_seconds": ("training (s)", ",.0f"),
    "train_cpu_seconds": ("CPU (s)", ",.0f"),
    "latency_ms": ("forecast (ms)", ",.2f"),
}


class Cell(NamedTuple):
    """`style` is "name", "words", "verdict" or one of `TONES` for words; "best" or empty for a number."""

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
    kind: str = ""  # Tells it from other tables of that title.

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


def name_cell(measure: Measure, variant: str) -> Cell:
    """A row that cannot be compared with the reference says so wherever it is copied."""
    if measure.is_comparable(variant):
        return Cell(variant, "name")
    same_actions = measure.results[variant].by_action.keys() == measure.results[measure.reference].by_action.keys()
    return Cell(f"{variant} (other {'windows' if same_actions else 'actions'})", "name")


def best_of(measure: Measure, values: Iterable[float]) -> float | None:
    finite = [value for value in values if math.isfinite(value)]
    return (max if measure.meaning.sign > 0 else min)(finite) if measure.meaning.sign and len(finite) > 1 else None


def means_table(summary: Summary, measure: Measure, columns: Sequence[int] | None = None) -> Table:
    columns = range(len(measure.columns)) if columns is None else columns
    places = decimals(measure)
    means = {variant: result.mean for variant, result in measure.results.items()}
    rivals = [mean for variant, mean in means.items() if measure.is_comparable(variant)]
    best = {column: best_of(measure, (mean[column] for mean in rivals)) for column in columns}
    rows = []
    for variant, result in measure.results.items():
        row, spread = [name_cell(measure, variant)], result.spread
        for column in columns:
            text = number(means[variant][column], places)
            text += f" ±{number(spread[column], places)}" if math.isfinite(spread[column]) else ""
            row.append(Cell(text, "best" if means[variant][column] == best[column] else ""))
        rows.append(row)
    header = ["variant", *(measure.columns[column].heading for column in columns)]
    return Table(title(summary, measure), means_caption(measure, "Mean ± standard deviation"), header, rows, "means")


def means_caption(measure: Measure, what: str = "Mean") -> str:
    counts = [len(result.by_seed) for result in measure.results.values()]
    count = str(max(counts)) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"
    seeds = "One seed." if max(counts) == 1 else f"{what} over {count} seeds."
    return "; ".join(filter(None, [measure.meaning.name, measure.meaning.advice])) + f". {seeds}"


def interval_caption(measure: Measure) -> str:
    """What the intervals of a measure do and do not allow for, and its margin."""
    margin = f" Margin: {measure.rules.margin:g}% of {measure.reference}."
    if all(math.isnan(each.low) for row in measure.differences.values() for each in row):
        needs = f"An interval needs the same windows, in {FEWEST_BLOCKS} or more blocks; the test has {measure.blocks}."
        return needs + margin
    once = [variant for variant, result in measure.results.items() if result.has_unknown_noise]
    several = any(result.is_noisy and len(result.by_seed) > 1 for result in measure.results.values())
    caption = f"95% intervals over {measure.blocks} blocks of test data" + (" and training noise" if several else "")
    caption += "." if measure.rules.looks is None else ", allowing for seeds that were added to settle them."
    if once:
        named = f" of {listed(once)}" if several else ""
        caption += (
            f" With one seed{named}, they leave out training noise, so there is no verdict: run with --seeds 0,1,2."
        )
    return caption + margin


def listed(names: Sequence[str], most: int = 6) -> str:
    shown = list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _power_caption(measure: Measure, column: int) -> str:
    rows = [row[column] for row in measure.differences.values()]
    if not (sizes := [each.detectable for each in rows if each.is_judged]):
        return ""
    least, usual, most = (number(size, decimals(measure)) for size in np.quantile(sizes, [0, 0.5, 1]))
    spread = f" ({least} to {most}, by variant)" if least != most else ""
    return f" The smallest difference that this experiment would find with about {POWER:.0%} power is {usual}{spread}."


def difference_cells(difference: Difference, places: int) -> list[Cell]:
    value, low, high, verdict, *_ = difference
    # An end that rounds to zero would hide which side of it the interval lies on.
    if math.isfinite(low) and low * high > 0:
        places = min(max(places, -math.floor(math.log10(min(abs(low), abs(high))))), places + 2)
    interval = f"[{number(low, places, '+')}, {number(high, places, '+')}]" if math.isfinite(low) else MISSING
    return [Cell(number(value, places, "+")), Cell(interval), Cell(verdict, verdict if verdict in TONES else "verdict")]


def differences_table(summary: Summary, measure: Measure, column: int) -> Table:
    """A row for each variant, as in `means_table`."""
    places = decimals(measure)
    rows = [
        [Cell(variant, "name"), Cell(""), Cell(""), Cell("reference", "verdict")]
        if variant == measure.reference
        else [name_cell(measure, variant), *difference_cells(measure.differences[variant][column], places)]
        for variant in measure.results
    ]
    caption = f"Difference from {measure.reference} at {measure.columns[column].label}. "
    caption += interval_caption(measure) + _power_caption(measure, column)
    header = ["variant", "difference", "95% interval", "verdict"]
    return with_advice(Table(title(summary, measure), caption, header, rows, "differences"), measure, column)


def with_advice(table: Table, measure: Measure, column: int) -> Table:
    """A table with a row for each variant, and a further column if any comparison is open."""
    advice = [
        measure.differences[name][column].to_settle if name in measure.differences else "" for name in measure.results
    ]
    if not any(advice):
        return table
    rows = [[*row, Cell(text, "verdict")] for row, text in zip(table.rows, advice, strict=True)]
    return replace(table, header=[*table.header, "to settle it"], rows=rows)


def action_names(measure: Measure) -> list[str]:
    return list(dict.fromkeys(action for result in measure.results.values() for action in result.by_action))


def actions_table(summary: Summary, measure: Measure, column: int) -> Table:
    places, rows = decimals(measure), []
    for action in action_names(measure):
        results = measure.results.values()
        values = [each.by_action[action][column] if action in each.by_action else math.nan for each in results]
        best = best_of(measure, values)
        rows.append([Cell(action, "name"), *(Cell(number(v, places), "best" if v == best else "") for v in values)])
    caption = f"Each action at {measure.columns[column].label}."
    header = ["action", *(name_cell(measure, variant).text for variant in measure.results)]
    return Table(title(summary, measure), caption, header, rows, "actions")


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
    for measure in dict.fromkeys([summary.headline, *summary.headlines, *summary.measures]):
        tables.append(means_table(summary, measure))
        if measure.differences:
            tables.append(differences_table(summary, measure, measure.headline))
        if len(action_names(measure)) > 1:
            tables.append(actions_table(summary, measure, measure.headline))
    return [*tables, costs_table(summary)] if summary.about.costs else tables
