"""The numbers and text in a MATLAB file, of version 5 to 7.3. Objects are left out.

What lies within a struct or a cell array has a path, such as `trial/Trajectories/Labeled/Data` or `trials/2`.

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
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)


def begins(head: bytes) -> bool:
    """Whether these are the first bytes of a MATLAB file. Its text is free, and Qualisys for one writes its own."""
    return head.startswith(b"MATLAB") or head[_HEADER - 4 : _HEADER] in (b"\0\1IM", b"\1\0MI")


def read_variables(path: Path) -> dict[str, np.ndarray]:
    with path.open("rb") as file:
        header = file.read(_HEADER)
        if header.startswith(b"MATLAB 7.3"):
            return _from_hdf5(path)
        if len(header) < _HEADER or header[-2:] not in (b"IM", b"MI"):
            raise ValueError("the header is incomplete")
        order, body = "<" if header.endswith(b"IM") else ">", memoryview(file.read())
    variables: dict[str, np.ndarray] = {}
    values = 0
    for kind, content in _elements(body, order):
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(content, 256)
            size = struct.unpack_from(f"{order}II", start)[1]
            values += _count_values(start[8:], size, order, path)
            check_limit(values, "values in one file", path)
            inflated = zlib.decompressobj().decompress(content, size + 16)
            if len(inflated) != size + 8:  # The size is checked, as some real files leave the stream unfinished.
                raise ValueError("a compressed variable does not end where it should")
            kind, content = next(_elements(memoryview(inflated), order))
        if kind != _MATRIX:
            raise ValueError(f"an element of type {kind} stands where a variable should")
        _count_values(bytes(content[:256]), len(content), order, path)
        name, inner = _matrix(content, order)
        variables |= {name + place: array for place, array in inner.items() if name}
    return variables


def _count_values(start: bytes, size: int, order: str, path: Path) -> int:
    """How many values a variable of `size` bytes holds, from its first bytes. More than the limit are refused."""
    count = size // 4  # For a struct or a cell array, whose start does not tell.
    if len(start) >= 32 and struct.unpack_from(f"{order}I", start, 8)[0] & 0xFF in _NUMERIC:
        rank = struct.unpack_from(f"{order}I", start, 20)[0] // 4
        count = max(size // 9, math.prod(np.frombuffer(start, f"{order}u4", rank, 24).tolist()))
    check_limit(count, "values in one array", path)
    return count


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


def _matrix(content: memoryview, order: str) -> tuple[str, dict[str, np.ndarray]]:
    """A variable's name, and its arrays by their paths below it. A plain array's path is ""."""
    if not content:
        return "", {}
    (_, flags), *parts = _elements(content, order)
    category = struct.unpack_from(f"{order}I", flags)[0] & 0xFF
    if category not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
        return "", {}
    (_, sizes), (_, title), *data = parts
    shape, name = np.frombuffer(sizes, f"{order}u4").tolist(), bytes(title).decode()
    if category == _STRUCT:
        return name, _fields(data, order)
    if category == _CELL:
        cells = [_matrix(cell, order)[1] for _, cell in data]
        if all("" in cell and cell[""].dtype.kind == "U" for cell in cells):
            return name, {"": np.array(["".join(cell[""]) for cell in cells], dtype=str)}
        return name, {f"/{at}{place}": array for at, cell in enumerate(cells, 1) for place, array in cell.items()}
    if not (math.prod(shape) and data):  # Writers give an empty array any type, or none.
        return name, {"": np.zeros(0, str) if category == _CHAR else np.zeros((0, 0))}
    kind, values = data[0]
    if category == _CHAR:
        encoding = _ENCODINGS[kind]
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if order == "<" else "-be"
        text = bytes(values).decode(encoding, errors="replace")
        rows = min(math.prod(shape[:-1]), len(text))
        return name, {"": np.array([text[row::rows] for row in range(rows)], dtype=str)}
    return name, {"": np.frombuffer(values, order + _NUMBERS[kind]).reshape(shape, order="F")}


def _fields(data: list[tuple[int, memoryview]], order: str) -> dict[str, np.ndarray]:
    """The arrays in a struct. In an array of structs, each one's path begins with its number."""
    (_, length), (_, titles), *members = data
    width = max(1, struct.unpack_from(f"{order}I", length)[0])
    names = [bytes(titles[at : at + width]).partition(b"\0")[0].decode() for at in range(0, len(titles), width)]
    found = {}
    for at, (_, member) in enumerate(members):
        element = f"/{at // len(names) + 1}" if len(members) > len(names) else ""
        for place, array in _matrix(member, order)[1].items():
            found[f"{element}/{names[at % len(names)]}{place}"] = array
    return found


def _from_hdf5(path: Path) -> dict[str, np.ndarray]:
    import h5py

    def text(item: h5py.Dataset) -> str | None:
        is_text = item.attrs.get("MATLAB_class") == b"char"
        return content[item.name.lstrip("/")].astype("<u2").tobytes().decode("utf-16-le") if is_text else None

    with h5py.File(path, "r") as file:
        content = read_arrays(file, path)
        variables = {name: array.T for name, array in content.items() if not name.startswith("#")}
        for name, array in variables.items():
            cells = [file[cell] for cell in array.ravel()] if array.dtype.kind == "O" else [file[name]]
            if None not in (texts := [text(cell) for cell in cells]):
                variables[name] = np.array(texts, dtype=str)
        return variables
