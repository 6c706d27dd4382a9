"""Facemap's HDF5 files, which have a group for each keypoint, with the arrays x, y and likelihood."""

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import hdf5
from motionforecast.io.parsing.errors import check_limit
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source


def _keypoints(source: Source) -> list[str]:
    groups = [name.removesuffix("/x") for name in source.hdf5 if name.startswith("Facemap/") and name.endswith("/x")]
    return [group for group in groups if f"{group}/y" in source.hdf5]


def read(source: Source) -> Motion:
    import h5py

    with hdf5.opened(source.path) as file:
        # HDF5 lists groups by name. Their places in the file give the order in which they were written.
        groups = sorted((file[name] for name in _keypoints(source)), key=lambda group: h5py.h5o.get_info(group.id).addr)
        check_limit(3 * sum(hdf5.find(group, "x").size for group in groups), "values in one file", source.path)
        positions = np.array([[hdf5.required(group, axis) for axis in "xy"] for group in groups]).transpose(2, 0, 1)
        scores = [hdf5.array(group, "likelihood") for group in groups]
        confidence = None if any(score is None for score in scores) else np.array(scores).T
        names = [group.name.removeprefix("/Facemap/") for group in groups]
        return source.tracks(names, positions, units="px", confidence=confidence)


FORMAT = Format("Facemap", lambda source: bool(_keypoints(source)), read)
