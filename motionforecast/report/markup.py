"""Tables as Markdown and LaTeX. Names come from the user's files, so every piece of text is escaped."""

import html
import re

from motionforecast.report.probes import probe_warnings
from motionforecast.report.summary import Summary
from motionforecast.report.tables import Cell, Table

# An underscore inside a word is no emphasis, so names such as zero_velocity stay readable as they are.
_MARKDOWN = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # After a row's \\, a bare [ or * would be read as its argument.
        "]": "{]}",
        "*": "{*}",
        "±": r"$\pm$",
        "²": r"\textsuperscript{2}",
    }
)


def _one_line(text: str) -> str:
    return " ".join(text.split())


def code_spans(text: str) -> list[tuple[str, bool]]:
    """The pieces of a description or note, and whether each stood between backticks."""
    return [(piece, bool(place % 2)) for place, piece in enumerate(re.split(r"`([^`]+)`", _one_line(text)))]


def _escaped(text: str) -> str:
    return html.escape(_MARKDOWN.sub(r"\\\g<0>", text), quote=False)


def _markdown(text: str) -> str:
    return _escaped(_one_line(text))


def _with_code(text: str) -> str:
    return "".join(f"`{each}`" if is_code else _escaped(each) for each, is_code in code_spans(text))


def _markdown_cell(cell: Cell) -> str:
    text = _markdown(cell.text) if cell.is_words else cell.text
    return f"**{text}**" if cell.style == "best" else text


def markdown(summary: Summary, tables: list[Table]) -> str:
    budget = summary.about.budget and f" Budget: {_markdown(summary.about.budget)}."
    lines = [f"# {_markdown(summary.title)}", "", _with_code(summary.description) + budget, ""]
    lines += [f"- {_with_code(note)}" for note in [*probe_warnings(summary), *summary.tally, *summary.notes]]
    for table in tables:
        rule = [":--" if is_words else "--:" for is_words in table.word_columns]
        rows = [list(map(_markdown, table.header)), rule, *(list(map(_markdown_cell, row)) for row in table.rows)]
        lines += ["", f"## {_markdown(table.title)}", "", _markdown(table.caption), ""]
        lines += [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join(lines) + "\n"


def _latex(text: str) -> str:
    return _one_line(text).translate(_LATEX)


def _latex_cell(cell: Cell) -> str:
    text = _latex(cell.text) if cell.is_words else re.sub(r"(?<!e)-(?=\w)", "$-$", _latex(cell.text))
    return rf"\textbf{{{text}}}" if cell.style == "best" else text


def latex(summary: Summary, tables: list[Table]) -> str:
    lines = [r"% Needs \usepackage{booktabs}.", *(f"% {_latex(note)}" for note in summary.notes)]
    for table in tables:
        lines += [
            "",
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex(f'{table.title}. {table.caption}')}}}",
            rf"\begin{{tabular}}{{{''.join('l' if is_words else 'r' for is_words in table.word_columns)}}}",
            r"\toprule",
            " & ".join(map(_latex, table.header)) + r" \\",
            r"\midrule",
            *(" & ".join(map(_latex_cell, row)) + r" \\" for row in table.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"
