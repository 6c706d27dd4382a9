"""The fan of futures: all of them laid over one another and over the truth, at a few times."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from motionforecast.store.examples import Examples
from motionforecast.viz.camera import body_only, camera_for, upright
from motionforecast.viz.charts import ACCENT, COLOURS, INK, MUTED, chart

SHARES = (0.125, 0.25, 0.5, 1.0)  # Of the horizon: the times that are drawn.
MOST_WINDOWS = 3
KEY = {"last observed": MUTED, "truth": INK, "likeliest future": ACCENT, "other futures": COLOURS[0]}


def draw_fans(methods: dict[str, Examples], title: str, *paths: Path) -> None:
    """A row for each of a few windows of each method, which must have futures. A likelier future is drawn darker."""
    rows = [
        (name, examples, window)
        for name, examples in methods.items()
        for window in np.unique(np.linspace(0, len(examples.truth) - 1, 2 * MOST_WINDOWS + 1).round()[1::2].astype(int))
    ]
    with chart(*paths, size=(7.5, 0.6 + 2.0 * len(rows))) as figure:
        for panels, row in zip(figure.subplots(len(rows), len(SHARES), squeeze=False), rows, strict=True):
            _draw_row(panels, *row)
        figure.suptitle(title, fontsize=9)
        lines = [Line2D([], [], color=colour) for colour in KEY.values()]
        figure.legend(lines, list(KEY), loc="outside lower center", ncols=len(KEY))


def _draw_row(panels: Any, name: str, examples: Examples, window: int) -> None:
    assert examples.futures is not None
    known = upright(np.concatenate([examples.past[window, -1:], examples.truth[window]]), examples.up)
    known = body_only(known, examples.skeleton.parents)
    camera = camera_for(known, examples.truth.shape[-1])
    futures = np.where(np.isnan(known).all((0, 2))[:, None], np.nan, upright(examples.futures[window], examples.up))
    known, futures = (camera.project(each - camera.centres[0])[..., :2] for each in (known, futures))
    chances = np.ones(len(futures)) if examples.probabilities is None else examples.probabilities[window]
    frames = [max(0, round(share * futures.shape[1]) - 1) for share in SHARES]
    shown = np.concatenate([known, futures[:, frames].reshape(-1, *known.shape[1:])]).reshape(-1, 2)
    low, high = np.nanmin(shown, 0), np.nanmax(shown, 0)
    margin = 0.05 * (high - low).max() + 1e-12
    bones, opacities = np.array(examples.skeleton.bones or [(0, 0)]), 0.15 + 0.5 * chances / chances.max()
    for axes, frame in zip(panels, frames, strict=True):
        others = [(futures[each, frame], COLOURS[0], 0.9, opacities[each]) for each in range(1, len(futures))]
        layers = [
            (known[0], MUTED, 1, 1),
            *others,
            (futures[0, frame], ACCENT, 1.6, 1),
            (known[frame + 1], INK, 1.6, 1),
        ]
        for order, (pose, colour, width, opacity) in enumerate(layers):
            style: dict[str, Any] = {"color": colour, "alpha": opacity, "zorder": order}
            axes.add_collection(LineCollection(pose[bones], linewidths=width, **style))
            axes.plot(*pose.T, ".", markersize=1.5 * width, **style)
        axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(high[1] + margin, low[1] - margin), aspect="equal")
        axes.set(xticks=[], yticks=[], frame_on=False)
        axes.set_title(f"+{(frame + 1) / examples.fps:.2g} s", loc="center", color=MUTED)
    panels[0].set_ylabel(f"{name}\n{examples.labels[window]}", fontsize=7)
