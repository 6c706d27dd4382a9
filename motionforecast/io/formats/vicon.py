"""The CSV files of Vicon Nexus and Tracker. Each section has a title, a rate, names, axes and units."""

import re
from dataclasses import replace
from itertools import pairwise

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks, zeros
from motionforecast.io.parsing.errors import NotARecording, listing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import Text, separator_in, spread, to_number
from motionforecast.io.parsing.units import length_unit

_SIGN = (
    r'^"?(Devices|Events|Joints|Model Outputs|Objects|Segments|Trajectories)["\s,;]*'
    r'^"?\d+([.,]\d+)?(\W+Hz)?["\t ,;]*$'
)
_SECTIONS = ("trajectories", "objects", "segments", "model outputs")  # Those with positions, the best first.
_TITLE = re.compile(r'[ "]*([^\W\d][\w ]*?)["\s,;]*')


def read(source: Source) -> Motion:
    text = source.text
    starts = {row: match[1].lower() for row, line in enumerate(text.lines) if (match := _TITLE.fullmatch(line))}
    sections = [(starts[start], text[start:end]) for start, end in pairwise([*starts, len(text)])]
    for wanted in _SECTIONS:
        for title, section in sections:
            is_last = section.line_numbers[-1] == text.line_numbers[-1]
            if title == wanted and (motion := _read_section(source, section, text.is_terminated or not is_last)):
                return motion
    raise NotARecording(
        f"This Vicon file holds no positions, only {listing(list(starts.values()))}. Export Trajectories."
    )


def _read_section(source: Source, section: Text, is_terminated: bool) -> Motion | None:
    if len(section) < 5:
        raise section.error(len(section), "This section ends before its first frame. The file may be cut short.")
    separator = separator_in(section.lines[3])
    fps = section.number(1, "".join(section.cells(1, separator)[:1]), "the frame rate")
    axes = [title.upper().removeprefix("T") for title in section.cells(3, separator)]
    names = spread(section.cells(2, separator), len(axes))
    has_units = not any(cell and to_number(cell) is not None for cell in section.cells(4, separator))
    units = (section.cells(4, separator) if has_units else []) + [""] * len(axes)
    firsts = [
        at for at in range(len(axes)) if axes[at : at + 3] == list("XYZ") and (length_unit(units[at]) or not has_units)
    ]
    loose = [at for at, axis in enumerate(axes) if axis in ("X", "Y", "Z") and length_unit(units[at])]
    if loose := [at for at in loose if not {at, at - 1, at - 2} & set(firsts)]:
        raise section.error(3, f"Column {loose[0] + 1} is not one of a marker's X, Y and Z, in that order.")
    if not firsts:
        return None
    rows = _padded(section[4 + has_units :], len(axes), firsts, separator, is_terminated)
    values = rows.numbers(len(axes), separator, [0, *(first + axis for first in firsts for axis in range(3))])
    names = [names[first] or f"joint_{joint}" for joint, first in enumerate(firsts)]
    return source.tracks(
        names,
        zeros.markers(source, names, values[:, 1:].reshape(len(rows), len(names), 3)),
        fps=fps if fps > 0 else None,
        units=length_unit(units[firsts[0]]),
        frame_numbers=clocks.frame_numbers(rows, values[:, 0]),
    )


def _padded(rows: Text, width: int, firsts: list[int], separator: str | None, is_terminated: bool) -> Text:
    """Rows of `width` cells. One may stop where a marker would begin, if no later marker is seen."""
    lines = list(rows.lines)
    for row, line in enumerate(lines if is_terminated else lines[:-1]):
        if separator and line.count(separator) + 1 < width and len(rows.cells(row, separator)) in firsts:
            lines[row] += separator * (width - 1 - line.count(separator))
    return replace(rows, lines=lines)


FORMAT = Format("Vicon CSV", lambda source: source.shows(_SIGN), read, up="z")
