"""Tables with a row for each point, or for each coordinate, in place of a row for each frame."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from motionforecast.io.parsing.errors import check_limit
from motionforecast.io.parsing.text import Text, csv_plain, split
from motionforecast.io.parsing.titles import Label

_JOINT = re.compile(
    r"(key[ _]?point|kp|node|body[ _]?part|joint|marker|landmark|point|bone)s?([ _]?(name|id|idx|index|label|number))?"
)
# These may as well describe a whole frame, so they name points only where frames repeat.
_MAYBE_JOINT = re.compile(r"(name|label|part|segment)s?")
_JOINT_GROUP = re.compile(r"model|type|part|hand(edness)?|side")


class Wide(NamedTuple):
    """A long table as a row for each frame. `rows` holds the first row of each frame."""

    labels: dict[int, Label]
    values: np.ndarray
    rows: np.ndarray
    clock: int | None  # Which of the clocks tells the frames apart.


def coordinate_labels(titles: Sequence[str]) -> dict[int, Label]:
    """The labels of a table with a row for each coordinate, as the movement package writes. Otherwise none."""
    titles = [title.lower() for title in titles]
    if not ({"space", "position"} <= set(titles) and any(map(_JOINT.fullmatch, titles))):
        return {}
    fields = {"position": "x", "confidence": "confidence"}
    return {at: Label("point", fields[title]) for at, title in enumerate(titles) if title in fields}


def widen(
    rows: Text,
    separator: str | None,
    others: Mapping[int, str],
    labels: Mapping[int, Label],
    values: np.ndarray,
    clocks: Sequence[np.ndarray],
) -> Wide | None:
    """The table with a row for each frame, or None if no column of `others` names the points.

    `values` has a column for each of `labels`. `clocks` are the columns of frame numbers and times.
    """
    if len({label.joint for label in labels.values() if label.field == "x" and label.is_position}) != 1:
        return None
    clock = next((at for at, ticks in enumerate(clocks) if repeats(ticks)), None)
    patterns = (_JOINT,) if clock is None else (_JOINT, _MAYBE_JOINT)
    found = [at for pattern in patterns for at, title in others.items() if pattern.fullmatch(title)]
    if not found:
        return None
    table = [split(line, separator) for line in rows.lines]

    def column(at: int) -> list[str]:
        return [csv_plain(cells[at].strip()) for cells in table]

    # A column of names is better than one of numbers beside it.
    joint = min(found, key=lambda at: table[0][at].strip().isdecimal() or not _JOINT.fullmatch(others[at]))
    names = column(joint)
    space = next((at for at, title in others.items() if title == "space"), None)
    is_split = space is not None and all(label.field != "y" for label in labels.values())
    axes = [axis.lower() for axis in column(space)] if space is not None and is_split else [""] * len(rows)
    if len(set(names)) < 2 and not is_split:
        return None
    frames = _count_frames(rows, names, axes) if clock is None else np.unique(clocks[clock], return_inverse=True)[1]
    for group in (at for at, title in others.items() if at != joint and _JOINT_GROUP.fullmatch(title)):
        if _first_repeat(frames, names, axes) is not None:  # Such as landmark 0 of the face and of a hand.
            names = [f"{prefix}_{name}" for prefix, name in zip(column(group), names, strict=True)]
    if (row := _first_repeat(frames, names, axes)) is not None:
        raise rows.error(row, f"'{names[row]}' is in this frame twice. Title the column that tells why individual.")

    slots: dict[Label, int] = {}
    own = {at: label for at, label in enumerate(labels.values()) if label.is_position}
    places = {
        (name, axis): [
            slots.setdefault(label._replace(joint=name, field=(label.field == "x" and axis) or label.field), len(slots))
            for label in own.values()
        ]
        for name, axis in dict.fromkeys(zip(names, axes, strict=True))
    }
    check_limit(len(set(names)), "joints", rows.path)
    check_limit((frames.max() + 1) * len(slots), "values in one array", rows.path)
    wide = np.full((frames.max() + 1, len(slots)), np.nan)
    wide[frames[:, None], [places[key] for key in zip(names, axes, strict=True)]] = values[:, list(own)]
    return Wide(dict(enumerate(slots)), wide, np.unique(frames, return_index=True)[1], clock)


def repeats(ticks: np.ndarray) -> bool:
    """Whether a clock gives the same value to many rows."""
    return not np.isnan(ticks).any() and len(np.unique(ticks)) <= 0.75 * len(ticks)


def _count_frames(rows: Text, names: Sequence[str], axes: Sequence[str]) -> np.ndarray:
    """With no clock, a point's first row is in the first frame, its second in the second, and so on."""
    counts: dict[tuple[str, str], int] = {}
    frames = []
    for key in zip(names, axes, strict=True):
        frames.append(counts.get(key, 0))
        counts[key] = frames[-1] + 1
    if len(set(counts.values())) > 1:
        raise rows.error(len(rows), "The points have different numbers of rows. Add a column called frame.")
    return np.array(frames)


def _first_repeat(frames: np.ndarray, names: Sequence[str], axes: Sequence[str]) -> int | None:
    seen = set()
    for row, key in enumerate(zip(frames.tolist(), names, axes, strict=True)):
        if key in seen:
            return row
        seen.add(key)
    return None
