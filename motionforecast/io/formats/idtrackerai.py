"""idtracker.ai's trajectories, as HDF5, NPY or CSV: one point for each of several animals."""

from typing import Any

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks, hdf5
from motionforecast.io.parsing.errors import parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source, distinct
from motionforecast.io.parsing.text import strings

_ABOUT = ("frames_per_second", "identities_labels")


def recognises(source: Source) -> bool:
    if source.path.name == "trajectories.csv":  # Only the file beside it tells its x1, y1, x2, y2 from joints.
        return source.path.with_name("id_probabilities.csv").is_file()
    names = {*source.numpy, *source.hdf5, *source.hdf5.get("", ())}
    return "trajectories" in names and bool(names & {"id_probabilities", "identities_labels"})


@parsing("idtracker.ai", is_whole=True)
def read(source: Source) -> Motion:
    content = source.numpy or (_read_hdf5 if source.hdf5 else _read_text)(source)
    points, fps = content["trajectories"], content.get("frames_per_second")
    names = strings(content.get("identities_labels", []))
    names = distinct(names) if len(names) == points.shape[1] else [str(at + 1) for at in range(points.shape[1])]
    chosen = source.choose(names, np.isfinite(points).any((0, 2)).tolist())
    return source.tracks(["centroid"], points[:, [chosen]], fps=float(fps) if fps else None, units="px")


def _read_hdf5(source: Source) -> dict[str, Any]:
    with hdf5.opened(source.path) as file:
        about = {name: file.attrs[name] for name in _ABOUT if name in file.attrs}
        return about | {"trajectories": hdf5.required(file, "trajectories")}


def _read_text(source: Source) -> dict[str, Any]:
    text = source.text
    values = text[1:].numbers(len(text.cells(0, text.separator)), text.separator)
    is_timed = values.shape[1] % 2
    fps = clocks.from_times(values[:, 0], "s")[0] if is_timed else None
    return {"trajectories": values[:, is_timed:].reshape(len(values), -1, 2), "frames_per_second": fps}


FORMAT = Format("idtracker.ai", recognises, read)
