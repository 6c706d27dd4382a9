"""A `grid` in an experiment file: a named variant for every combination of some settings."""

import math
import re
from collections.abc import Iterator
from itertools import product
from typing import Any

from motionforecast._support.errors import InputError

MOST_POINTS = 1000
Points = dict[str, dict[str, Any]]  # Each variant's value of each of a grid's settings.


def expand_grids(variants: dict[str, dict[str, Any]], own_grid: Any = None) -> tuple[Points, dict[str, Points]]:
    """The variants with each `grid` written out, and the points of each grid. The file's own is named ""."""
    expanded: Points = {}
    grids = {}
    for name, settings in [*([] if own_grid is None else [("", {"grid": own_grid})]), *variants.items()]:
        points: Points = {name: {}}
        if "grid" in settings:
            points = grids[name] = _points(name, settings["grid"])
        for variant, point in points.items():
            if variant in expanded:
                raise InputError(f"A grid makes the variant {variant}, and another variant has that name.")
            expanded[variant] = {key: value for key, value in settings.items() if key not in ("grid", *point)} | point
    return expanded, grids


def _axes(grid: Any, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    if prefix and isinstance(grid, list) and grid:
        yield prefix[:-1], grid
    elif isinstance(grid, dict) and grid:
        for key, inner in grid.items():
            yield from _axes(inner, f"{prefix}{key}.")
    else:
        what = f"{prefix[:-1]} is" if prefix else "it is"
        raise InputError(f"A grid gives each setting a list, as in `model.loss: [l1, l2]`, but {what} {grid!r}.")


def _label(value: Any) -> str:
    if isinstance(value, dict | list):
        return "_".join(map(_label, value.values() if isinstance(value, dict) else value))
    return re.sub(r"[^\w.+-]+", "_", str(value).lower() if isinstance(value, bool | None) else str(value))


def _points(name: str, grid: Any) -> Points:
    axes = dict(_axes(grid))
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise InputError(f"A grid has {count} combinations, and the most is {MOST_POINTS}. Use `search` for so many.")
    for key, values in axes.items():
        if key.startswith("seed"):
            raise InputError("Every point of a grid is trained with each of the file's `seeds`: list the seeds there.")
        if len({_label(value).lower() for value in values}) < len(values):
            raise InputError(f"The grid's {key} repeats a value: {values}.")
    words = [key.rpartition(".")[2] for key in axes]
    words = [word if words.count(word) == 1 else key for key, word in zip(axes, words, strict=True)]
    points = {}
    for chosen in product(*axes.values()):
        parts = [f"{word}_{_label(value)}" for word, value in zip(words, chosen, strict=True)]
        points["-".join(filter(None, [name, *parts]))] = dict(zip(axes, chosen, strict=True))
    return points
