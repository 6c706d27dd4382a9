"""Text tables: DeepLabCut, Lightning Pose, SLEAP, Anipose, FreeMoCap, our own, and bare numbers."""

import csv
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion, Provenance, usual_step
from motionforecast.io.parsing import clocks, h36m, writing
from motionforecast.io.parsing.errors import RECORDING_SUFFIXES, NotARecording, check_limit, listing, unrecognised
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source, distinct
from motionforecast.io.parsing.tables import bare, columns, long_tables, trackers
from motionforecast.io.parsing.tables.columns import Label
from motionforecast.io.parsing.tables.titles import label_levels, label_titles, unread_titles, with_units, without_unit
from motionforecast.io.parsing.text import Text, csv_plain, csv_safe, split, spread, to_number, trimmed

_HEADER_ROWS = 100
_TITLE_ROWS = 10
_FRAME = re.compile(r"frames?[ _.]?(idx|index|number|num|no|id|#)?|fnum|index|coords")
_TIME = re.compile(r"(?:time|timestamp|t|(?=seconds))[ _]?(s|secs?|seconds|ms|msec|milliseconds|us|ns)?")
_SUMMARY = re.compile(r'[\s,;"]*(total|sum|mean|average)"?[\s,;]', re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"[-+(]?\d[\d.,']*[-)]?")
_ANGLE = re.compile(r"angle|flex|[ab][bd]duction|tilt|rotation|bending|extension")
_INDIVIDUAL = re.compile(r"(track|individual|animal|person|subject|identity)s?([ _]?(id|name))?|id")


def recognises(source: Source) -> bool:
    """Any text but JSON may be a table."""
    return source.start is not None and not re.match(r'\s*(\{|\[\s*[\[{\d"])', source.start)


def read(source: Source) -> Motion:
    text = source.text
    separator = text.separator
    for row, line in enumerate(text.lines[:_HEADER_ROWS]):
        cells = split(line, separator)
        check_limit(len(cells), "columns", text.path, text.line_numbers[row])
        titles = [csv_plain(cell) for cell in trimmed(cells)]
        if _is_data(titles) and titles[0].lower() not in ("scorer", "individuals", "bodyparts"):  # Numbers as names.
            return _read_bare(source, row, separator)
        if labels := _labels(text, row, titles, separator):
            return _read_labelled(source, row, titles + _upper_titles(text, row, titles, separator), labels, separator)
    if not text.lines and source.path.suffix.lower() in (".csv", ".tsv"):
        raise text.error(0, "The file is empty.")
    if text.lines and re.match(r"scorer\W", text.lines[0], re.IGNORECASE):
        raise text.error(_HEADER_ROWS, "DeepLabCut's header has no row of coords. The file may be cut short.")
    raise unrecognised(source.path)


def _is_data(cells: list[str]) -> bool:
    """Whether a row is numbers, allowing for a damaged cell or two."""
    is_text = [to_number(cell) is None and not _NUMBER_LIKE.fullmatch(cell) for cell in cells if cell]
    return len(is_text) > 1 and sum(is_text) <= len(is_text) / 4


def _labels(text: Text, row: int, titles: list[str], separator: str | None) -> dict[int, Label]:
    """What each column holds, if this row is the last of a header."""
    fields = [without_unit(title)[0].lower() for title in titles]
    above = [[csv_plain(cell.strip()) for cell in split(line, separator)] for line in text.lines[max(0, row - 3) : row]]
    if not (above and "x" in fields and "y" in fields and (fields.count("x") > 1 or fields[0] == "coords")):
        return label_titles(titles) or long_tables.coordinate_labels(titles)
    levels = {cells[0].lower(): spread(cells, len(titles)) for cells in above if cells}
    joints = levels.get("bodyparts") or spread(above[-1], len(titles))
    return label_levels(joints, titles, levels.get("individuals"))


def _upper_titles(text: Text, row: int, titles: list[str], separator: str | None) -> list[str]:
    """The last columns that have a title only in DeepLabCut's first row, such as Lightning Pose's `set`."""
    for cells in (text.cells(above, separator) for above in range(max(0, row - 3), row)):
        if len(cells) > 1 and cells[0].lower() == "scorer" and cells[1] not in cells[len(titles) :]:
            return cells[len(titles) :]
    return []


