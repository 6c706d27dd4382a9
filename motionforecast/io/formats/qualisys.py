"""The TSV and MATLAB files of Qualisys Track Manager, whose positions are in millimetres."""

import re
from collections import Counter

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks, zeros
from motionforecast.io.parsing.errors import NotARecording, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import Text, separator_in, strings, to_number

_SIGN = r'^"?NO_OF_FRAMES\W+\d+[\s\S]*^"?(NO_OF_CAMERAS|NO_OF_MARKERS|FREQUENCY)\b'
_DATA = "Trajectories/Labeled/Data"
_Layout = tuple[int, list[int], list[int]]  # A row's width, its columns Frame and Time, and those of the markers.


def recognises(source: Source) -> bool:
    return source.shows(_SIGN) or bool(_captures(source))


def read(source: Source) -> Motion:
    if source.start is not None:
        return _read_text(source)
    captures = _captures(source)
    with parsing("Qualisys", is_whole=True), source.part(captures) as (index, part):
        return _read_struct(part, captures[index])


def _captures(source: Source) -> list[str]:
    """The structs, each named after the file that it was exported from."""
    return [name.removesuffix(f"/{_DATA}") for name in source.matlab if name.endswith(f"/{_DATA}")]


def _read_struct(source: Source, capture: str) -> Motion:
    fields = {name.removeprefix(f"{capture}/"): array for name, array in source.matlab.items()}
    if not fields[_DATA].size:
        raise InputError("No trajectory has a label. Label them in Qualisys Track Manager, and export again.")
    names = strings(fields["Trajectories/Labeled/Labels"])
    positions = np.atleast_3d(fields[_DATA])[:, :3].transpose(2, 0, 1)  # The fourth value is a residual.
    if unlabelled := int(np.sum(fields.get("Trajectories/Unidentified/Count", 0))):
        source.warn(f"{unlabelled} unidentified trajectories are left out.")
    rate = fields.get("FrameRate", np.zeros(1))
    return source.tracks(
        names,
        zeros.markers(source, source.names_for(positions.shape[1], names), positions, never_fixed=True),
        fps=float(rate.item()) if rate.dtype.kind in "fiu" and rate.item() > 0 else None,
        units="mm",
        frame_numbers=int(np.sum(fields.get("StartFrame", 1))) + np.arange(len(positions)),
    )


def _read_text(source: Source) -> Motion:
    text = source.text
    top = next(row for row, line in enumerate(text.lines) if re.match(r'"?NO_OF_FRAMES', line, re.IGNORECASE))
    separator = separator_in(text.lines[top])
    header: dict[str, int] = {}
    start = top
    while start < len(text) and not _is_data(cells := text.cells(start, separator)):
        header[cells[0].upper()] = start
        start += 1

    def stated(key: str) -> list[str]:
        return text.cells(header[key], separator)[1:] if key in header else []

    if (kind := " ".join(stated("DATA_INCLUDED")).upper()) not in ("3D", ""):
        raise NotARecording(f"This Qualisys file holds {kind} data. Export the 3D trajectories.")
    names, rows = stated("MARKER_NAMES"), text[start:]
    if not (names and rows.lines):
        raise text.error(start, f"The file has no {'frames' if names else 'MARKER_NAMES'}. It may be cut short.")
    titles = [title.lower() for title in text.cells(start - 1, separator)]
    width, timing, wanted = _titled_layout(titles, names) or _layout(rows, separator, len(names))
    values, lead = rows.numbers(width, separator, [*timing, *wanted]), len(timing)
    for key, what, found in (("NO_OF_FRAMES", "frames", len(rows)), ("NO_OF_MARKERS", "markers", len(names))):
        if stated(key):
            source.compare_count(what, int(text.number(header[key], stated(key)[0], f"the number of {what}")), found)
    rate = to_number("".join(stated("FREQUENCY")[:1])) or 0  # It is EXT when something else triggered the frames.
    return source.tracks(
        names,
        zeros.markers(source, names, values[:, lead:].reshape(len(rows), -1, 3), never_fixed=True),
        fps=rate if rate > 0 else clocks.from_times(values[:, 1], "s")[0] if lead else None,
        units="mm",
        frame_numbers=clocks.frame_numbers(rows, values[:, 0]) if lead else clocks.skips(rows),
    )


def _is_data(cells: list[str]) -> bool:
    """A header's line begins with a key. A frame is mostly numbers, even if its first one is damaged."""
    numbers = [to_number(cell) is not None for cell in cells]
    return not cells or numbers[0] or (not re.fullmatch(r"\w+", cells[0]) and sum(numbers) > len(cells) / 2)


def _titled_layout(titles: list[str], names: list[str]) -> _Layout | None:
    wanted = [f"{name.lower()} {axis}" for name in names for axis in "xyz"]
    if len(set(wanted)) < len(wanted) or not set(wanted) <= set(titles):
        return None
    timing = [titles.index("frame"), titles.index("time")] if {"frame", "time"} <= set(titles) else []
    return len(titles), timing, [titles.index(title) for title in wanted]


def _layout(rows: Text, separator: str | None, markers: int) -> _Layout:
    """A row may begin with Frame and Time, and each marker may have a fourth column, its type as a word."""
    sample = [rows.cells(row, separator) for row in range(0, len(rows), 1 + len(rows) // 200)]
    words = sum(to_number(cell) is None for cells in sample for cell in cells)
    size = 4 if words > len(sample) * max(1, markers // 2) or words == len(sample) * markers else 3
    # Lost markers may be empty cells, so a row can seem shorter than it is, but only by whole markers.
    lead = 2 if Counter(map(len, sample)).most_common(1)[0][0] % size == 2 else 0
    wanted = [lead + size * marker + axis for marker in range(markers) for axis in range(3)]
    return lead + size * markers, list(range(lead)), wanted


FORMAT = Format("Qualisys", recognises, read, up="z")
