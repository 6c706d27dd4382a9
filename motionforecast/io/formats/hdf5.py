"""HDF5 files of plain arrays."""

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import arrays, hdf5
from motionforecast.io.parsing.errors import NotARecording
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source


def read(source: Source) -> Motion:
    with hdf5.opened(source.path) as file:
        if "pred_points" in file and "instances" in file:
            raise NotARecording("This is a SLEAP project. In SLEAP, choose File > Export Analysis HDF5, and give that.")
        content = hdf5.read_arrays(file, source.path)
        rates = {name: np.asarray(value) for name, value in file.attrs.items() if name in ("fps", "units")}
        return arrays.to_motion(source, rates | {name.rpartition("/")[2]: array for name, array in content.items()})


FORMAT = Format("HDF5", lambda source: bool(source.hdf5), read, is_general=True)
