"""What a command prints when it ends. Lines are laid out here because rich's tables cut cells to fit."""

from dataclasses import replace

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from motionforecast.report.conclusion import caveats, conclusion, lead_table
from motionforecast.report.measures import Measure
from motionforecast.report.probes import probe_warnings, probes_table
from motionforecast.report.summary import Summary, summarise
from motionforecast.report.tables import Cell, Table, costs_table, differences_table, means_table
from motionforecast.report.verdicts import OPEN
from motionforecast.store.runs import Experiment

GAP = "  "
SCREEN_LINES = 40  # The command adds a few, which say where the files are.
NARROWEST_CHANGES = 12
_STYLES = {"best": "bold", "better": "green", "worse": "red", "same": "cyan", "verdict": "dim", "header": "underline"}


def print_conclusion(summary: Summary, console: Console) -> None:
    """The closing screen. What has no room on it is in the report."""
    table = _narrowed(lead_table(summary), console)

    def wrapped(text: str, style: str = "") -> list[Text]:
        return list(Text(text, style).wrap(console, console.width, overflow="fold"))

    head = [Text(), *wrapped(table.title, "bold"), *wrapped(table.caption, "dim")]
    foot = [Text(), *wrapped(" ".join(conclusion(summary)), "bold")]
    doubts = [*caveats(summary), *([summary.unfinished_note] if summary.unfinished else [])]
    foot += [line for doubt in doubts for line in wrapped(doubt, "yellow")]
    rows, room = _lines(table), max(SCREEN_LINES - len(head) - len(foot), 3)
    if len(rows) > room:
        rows[room - 1 :] = [Text(f"... and {len(rows) - room + 1} more rows in the report", "dim")]
    lines = head + rows + foot
    for remark, style in [*((each, "yellow") for each in probe_warnings(summary)), *((n, "") for n in summary.notes)]:
        if remark not in doubts and len(lines) + len(more := wrapped(remark, style)) <= SCREEN_LINES:
            lines += more
    for line in lines:
        line.rstrip()
        _say(line, console, wrap=False)


def _narrowed(table: Table, console: Console) -> Table:
    """Give up the advice, which the conclusion repeats, then the long words for "open", then the end of the changes."""
    if _fits(table, console):
        return table
    rows = [[*row[:5], Cell("open", "verdict") if row[5].text in OPEN else row[5]] for row in table.rows]
    table = replace(table, header=table.header[:6], rows=rows)
    excess = max(line.cell_len for line in _lines(table)) - console.width
    width = max(max(len(row[1].text) for row in rows) - excess, NARROWEST_CHANGES)
    for row in rows:
        if len(text := row[1].text) > width:
            row[1] = Cell(f"{text[: width - 3]}...", "words")
    return table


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
    wanted = measure.usual_columns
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
