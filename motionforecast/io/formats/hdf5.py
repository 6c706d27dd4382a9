"""HDF5 files of plain arrays, perhaps with a group for each trial."""

from dataclasses import replace

import numpy as np

from motionforecast.core.motion import Motion, Provenance
from motionforecast.io.parsing import arrays, hdf5
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.hdf5 import read_arrays
from motionforecast.io.parsing.source import Source


def read(source: Source) -> Motion:
    with hdf5.opened(source.path) as file:
        content = source.once(read_arrays, file, source.path)
        # The attributes of a group or an array count as entries within it.
        wanted = (*arrays.RATES, "units", *(arrays.NAMES if len(arrays.candidates(content)) > 1 else ()))
        attributes = {
            f"{place}/{name}".lstrip("/"): np.asarray(file[place or "/"].attrs[name])
            for place, names in source.hdf5.items()
            for name in sorted(names)
            if name.lower() in wanted
        }
        motion = arrays.to_motion(source, attributes | content)
    if "tracks" in content and content["tracks"].ndim == 4 and content["tracks"].shape[::3] == (len(motion), 3):
        return replace(motion, provenance=Provenance("sleap", details={"is_triangulated": True}))
    return motion


FORMAT = Format("HDF5", lambda source: bool(source.hdf5), read, is_general=True)
