"""The CSV files of OptiTrack Motive: a line of settings, then rows of types, names, ids, quantities and axes."""

import re
from itertools import dropwhile, pairwise
from typing import NamedTuple

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks, zeros
from motionforecast.io.parsing.errors import NotARecording, listing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import separator_in, to_number
from motionforecast.io.parsing.units import length_unit

_SIGN = r'^"?Format Version\W+\d.*(Take Name|Frame Rate)'
_HEADER_ROWS = 20
_KINDS = {"type", "marker", "bone", "rigid body", "bone marker", "rigid body marker"}


class _Point(NamedTuple):
    kind: str
    name: str
    parent: str
    column: int


def read(source: Source) -> Motion:
    text = source.text
    top = next(row for row, line in enumerate(text.lines) if re.search(_SIGN, line, re.IGNORECASE))
    separator = separator_in(text.lines[top][: len('"Format Version",')])
    header = [text.cells(row, separator) for row in range(top, min(len(text), top + _HEADER_ROWS))]
    last = next((row for row, cells in enumerate(header) if "".join(cells[:1]).lower() == "frame"), None)
    if last is None or last < 4:
        raise text.error(top, "The header lacks its rows of types, names and axes. The file may be cut short.")
    settings = {key.lower(): value for key, value in reversed(list(pairwise(header[0])))}
    width = max(map(len, header[1 : last + 1]))
    points = _chosen(source, _points(header[1 : last + 1], width), settings.get("coordinate space", ""))

    rows = text[top + last + 1 :]
    values = rows.numbers(width, separator, [0, 1, *(point.column + axis for point in points for axis in range(3))])
    if claimed := to_number(settings.get("total exported frames") or "0"):
        source.compare_count("frames", text.count(top, str(claimed), "frames"), len(rows))
    rate = to_number(settings.get("export frame rate") or settings.get("capture frame rate") or "0") or 0
    names = [point.name for point in points]
    return source.tracks(
        names,
        zeros.markers(source, names, values[:, 2:].reshape(len(rows), len(points), 3), never_fixed=True),
        _bones(points),
        fps=rate if rate > 0 else clocks.from_times(values[:, 1], "s")[0],
        units=length_unit(settings.get("length units", "")),
        frame_numbers=clocks.frame_numbers(rows, values[:, 0]),
    )


def _points(header: list[list[str]], width: int) -> list[_Point]:
    """Everything that has a position. Older versions have the same first rows, but no titles before them."""
    header = list(dropwhile(lambda cells: not {cell.lower() for cell in cells} & _KINDS, header))
    if len(header) < 4:
        return []
    kinds, names, *middle, quantities, axes = (cells + [""] * (width - len(cells)) for cells in header)
    parents = next((cells for cells in middle if "parent" in "".join(cells[:2]).lower()), [""] * width)
    return [
        _Point(kinds[at].lower(), names[at], parents[at], at)
        for at in range(width)
        if quantities[at].lower() == "position" and [axis.upper() for axis in axes[at : at + 3]] == list("XYZ")
    ]


def _chosen(source: Source, points: list[_Point], space: str) -> list[_Point]:
    """The bones, rigid bodies and labelled markers."""
    if not points:
        raise NotARecording("This Motive file holds no positions.")
    if space.lower() == "local" and any(point.kind == "bone" for point in points):
        raise InputError("Each bone is relative to its parent. In Motive, export with world (global) coordinates.")
    kept = [point for point in points if not re.match(r"unlabell?ed|marker_\d+$", point.name, re.IGNORECASE)] or points
    # A bone's or a rigid body's markers are where the model expects them, and repeat the measured ones.
    measured = {point.name for point in kept if point.kind == "marker"}
    kept = [point for point in kept if not (measured and point.kind.endswith(" marker"))]
    if left_out := [point.name for point in points if point not in kept and point.name not in measured]:
        source.warn(f"{len(left_out)} unlabelled or modelled markers are left out: {listing(left_out)}.")
    return _without_props(source, kept)


def _without_props(source: Source, points: list[_Point]) -> list[_Point]:
    """Beside a skeleton, a rigid body is a thing of its own, which is read only when it is asked for."""
    props = [point.name for point in points if point.kind == "rigid body"]
    if not props or source.outline or all(point.kind != "bone" for point in points):
        return points
    if source.individual in props:
        source.choose(props)
        return [point for point in points if source.individual in (point.name, point.name.partition(":")[0])]
    if source.individual is None:
        source.warn(
            f"These are separate bodies beside the skeleton, and are left out: {listing(props)}. "
            "To read one of them, pass individual (--individual)."
        )
    return [point for point in points if not {point.name, point.name.partition(":")[0]} & {*props}]


def _bones(points: list[_Point]) -> list[tuple[int, int]]:
    bones = {point.name: joint for joint, point in enumerate(points) if point.kind == "bone"}
    found = []
    for name, joint in bones.items():
        subject, parent = name.rpartition(":")[0], points[joint].parent
        if (above := bones.get(parent, bones.get(f"{subject}:{parent}", joint))) != joint:
            found.append((above, joint))
    return found


FORMAT = Format("Motive CSV", lambda source: source.shows(_SIGN), read, up="y")
