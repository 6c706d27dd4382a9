"""What `fill` changed: each joint against time, with the changed stretches marked."""

import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from motionforecast._support.files import atomic_path
from motionforecast.core.motion import Motion

# Okabe and Ito's colours, which colour-blind readers can tell apart. Later ones are drawn on top.
MARKS = {
    "left missing": "#d4d4d4",
    "exchanged": "#cc79a7",
    "filled": "#56b4e9",
    "unsure, left alone": "#e3cf1d",
    "swapped": "#009e73",
    "moved": "#d55e00",
}
COORDINATES, REPLACED = ("#111827", "#6b7280", "#1e40af"), "#dc2626"
WIDTH, LEFT, RIGHT, ROW, HEADER, ABOVE, BELOW, TALLEST = 14.0, 1.7, 0.2, 0.5, 0.4, 0.5, 0.55, 100.0  # Inches.
MOST_POINTS = 3000


class Panel(NamedTuple):
    """One animal: its positions `before`, its motion `after`, and marks of (kind, joint or None, start, stop)."""

    title: str
    before: np.ndarray
    after: Motion
    marks: Sequence[tuple[str, int | None, int, int]]


def draw_changes(panels: Sequence[Panel], path: Path) -> None:
    joints = [len(panel.after.skeleton) for panel in panels]
    row = min(max(ROW, 3 / sum(joints)), TALLEST / sum(joints))
    height = HEADER + len(panels) * (ABOVE + BELOW) + row * sum(joints)
    figure, top = Figure((WIDTH, height)), height - HEADER
    for panel, count in zip(panels, joints, strict=True):
        top -= ABOVE + row * count
        axes = figure.add_axes((LEFT / WIDTH, top / height, 1 - (LEFT + RIGHT) / WIDTH, row * count / height))
        _draw(axes, panel)
        top -= BELOW
    lines = [*zip("xyz"[: max(panel.after.dims for panel in panels)], COORDINATES, strict=False)]
    handles = [
        *(Line2D([], [], color=colour, label=axis) for axis, colour in lines),
        Line2D([], [], color=REPLACED, marker=".", linestyle="", label="as tracked"),
        *(Patch(color=colour, alpha=0.6, label=kind) for kind, colour in MARKS.items()),
    ]
    figure.legend(handles=handles, loc="upper center", ncols=len(handles), frameon=False)
    with atomic_path(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A name in a script that the font lacks.
        figure.savefig(temporary, dpi=min(100, 30_000 / height))


def _draw(axes: Axes, panel: Panel) -> None:
    """Each joint has a row of height 1, which its coordinates fill, each from its lowest value to its highest."""
    motion, joints = panel.after, len(panel.after.skeleton)
    # Time goes on over a cut, unless the numbering starts again there.
    numbers = motion.frame_numbers
    if numbers is None or len(numbers) < 2 or (np.diff(numbers) <= 0).any():
        numbers = np.arange(len(motion))
    step = np.diff(numbers).min() if len(numbers) > 1 else 1
    frame = 1 / (motion.fps * step) if motion.fps else 1.0
    times = (numbers - (numbers[0] if motion.fps else 0)) * frame

    lowest, highest = np.fmin.reduce(motion.positions), np.fmax.reduce(motion.positions)
    span, rows = np.where(highest > lowest, highest - lowest, 1), np.arange(joints)[:, None]

    def heights(positions: np.ndarray) -> np.ndarray:
        return rows + 0.92 - 0.84 * np.clip((positions - lowest) / span, -0.05, 1.05)

    shown = slice(None, None, 1 + len(motion) // MOST_POINTS)
    breaks = np.unique(-(-motion.cuts // shown.step))
    curves = np.insert(heights(motion.positions[shown]), breaks, np.nan, axis=0)
    for axis in range(motion.dims):
        axes.plot(np.insert(times[shown], breaks, np.nan), curves[..., axis], color=COORDINATES[axis], linewidth=0.7)
    at = np.nonzero(np.abs(panel.before - motion.positions) > 0)
    dots = slice(None, None, 1 + len(at[0]) // (10 * MOST_POINTS))
    axes.plot(times[at[0]][dots], heights(panel.before)[at][dots], ".", color=REPLACED, markersize=1.5, zorder=1.5)

    half = frame * step / 2
    for kind, colour in MARKS.items():
        boxes = []
        for _, joint, start, stop in (mark for mark in panel.marks if mark[0] == kind):
            left, right = times[start] - half, times[stop - 1] + half
            above, below = (0, joints) if joint is None else (joint, joint + 1)
            boxes.append([(left, above), (right, above), (right, below), (left, below)])
        # The edge keeps a single frame of a long recording in sight.
        axes.add_collection(PolyCollection(boxes, color=colour, alpha=0.45, linewidth=1.0))

    axes.hlines(range(1, joints), times[0] - half, times[-1] + half, color="#e5e7eb", linewidth=0.6)
    axes.set(xlim=(times[0] - half, times[-1] + half), ylim=(joints, 0), xlabel="time (s)" if motion.fps else "frame")
    axes.set_yticks(np.arange(joints) + 0.5, [name[-24:] for name in motion.skeleton.names], size=8, parse_math=False)
    axes.tick_params(axis="y", length=0)
    axes.set_title(textwrap.fill(panel.title, 160), loc="left", size=10, parse_math=False)
