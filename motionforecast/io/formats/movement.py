"""The netCDF files of the movement package, whose `position` has named axes."""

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
        if sorted(labels) != sorted(_AXES):
            raise NotARecording(f"The positions have the axes {listing(list(labels))}, so they are not poses.")
        positions = hdf5.required(file, "position").transpose([list(labels).index(axis) for axis in _AXES])
        names, individuals = (strings(hdf5.required(file, labels[axis])) for axis in ("keypoint", "individual"))
        chosen = source.choose(distinct(individuals), np.isfinite(positions).any((1, 2, 3)).tolist())
        scores = hdf5.array(file, "confidence")
        if scores is not None:
            axes = [axis for axis in labels if axis != "space"]
            scores = scores.transpose([axes.index(axis) for axis in _AXES[:3]])[chosen] if scores.ndim == 3 else None
        fps, frame_numbers = clocks.from_times(hdf5.required(file, "time").astype(float), None)
        return source.tracks(names, positions[chosen], fps=fps, confidence=scores, frame_numbers=frame_numbers)


FORMAT = Format(
    "movement", lambda source: "DIMENSION_LIST" in source.hdf5.get("position", ()) and "space" in source.hdf5, read
)