def _read_bare(source: Source, start: int, separator: str | None) -> Motion:
    text = source.text
    rows = text[start:]
    sample = [split(line, separator) for line in rows.lines[:: max(1, len(rows) // 200)]]
    # Numbers after other lines may be the body of something else, such as a BVH file whose header is damaged.
    is_other = start > _TITLE_ROWS or source.path.suffix.lower() in RECORDING_SUFFIXES
    if start and (is_other or sum(map(_is_data, sample)) < len(sample) / 2):
        raise unrecognised(source.path)
    usual = Counter(map(len, sample)).most_common(1)[0][0]
    width = max(len(trimmed(cells)) for cells in sample if len(cells) == usual)
    if width < usual:  # Trailing separators, or a last joint that the sample never shows.
        width = min(usual, max(len(trimmed(split(line, separator))) for line in rows.lines))
    if start and len(titles := trimmed(split(text.lines[start - 1], separator))) >= max(2, width - 1):
        if any(to_number(title) is not None for title in titles if title):
            text[start - 1 :].numbers(width, separator)
        if source.shows(r"^endheader"):
            raise NotARecording("These are OpenSim's angles or forces, not positions. Give the markers' .trc file.")
        if separator and not (source.outline or source.dims):
            raise NotARecording(
                f"{text.path}, line {text.line_numbers[start - 1]}: No titles such as nose_x and nose_y. "
                "If every column is a coordinate, pass dims (--dims) or skeleton (--skeleton)."
            )
    values = rows.numbers(width, separator)
    counts = values[0, 1:] if np.isnan(values[0, 0]) else values[0]
    if len(values) > 1 and width > 3 and (counts == np.arange(len(counts))).all() and (values[1] % 1 > 0).any():
        rows, values = rows[1:], values[1:]  # The column numbers that pandas writes as a header.
    if h36m.matches(values):
        return h36m.to_motion(values)
    motion = bare.from_table(source, values)
    return motion if motion.frame_numbers is not None else replace(motion, frame_numbers=clocks.skips(rows))


def _read_labelled(
    source: Source, header: int, titles: list[str], labels: dict[int, Label], separator: str | None
) -> Motion:
    text = source.text
    rows = text[header + 1 :]
    if rows.lines and not any(to_number(cell) is not None for cell in split(rows.lines[0], separator) if cell.strip()):
        cells = trimmed(split(rows.lines[0], separator))
        if len(cells) > min(labels):  # A row of units.
            rows, labels = rows[1:], with_units(labels, cells)
            titles = [_timed(title, unit) for title, unit in zip(titles, cells + [""] * len(titles), strict=False)]
    if not rows.lines:
        raise text.error(header, "The file ends before its first frame.")
    if _SUMMARY.match(rows.lines[-1]):
        raise rows.error(len(rows), "This row is a summary, not a frame. Remove it.")
    if unread := unread_titles(titles, labels) if len(set(titles)) == len(titles) else []:
        source.warn(f"These columns are titled in another style than the points, and are left out: {listing(unread)}.")
    first = [split(line, separator) for line in rows.lines[:5]]
    numbered = {at for cells in first for at, cell in enumerate(cells) if to_number(cell) is not None}
    labels = {at: label for at, label in labels.items() if at in numbered or not label.hint}
    others = {column: title.lower() for column, title in enumerate(titles) if column not in labels}
    _check_angles(source, labels, others)
    rows, owner = _one_individual(source, rows, others, separator)

    numeric = {at: title for at, title in others.items() if at in numbered}
    frame = next((at for at, title in numeric.items() if _FRAME.fullmatch(title)), 0 if numeric.get(0) == "" else None)
    times = {at: match for at, title in numeric.items() if (match := _TIME.fullmatch(re.sub(r"[()\[\]]", "", title)))}
    time = next(iter(times), None)
    extra = {name: at for name, at in (("frame", frame), ("time", time)) if at is not None}
    radii = [at for at, label in labels.items() if label.field == "radius"]  # Infinite for a joint that is a guess.
    values = rows.numbers(len(titles), separator, [*labels, *extra.values()], unbounded=radii)
    ticks = dict(zip(extra, values[:, len(labels) :].T, strict=True))
    if wide := long_tables.widen(source, rows, separator, others, labels, values, ticks):
        labels, values, rows, ticks = wide.labels, wide.values, rows[wide.rows.tolist()], wide.clocks
    unit = None if time is None else times[time][1]
    if time is not None and others[time] == "timestamp" and clocks.are_milliseconds(ticks.get("time", values[:0, 0])):
        source.warn(f"The column {titles[time]} is read as milliseconds. If it is not, pass fps (--fps).")
        unit = "ms"
    fps, frame_numbers = _timing(rows, ticks, unit)
    if sum(label.field == "x" for label in labels.values()) == 1 and any(map(long_tables.repeats, ticks.values())):
        source.warn("Frames repeat, yet are read as one point's. If a column names the points, title it keypoint.")
    from_video = {"coords", "frame_idx"} & set(others.values()) and all(label.field != "z" for label in labels.values())
    error = partial(text.error, header)
    if is_deeplabcut := titles[0].lower() == "coords":
        index = frame_numbers if 0 in numbered else _text_index(source, rows, min(labels), labels, separator)
    motion = columns.to_motion(
        source, labels, values, error, fps=fps, units="px" if from_video else None, frame_numbers=frame_numbers
    )
    if is_deeplabcut and (levels := _levels(text, header, min(labels), separator)):
        return trackers.with_header(motion, levels, labels, index, partial(_column, rows, separator))
    if "frame_idx" in others.values() and (pose_score := Label("instance", "confidence")) in labels.values():
        details = {"frames": frame_numbers, "instance_scores": values[:, [*labels.values()].index(pose_score)].copy()}
        return replace(motion, provenance=Provenance("sleap", owner, details=details))
    return motion


def _check_angles(source: Source, labels: dict[int, Label], others: dict[int, str]) -> None:
    """A table of joint angles often holds one position too, which is that of the body's root."""
    points = {label.joint for label in labels.values() if label.field == "x" and label.is_position}
    angles = [title for title in others.values() if _ANGLE.search(title)]
    if len(points) != 1 or len(angles) < 3:
        return
    if (point := points.pop()).endswith("_t"):  # OpenSim's pelvis_tx.
        raise NotARecording("These are OpenSim's joint angles, not positions. Give the markers' .trc file.")
    source.warn(f"Only the point '{point}' is read. These columns are angles, and are left out: {listing(angles)}.")


def _text_index(source: Source, rows: Text, width: int, labels: dict[int, Label], separator: str | None) -> np.ndarray:
    """The rows' names in a DeepLabCut table, which may be spread over several columns."""
    names = ["/".join(csv_plain(cell) for cell in split(line, separator)[:width]) for line in rows.lines]
    trackers.check_pictures(source, names, labels)
    return np.array(names)


def _levels(text: Text, header: int, first: int, separator: str | None) -> dict[int, tuple[str, ...]]:
    """Each column's title in DeepLabCut's three or four rows, from the column `first` on."""
    above = [[csv_plain(cell) for cell in text.cells(row, separator)] for row in range(max(0, header - 3), header + 1)]
    top = next((at for at, cells in enumerate(above[:-2]) if "".join(cells[:1]).lower() == "scorer"), None)
    if top is None:
        return {}
    width, coords = max(map(len, above[top:])), len(above[-1])
    levels = [spread(cells, coords) + (cells + [""] * width)[coords:width] for cells in above[top:]]
    return dict(list(enumerate(zip(*levels, strict=True)))[first:])


def _column(rows: Text, separator: str | None, at: int) -> np.ndarray:
    """A column that is not motion, as numbers if it can be."""
    cells = [csv_plain("".join(split(line, separator)[at : at + 1])) for line in rows.lines]
    numbers = [to_number(cell) for cell in cells]
    return np.array(cells if None in numbers else numbers)


def _timed(title: str, unit: str) -> str:
    """The title of a time column with its unit from the row below."""
    both = f"{title} {unit.strip('()[]')}"
    return both if unit and _TIME.fullmatch(both.lower()) else title


def _timing(rows: Text, ticks: Mapping[str, np.ndarray], unit: str | None) -> tuple[float | None, np.ndarray | None]:
    """The frame rate and the frame numbers that the columns `time` and `frame` give."""
    fps, frame_numbers = clocks.from_times(ticks["time"], unit) if "time" in ticks else (None, None)
    if "frame" in ticks and (numbers := clocks.frame_numbers(rows, ticks["frame"])) is not None:
        if fps and frame_numbers is not None and (steps := np.diff(numbers)).min() > 0:
            # Where most frames are skipped, the usual step in time is not that of one frame.
            even = np.append(0, np.cumsum(np.diff(ticks["time"]) / steps * usual_step(numbers)))
            rate, jumps = clocks.from_times(even, unit)
            fps = rate if rate and jumps is None and rate > 1.4 * fps else fps
        return fps, numbers
    if "time" in ticks and len(rows) > 2 and np.median(np.diff(ticks["time"])) == 0:
        raise rows.error(1, "Times repeat. Title the column that tells these rows apart individual or keypoint.")
    return fps, frame_numbers if ticks else clocks.skips(rows)


def _one_individual(source: Source, rows: Text, others: dict[int, str], separator: str | None) -> tuple[Text, str]:
    """The rows and the name of one individual, where a column says whose each row is."""
    found = [column for column, title in others.items() if _INDIVIDUAL.fullmatch(title)]
    if not found:
        return rows, ""
    owners = source.once(_owners, rows, found[0], max(others), separator)
    is_row_count = len(owners) == len(rows) > 2 and others[found[0]] != "individual"
    if list(owners) == ["untracked"] or is_row_count:
        return rows, ""
    most = max(map(len, owners.values()))
    chosen = source.choose(list(owners), [name != "untracked" or len(own) == most for name, own in owners.items()])
    return rows[list(owners.values())[chosen]], list(owners)[chosen]


def _owners(rows: Text, column: int, last_column: int, separator: str | None) -> dict[str, list[int]]:
    owners: dict[str, list[int]] = {}
    for row, line in enumerate(rows.lines):
        cells = split(line, separator)
        if len(cells) <= last_column:
            raise rows.error(row, f"This row has only {len(cells)} values. The file may be cut short.")
        owners.setdefault(csv_plain(cells[column].strip()) or "untracked", []).append(row)
    return owners


def write_all(motions: Mapping[str, Motion], path: Path) -> None:
    """Several individuals follow one another, with their names in a first column."""
    if len({motion.dims for motion in motions.values()}) > 1:
        raise InputError("One table cannot hold both 2D and 3D individuals. Write .npz instead.")
    # Steps of 1 or more under a bare `time` could be frames or milliseconds, so those get their unit.
    time = "time" if all((motion.fps or 2) > 1 for motion in motions.values()) else "time_s"
    tables = {name: _columns(motion, time) for name, motion in motions.items()}
    titles = list(dict.fromkeys(title for table in tables.values() for title in table))
    is_named = len(motions) > 1
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(csv_safe, ["individual", *titles] if is_named else titles))
        for name, table in tables.items():
            lead = [csv_safe(" ".join(name.splitlines()))] if is_named else []
            empty = np.full(len(motions[name]), np.nan)
            writer.writerows([*lead, *row] for row in writing.rows([table.get(title, empty) for title in titles]))


def _columns(motion: Motion, time: str) -> dict[str, np.ndarray]:
    table = {}
    if motion.fps is not None:
        table[time] = writing.times(motion, motion.fps).round(12)
    if motion.frame_numbers is not None or not table:
        table["frame"] = np.arange(len(motion)) if motion.frame_numbers is None else motion.frame_numbers
    fields = {
        **dict(zip("xyz", np.moveaxis(motion.positions, -1, 0), strict=False)),
        "confidence" if motion.confidence_is_probability else "rawscore": motion.confidence,
        "radius": motion.radius,
        "filled": None if motion.filled is None else motion.filled.astype(int),
    }
    for joint, name in enumerate(distinct([" ".join(name.splitlines()) for name in motion.skeleton.names])):
        table |= {f"{name}_{field}": values[:, joint] for field, values in fields.items() if values is not None}
    return table


FORMAT = Format("CSV", recognises, read, is_general=True, suffixes=(".csv",), write_all=write_all)
