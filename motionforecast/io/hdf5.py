"""HDF5 files: SLEAP's analysis files and 3D points, DeepLabCut's frames, and plain arrays."""

from pathlib import Path

import h5py
import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io import arrays, pandas_frames, sleap
from motionforecast.io.errors import NotARecording, check_limit, parsing
from motionforecast.io.source import Source


def read(source: Source) -> Motion:
    with parsing("HDF5"), h5py.File(source.path, "r") as file:
        if "pred_points" in file and "instances" in file:
            raise NotARecording("This is a SLEAP project. In SLEAP, choose File > Export Analysis HDF5, and give that.")
        content = read_arrays(file, source.path)
        groups = {name.rpartition("/")[0] for name in content} - {""}
        if frames := sorted(name for name in groups if "pandas_type" in file[name].attrs):
            key = frames[0] if len(frames) == 1 else next((key for key in pandas_frames.KEYS if key in frames), None)
            if key is None:
                raise InputError(f"There are several tables ({', '.join(frames)}). Save the tracks on their own.")
            return pandas_frames.to_motion(source, file[key], content)
        if "tracks" in content and "node_names" in content:
            return sleap.to_motion(source, content, file["tracks"].attrs.get("dims"))
        rates = {name: np.asarray(value) for name, value in file.attrs.items() if name in ("fps", "units")}
        return arrays.to_motion(source, rates | {name.rpartition("/")[2]: array for name, array in content.items()})


def read_arrays(file: h5py.File, path: Path) -> dict[str, np.ndarray]:
    """Every array in the file itself, by its path. Links and storage that point elsewhere are not followed."""
    datasets = {}

    def collect(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None and not (item.external or item.is_virtual):
            datasets[name] = item

    file.visititems(collect)
    check_limit(sum(item.size * item.dtype.itemsize for item in datasets.values()) / 8, "values in one array", path)
    return {name: np.asarray(item[()]) for name, item in datasets.items() if "/_i_table/" not in name}
