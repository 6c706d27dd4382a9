"""The netCDF files of the movement package, whose `position` has named axes."""

from typing import Any

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks, hdf5
from motionforecast.io.parsing.errors import NotARecording, listing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source, distinct
from motionforecast.io.parsing.text import strings

_AXES = ["individual", "time", "keypoint", "space"]


def read(source: Source) -> Motion:
    with hdf5.opened(source.path) as file:
        # Each axis is an array of its own, which holds the names along it. Early versions call them in the plural.
        labels = {scale[0].name.strip("/").removesuffix("s"): scale[0].name for scale in file["position"].dims}
        if not {"time", "space"} <= labels.keys() <= {*_AXES} or ("keypoint" not in labels and "shape" in source.hdf5):
            raise NotARecording(f"The positions have the axes {listing(list(labels))}, so they are not poses.")
        positions = _in_order(hdf5.required(file, "position"), list(labels), _AXES)
        names, individuals = (_names(file, axis) for axis in ("keypoint", "individual"))
        chosen = source.choose(distinct(individuals or [""]), np.isfinite(positions).any((1, 2, 3)).tolist())
        scores, axes = hdf5.array(file, "confidence"), [axis for axis in labels if axis != "space"]
        if scores is not None:
            scores = _in_order(scores, axes, _AXES[:3])[chosen] if scores.ndim == len(axes) else None
        fps, frame_numbers = clocks.from_times(hdf5.required(file, "time").astype(float), None)
        return source.tracks(names or None, positions[chosen], fps=fps, confidence=scores, frame_numbers=frame_numbers)


def _in_order(values: np.ndarray, own: list[str], wanted: list[str]) -> np.ndarray:
    """Choosing one individual or keypoint drops its axis, which is put back."""
    axes = own + [axis for axis in wanted if axis not in own]
    return values.reshape(values.shape + (1,) * (len(axes) - len(own))).transpose([axes.index(axis) for axis in wanted])


def _names(file: Any, axis: str) -> list[str]:
    return next((strings(own) for name in (f"{axis}s", axis) if (own := hdf5.array(file, name)) is not None), [])


FORMAT = Format(
    "movement", lambda source: "DIMENSION_LIST" in source.hdf5.get("position", ()) and "space" in source.hdf5, read
)
