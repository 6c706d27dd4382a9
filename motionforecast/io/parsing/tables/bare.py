"""Points from numbers that have no titles, where only their shape and their range tell what they are."""

from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks, zeros
from motionforecast.io.parsing.source import Source, is_wide
from motionforecast.skeletons.pose_estimators import KNOWN, MEDIAPIPE

_CLOCK_FRAMES = 8  # So many even steps are a clock, and no chance.


def are_scores(values: np.ndarray) -> bool:
    return bool((values > 0).any() and not ((values < 0) | (values > 1.5)).any())


def from_points(
    source: Source, array: np.ndarray, names: list[str] | None = None, scores: np.ndarray | None = None, **fields: Any
) -> Motion:
    """The Motion in (frames, joints, 2 to 4), whose last value may be a score."""
    if array.shape[2] == 4:
        array, scores = array[..., :3], array[..., 3] if scores is None else scores
        if not (names or source.outline) and array.shape[1] == len(MEDIAPIPE):
            names = list(MEDIAPIPE.names)
    elif array.shape[2] == 3 and scores is None and _third_is_score(source, array):
        array, scores = array[..., :2], array[..., 2]
    return source.tracks(names, zeros.points(source, array, scores), confidence=scores, **fields)


def _third_is_score(source: Source, array: np.ndarray) -> bool:
    if source.dims == 3 or not are_scores(array[..., 2]):
        return False
    if source.dims == 2:
        return True
    if is_wide(array):
        source.warn("The third value of each point is read as its score. If it is z, pass dims (--dims 3).")
        return True
    if array.shape[1] in {len(known) for known in KNOWN.values()} and are_scores(array):
        source.warn("The third value of each point is read as z. If it is a score, pass dims (--dims 2).")
    return False


def from_table(source: Source, values: np.ndarray) -> Motion:
    """The Motion in a table: each joint's values in turn, perhaps after frame numbers, subframes or times."""
    frames, width = values.shape
    size, skip = _layout(source, values)
    first = values[:, 0]
    fields: dict[str, Any] = {}
    if skip and _counts(first):
        fields["frame_numbers"] = first.astype(int)
    if skip and not _counts(times := values[:, skip - 1]) and times.any():
        fields["fps"] = clocks.from_times(times, None)[0]
        source.warn(f"Column {skip} rises evenly, and is read as the time.")
    if not skip and frames > _CLOCK_FRAMES and _rises_evenly(first):
        source.warn("Column 1 rises evenly, but is read as a coordinate. If it is the time, add a header.")
    return from_points(source, values[:, skip:].reshape(frames, (width - skip) // size, size), **fields)


def _layout(source: Source, values: np.ndarray) -> tuple[int, int]:
    """The number of values to a joint, and of columns before the first joint."""
    frames, width = values.shape

    def fitting(skips: tuple[int, ...], dims: int | None = source.dims) -> list[tuple[int, int]]:
        layouts = [(size, skip) for size in ((dims,) if dims else (2, 3)) for skip in skips]
        if dims == 2:  # Triples of x, y and a score, where every third column says so.
            scored = [(3, skip) for skip in skips if (width - skip) % 3 == 0 and _only_scores(values[:, skip:], 3)]
            layouts = scored or layouts
        layouts = [(size, skip) for size, skip in layouts if width > skip and (width - skip) % size == 0]
        return [(size, skip) for size, skip in layouts if not joints or width - skip == size * joints]

    joints = len(source.outline.names) if source.outline else None
    counted = frames > 2 and _counts(values[:, 0])
    if width == 4 * len(MEDIAPIPE) and joints in (None, len(MEDIAPIPE)) and _only_scores(values, 4):
        return 4, 0
    layouts = []
    if counted and width > 3 and not values[:, 1].any() and values[:, 2].any():  # Vicon's frames and subframes.
        layouts = fitting((2,), source.dims or 3)
    elif counted and width > 3 and frames > _CLOCK_FRAMES and _rises_evenly(values[:, 1], below=1):
        layouts = fitting((2,))
    layouts = layouts or fitting((0, 1) if counted and values[0, 0] in (0, 1) else (0,))
    if not layouts and frames > _CLOCK_FRAMES and _rises_evenly(values[:, 0]):
        layouts = fitting((1,))
    if not layouts:
        whole = f"the skeleton's {joints} joints" if joints else "whole joints"
        space = f"{source.dims}D" if source.dims else "2D or 3D"
        raise InputError(f"{width} columns are not {whole} in {space}. Add a header with titles such as nose_x.")
    if len(layouts) > 1:
        leads = ("", "a frame number and ", "a frame number, a time and ")
        readings = " or ".join(f"{leads[skip]}{(width - skip) // size} joints in {size}D" for size, skip in layouts)
        raise InputError(f"{width} columns could be {readings}: pass dims (--dims 2 or --dims 3).")
    return layouts[0]


def _only_scores(values: np.ndarray, size: int) -> bool:
    """Whether the last of every `size` columns holds scores, and the ones before them do not."""
    return are_scores(values[:, size - 1 :: size]) and not are_scores(values[:, size - 2 :: size])


def _counts(column: np.ndarray) -> bool:
    return bool(column[0] % 1 == 0 and (np.diff(column) == 1).all())


def _rises_evenly(column: np.ndarray, below: float = np.inf) -> bool:
    """Whether the steps differ by no more than rounding to whole milliseconds makes them."""
    steps = np.diff(column)
    return bool(0 < steps.min() <= steps.max() < below and np.ptp(steps) <= min(0.00101, steps.mean() / 4))
