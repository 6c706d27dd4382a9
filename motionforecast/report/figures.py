"""The headline as figures for a paper: each variant's error by horizon, and its difference from the reference."""

import math
from pathlib import Path

import numpy as np

from motionforecast.report import tables
from motionforecast.report.conclusion import BASELINE, in_percent
from motionforecast.report.summary import Summary

_TONES = {"better": "#047857", "worse": "#be123c", "same": "#0369a1"}
FAR = 3  # A baseline that is this many times as far off as any other variant would squeeze them together.


def figure_paths(folder: Path, name: str) -> list[Path]:
    return [folder / "figures" / f"{name}.{suffix}" for suffix in ("pdf", "svg")]


def write_figures(summary: Summary, folder: Path) -> None:
    _draw_errors(summary, figure_paths(folder, "errors"))
    _draw_differences(summary, figure_paths(folder, "differences"))


def _draw_errors(summary: Summary, paths: list[Path]) -> None:
    from motionforecast.viz.charts import MUTED, chart, pen  # Importing matplotlib takes half a second.

    measure = summary.headline
    positions = [column.position for column in measure.columns]
    with chart(*paths, size=(6.4, max(3.6, 0.19 * len(measure.results)))) as figure:
        axes, lines = figure.subplots(), []
        for number, (variant, result) in enumerate(measure.results.items()):
            style = {"color": MUTED, "linestyle": "--"} if variant == BASELINE else pen(number)
            mean = np.where(np.abs(result.mean) < 1e12, result.mean, np.nan)
            lines += axes.plot(positions, mean, marker="o", markersize=2.5, linewidth=1.2, **style)
        unit = summary.unit(measure)
        axes.set_xlabel("radius (torsos)" if measure.over_radius else "horizon (ms)")
        axes.set(title=tables.title(summary, measure), ylabel=f"{measure.metric} ({unit})" if unit else measure.metric)
        names = [tables.name_cell(measure, variant).text for variant in measure.results]
        figure.legend(lines, names, loc="outside right upper", fontsize=8)


def _draw_differences(summary: Summary, paths: list[Path]) -> None:
    from motionforecast.viz.charts import INK, MUTED, chart

    measure, margin = summary.headline, summary.headline.rules.margin
    shares = {name: in_percent(measure, name) for name in measure.differences if measure.is_comparable(name)}
    rows = {name: each for name, each in shares.items() if each and math.isfinite(each.value)}
    others = [abs(each.value) for name, each in rows.items() if name != BASELINE]
    if others and BASELINE in rows and abs(rows[BASELINE].value) > FAR * max(*others, margin):
        del rows[BASELINE]
    if not rows:
        for stale in paths:
            stale.unlink(missing_ok=True)
        return
    with chart(*paths, size=(5.5, 1.2 + 0.22 * len(rows))) as figure:
        axes = figure.subplots()
        axes.axvspan(-margin, margin, color=MUTED, alpha=0.2, linewidth=0)
        axes.axvline(0, color=INK, linewidth=0.8)
        for place, each in enumerate(rows.values()):
            colour = _TONES.get(each.verdict, INK)
            axes.plot([each.low, each.high], [place, place], color=colour, linewidth=1.5)
            axes.plot(each.value, place, "o", color=colour, markersize=4)
            axes.text(1.02, place, each.verdict, color=colour, va="center", transform=axes.get_yaxis_transform())
        axes.set_yticks(range(len(rows)), list(rows))
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.set_title(f"{tables.title(summary, measure)}, at {measure.columns[measure.headline].label}")
        axes.set_xlabel(f"% difference from {measure.reference}\n95% intervals; the band is the margin of {margin:g}%")
