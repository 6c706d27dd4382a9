"""Tables for a paper. They need only booktabs, and fit the page of a plain article."""

import math
import re
from collections.abc import Iterator, Sequence

from motionforecast.report import tables
from motionforecast.report.markup import one_line
from motionforecast.report.measures import Measure
from motionforecast.report.summary import Summary
from motionforecast.report.tables import Cell, Table

# In points: a line of a plain article, the gap between columns, and bold letters in \scriptsize.
LINE, GAP, LETTER, LETTERS = 345, 5, 4.5, dict.fromkeys(" .,[]()", 2.7) | dict.fromkeys("±+-%<>=mw", 6.5)
PAGE_ROWS = 58
ACTION_COLUMNS = 5  # So that two actions fit side by side.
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


def _escaped(text: str) -> str:
    return one_line(text).translate(_LATEX)


def _cell(cell: Cell) -> str:
    text = _escaped(cell.text) if cell.is_words else re.sub(r"(?<!e)-(?=\w)", "$-$", _escaped(cell.text))
    return rf"\textbf{{{text}}}" if cell.style == "best" else text


def _tabular(table: Table, columns: Sequence[int], above: Sequence[str] = ()) -> list[str]:
    kinds = "".join("l" if table.word_columns[column] else "r" for column in columns)
    return [
        rf"\begin{{tabular}}{{{kinds}}}",
        r"\toprule",
        *above,
        " & ".join(_escaped(table.header[column]) for column in columns) + r" \\",
        r"\midrule",
        *(" & ".join(_cell(row[column]) for column in columns) + r" \\" for row in table.rows),
        r"\bottomrule",
        r"\end{tabular}\par\smallskip",
    ]


def _width(text: str) -> float:
    return sum(LETTERS.get(letter, LETTER) for letter in text)


def _side_by_side(table: Table, group: int = 1) -> Iterator[list[int]]:
    """The first column with as many groups of the others as fit on a line, until all have been given."""
    texts = [table.header, *([cell.text for cell in row] for row in table.rows)]
    widths = [max(map(_width, column)) + GAP for column in zip(*texts, strict=True)]
    line = [0]
    for start in range(1, len(widths), group):
        added = list(range(start, start + group))
        if len(line) > 1 and sum(widths[column] for column in line + added) > LINE:
            yield line
            line = [0]
        line += added
    yield line


def _floats(summary: Summary, table: Table, tabulars: list[list[str]]) -> Iterator[str]:
    """One float, or several where a page would not hold the table."""
    label = re.sub(r"[^a-z0-9]+", "-", f"{summary.about.name} {table.title} {table.kind}".lower()).strip("-")
    each = max(1, PAGE_ROWS // (len(table.rows) + 4))
    for number, start in enumerate(range(0, len(tabulars), each), 1):
        caption = f"{table.title}, continued." if start else f"{table.title}. {table.caption}"
        yield from ("", r"\begin{table}[htbp]", r"\centering", rf"\caption{{{_escaped(caption)}}}")
        yield rf"\label{{tab:{label}-{number}}}" if start else rf"\label{{tab:{label}}}"
        yield r"\smallskip\scriptsize\setlength{\tabcolsep}{2.5pt}"
        yield from (line for tabular in tabulars[start : start + each] for line in tabular)
        yield r"\end{table}"


def _by_action(summary: Summary, measure: Measure) -> Iterator[str]:
    """As the field's papers print it: a row a method, and under each action a column a horizon."""
    columns, places, actions = (
        sorted(measure.usual_columns[:ACTION_COLUMNS]),
        tables.decimals(measure),
        tables.action_names(measure),
    )
    rows = [[tables.name_cell(measure, variant)] for variant in measure.results]
    actions = [*actions, "average"] if len(actions) > 1 else actions
    for action in actions:
        by_variant = [
            each.mean if action == "average" else each.by_action.get(action) for each in measure.results.values()
        ]
        for column in columns:
            values = [math.nan if each is None else each[column] for each in by_variant]
            rivals = (value for name, value in zip(measure.results, values, strict=True) if measure.is_comparable(name))
            best = tables.best_of(measure, rivals)
            for row, value in zip(rows, values, strict=True):
                row.append(Cell(tables.number(value, places), "best" if value == best else ""))
    header = [
        "radius" if measure.over_radius else "ms",
        *(f"{measure.columns[c].position:g}" for _ in actions for c in columns),
    ]
    caption = f"{tables.means_caption(measure)} Bold marks the best mean, which need not be a verdict."
    table, span = Table(tables.title(summary, measure), caption, header, rows, "by action"), len(columns)
    tabulars = []
    for line in _side_by_side(table, span):
        names = [actions[(column - 1) // span] for column in line[1::span]]
        heads = "".join(rf" & \multicolumn{{{span}}}{{c}}{{{_escaped(name)}}}" for name in names)
        rules = "".join(rf"\cmidrule(lr){{{2 + n * span}-{1 + (n + 1) * span}}}" for n in range(len(names)))
        tabulars.append(_tabular(table, line, [heads + r" \\", rules]))
    return _floats(summary, table, tabulars)


def latex(summary: Summary, others: Sequence[Table] = ()) -> str:
    """The action-by-horizon table of the headline, and then any others."""
    lines = [r"% Needs \usepackage{booktabs}.", *(f"% {_escaped(note)}" for note in summary.notes)]
    lines += _by_action(summary, summary.headline)
    for number, table in enumerate(others, 1):
        lines += _floats(summary, table, [_tabular(table, line) for line in _side_by_side(table)])
        if number % 10 == 0:
            lines.append(r"\clearpage")  # LaTeX can hold back only so many floats.
    return "\n".join(lines) + "\n"
