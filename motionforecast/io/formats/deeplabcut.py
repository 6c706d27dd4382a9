"""The data frames that DeepLabCut stores in HDF5, read without pandas, whose reader unpickles attributes."""

import pickletools
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import hdf5
from motionforecast.io.parsing.errors import NotARecording
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.tables import columns
from motionforecast.io.parsing.text import strings

KEYS = ("df_with_missing", "tracks", "df")
_Columns = dict[tuple[str, ...], np.ndarray]


def _tables(source: Source) -> list[str]:
    return sorted(name for name, attributes in source.hdf5.items() if name and "pandas_type" in attributes)


def read(source: Source) -> Motion:
    tables = _tables(source)
    tables = [key for key in KEYS if key in tables][:1] or tables
    with source.part(tables) as (index, part), hdf5.opened(source.path) as file:
        return to_motion(part, file[tables[index]], source.once(hdf5.read_arrays, file, source.path))


def to_motion(source: Source, group: Any, content: dict[str, np.ndarray]) -> Motion:
    prefix = group.name.lstrip("/") + "/"
    own = {name.removeprefix(prefix): array for name, array in content.items() if name.startswith(prefix)}
    table, index = _appendable(group, own["table"]) if "table" in own else _fixed(group, own)
    levels = list(zip(*table, strict=True))
    if len(levels) == 1:
        labels = columns.label_titles(levels[0])
    else:
        labels = columns.label_levels(levels[-2], levels[-1], levels[-3] if len(levels) > 3 else None)
    if not labels:
        raise NotARecording("No columns of this table hold x and y coordinates.")
    in_order = list(table.values())
    values = np.column_stack([in_order[column].astype(float) for column in labels])
    from_video = len(levels) > 1 and all(label.field != "z" for label in labels.values())
    numbers = index if index is not None and index.dtype.kind in "iu" else None
    return columns.to_motion(source, labels, values, units="px" if from_video else None, frame_numbers=numbers)


def _fixed(group: Any, own: dict[str, np.ndarray]) -> tuple[_Columns, np.ndarray | None]:
    def titles(axis: str) -> list[tuple[str, ...]]:
        if axis in own:
            return [(title,) for title in strings(own[axis])]
        levels = range(group.attrs[f"{axis}_nlevels"])
        parts = [np.array(strings(own[f"{axis}_level{level}"]))[own[f"{axis}_label{level}"]] for level in levels]
        return list(zip(*(part.tolist() for part in parts), strict=True))

    table: _Columns = {}
    for block in range(group.attrs["nblocks"]):
        if (values := own[f"block{block}_values"]).dtype.kind in "fiu":
            table.update(zip(titles(f"block{block}_items"), values.T, strict=True))
    return {title: table[title] for title in titles("axis0") if title in table}, own.get("axis1")


def _appendable(group: Any, rows: np.ndarray) -> tuple[_Columns, np.ndarray]:
    def titles(items: list[Any]) -> list[tuple[str, ...]]:
        levels = [item if isinstance(item, tuple) else (item,) for item in items]
        return [tuple(str(part) if isinstance(part, str | int) else "" for part in title) for title in levels]

    table: _Columns = {}
    for block in _literal(group.attrs["values_cols"]):
        values = rows[block].reshape(len(rows), -1).T
        table.update(zip(titles(_literal(group["table"].attrs[f"{block}_kind"])), values, strict=True))
    order = titles(_literal(group.attrs["non_index_axes"])[0][1])
    return {title: table[title] for title in order}, rows["index"]


def _literal(pickled: bytes) -> Any:
    """The lists, tuples, text and integers in a pickle. Its operations are only read: any other kind is refused."""
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[Any, Any] = {}
    for operation, argument, _ in pickletools.genops(bytes(pickled)):
        match operation.name:
            case "UNICODE" | "STRING" | "INT" | "LONG" | "NONE":
                stack.append(argument)
            case "MARK":
                marks.append(len(stack))
            case "LIST" | "TUPLE":
                start = marks.pop()
                items = stack[start:]
                stack[start:] = [items if operation.name == "LIST" else tuple(items)]
            case "APPEND":
                stack[-2].append(stack.pop())
            case "PUT":
                memo[argument] = stack[-1]
            case "GET":
                stack.append(memo[argument])
            case "STOP":
                break
            case _:
                raise InputError("The table's titles hold pickled objects, which could run code. Export it as CSV.")
    return stack.pop()


FORMAT = Format("DeepLabCut H5", lambda source: bool(_tables(source)), read)
