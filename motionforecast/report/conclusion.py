"""What the closing screen, the report and W&B lead with: one table, and what it says in a few sentences."""

import math
from collections.abc import Iterator

from motionforecast._support.settings import Config
from motionforecast.report import tables
from motionforecast.report.measures import Measure
from motionforecast.report.summary import Summary
from motionforecast.report.tables import Cell, Table, listed, number
from motionforecast.report.verdicts import FOUND, OPEN, SAME, Difference

BASELINE = "zero_velocity"
MOST_CHANGES = 3
_IDENTITY = ("model.network.name", "model.class_path")  # Beside a change of these, the rest is detail.


def changes(settings: Config, reference: Config) -> str:
    """How a variant differs from the reference, as in "window=11"."""
    changed = [key for key in settings | reference if settings.get(key) != reference.get(key)]
    changed.sort(key=lambda key: not key.startswith("model."))
    if identity := [key for key in _IDENTITY if key in changed and key in settings]:
        changed = identity[:1]
    shown = [_assignment(key, settings.get(key)) for key in changed[:MOST_CHANGES]]
    return ", ".join([*shown, "..."] if len(changed) > len(shown) else shown) or "nothing"


def _assignment(key: str, value: object) -> str:
    *_, owner, name = f".{key}".split(".")
    if name == "method":
        return str(value)
    if name in ("name", "class_path"):
        return f"{owner}={str(value).rpartition('.')[2]}"
    return f"{name}={str(value).lower() if isinstance(value, bool) or value is None else value}"


def in_percent(measure: Measure, variant: str) -> Difference | None:
    """The headline difference as a percentage of the reference; None if that is no scale to measure by."""
    each = measure.differences[variant][measure.headline]
    if not 0 < (scale := float(measure.results[measure.reference].mean[measure.headline])) < math.inf:
        return None
    return each._replace(value=100 * each.value / scale, low=100 * each.low / scale, high=100 * each.high / scale)


def _difference_cells(measure: Measure, variant: str) -> list[Cell]:
    if variant == measure.reference:
        return [Cell(""), Cell(""), Cell("reference", "verdict")]
    if not (each := in_percent(measure, variant)):
        return tables.difference_cells(measure.differences[variant][measure.headline], tables.decimals(measure))
    value, interval, verdict = tables.difference_cells(each, 0 if abs(each.value) >= 100 else 1)
    return [Cell(f"{value.text}%") if math.isfinite(each.value) else value, interval, verdict]


def lead_table(summary: Summary) -> Table:
    measure, settings = summary.headline, summary.settings
    column, rows = measure.headline, []
    for variant, result in measure.results.items():
        is_known = variant != measure.reference and {variant, measure.reference} <= settings.keys()
        changed = changes(settings[variant], settings[measure.reference]) if is_known else ""
        error = Cell(number(result.mean[column], tables.decimals(measure)))
        rows.append([tables.name_cell(measure, variant), Cell(changed, "words"), error])
        rows[-1] += _difference_cells(measure, variant)
    caption = tables.means_caption(measure) + (f" {tables.interval_caption(measure)}" if measure.differences else "")
    header = [
        "variant",
        "changes",
        "error" if measure.meaning.sign < 0 else "score",
        "diff.",
        "95% interval",
        "verdict",
    ]
    title = f"{tables.title(summary, measure)}, at {measure.columns[column].label}"
    return tables.with_advice(Table(title, caption, header, rows, "headline"), measure, column)


def conclusion(summary: Summary) -> list[str]:
    """How well the reference does, which comparisons are settled and how, and what the others need."""
    measure = summary.headline
    row = {name: each[measure.headline] for name, each in measure.differences.items()}
    standing = _standing(summary, measure)
    if len(row) > 1 and (baseline := row.get(BASELINE)) and baseline.verdict in FOUND:
        del row[BASELINE]  # The first sentence has it.
    return list(filter(None, [standing, _settled(measure, row), _open(measure, row)]))


def _standing(summary: Summary, measure: Measure) -> str:
    column, unit = measure.headline, summary.unit(measure)
    mean = measure.results[measure.reference].mean[column]
    value = f"{number(mean, tables.decimals(measure))} {unit}".strip()
    sentence = f"{measure.reference} has {value} at {measure.columns[column].label}"
    if BASELINE in measure.differences and measure.is_comparable(BASELINE):
        baseline = measure.results[BASELINE].mean[column]
        if baseline > 0 and math.isfinite(share := mean / baseline - 1):
            sentence += f", {abs(share):.0%} {'above' if share > 0 else 'below'} zero velocity"
    return f"{sentence}."


def _settled(measure: Measure, row: dict[str, Difference]) -> str:
    clauses = []
    for verdict in (*FOUND, SAME):
        names = [name for name, each in row.items() if each.verdict == verdict]
        if verdict != SAME:
            names = [_with_size(measure, name) for name in sorted(names, key=lambda name: -abs(row[name].value))]
        if names:
            finding = f"the same, within {measure.rules.margin:g}%" if verdict == SAME else verdict
            clauses.append(
                f"{listed(names, 8 if verdict == SAME else 5)} {'is' if len(names) == 1 else 'are'} {finding}"
            )
    return f"Against it, {'; '.join(clauses)}." if clauses else ""


def _with_size(measure: Measure, variant: str) -> str:
    each = in_percent(measure, variant)
    return f"{variant} ({each.value:+.{int(abs(each.value) < 10)}f}%)" if each else variant


def _open(measure: Measure, row: dict[str, Difference]) -> str:
    still_open = {name: each for name, each in row.items() if each.verdict in OPEN}
    counts = sorted(each.more_seeds for each in still_open.values() if each.more_seeds)
    clauses = []
    if seeds := [name for name, each in still_open.items() if each.more_seeds]:
        count = str(counts[0]) if counts[0] == counts[-1] else f"{counts[0]} to {counts[-1]}"
        noun = "seed" if count == "1" else "seeds"
        clauses.append(f"about {count} more {noun} would settle {listed(seeds)} (--settle MINUTES adds them)")
    if data := [name for name in still_open if name not in seeds]:
        clauses.append(f"only more test data would settle {listed(data)}")
    if unjudged := [name for name, each in row.items() if not (each.is_judged or name in still_open)]:
        clauses.append(f"{listed(unjudged)} could not be compared")
    if not clauses:
        return "No comparison is left open." if len(row) > 1 else ""
    return f"Open: {'; '.join(clauses)}."


def caveats(summary: Summary) -> Iterator[str]:
    """What a reader must know before quoting the conclusion."""
    if summary.data_label:
        yield f"These findings are on {summary.data_label}. They are not the paper's, and may not hold on real data."
    yield from summary.about.notes
    alike: dict[str, list[str]] = {}
    for variant, settings in summary.settings.items():
        record = summary.records[variant][0]
        start = None if settings["after"] else record.origin
        alike.setdefault(str([sorted(settings.items()), record.data.fingerprint, start]), []).append(variant)
    for names in (names for names in alike.values() if len(names) > 1):
        yield f"{listed(names)} have the same settings, so comparing them shows nothing."
