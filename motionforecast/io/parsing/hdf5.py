"""Opening HDF5 files, which hold many of the formats. h5py is imported only when there is one."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from motionforecast.io.parsing.errors import check_limit, parsing
from motionforecast.io.parsing.text import strings

if TYPE_CHECKING:
    import h5py

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def begins(head: bytes) -> bool:
    """Whether these are the first bytes of an HDF5 file. A program may put a block of its own in front."""
    return any(head.startswith(SIGNATURE, start) for start in (0, 512, 1024, 2048, 4096))


@contextmanager
def opened(path: Path) -> Iterator["h5py.File"]:
    """The open file. Whatever goes wrong within the block is reported as bad input."""
    import h5py

    with parsing("HDF5"), h5py.File(path, "r") as file, parsing("HDF5", is_whole=True):
        yield file


def contents(path: Path) -> dict[str, set[str]]:
    """The path of every group and array in the file, with the names of its attributes. The root's path is ""."""
    with opened(path) as file:
        found = {"": set(file.attrs)}
        file.visititems(lambda name, item: found.update({name: set(item.attrs)}))
        return found


def find(group: "h5py.Group", path: str) -> Any:
    """The group or array at a path, or None. Links are followed only within the file."""
    import h5py

    item = group.file if path.startswith("/") else group
    for name in filter(None, path.split("/")):
        link = item.get(name, getlink=True) if isinstance(item, h5py.Group) else None
        if not isinstance(link, h5py.HardLink | h5py.SoftLink):
            return None
        item = item[name] if isinstance(link, h5py.HardLink) else find(item, link.path)
    return item


def array(group: "h5py.Group", path: str) -> np.ndarray | None:
    """One array, held to the limit before it is read. None if there is none."""
    item = find(group, path)
    if not _is_stored_here(item):
        return None
    check_limit(_values(item), "values in one array", Path(item.file.filename))
    return np.asarray(item[()])


def required(group: "h5py.Group", path: str) -> np.ndarray:
    if (values := array(group, path)) is None:
        raise ValueError(f"{group.name} has no array called {path}")
    return values


def text(item: "h5py.HLObject", attribute: str) -> str:
    return "".join(strings(item.attrs.get(attribute, "")))


def read_arrays(file: "h5py.File", path: Path) -> dict[str, np.ndarray]:
    """Every array in the file itself, by its path. Links and storage that point elsewhere are not followed."""
    datasets = {}
    file.visititems(lambda name, item: datasets.update({name: item} if _is_stored_here(item) else {}))
    counts = [_values(item) for item in datasets.values()]
    check_limit(max(counts, default=0), "values in one array", path)
    check_limit(sum(counts), "values in one file", path)
    return {name: np.asarray(item[()]) for name, item in datasets.items() if "/_i_table/" not in name}


def _is_stored_here(item: Any) -> bool:
    import h5py

    return isinstance(item, h5py.Dataset) and item.shape is not None and not (item.external or item.is_virtual)


def _values(dataset: "h5py.Dataset") -> int:
    """A table's row or a long string counts as several values."""
    return math.prod(dataset.shape) * max(1, dataset.dtype.itemsize // 8)
