"""Which axis of an array is time, and which hold the individuals, the joints and the coordinates."""

import numpy as np

from motionforecast.io.parsing.source import Source

_SIZES = (2, 3)
_SMOOTHER = 0.5  # From frame to frame, values change less than this share of what they do from joint to joint.
_MANY_JOINTS = 200


def in_order(source: Source, array: np.ndarray, joints: int | None) -> list[int]:
    """The array's axes in the order frames, [individuals,] joints, coordinates, or for a table frames, columns.

    `joints` is their number, if it is known. Any choice that the shape leaves open gets a warning.
    """
    shape, order = array.shape, list(range(array.ndim))
    is_open = False
    if array.ndim == 3 and shape[2] not in _SIZES:
        order = [0, 2, 1] if shape[1] in _SIZES else [2, 1, 0] if shape[0] in _SIZES and shape[2] != 4 else order
    elif array.ndim == 3:
        is_open = shape[1] in _SIZES and not joints and (shape[1] == shape[2] or not source.dims)
    elif array.ndim == 4 and shape[3] not in (*_SIZES, 4):
        is_sleaps = shape[1] in _SIZES and (shape[2] > 3 or shape[0] not in _SIZES)
        order = [3, 0, 2, 1] if is_sleaps else [3, 2, 1, 0] if shape[0] in _SIZES else order
    if not 1 < array.ndim < 5:
        return order
    first, second = shape[order[0]], shape[order[1]]
    if not (array.ndim == 3 and second == joints) and second > min(first, 10):
        ratio = _change(array, order[1]) / _change(array, order[0]) if first > 1 else 1.0
        if ratio < (_SMOOTHER if second > first else _SMOOTHER**3) or (array.ndim == 3 and first == joints):
            order[:2], is_open = order[1::-1], True
        elif second > max(first, _MANY_JOINTS) and array.ndim == 3 and ratio < 1 / _SMOOTHER:
            is_open = True
    if is_open or order[-1] == 0:
        roles = {2: ["columns"], 3: ["joints", "coordinates"], 4: ["individuals", "joints", "coordinates"]}[array.ndim]
        reading = ", ".join(["frames", *roles][order.index(axis)] for axis in range(array.ndim))
        source.warn(
            f"The array of shape {shape} is read as ({reading}). "
            "If that is wrong, save it as (frames, joints, coordinates), with joint_names beside it."
        )
    return order


def _change(array: np.ndarray, axis: int) -> float:
    """How much neighbours along an axis differ, on average."""
    middle = array[tuple(slice(max(0, size // 2 - 100), size // 2 + 100) for size in array.shape)]
    steps = abs(np.diff(middle.astype(float), axis=axis))
    return np.nansum(steps) / np.isfinite(steps).sum()
