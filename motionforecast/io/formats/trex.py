"""TRex's CSV and NPZ files, each of one animal. A point that was not found is infinite in them."""

import re
from collections.abc import Iterable

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks
from motionforecast.io.parsing.errors import NotARecording, listing, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.tables.titles import without_unit
from motionforecast.io.parsing.text import separator_in, split

_POINT = re.compile(r"X(?:#(?P<source>\w+))?|(?P<midline>midline)_x|poseX(?P<pose>\d+)")
_CLOCKS = ("frame", "time", "missing", "frame_rate")


def recognises(source: Source) -> bool:
    line = (source.start or "").lstrip().partition("\n")[0]
    titles = source.numpy or [_spelled(title) for title in split(line, separator_in(line))]
    is_own = any(re.fullmatch(r"X#\w+", title) for title in titles)
    return is_own or {"X", "midline_x"} <= {*titles} or {"frame", "poseX0", "missing"} <= {*titles}


def _spelled(title: str) -> str:
    """A column's title without its unit, in TRex's own letter case."""
    name = without_unit(title.strip())[0].lower()
    return re.sub(r"^[xy](?=#|$)|(?<=^pose)[xy]", lambda axis: axis[0].upper(), name)


def _points(titles: Iterable[str]) -> dict[str, tuple[str, str]]:
    """Each point's two titles, by its name. A bare X is the head's, and is called point as in any table."""
    matches = [match for title in titles if (match := _POINT.fullmatch(title))]
    return {
        f"pose_{match['pose']}" if match["pose"] else match["source"] or match["midline"] or "point": (
            match[0],
            match[0].replace("X", "Y", 1).replace("_x", "_y"),
        )
        for match in matches
    }


@parsing("TRex", is_whole=True)
def read(source: Source) -> Motion:
    table = source.numpy or _read_text(source)
    points = {name: np.stack([table[x], table[y]], -1) for name, (x, y) in _points(table).items() if y in table}
    points = {name: np.where(np.isfinite(own).all(-1, keepdims=True), own, np.nan) for name, own in points.items()}
    if not (points := {name: own for name, own in points.items() if not np.isnan(own).all()}):
        raise NotARecording("This TRex file holds no positions.")
    asked_for = source.outline.names if source.outline else ()
    if "point" in points and (centres := [name for name in points if "centroid" in name and name not in asked_for]):
        source.warn(
            f"These centres are left out: {listing(centres)}. To read them, name them in a skeleton (--skeleton)."
        )
        points = {name: own for name, own in points.items() if name not in centres}
    points, units = _in_one_unit(source, points)
    positions = np.stack(list(points.values()), axis=1)
    if "missing" in table:
        positions[table["missing"] > 0] = np.nan
    numbers = table["frame"].astype(int) if "frame" in table else None
    return source.tracks(list(points), positions, fps=_frame_rate(table), units=units, frame_numbers=numbers)


def _read_text(source: Source) -> dict[str, np.ndarray]:
    text, rows = source.text, source.text[1:]
    titles = [_spelled(title) for title in text.cells(0, text.separator)]
    wanted = {*_CLOCKS, *(title for pair in _points(titles).values() for title in pair)}
    columns = [at for at, title in enumerate(titles) if title in wanted]
    if not rows.lines:
        raise text.error(0, "The file ends before its first frame.")
    values = rows.numbers(len(titles), text.separator, columns, unbounded=columns)
    table = dict(zip((titles[at] for at in columns), values.T, strict=True))
    if "frame" in table:
        clocks.frame_numbers(rows, table["frame"])
    return table


def _in_one_unit(source: Source, points: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], str]:
    """Poses are in pixels and the other points in centimetres, which are the same unless a scale was set."""
    poses = {name: own for name, own in points.items() if name.startswith("pose_")}
    if not poses:
        return points, "cm"
    low, high = np.fmin.reduce(list(poses.values())), np.fmax.reduce(list(poses.values()))
    size = np.linalg.norm(high - low, axis=-1)
    offsets = {name: np.linalg.norm(own - (low + high) / 2, axis=-1) for name, own in points.items()}
    if apart := [name for name, offset in offsets.items() if (offset > size).sum() > (offset <= size).sum()]:
        source.warn(f"The poses are in pixels, so these points in centimetres are left out: {listing(apart)}.")
    return {name: own for name, own in points.items() if name not in apart}, "px"


def _frame_rate(table: dict[str, np.ndarray]) -> float | None:
    if "frame_rate" in table:
        return float(table["frame_rate"].ravel()[0]) or None
    known = np.flatnonzero(np.isfinite(table.get("time", [])))
    if len(known) < 2 or not (seconds := table["time"][known[-1]] - table["time"][known[0]]) > 0:
        return None
    frames = table.get("frame", np.arange(len(table["time"])))
    fps = float((frames[known[-1]] - frames[known[0]]) / seconds)
    # The CSV rounds its times, by default to hundredths.
    return float(round(fps)) if abs(round(fps) - fps) * seconds <= 0.01 * fps and fps > 1 else fps or None


FORMAT = Format("TRex", recognises, read)
