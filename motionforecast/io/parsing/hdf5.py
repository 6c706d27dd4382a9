"""Opening HDF5 files, which hold many of the formats. h5py is imported only when there is one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from motionforecast.io.parsing.errors import check_limit, parsing

if TYPE_CHECKING:
    import h5py

SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def opened(path: Path) -> Iterator["h5py.File"]:
    """The open file. Whatever goes wrong within the block is reported as damage to it."""
    import h5py

    with parsing("HDF5"), h5py.File(path, "r") as file:
        yield file


def contents(path: Path) -> dict[str, set[str]]:
    """The path of every group and array in the file, with the names of its attributes. The root's path is ""."""
    with opened(path) as file:
        found = {"": set(file.attrs)}
        file.visititems(lambda name, item: found.update({name: set(item.attrs)}))
        return found


def read_arrays(file: "h5py.File", path: Path) -> dict[str, np.ndarray]:
    """Every array in the file itself, by its path. Links and storage that point elsewhere are not followed."""
    import h5py

    datasets = {}

    def collect(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None and not (item.external or item.is_virtual):
            datasets[name] = item

    file.visititems(collect)
    check_limit(sum(item.size * item.dtype.itemsize for item in datasets.values()) / 8, "values in one array", path)
    return {name: np.asarray(item[()]) for name, item in datasets.items() if "/_i_table/" not in name}
