"""A forecaster's error along a recording, as a figure."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from motionforecast.viz.charts import ACCENT, MUTED, chart

MOST_POINTS = 1000


def draw_error_curves(curves: Mapping[str, np.ndarray], path: Path, title: str) -> None:
    """A panel for each named (3, forecasts) array of seconds, the forecast's errors and zero velocity's."""
    with chart(path, size=(8, 0.6 + 1.5 * len(curves))) as figure:
        figure.suptitle(title, x=0.01, ha="left", size=9)
        panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
        for axes, (name, curve) in zip(panels, curves.items(), strict=True):
            seconds, forecast, held = _thinned(curve)
            line = {"linewidth": 1, "marker": ".", "markersize": 1.5}  # A lone point shows too.
            axes.plot(seconds, held, color=MUTED, label="zero velocity", **line)
            axes.plot(seconds, forecast, color=ACCENT, label="forecast", **line)
            axes.set(title=name, ylim=(0, None))
        panels[-1].set_xlabel("time of the last observed frame (s)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="upper right", ncols=2)


def _thinned(curve: np.ndarray) -> np.ndarray:
    """About a point a pixel. Each is the largest of those that it stands for, so that no peak is lost."""
    return np.fmax.reduceat(curve, np.arange(0, curve.shape[1], math.ceil(curve.shape[1] / MOST_POINTS)), axis=1)
