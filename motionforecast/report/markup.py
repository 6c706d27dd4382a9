"""Tables as Markdown. Names come from the user's files, so every piece of text is escaped."""

import html
import re

from motionforecast.report.conclusion import caveats, conclusion
from motionforecast.report.probes import probe_warnings
from motionforecast.report.summary import Summary
from motionforecast.report.tables import Cell, Table

# An underscore inside a word is no emphasis, so names such as zero_velocity stay readable as they are.
_MARKDOWN = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")


def one_line(text: str) -> str:
    return " ".join(text.split())


def code_spans(text: str) -> list[tuple[str, bool]]:
    """The pieces of a description or note, and whether each stood between backticks."""
    return [(piece, bool(place % 2)) for place, piece in enumerate(re.split(r"`([^`]+)`", one_line(text)))]


def _escaped(text: str) -> str:
    return html.escape(_MARKDOWN.sub(r"\\\g<0>", text), quote=False)


def _markdown(text: str) -> str:
    return _escaped(one_line(text))


def _with_code(text: str) -> str:
    return "".join(f"`{each}`" if is_code else _escaped(each) for each, is_code in code_spans(text))


def _markdown_cell(cell: Cell) -> str:
    text = _markdown(cell.text) if cell.is_words else cell.text
    return f"**{text}**" if cell.style == "best" else text


def markdown(summary: Summary, tables: list[Table]) -> str:
    budget = summary.about.budget and f" Budget: {_markdown(summary.about.budget)}."
    lines = [f"# {_markdown(summary.title)}", "", _with_code(summary.description) + budget, ""]
    lines += [_markdown(" ".join(conclusion(summary))), ""]
    notes = [*caveats(summary), *probe_warnings(summary), *summary.tally, *summary.notes]
    lines += [f"- {_with_code(note)}" for note in notes]
    for table in tables:
        rule = [":--" if is_words else "--:" for is_words in table.word_columns]
        rows = [list(map(_markdown, table.header)), rule, *(list(map(_markdown_cell, row)) for row in table.rows)]
        lines += ["", f"## {_markdown(table.title)}", "", _markdown(table.caption), ""]
        lines += [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join(lines) + "\n"
