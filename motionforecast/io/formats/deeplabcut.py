"""DeepLabCut's tables. The HDF5 form is read here and the CSV form in table.py, and both are written here."""

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import hdf5, pandas_frames, writing
from motionforecast.io.parsing.errors import NotARecording
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.pandas_frames import Columns
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.tables import columns, trackers
from motionforecast.io.parsing.text import csv_safe

KEYS = ("df_with_missing", "tracks", "df")
NAME = "deeplabcut"


def _tables(source: Source) -> list[str]:
    return sorted(name for name, attributes in source.hdf5.items() if name and "pandas_type" in attributes)


def read(source: Source) -> Motion:
    tables = _tables(source)
    tables = [key for key in KEYS if key in tables][:1] or tables
    with source.part(tables) as (index, part), hdf5.opened(source.path) as file:
        content = source.once(hdf5.read_arrays, file, source.path)
        return _to_motion(part, *pandas_frames.read(file[tables[index]], content))


def _to_motion(source: Source, table: Columns, index: np.ndarray | None) -> Motion:
    levels = list(zip(*table, strict=True))
    if len(levels) == 1:
        labels = columns.label_titles(levels[0])
    else:
        labels = columns.label_levels(levels[-2], levels[-1], levels[-3] if len(levels) > 3 else None)
    if not labels:
        raise NotARecording("No columns of this table hold x and y coordinates.")
    if index is not None and index.dtype.kind == "U":
        trackers.check_pictures(source, index.tolist(), labels)
    in_order = list(table.values())
    values = np.column_stack([in_order[column].astype(float) for column in labels])
    from_video = len(levels) > 1 and all(label.field != "z" for label in labels.values())
    numbers = index if index is not None and index.dtype.kind in "iu" else None
    motion = columns.to_motion(source, labels, values, units="px" if from_video else None, frame_numbers=numbers)
    if len(levels) not in (3, 4):
        return motion
    return trackers.with_header(motion, dict(enumerate(table)), labels, index, lambda at: in_order[at].copy())


def write_all(motions: Mapping[str, Motion], path: Path) -> None:
    details = writing.details(next(iter(motions.values())), NAME)
    # DeepLabCut has a row for every frame, and the programs that read its files rely on that.
    aligned = writing.on_shared_frames if details else writing.on_every_frame
    motions, index = aligned(writing.named(motions), "DeepLabCut")
    first = next(iter(motions.values()))
    own_index = details.get("index")
    if first.frame_numbers is None and own_index is not None and own_index.dtype.kind in "Uf":
        index = own_index if len(own_index) == len(index) else index
    table = _own_table(motions, index) or _new_table(motions)
    levels = ["scorer", "individuals", "bodyparts", "coords"]
    if len(next(iter(table))) == 3:
        levels.remove("individuals")
    if path.suffix.lower() == ".csv":
        _write_csv(path, levels, table, index)
    else:
        numeric = {title: values for title, values in table.items() if values.dtype.kind != "U"}
        pandas_frames.write(path, KEYS[0], levels, numeric, index)


def _fields(motion: Motion) -> dict[str, np.ndarray]:
    axes = dict(zip("xyz", np.moveaxis(motion.positions, -1, 0), strict=False))
    return axes | {"confidence": writing.scores(motion, NAME)}


def _own_table(motions: Mapping[str, Motion], index: np.ndarray) -> Columns | None:
    """The columns of the file that the motions came from, if that has a column for each of their coordinates."""
    first = next(iter(motions.values()))
    if not (details := writing.details(first, NAME)):
        return None
    fields = {name: _fields(motion) for name, motion in motions.items()}
    held = {
        (name, joint, field): values[:, at]
        for name, motion in motions.items()
        for at, joint in enumerate(motion.skeleton.names)
        for field, values in fields[name].items()
    }
    table: Columns = {}
    for title in details["titles"]:
        owner = title[1] if len(title) == 4 else next(iter(motions))
        if title in details["unread"] and (owner, title[-2], "x") not in held and not writing.are_all(motions):
            continue
        key = (owner, title[-2], columns.FIELDS.get(columns.without_unit(title[-1])[0].lower(), ""))
        if key in held:
            table[title] = held.pop(key)
        elif title in details["unread"]:
            rows = None if first.frame_numbers is None and index is not details["index"] else index
            table[title] = writing.looked_up(details["unread"][title], details["index"], rows, len(index))
    return table if all(field == "confidence" for _, _, field in held) else None


def _new_table(motions: Mapping[str, Motion]) -> Columns:
    """Each individual gets the joints of all, as other programs take the table for a full grid."""
    first = next(iter(motions.values()))
    scorer = writing.details(first, NAME).get("titles", [["motionforecast"]])[0][0]
    has_scores = first.dims == 2 or any(motion.confidence is not None for motion in motions.values())
    coords = dict(zip("xyz"[: first.dims], "xyz", strict=False)) | ({"likelihood": "confidence"} if has_scores else {})
    table: Columns = {}
    for name, motion in motions.items():
        fields, own = _fields(motion), motion.skeleton.names
        for joint in writing.all_joints(motions):
            for coord, field in coords.items():
                title = (scorer, name, joint, coord) if len(motions) > 1 else (scorer, joint, coord)
                table[title] = fields[field][:, own.index(joint)] if joint in own else np.full(len(motion), np.nan)
    return table


def _write_csv(path: Path, levels: list[str], table: Columns, index: np.ndarray) -> None:
    if any("\n" in part or "\r" in part for title in table for part in title):
        raise InputError("A name with a line break cannot be a title in DeepLabCut's CSV. Write .h5 instead.")
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([level, *map(csv_safe, row)] for level, *row in zip(levels, *table, strict=True))
        writer.writerows(writing.rows([index, *table.values()]))


FORMAT = Format(
    "DeepLabCut",
    lambda source: bool(_tables(source)),
    read,
    option=NAME,
    suffixes=(".csv", ".h5"),
    write_all=write_all,
)
