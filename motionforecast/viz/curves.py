"""A forecaster's error along a recording, as a picture."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from motionforecast._support.files import atomic_path
from motionforecast.core.gaps import runs
from motionforecast.viz.canvas import FORECAST, GRID, KNOWN, OVERSAMPLING, WHITE, Canvas

WIDTH, PANEL, HEADER, LEFT, RIGHT, ABOVE, BELOW = 1200, 230, 34, 60, 20, 22, 42  # Pixels.
LINES = (("forecast", FORECAST[0]), ("zero velocity", KNOWN[1]))
MOST_POINTS = 1000


def draw_error_curves(curves: Mapping[str, np.ndarray], path: Path, title: str) -> None:
    """A panel for each named (3, moments) array of seconds, the forecast's errors and zero velocity's."""
    image = Image.new("RGB", (WIDTH * OVERSAMPLING, (HEADER + PANEL * len(curves)) * OVERSAMPLING), WHITE)
    canvas, pen = Canvas(image), ImageDraw.Draw(image)
    canvas.text(LEFT, HEADER / 2, title, 14)
    right = float(WIDTH - RIGHT)
    for name, colour in reversed(LINES):
        right -= canvas.text(right, HEADER / 2, name, 14, colour, anchor="rm") + RIGHT
    duration = max(float(curve[0].max()) for curve in curves.values()) or 1.0
    for number, (name, curve) in enumerate(curves.items()):
        canvas.text(LEFT, HEADER + number * PANEL + ABOVE / 2, name, 13)
        _panel(canvas, pen, _thinned(curve), duration, HEADER + number * PANEL)
    with atomic_path(path) as temporary:
        canvas.finished().save(temporary)


def _panel(canvas: Canvas, pen: ImageDraw.ImageDraw, curve: np.ndarray, duration: float, top: int) -> None:
    seconds, errors = curve[0], curve[1:]
    highest = float(errors[np.isfinite(errors)].max(initial=0)) or 1.0
    bottom = top + PANEL - BELOW
    across, upward = (WIDTH - LEFT - RIGHT) / duration, (PANEL - ABOVE - BELOW) / highest

    def line(x: np.ndarray | list[float], y: np.ndarray | list[float], colour: tuple[int, ...], width: int) -> None:
        points = OVERSAMPLING * np.stack([LEFT + across * np.array(x), bottom - upward * np.array(y)], axis=1)
        pen.line([*points.ravel().tolist(), points[-1, 0] + 1, points[-1, 1]], colour, width)  # A lone point shows too.

    for tick in _ticks(highest, 4):
        line([0, duration], [tick, tick], GRID, 1)
        canvas.text(LEFT - 8, bottom - upward * tick, f"{tick:g}", 12, anchor="rm")
    for tick in _ticks(duration, 12):
        canvas.text(LEFT + across * tick, bottom + 12, f"{tick:g}", 12, anchor="mm")
    canvas.text((WIDTH + LEFT) / 2, bottom + 30, "time of the last observed frame (s)", 12, anchor="mm")
    for values, (_, colour) in reversed(list(zip(errors, LINES, strict=True))):
        for start, stop in runs(np.isfinite(values)):
            line(seconds[start:stop], values[start:stop], colour, 3)


def _thinned(curve: np.ndarray) -> np.ndarray:
    """About a point a pixel. Each is the largest of those that it stands for, so that no peak is lost."""
    return np.fmax.reduceat(curve, np.arange(0, curve.shape[1], math.ceil(curve.shape[1] / MOST_POINTS)), axis=1)


def _ticks(end: float, most: int) -> list[float]:
    power = 10 ** math.floor(math.log10(end / most))
    step = next(power * each for each in (1, 2, 5, 10) if end / (power * each) <= most)
    return [step * number for number in range(math.floor(end / step) + 1)]
