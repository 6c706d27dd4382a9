"""The headline error against each setting of an experiment's grids."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from motionforecast.report import tables
from motionforecast.report.measures import Measure
from motionforecast.report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = 3
MOST_NAMED = 12  # A longer legend would hide the lines.
WIDE_RANGE = 30  # Values that span this factor, as learning rates do, get a logarithmic axis.
Points = dict[str, dict[str, Any]]


def write_grids(summary: Summary, *paths: Path) -> bool:
    """Draw a panel for each setting that has results at two values or more. Return whether there was any."""
    measure, panels = summary.headline, []
    for name, grid in summary.about.grids.items():
        points = {variant: point for variant, point in grid.items() if variant in measure.results}
        varied = [key for key in next(iter(points.values()), {}) if len(_values(points, key)) > 1]
        points = {variant: {key: point[key] for key in varied} for variant, point in points.items()}
        panels += [(name, key, points) for key in varied]
    if not panels:
        for stale in paths:
            stale.unlink(missing_ok=True)
        return False

    from motionforecast.viz.charts import chart  # Importing matplotlib takes half a second.

    columns, rows = min(COLUMNS, len(panels)), -(-len(panels) // COLUMNS)
    unit, horizon = summary.unit(measure), measure.columns[measure.headline].label
    has_seeds = any(len(measure.results[variant].by_seed) > 1 for *_, points in panels for variant in points)
    title = f"{tables.title(summary, measure)}, at {horizon}." + (" A bar spans the seeds." if has_seeds else "")
    with chart(*paths, size=(max(5.5, 3.5 * columns), 3.5 * rows)) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontsize=9)
        for place, (name, key, points) in enumerate(panels):
            axes = figure.add_subplot(rows, columns, place + 1)
            axes.set(title=name, xlabel=key, ylabel=f"{measure.metric} ({unit})" if unit else measure.metric)
            _draw_panel(axes, measure, key, points)
    return True


def _values(points: Points, key: str) -> list[Any]:
    return list({_text(point[key]): point[key] for point in points.values()}.values())


def _text(value: Any) -> str:
    if isinstance(value, dict | list):
        return " ".join(map(_text, value.values() if isinstance(value, dict) else value))
    return str(value).lower() if isinstance(value, bool | None) else str(value)


def _places(axes: "Axes", values: Sequence[Any]) -> dict[str, float]:
    """Where each value lies on the axis: a number at itself, and anything else in the grid's order."""
    are_numbers = all(type(value) in (int, float) for value in values)
    places = {_text(value): value if are_numbers else place for place, value in enumerate(values)}
    if are_numbers and 0 < WIDE_RANGE * min(values) <= max(values):
        axes.set_xscale("log")
        axes.minorticks_off()
    axes.set_xticks(list(places.values()), list(places))
    return places


def _draw_panel(axes: "Axes", measure: Measure, key: str, points: Points) -> None:
    """A line for each combination of the other settings."""
    from motionforecast.viz.charts import pen

    places = _places(axes, _values(points, key))
    lines: dict[str, list[tuple[float, ...]]] = {}
    for variant, point in points.items():
        others = ", ".join(f"{each.rpartition('.')[2]} {_text(value)}" for each, value in point.items() if each != key)
        seeds = measure.results[variant].by_seed[:, measure.headline]
        seeds = np.where(np.abs(seeds) < 1e12, seeds, np.nan)  # A run that blew up leaves a gap.
        lines.setdefault(others, []).append((places[_text(point[key])], seeds.mean(), seeds.min(), seeds.max()))
    for number, (others, line) in enumerate(lines.items()):
        at, mean, lowest, highest = zip(*sorted(line), strict=True)
        axes.plot(at, mean, marker="o", markersize=3, linewidth=1.2, label=others, **pen(number))
        axes.vlines(at, lowest, highest, color=pen(number)["color"], linewidth=1, alpha=0.6)
    if 1 < len(lines) <= MOST_NAMED:
        axes.legend(fontsize=7, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.22))
