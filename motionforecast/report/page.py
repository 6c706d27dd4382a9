"""report.html. Tables are written here, so they need no script; assets/ draws the charts and the player."""

import base64
import json
import math
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from motionforecast import __version__
from motionforecast.report import tables
from motionforecast.report.conclusion import caveats, conclusion, lead_table
from motionforecast.report.markup import code_spans
from motionforecast.report.measures import Measure
from motionforecast.report.player import player_data
from motionforecast.report.probes import probe_warnings, probes_table
from motionforecast.report.published import published_tables
from motionforecast.report.summary import Summary
from motionforecast.report.tables import Table
from motionforecast.report.verdicts import FOUND, SAME

MOST_POINTS = 200  # Of one training curve.
_CURVES = {"train/loss": "Training loss, in each variant's own terms", "val/error": "Validation error"}


def _asset(name: str) -> str:
    return (files("motionforecast.report") / "assets" / name).read_text(encoding="utf-8")


def _table(table: Table, plots: Sequence[str] = ()) -> str:
    """`plots` is markup for a further cell of each row, after its name."""
    kinds = ["words" if is_words else "" for is_words in table.word_columns]
    header = [f'<th class="{kind}">{escape(name)}</th>' for name, kind in zip(table.header, kinds, strict=True)]
    rows = [
        [f'<td class="{cell.style}">{escape(cell.text)}' if cell.style else f"<td>{cell.text}" for cell in row]
        for row in table.rows
    ]
    if plots:
        header.insert(1, '<th class="plot"></th>')
        for row, plot in zip(rows, plots, strict=True):
            row.insert(1, f'<td class="plot">{plot}')
    body = "".join(f"<tr>{''.join(row)}" for row in rows)
    caption = f"<figcaption><b>{escape(table.title)}.</b> {escape(table.caption)}</figcaption>"
    return f'<figure>{caption}<div class="scroll"><table><tr>{"".join(header)}{body}</table></div></figure>'


def _interval_plots(measure: Measure, column: int) -> list[str]:
    """For each variant, a dot and a bar on a scale that all share, with a line at no difference and the margin."""
    differences = {variant: row[column] for variant, row in measure.differences.items()}
    margin = float(np.nan_to_num(abs(measure.results[measure.reference].mean[column]), posinf=0))
    margin *= measure.rules.margin / 100
    # A baseline is often so far off that it would squeeze the others together. It then stands at the edge.
    scaled = [each for name, each in differences.items() if measure.results[name].trained] or differences.values()
    ends = np.array([[each.value, each.low, each.high] for each in scaled])
    ends = ends[np.isfinite(ends)]
    low, high = ends.min(initial=-margin), ends.max(initial=margin)

    def at(value: float) -> float:
        return round(min(max(5 + 90 * (value - low) / (high - low), 0), 100), 1) if high > low else 50

    plots = []
    for variant in measure.results:
        plot = f'<span class="margin" style="left:{at(-margin)}%;right:{100 - at(margin):.1f}%"></span>'
        plot += f'<span class="zero" style="left:{at(0)}%"></span>'
        if (each := differences.get(variant)) and math.isfinite(each.value):
            tone = each.verdict if each.verdict in (*FOUND, SAME) else ""
            if math.isfinite(each.low):
                extent = f"left:{at(each.low)}%;right:{100 - at(each.high):.1f}%"
                plot += f'<span class="bar {tone}" style="{extent}"></span>'
            plot += f'<span class="dot {tone}" style="left:{at(each.value)}%"></span>'
        plots.append(plot)
    return plots


def _by_column(measure: Measure, heading: str, panels: Sequence[str]) -> str:
    """A panel for each column, of which a menu shows one."""
    if not any(panels):
        return ""
    options, body = "", ""
    for place, (column, panel) in enumerate(zip(measure.columns, panels, strict=True)):
        shown = place == measure.headline
        options += f"<option{' selected' if shown else ''}>{column.label}</option>"
        body += f'<div class="panel"{"" if shown else " hidden"}>{panel}</div>'
    menu = f'<select aria-label="Horizon or radius" autocomplete="off">{options}</select>'
    return f'<div class="by-column"><h3>{escape(heading)} {menu}</h3>{body}</div>'


def _comparisons(summary: Summary, measure: Measure) -> str:
    panels = []
    for place in range(len(measure.columns)):
        panel = ""
        if measure.differences:
            panel += _table(tables.differences_table(summary, measure, place), _interval_plots(measure, place))
        if len(tables.action_names(measure)) > 1:
            panel += _table(tables.actions_table(summary, measure, place))
        panels.append(panel)
    return _by_column(measure, "Compared at", panels)


def _published(summary: Summary, measure: Measure) -> str:
    panels = ["".join(map(_table, published_tables(summary, measure, place))) for place in range(len(measure.columns))]
    return _by_column(measure, f"{measure.meaning.name} at", panels)


