"""The numbers and text in a MATLAB file, of version 5 to 7.3. Structs and objects are left out.

Version 5 is read here because one damaged byte can crash the whole process in SciPy's reader.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from motionforecast.io.parsing.errors import check_limit
from motionforecast.io.parsing.hdf5 import read_arrays

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_CELL, _CHAR, _NUMERIC = 1, 4, range(6, 16)


def read_variables(path: Path) -> dict[str, np.ndarray]:
    with path.open("rb") as file:
        header = file.read(_HEADER)
        if header.startswith(b"MATLAB 7.3"):
            return _from_hdf5(path)
        if len(header) < _HEADER or header[-2:] not in (b"IM", b"MI"):
            raise ValueError("the header is incomplete")
        order, body = "<" if header.endswith(b"IM") else ">", memoryview(file.read())
    variables, inflated_bytes = {}, 0
    for kind, content in _elements(body, order):
        if kind == _COMPRESSED:
            size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(content, 8))[1]
            inflated_bytes += size
            check_limit(inflated_bytes / 8, "values in one array", path)
            inflated = zlib.decompressobj().decompress(content, size + 16)
            if len(inflated) != size + 8:  # The size is checked, as some real files leave the stream unfinished.
                raise ValueError("a compressed variable does not end where it should")
            kind, content = next(_elements(memoryview(inflated), order))
        if kind != _MATRIX:
            raise ValueError(f"an element of type {kind} stands where a variable should")
        name, array = _matrix(content, order)
        if name and array is not None:
            variables[name] = array
    return variables


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each tagged element."""
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            yield kind & 0xFFFF, content[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
        elif at + 8 + size > len(content):
            raise ValueError("a variable runs past the end")
        else:
            yield kind, content[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrix(content: memoryview, order: str, in_cell: bool = False) -> tuple[str, np.ndarray | None]:
    if not content:
        return "", None
    (_, flags), *parts = _elements(content, order)
    category = struct.unpack_from(f"{order}I", flags)[0] & 0xFF
    if category not in (_CELL, _CHAR, *_NUMERIC) or (in_cell and category != _CHAR):
        return "", None
    (_, sizes), (_, title), *data = parts
    shape, name = np.frombuffer(sizes, f"{order}u4").tolist(), bytes(title).decode()
    if category == _CELL:
        cells = [_matrix(cell, order, in_cell=True)[1] for _, cell in data]
        texts = ["".join(cell) for cell in cells if cell is not None]
        return name, np.array(texts) if len(texts) == len(cells) else None
    kind, values = data[0]
    if category == _CHAR:
        encoding = _ENCODINGS[kind]
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if order == "<" else "-be"
        text = bytes(values).decode(encoding, errors="replace")
        rows = min(math.prod(shape[:-1]), len(text))
        return name, np.array([text[row::rows] for row in range(rows)], dtype=str)
    return name, np.frombuffer(values, order + _NUMBERS[kind]).reshape(shape, order="F")


def _from_hdf5(path: Path) -> dict[str, np.ndarray]:
    import h5py

    def text(item: h5py.Dataset) -> str | None:
        is_text = item.attrs.get("MATLAB_class") == b"char"
        return content[item.name.lstrip("/")].astype("<u2").tobytes().decode("utf-16-le") if is_text else None

    with h5py.File(path, "r") as file:
        content = read_arrays(file, path)
        variables = {name: array.T for name, array in content.items() if "/" not in name}
        for name, array in variables.items():
            cells = [file[cell] for cell in array.ravel()] if array.dtype.kind == "O" else [file[name]]
            if None not in (texts := [text(cell) for cell in cells]):
                variables[name] = np.array(texts, dtype=str)
        return variables
