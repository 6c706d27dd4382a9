"""The tables that close an experiment. Lines are laid out here because rich's tables cut cells to fit."""

from dataclasses import replace

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from motionforecast.report.measures import Measure
from motionforecast.report.probes import probe_warnings, probes_table
from motionforecast.report.summary import Summary, summarise
from motionforecast.report.tables import Cell, Table, costs_table, differences_table, means_table
from motionforecast.store.runs import Experiment

GAP = "  "
MOST_HORIZONS = 6
_USUAL_MS = (80, 160, 320, 560)  # With 400 and 1000, the horizons that papers quote.
_STYLES = {"best": "bold", "better": "green", "worse": "red", "verdict": "dim", "header": "underline"}


def print_tables(study: Experiment, console: Console, reference: str | None = None) -> None:
    """Print an experiment's headline metrics with their verdicts, its probes, and the notes on its data."""
    summary = summarise(study, reference)
    for measure in summary.headlines:
        _print_measure(summary, measure, console)
    if summary.probes:
        _print(probes_table(summary), console)
    if summary.about.costs:
        _print(costs_table(summary), console)
    console.print()
    for warning in probe_warnings(summary):
        _say(Text(warning, "yellow"), console)
    for note in [*summary.tally, *summary.notes]:
        _say(Text(note), console)


def _print_measure(summary: Summary, measure: Measure, console: Console) -> None:
    last = len(measure.columns) - 1
    usual = [place for place, column in enumerate(measure.columns) if column.position in _USUAL_MS]
    wanted = list(dict.fromkeys([measure.headline, last, 0, *usual, *range(last)]))
    wanted = wanted if measure.over_radius else wanted[:MOST_HORIZONS]
    choices = [means_table(summary, measure, sorted(wanted[:count])) for count in range(len(wanted), 0, -1)]
    means = next((table for table in choices if _fits(table, console)), choices[-1])
    if not measure.differences:
        return _print(means, console)
    differences = differences_table(summary, measure, measure.headline)
    rows = [left + right[1:] for left, right in zip(means.rows, differences.rows, strict=True)]
    joined = Table(means.title, f"{means.caption} {differences.caption}", means.header + differences.header[1:], rows)
    if _fits(joined, console):
        return _print(joined, console)
    _print(means, console)
    others = [row for row in differences.rows if row[0].text != measure.reference]
    return _print(replace(differences, title="", rows=others), console)


def _lines(table: Table) -> list[Text]:
    rows = [[Cell(name, "header") for name in table.header], *table.rows]
    widths = [max(cell_len(cell.text) for cell in column) for column in zip(*rows, strict=True)]
    lines, word_columns = [], table.word_columns
    for row in rows:
        cells = []
        for cell, width, is_words in zip(row, widths, word_columns, strict=True):
            text, padding = (cell.text, _STYLES.get(cell.style, "")), " " * (width - cell_len(cell.text))
            cells.append(Text.assemble(text, padding) if is_words else Text.assemble(padding, text))
        lines.append(Text(GAP).join(cells))
        lines[-1].rstrip()
    return lines


def _fits(table: Table, console: Console) -> bool:
    return all(line.cell_len <= console.width for line in _lines(table))


def _print(table: Table, console: Console) -> None:
    console.print()
    if table.title:
        _say(Text(table.title, "bold"), console)
    _say(Text(table.caption, "dim"), console)
    for line in _lines(table):
        _say(line, console, wrap=False)


def _say(text: Text, console: Console, wrap: bool = True) -> None:
    printable = text.plain.encode(console.encoding, "replace").decode(console.encoding)
    if printable != text.plain:
        text = Text(text.plain.replace("±", "+-").encode(console.encoding, "replace").decode(console.encoding))
    console.print(text, soft_wrap=not wrap, overflow="fold" if wrap else "ignore")