def _with_code(text: str) -> str:
    return "".join(f"<code>{escape(each)}</code>" if is_code else escape(each) for each, is_code in code_spans(text))


def _numbers(values: Iterable[float]) -> list[float | None]:
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in values]


def _measure_chart(summary: Summary, measure: Measure) -> dict[str, Any]:
    positions = [column.position for column in measure.columns]
    return {
        "title": tables.title(summary, measure),
        "xLabel": "radius (torsos)" if measure.over_radius else "horizon (ms)",
        "ideal": measure.meaning.ideal,
        "higherIsBetter": measure.meaning.sign > 0,
        "markers": True,
        "series": [
            {"name": name, "x": positions, "y": _numbers(result.mean), "spread": _numbers(result.spread)}
            for name, result in measure.results.items()
        ],
    }


def _training_charts(summary: Summary) -> list[dict[str, Any]]:
    """A chart for each logged value. val/mpjpe is the validation error once more."""
    series: dict[str, list[dict[str, Any]]] = {name: [] for name in _CURVES}
    for variant, runs in summary.runs.items():
        for history in (run.history() for run in runs if (run.folder / "history.csv").is_file()):
            for name in dict.fromkeys(name for step, name, _ in history if step and name != "val/mpjpe"):
                if points := [(step, value) for step, each, value in history if each == name]:
                    steps, values = zip(*points[:: -math.ceil(len(points) / MOST_POINTS)][::-1], strict=True)
                    series.setdefault(name, []).append({"name": variant, "x": steps, "y": _numbers(values)})
    return [
        {
            "title": summary.labelled(_CURVES.get(name, name)),
            "xLabel": "step",
            "log": name == "train/loss",
            "series": lines,
        }
        for name, lines in series.items()
        if lines
    ]


def _picture(png: bytes | None, description: str) -> str:
    if not png:
        return ""
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<div class="card scroll"><img src="{source}" alt="{description}"></div>'


def page(
    summary: Summary,
    strips: bytes | None = None,
    cost_plot: bytes | None = None,
    grid_plot: bytes | None = None,
    fans: bytes | None = None,
) -> str:
    charts: list[dict[str, Any]] = []

    def chart(content: dict[str, Any]) -> str:
        charts.append(content)
        return f'<figure class="chart" data-chart="{len(charts) - 1}"></figure>'

    def section(measure: Measure) -> str:
        scope = f"{measure.protocol}, {measure.columns[0].horizon_ms} ms" if measure.over_radius else measure.protocol
        heading = f"{escape(measure.meaning.name)} <small>{escape(scope)}</small>"
        is_curve = any((~np.isnan(result.mean)).sum() > 1 for result in measure.results.values())
        body = chart(_measure_chart(summary, measure)) if is_curve else ""
        body += _table(tables.means_table(summary, measure)) + _comparisons(summary, measure)
        return f"<details{' open' if measure in headlines else ''}><summary>{heading}</summary>{body}</details>"

    about, headlines, player = summary.about, summary.headlines, player_data(summary)
    results = "".join(map(section, dict.fromkeys([summary.headline, *headlines, *summary.measures])))
    published = "".join(_published(summary, measure) for measure in summary.measures)
    costs = tables.costs_table(summary)
    training = "".join(map(chart, _training_charts(summary)))
    data = {"variants": list(summary.runs), "charts": charts, "player": player, "dataLabel": summary.data_label}
    return Template(_asset("report.html")).substitute(
        name=escape(summary.title),
        description=_with_code(summary.description),
        budget=escape(about.budget and f"budget: {about.budget}"),
        runs=sum(map(len, summary.runs.values())),
        data_label=escape(summary.data_label),
        notes="".join(f"<li>{_with_code(note)}</li>" for note in [*summary.tally, *summary.notes]),
        warnings="".join(f"<li>{escape(warning)}</li>" for warning in [*caveats(summary), *probe_warnings(summary)]),
        lead=_table(lead_table(summary), _interval_plots(summary.headline, summary.headline.headline)),
        conclusion=escape(" ".join(conclusion(summary))),
        results=results,
        probes=_table(probes_table(summary)) if summary.probes else "",
        probes_state="" if summary.probes else "hidden",
        published=published,
        published_state="" if published else "hidden",
        player_state="" if player["variants"] else "hidden",
        strips=_picture(strips, "The true poses, and under them each forecast"),
        fans=_picture(fans, "Several futures laid over the truth"),
        grid_plot=_picture(grid_plot, "The error against each setting of the grid"),
        cost_plot=_picture(cost_plot, "Each variant's error against its training time"),
        training=training,
        training_state="" if training else "hidden",
        costs=_table(costs),
        costs_state="" if any(cell.text != tables.MISSING for row in costs.rows for cell in row[1:]) else "hidden",
        version=__version__,
        style=_asset("report.css"),
        script=_asset("charts.js") + _asset("player.js"),
        # With no "<" in it, no name can close the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )
