"""The data frames that pandas stores in HDF5, read and written with h5py. pandas' own reader unpickles attributes."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from motionforecast.io.parsing import pickles
from motionforecast.io.parsing.text import strings

Columns = dict[tuple[str, ...], np.ndarray]


def read(group: Any, content: dict[str, np.ndarray]) -> tuple[Columns, np.ndarray | None]:
    """The columns and the index of a frame in either of pandas' layouts. An index of several levels is joined by /."""
    prefix = group.name.lstrip("/") + "/"
    own = {name.removeprefix(prefix): array for name, array in content.items() if name.startswith(prefix)}
    return _appendable(group, own["table"]) if "table" in own else _fixed(group, own)


def _fixed(group: Any, own: dict[str, np.ndarray]) -> tuple[Columns, np.ndarray | None]:
    def titles(axis: str) -> list[tuple[str, ...]]:
        if axis in own:
            return [(title,) for title in strings(own[axis])]
        levels = range(group.attrs[f"{axis}_nlevels"])
        parts = [np.array(strings(own[f"{axis}_level{level}"]))[own[f"{axis}_label{level}"]] for level in levels]
        return list(zip(*(part.tolist() for part in parts), strict=True))

    table: Columns = {}
    for block in range(group.attrs["nblocks"]):
        if (values := own[f"block{block}_values"]).dtype.kind in "fiu":
            table.update(zip(titles(f"block{block}_items"), values.T, strict=True))
    index = own.get("axis1")
    if "axis1_level0" in own or (index is not None and index.dtype.kind == "S"):
        index = np.array(["/".join(parts) for parts in titles("axis1")])
    return {title: table[title] for title in titles("axis0") if title in table}, index


def _appendable(group: Any, rows: np.ndarray) -> tuple[Columns, np.ndarray]:
    def titles(items: list[Any]) -> list[tuple[str, ...]]:
        levels = [item if isinstance(item, tuple) else (item,) for item in items]
        return [tuple(str(part) if isinstance(part, str | int) else "" for part in title) for title in levels]

    table: Columns = {}
    for block in _literal(group.attrs["values_cols"]):
        values = rows[block].reshape(len(rows), -1).T
        table.update(zip(titles(_literal(group["table"].attrs[f"{block}_kind"])), values, strict=True))
    order = titles(_literal(group.attrs["non_index_axes"])[0][1])
    texts = [strings(rows[name]) for name in rows.dtype.names or () if rows.dtype[name].kind == "S"]
    index = np.array(["/".join(parts) for parts in zip(*texts, strict=True)]) if texts else rows["index"].copy()
    return {title: table[title] for title in order if table[title].dtype.kind != "S"}, index


def _literal(pickled: bytes) -> Any:
    return pickles.read(io.BytesIO(pickled))


def write(path: Path, key: str, levels: Sequence[str], table: Columns, index: np.ndarray) -> None:
    """Columns of numbers, in the layout that pandas calls fixed."""
    import h5py

    def describe(item: Any, **attributes: Any) -> None:
        for name, value in attributes.items():
            if isinstance(value, str):  # PyTables returns text only for a fixed length that is marked as UTF-8.
                value = np.array(value.encode(), h5py.string_dtype("utf-8", len(value.encode())))
            item.attrs[name] = value

    def store(name: str, values: np.ndarray, /, **attributes: Any) -> None:
        values = np.char.encode(values, "utf-8") if values.dtype.kind == "U" else values
        describe(group.create_dataset(name, data=values), CLASS="ARRAY", VERSION="2.4", transposed=1, **attributes)

    with h5py.File(path, "w") as file:
        describe(file, CLASS="GROUP", VERSION="1.0", PYTABLES_FORMAT_VERSION="2.1")
        group = file.create_group(key)
        describe(group, CLASS="GROUP", VERSION="1.0", pandas_type="frame", pandas_version="0.15.2", encoding="UTF-8")
        describe(group, errors="strict", ndim=2, nblocks=1, axis1_variety="regular")
        for axis in ("axis0", "block0_items"):
            describe(group, **{f"{axis}_variety": "multi", f"{axis}_nlevels": len(levels)})
            for level, titles in enumerate(zip(*table, strict=True)):
                names, codes = np.unique(titles, return_inverse=True)
                store(f"{axis}_level{level}", names, kind="string", name=levels[level])
                store(f"{axis}_label{level}", codes)
        store("axis1", index, kind={"U": "string", "f": "float"}.get(index.dtype.kind, "integer"))
        store("block0_values", np.column_stack(list(table.values())).astype(float))
