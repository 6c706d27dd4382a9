"""Track Row Column marker files, as Motion Analysis, OpenSim and Pose2Sim write them."""

import csv
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import Text, split, to_number, trimmed
from motionforecast.io.parsing.writing import cells, frame_rate, in_3d, times

_SIGN = r'^"?(PathFileType|DataRate\W+CameraRate)\b'
_NO_UNITS = "unknown"


def read(source: Source) -> Motion:
    text = source.text
    keys = _find(text, "DataRate", 0)
    titles = _find(text, "Frame", keys + 2)
    separator = next((mark for mark in "\t;," if mark in text.lines[titles]), None)
    header = dict(
        zip(_filled(text.lines[keys].lower(), separator), split(text.lines[keys + 1], separator), strict=False)
    )
    fps = text.number(keys + 1, header.get("datarate", ""), "the DataRate")
    frames = text.count(keys + 1, header.get("numframes", ""), "frames")
    markers = text.count(keys + 1, header.get("nummarkers", ""), "joints")
    names = _filled(text.lines[titles], separator)[2:]
    if len(names) != markers:
        raise text.error(titles, f"NumMarkers is {markers}, but there are {len(names)} names.")
    rows = text[titles + 1 :]
    if rows.lines and to_number(_filled(rows.lines[0], separator)[0]) is None:  # X1 Y1 Z1 ...
        rows = rows[1:]
    if len(rows) < max(frames, 1):
        raise text.error(len(text), f"NumFrames is {frames}, but there are {len(rows)}. The file may be cut short.")
    width = 2 + 3 * markers
    values = _named_markers(rows, width, separator, text.is_terminated).numbers(width, separator)
    units = header.get("units", "").strip()
    return source.tracks(
        names,
        values[:, 2:].reshape(len(rows), markers, 3),
        fps=fps if fps > 0 else None,
        units=None if units.lower() in ("", _NO_UNITS) else units.lower(),
        frame_numbers=clocks.frame_numbers(rows, values[:, 0]),
    )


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


def write(motion: Motion, path: Path) -> None:
    fps, positions = frame_rate(motion, "TRC"), in_3d(motion)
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
    names = [" ".join(name.split()) for name in motion.skeleton.names]
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, delimiter="\t", lineterminator="\n")
        table.writerows([["PathFileType", 4, "(X/Y/Z)", "motion.trc"], header.keys(), header.values()])
        table.writerow(["Frame#", "Time", *(cell for name in names for cell in (name, "", ""))])
        table.writerows([["", "", *(f"{axis}{marker + 1}" for marker in range(markers) for axis in "XYZ")], []])
        for number, time, pose in zip(numbers, times(motion, fps).round(9), positions, strict=True):
            table.writerow([number, time, *cells(pose.ravel())])


FORMAT = Format("TRC", lambda source: source.shows(_SIGN), read, suffixes=(".trc",), write=write)
