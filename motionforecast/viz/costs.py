"""Error against training time, as a figure."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from motionforecast.viz.charts import ACCENT, MUTED, chart

LINE, LETTER = 9, 4.6  # The room that a name needs, in points.

Box = tuple[float, float, float]  # Left, right, and the height of the middle.


def draw_costs(runs: Mapping[str, Sequence[tuple[float, float]]], path: Path, title: str, *more_paths: Path) -> None:
    """Each name has the seconds and the error of its runs. One that took no time is a line across the figure.

    Both axes are logarithmic, so errors must be above zero, and some run must have taken time.
    """
    with chart(path, *more_paths, size=(7.5, 5.2)) as figure:
        axes = figure.subplots()
        axes.set(xscale="log", yscale="log", xlabel="training time (seconds of processor time)", title=title)
        means = {name: np.mean(each, 0) for name, each in runs.items()}
        for name, (seconds, error) in means.items():
            if seconds:
                errors = [each for _, each in runs[name]]
                axes.plot([seconds, seconds], [min(errors), max(errors)], color=ACCENT)
                axes.plot(seconds, error, "o", color=ACCENT, markersize=4)
            else:
                axes.axhline(error, color=MUTED, linewidth=1)
        start, end = axes.get_xlim()
        axes.set_xlim(start, end * (end / start) ** 0.2)  # Room for the names.
        for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low > 15 else (1, 1.5, 2, 3, 4, 5, 6, 7, 8)))
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(NullFormatter())
        figure.draw_without_rendering()
        _name(axes, {name: (seconds or start, error) for name, (seconds, error) in means.items()}, 72 / figure.dpi)


def _name(axes: Axes, points: dict[str, tuple[float, float]], points_a_pixel: float) -> None:
    places = {name: axes.transData.transform(point) * points_a_pixel for name, point in points.items()}
    taken: list[Box] = [(x - 3, x + 3, y) for x, y in places.values()]
    for name, (x, y) in sorted(places.items(), key=lambda item: item[1][1]):
        taken.append(box := _free_place(x, y, LETTER * len(name), taken))
        pointer = {"arrowstyle": "-", "color": MUTED, "linewidth": 0.5, "relpos": (0, 0.5)} if box[2] != y else None
        offset = (box[0] - x, box[2] - y)
        axes.annotate(name, points[name], offset, textcoords="offset points", va="center", size=8, arrowprops=pointer)


def _free_place(x: float, y: float, width: float, taken: Sequence[Box]) -> Box:
    """The nearest place to the right of a point where its name covers nothing."""
    boxes = [(x + 6, x + 6 + width, y + shift) for shift in sorted(range(-12 * LINE, 12 * LINE, 3), key=abs)]

    def is_free(box: Box) -> bool:
        return not any(box[0] < right and left < box[1] and abs(box[2] - at) < LINE for left, right, at in taken)

    return next(filter(is_free, boxes), boxes[0])
