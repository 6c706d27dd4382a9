"""Track Row Column marker files, as Motion Analysis, OpenSim and Pose2Sim write them."""

import csv
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks, writing, zeros
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import Text, separator_in, split, to_number, trimmed
from motionforecast.io.parsing.writing import cells, common_rate, times

_SIGN = r'^"?(PathFileType|DataRate\W+CameraRate)\b'
_NO_UNITS = "unknown"


def read(source: Source) -> Motion:
    text = source.text
    keys = _find(text, "DataRate", 0)
    titles = _find(text, "Frame", keys + 2)
    separator = separator_in(text.lines[titles])
    header = dict(
        zip(_filled(text.lines[keys].lower(), separator), split(text.lines[keys + 1], separator), strict=False)
    )
    fps = text.number(keys + 1, header.get("datarate", ""), "the DataRate")
    frames = text.count(keys + 1, header.get("numframes", ""), "frames")
    markers = text.count(keys + 1, header.get("nummarkers", ""), "joints")
    rows = text[titles + 1 :]
    if rows.lines and to_number(_filled(rows.lines[0], separator)[0]) is None:  # X1 Y1 Z1 ...
        rows = rows[1:]
    if not rows.lines:
        raise text.error(len(text), f"NumFrames is {frames}, but there are 0. The file may be cut short.")
    names = _filled(text.lines[titles], separator)[2:]
    if len(names) != markers:
        names = _recounted_names(text, titles, rows, separator, markers)
    width = 2 + 3 * len(names)
    values = _named_markers(rows, width, separator, text.is_terminated).numbers(width, separator)
    source.compare_count("markers", markers, len(names))
    source.compare_count("frames", frames, len(rows))
    units = header.get("units", "").strip()
    return source.tracks(
        names,
        zeros.markers(source, names, values[:, 2:].reshape(len(rows), len(names), 3)),
        fps=_frame_rate(source, fps, values[:, 1]),
        units=None if units.lower() in ("", _NO_UNITS) else units.lower(),
        frame_numbers=clocks.frame_numbers(rows, values[:, 0]),
        # Motion in one plane is seen from the side, as OpenSim has it. In 3D, many programs write z up.
        up=None if (abs(values[:, 4::3]) > 0).any() else "y",
    )


def _frame_rate(source: Source, stated: float, seconds: np.ndarray) -> float | None:
    timed = clocks.from_times(seconds, None)[0]
    if stated <= 0:
        return timed
    if timed and abs(timed / stated - 1) > 0.05 and len(seconds) > 10:
        source.warn(
            f"The DataRate of {stated:g} is used, but the times give {timed:g}. If those are right, pass fps (--fps)."
        )
    return stated


def _recounted_names(text: Text, titles: int, rows: Text, separator: str | None, markers: int) -> list[str]:
    """The names where NumMarkers miscounts them. The rows must then show which columns each name belongs to."""
    cells = text.cells(titles, separator)[2:]
    is_spaced = len(cells) > 1 and not any(cell for at, cell in enumerate(cells) if at % 3)
    names = [name or f"joint_{at}" for at, name in enumerate(cells[::3])] if is_spaced else list(filter(None, cells))
    sample = [split(line, separator) for line in rows.lines[:: 1 + len(rows) // 200]]
    width = 2 + 3 * len(names)
    if max(map(len, sample)) < width or (max(len(trimmed(row)) for row in sample) > width and not is_spaced):
        raise text.error(
            titles, f"NumMarkers is {markers}, there are {len(names)} names, and the rows do not fit the names."
        )
    return names


def _find(text: Text, title: str, start: int) -> int:
    for row in range(start, min(len(text), start + 100)):
        if re.match(rf'[\s"]*{title}\b', text.lines[row], re.IGNORECASE):
            return row
    raise text.error(start, f"The header has no line that begins with {title}. The file may be cut short.")


def _filled(line: str, separator: str | None) -> list[str]:
    return [cell for cell in trimmed(split(line, separator)) if cell] or [""]


def _named_markers(rows: Text, width: int, separator: str | None, is_terminated: bool) -> Text:
    """Rows of `width` cells. Exporters end a row after its last visible marker, and append markers with no name."""
    lines, unnamed = list(rows.lines), 0
    for row, line in enumerate(rows.lines):
        found = trimmed(split(line, separator))
        may_be_cut = row == len(rows) - 1 and not is_terminated
        if len(found) % 3 != 2:
            continue
        if len(found) > width:
            lines[row], unnamed = (separator or " ").join(f'"{cell}"' for cell in found[:width]), unnamed + 1
        elif not may_be_cut and (separator or len(found) == 2):
            lines[row] += (separator or " nan") * (width - len(found))
    if unnamed:
        warnings.warn(
            f"{rows.path}: {unnamed} frames have extra markers with no name, which are left out.", stacklevel=2
        )
    return replace(rows, lines=lines)


def write_all(motions: Mapping[str, Motion], path: Path) -> None:
    """The markers of several individuals are called `individual:joint`."""
    motion, fps = next(iter(motions.values())), common_rate(motions, "TRC")
    names, positions = writing.markers(motions, "TRC")
    frames, markers, _ = positions.shape
    numbers = np.arange(1, frames + 1) if motion.frame_numbers is None else motion.frame_numbers
    header = {
        "DataRate": fps,
        "CameraRate": fps,
        "NumFrames": frames,
        "NumMarkers": markers,
        "Units": motion.units or _NO_UNITS,
        "OrigDataRate": fps,
        "OrigDataStartFrame": numbers[0],
        "OrigNumFrames": frames,
    }
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, delimiter="\t", lineterminator="\n")
        table.writerows([["PathFileType", 4, "(X/Y/Z)", "motion.trc"], header.keys(), header.values()])
        table.writerow(["Frame#", "Time", *(cell for name in names for cell in (name, "", ""))])
        table.writerows([["", "", *(f"{axis}{marker + 1}" for marker in range(markers) for axis in "XYZ")], []])
        for number, time, pose in zip(numbers, times(motion, fps).round(9), positions, strict=True):
            table.writerow([number, time, *cells(pose.ravel())])


FORMAT = Format("TRC", lambda source: source.shows(_SIGN), read, suffixes=(".trc",), write_all=write_all)
