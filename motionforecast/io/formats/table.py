"""Text tables with a row for each frame: DeepLabCut, SLEAP, Anipose, our own, and bare numbers."""

import csv
import re
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks, columns, h36m
from motionforecast.io.parsing.columns import Label
from motionforecast.io.parsing.errors import RECORDING_SUFFIXES, NotARecording, check_limit, unrecognised
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import Text, csv_plain, csv_safe, split, to_number, trimmed
from motionforecast.io.parsing.writing import cells, times

_HEADER_ROWS = 100
_TITLE_ROWS = 10
_FRAME = re.compile(r"frames?[ _.]?(idx|index|number|num|no|id|#)?|fnum|index|coords")
_TIME = re.compile(r"(?:time|timestamp|t|(?=seconds))[ _]?(s|secs?|seconds|ms|msec|milliseconds)?")
_SUMMARY = re.compile(r'[\s,;"]*(total|sum|mean|average)"?[\s,;]', re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"[-+(]?\d[\d.,']*[-)]?")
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
        if _is_data(titles):
            return _read_bare(source, row, separator)
        if labels := _labels(text, row, titles, separator):
            return _read_labelled(source, row, titles, labels, separator)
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
    fields = [columns.without_unit(title[:500])[0].lower() for title in titles]
    above = [[csv_plain(cell.strip()) for cell in split(line, separator)] for line in text.lines[max(0, row - 3) : row]]
    if not (above and "x" in fields and "y" in fields and (fields.count("x") > 1 or fields[0] == "coords")):
        return columns.label_titles(titles)
    levels = {cells[0].lower(): _spread(cells, len(titles)) for cells in above if cells}
    joints = levels.get("bodyparts") or _spread(above[-1], len(titles))
    return columns.label_levels(joints, fields, levels.get("individuals"))


def _spread(cells: list[str], width: int) -> list[str]:
    """A header's row with each merged cell repeated over its columns."""
    spread = [""]
    for cell in (cells + [""] * width)[:width]:
        spread.append(cell or spread[-1])
    return spread[1:]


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
    motion = columns.bare_points(source, values)
    return motion if motion.frame_numbers is not None else replace(motion, frame_numbers=_skips(rows))


def _read_labelled(
    source: Source, header: int, titles: list[str], labels: dict[int, Label], separator: str | None
) -> Motion:
    text = source.text
    rows = text[header + 1 :]
    if rows.lines and not any(to_number(cell) is not None for cell in split(rows.lines[0], separator) if cell.strip()):
        cells = trimmed(split(rows.lines[0], separator))
        if len(cells) > min(labels):  # A row of units.
            rows = rows[1:]
    if not rows.lines:
        raise text.error(header, "The file ends before its first frame.")
    if _SUMMARY.match(rows.lines[-1]):
        raise rows.error(len(rows), "This row is a summary, not a frame. Remove it.")
    others = {column: title.lower() for column, title in enumerate(titles) if column not in labels}
    rows = _one_individual(source, rows, others, separator)
    first = [split(line, separator) for line in rows.lines[:5]]
    numbered = {at for cells in first for at, cell in enumerate(cells) if to_number(cell) is not None}
    numeric = {at: title for at, title in others.items() if at in numbered}
    frame = next((at for at, title in numeric.items() if _FRAME.fullmatch(title)), 0 if numeric.get(0) == "" else None)
    times = {at: match for at, title in numeric.items() if (match := _TIME.fullmatch(re.sub(r"[()\[\]]", "", title)))}
    time = next(iter(times), None)
    extra = [column for column in (frame, time) if column is not None]
    values = rows.numbers(len(titles), separator, [*labels, *extra])

    fps, frame_numbers = None, None if extra else _skips(rows)
    if time is not None:
        fps, frame_numbers = clocks.from_times(values[:, -1], times[time][1])
    if frame is not None:
        frame_numbers = clocks.frame_numbers(rows, values[:, len(labels)])
    elif time is not None and len(rows) > 2 and np.median(np.diff(values[:, -1])) == 0:
        raise rows.error(1, "Times repeat. A table needs one row for each frame, or a column called individual.")
    units = {columns.without_unit(titles[at][:500])[1] for at, label in labels.items() if label.field == "x"}
    unit = units.pop() if len(units) == 1 else None
    from_video = {"coords", "frame_idx"} & set(others.values()) and all(label.field != "z" for label in labels.values())
    unit = unit or ("px" if from_video else None)
    error = partial(text.error, header)
    return columns.to_motion(source, labels, values, error, fps=fps, units=unit, frame_numbers=frame_numbers)


def _one_individual(source: Source, rows: Text, others: dict[int, str], separator: str | None) -> Text:
    """The rows of one individual, where a column says whose each row is."""
    column = next((column for column, title in others.items() if _INDIVIDUAL.fullmatch(title)), None)
    if column is None:
        return rows
    owners: dict[str, list[int]] = {}
    for row, line in enumerate(rows.lines):
        cells = split(line, separator)
        if len(cells) <= max(others):
            raise rows.error(row, f"This row has only {len(cells)} values. The file may be cut short.")
        owners.setdefault(cells[column].strip() or "untracked", []).append(row)
    if list(owners) == ["untracked"] or len(owners) == len(rows) > 2:  # An id for every row counts rows, not animals.
        return rows
    most = max(map(len, owners.values()))
    chosen = source.choose(list(owners), [name != "untracked" or len(own) == most for name, own in owners.items()])
    return rows[list(owners.values())[chosen]]


def _skips(rows: Text) -> np.ndarray | None:
    """Frame numbers that jump at each row of bare separators, which may be a spacer or a frame with no values."""
    skipped = np.searchsorted(rows.empty_rows, rows.line_numbers)
    return np.arange(len(rows)) + skipped - skipped[0] if skipped[-1] > skipped[0] else None


def write(motion: Motion, path: Path) -> None:
    timing = {}
    if motion.fps is not None:
        # Steps of 1 or more under a bare `time` could be frames or milliseconds, so those get their unit.
        timing["time" if motion.fps > 1 else "time_s"] = times(motion, motion.fps).round(12)
    if motion.frame_numbers is not None or not timing:
        timing["frame"] = np.arange(len(motion)) if motion.frame_numbers is None else motion.frame_numbers
    fields = dict(zip("xyz", np.moveaxis(motion.positions, -1, 0), strict=False))
    fields |= {name: values for name in ("confidence", "radius") if (values := getattr(motion, name)) is not None}
    names = [" ".join(name.splitlines()) for name in motion.skeleton.names]
    values = np.stack(list(fields.values()), axis=-1).reshape(len(motion), -1)
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow([*timing, *(csv_safe(f"{name}_{field}") for name in names for field in fields)])
        table.writerows([*clock, *cells(row)] for *clock, row in zip(*timing.values(), values, strict=True))


FORMAT = Format("CSV", recognises, read, is_general=True, suffixes=(".csv",), write=write)
