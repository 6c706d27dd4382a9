"""The arrays in NPY and NPZ files."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.io.parsing import pickles
from motionforecast.io.parsing.errors import check_limit, parsing

SIGNATURES = (b"\x93NUMPY", b"PK\x03\x04")


@parsing("NumPy")
def read(path: Path) -> dict[str, np.ndarray]:
    """The arrays by name. Pickled entries are opened only if no plain one could be motion."""
    plain = _entries(path, with_pickles=False)
    return plain if any(array.ndim > 1 for array in plain.values()) else _entries(path, with_pickles=True)


def _entries(path: Path, with_pickles: bool) -> dict[str, np.ndarray]:
    def entry(name: str, stream: IO[bytes], size: int) -> dict[str, np.ndarray]:
        """Its header is checked before any memory is set aside."""
        stream.seek(0)
        formats = np.lib.format
        is_old = formats.read_magic(stream) == (1, 0)
        shape, _, dtype = (formats.read_array_header_1_0 if is_old else formats.read_array_header_2_0)(stream)
        if dtype.hasobject:
            check_limit(size // 8 * with_pickles, "values in one file", path)
            return pickles.arrays(pickles.read(stream), name) if with_pickles else {}
        check_limit(math.prod(shape) * max(1, dtype.itemsize // 8), "values in one array", path)
        if math.prod(shape) * dtype.itemsize > size - stream.tell():
            raise InputError(f"The file is too short for its array of shape {shape}. It may be cut short.")
        stream.seek(0)
        return {name: formats.read_array(stream, allow_pickle=False)}

    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return entry("" if with_pickles else "positions", file, path.stat().st_size)
        content: dict[str, np.ndarray] = {}
        with zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                if member.filename.endswith(".npy"):
                    with archive.open(member) as stream:
                        content |= entry(member.filename[:-4], stream, member.file_size)
        return content
