"""Error against training time, as a picture."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from motionforecast._support.files import atomic_path
from motionforecast.viz.canvas import FORECAST, GRID, KNOWN, TEXT, Canvas

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 960, 640, 60, 820, 50, 590  # Pixels.
LINE, LETTER = 14, 7  # The room that a name needs.

Box = tuple[float, float, float]  # Left, right, and the height of the middle.


def draw_costs(runs: Mapping[str, Sequence[tuple[float, float]]], path: Path, title: str) -> None:
    """Each name has the seconds and the error of its runs. One that took no time is a line across the picture.

    Both axes are logarithmic, so errors must be above zero, and some run must have taken time.
    """
    points = {name: np.array(each) for name, each in runs.items()}
    seconds, errors = np.concatenate(list(points.values())).T
    x_of, x_ticks = _axis(seconds[seconds > 0], LEFT, RIGHT)
    y_of, y_ticks = _axis(errors, BOTTOM, TOP)
    canvas = Canvas.blank(WIDTH, HEIGHT)
    canvas.text(LEFT, TOP / 2, title, 15)
    canvas.text((LEFT + RIGHT) / 2, BOTTOM + 34, "training time (seconds of processor time)", 12, anchor="mm")
    for tick in x_ticks:
        canvas.line((x_of(tick), TOP), (x_of(tick), BOTTOM), GRID)
        canvas.text(x_of(tick), BOTTOM + 12, f"{tick:g}", 12, anchor="mm")
    for tick in y_ticks:
        canvas.line((LEFT, y_of(tick)), (RIGHT, y_of(tick)), GRID)
        canvas.text(LEFT - 8, y_of(tick), f"{tick:g}", 12, anchor="rm")

    means = {name: each.mean(0) for name, each in points.items()}
    places = {name: (x_of(time) if time else RIGHT, y_of(error)) for name, (time, error) in means.items()}
    taken: list[Box] = [(x - 4, x + 4, y) for x, y in places.values()]
    taken += [(LEFT, RIGHT, y) for name, (_, y) in places.items() if not means[name][0]]
    for name, (x, y) in sorted(places.items(), key=lambda item: item[1][1]):
        if means[name][0]:
            canvas.line((x, y_of(points[name][:, 1].min())), (x, y_of(points[name][:, 1].max())), FORECAST[0], 2)
            canvas.dot(x, y, 4, FORECAST[0])
        else:
            canvas.line((LEFT, y), (RIGHT, y), KNOWN[1], 2)
        left, right, middle = box = _free_place(x, y, LETTER * len(name), taken)
        taken.append(box)
        if middle != y:
            canvas.line((x, y), (left if left > x else right, middle), KNOWN[1])
        canvas.text(left if left > x else right, middle, name, 13, TEXT, "lm" if left > x else "rm")
    with atomic_path(path) as temporary:
        canvas.finished().save(temporary)


def _axis(values: np.ndarray, start: float, end: float) -> tuple[Callable[[float], float], list[float]]:
    """Where a value lies between two pixels, and round values to mark."""
    room = max(0.06 * math.log10(values.max() / values.min()), 0.02)
    low, high = math.log10(values.min()) - room, math.log10(values.max()) + room
    digits = (1, 2, 5) if high - low > 1.2 else (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9)
    ticks = [digit * 10.0**power for power in range(math.floor(low), math.ceil(high)) for digit in digits]
    ticks = [tick for tick in ticks if low <= math.log10(tick) <= high] or [float(f"{values.mean():.2g}")]
    return lambda value: start + (end - start) * (math.log10(value) - low) / (high - low), ticks


def _free_place(x: float, y: float, width: float, taken: Sequence[Box]) -> Box:
    """The nearest place beside a point where its name covers nothing."""
    sides = [(x + 9, x + 9 + width), *([(x - 9 - width, x - 9)] if LEFT + width + 9 < x < RIGHT else [])]
    shifts = sorted(range(-12 * LINE, 12 * LINE, LINE // 2), key=abs)
    boxes = [(left, right, y + shift) for shift in shifts for left, right in sides]

    def is_free(box: Box) -> bool:
        covers = any(box[0] < right and left < box[1] and abs(box[2] - middle) < LINE for left, right, middle in taken)
        return not covers and TOP < box[2] < BOTTOM

    return next(filter(is_free, boxes), boxes[0])
