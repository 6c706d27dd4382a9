"""MATLAB files of plain arrays, or of the MoCap Toolbox's structs."""

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import arrays, mat_variables, zeros
from motionforecast.io.parsing.errors import NotARecording, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import strings


def read(source: Source) -> Motion:
    with parsing("MATLAB", is_whole=True):
        if structs := [name.removesuffix("/markerName") for name in source.matlab if name.endswith("/markerName")]:
            return _read_toolbox(source, structs)
        content = {name: array for name, array in source.matlab.items() if "/" not in name}
        if not arrays.candidates(content):
            # Structs and cells often hold settings and calibrations, whose small tables are no motion.
            content = {
                name: array for name, array in source.matlab.items() if not arrays.is_nameless_table(name, array)
            }
        return arrays.to_motion(source, content)


def _read_toolbox(source: Source, structs: list[str]) -> Motion:
    """The MoCap Toolbox's structs, which also hold velocities, norms and segments."""
    fields = {name: source.matlab.get(f"{name}/timederOrder", 0) for name in structs}
    if not (structs := [name for name, order in fields.items() if not np.any(order)]):
        raise NotARecording("These MoCap Toolbox structs hold velocities or accelerations, and no positions.")
    with source.part(structs) as (index, part):
        data, rate, names = (source.matlab[f"{structs[index]}/{field}"] for field in ("data", "freq", "markerName"))
        if data.shape[1] % 3 or data.shape[1] == names.size:
            raise NotARecording("This MoCap Toolbox struct does not hold three coordinates for each marker.")
        positions = data.reshape(len(data), -1, 3)
        own = part.names_for(positions.shape[1], strings(names) or None)
        return part.tracks(own, zeros.markers(part, own, positions), fps=float(rate.item()) or None)


FORMAT = Format("MATLAB", lambda source: mat_variables.begins(source.head), read, is_general=True)
