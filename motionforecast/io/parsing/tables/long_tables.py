"""Tables with a row for each point, or for each coordinate, in place of a row for each frame."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from motionforecast.io.parsing.errors import check_limit, listing
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.tables.titles import Label
from motionforecast.io.parsing.text import Text, csv_plain, split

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
    clocks: dict[str, np.ndarray]


def coordinate_labels(titles: Sequence[str]) -> dict[int, Label]:
    """The labels of a table with a row for each coordinate, as the movement package writes. Otherwise none."""
    titles = [title.lower() for title in titles]
    if not ({"space", "position"} <= set(titles) and any(map(_JOINT.fullmatch, titles))):
        return {}
    fields = {"position": "x", "confidence": "confidence"}
    return {at: Label("point", fields[title]) for at, title in enumerate(titles) if title in fields}


def widen(
    source: Source,
    rows: Text,
    separator: str | None,
    others: Mapping[int, str],
    labels: Mapping[int, Label],
    values: np.ndarray,
    clocks: Mapping[str, np.ndarray],
) -> Wide | None:
    """The table with a row for each frame, or None if no column of `others` names the points.

    `values` has a column for each of `labels`. `clocks` are the columns of frame numbers and times.
    """
    if len({label.joint for label in labels.values() if label.field == "x" and label.is_position}) != 1:
        return None
    shared = {name: ticks for name, ticks in clocks.items() if repeats(ticks)}  # Any other only counts the rows.
    patterns = (_JOINT, _MAYBE_JOINT) if shared else (_JOINT,)
    found = [at for pattern in patterns for at, title in others.items() if pattern.fullmatch(title)]
    if shared and not found:  # Beside a frame number, an index that keeps starting again counts the points.
        found = [at for at, title in others.items() if title in ("index", "idx") and _starts_again(rows, at, separator)]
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
    clock = next((ticks for ticks in shared.values() if not np.isnan(ticks).any()), None)
    frames = _count_frames(_one_spelling(names), axes) if clock is None else np.unique(clock, return_inverse=True)[1]
    if frames is None and clocks and not shared:  # Each row has a time of its own, so the column marks events.
        return None
    if frames is None:
        raise rows.error(len(rows), "The points have different numbers of rows. Give every row a frame number.")
    if _first_repeat(frames, alike := _one_spelling(names), axes) is None:
        names = alike
    for group in (at for at, title in others.items() if at != joint and _JOINT_GROUP.fullmatch(title)):
        if _first_repeat(frames, names, axes) is not None:  # Such as landmark 0 of the face and of a hand.
            names = [f"{prefix}_{name}" for prefix, name in zip(column(group), names, strict=True)]
    if (row := _first_repeat(frames, names, axes)) is not None:
        raise rows.error(
            row, f"'{names[row]}' is in this frame twice. Title the column of animals or trials individual."
        )
    if frames.max() > 10 and (rare := [name for name, count in Counter(names).items() if count == 1]):
        source.warn(f"These points have only one row, so their names may be mistyped: {listing(rare)}.")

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
    per_frame = {name: np.full(len(wide), np.nan) for name in shared}
    for name, ticks in shared.items():
        np.fmin.at(per_frame[name], frames, ticks)
    return Wide(dict(enumerate(slots)), wide, np.unique(frames, return_index=True)[1], per_frame)


def _starts_again(rows: Text, column: int, separator: str | None) -> bool:
    cells = [split(line, separator)[column] for line in rows.lines[:5000]]
    return len(cells) > 2 and cells[0] != cells[1] and cells[0] in cells[2:]


def stacked(source: Source, positions: np.ndarray) -> int:
    """The points to a frame, where a table of one point may hold each frame's points in turn without saying so."""
    rows, sample = len(positions), positions[:5000]
    if source.outline and len(source.outline.names) > 1 and rows % len(source.outline.names) == 0:
        return len(source.outline.names)
    counts = [count for count in range(1, min(len(sample) // 3, 600)) if rows % count == 0]
    changes = [np.nansum(abs(sample[count:] - sample[:-count])) / (len(sample) - count) for count in counts]
    if count := next((count for count, change in zip(counts, changes, strict=True) if change < changes[0] / 3), 0):
        source.warn(
            f"Each row is read as a frame of one point, but every {count} rows look like the points of one frame. "
            "If they are, pass skeleton (--skeleton), or add the columns frame and keypoint."
        )
    return 1


def repeats(ticks: np.ndarray) -> bool:
    """Whether a clock gives the same value to many rows."""
    known = ticks[~np.isnan(ticks)]
    return 0 < len(np.unique(known)) <= 0.75 * len(known)


def _one_spelling(names: Sequence[str]) -> list[str]:
    """Names that differ only in letter case, accents' encoding or a last full stop, as their commonest spelling."""
    usual: dict[str, str] = {}
    spelled = {
        name: usual.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        for name, _ in Counter(names).most_common()
    }
    return [spelled[name] for name in names]


def _count_frames(names: Sequence[str], axes: Sequence[str]) -> np.ndarray | None:
    """With no clock, a point's first row is in the first frame, and so on. None if some points have fewer rows."""
    counts: Counter[tuple[str, str]] = Counter()
    frames = []
    for key in zip(names, axes, strict=True):
        frames.append(counts[key])
        counts[key] += 1
    return np.array(frames) if len(set(counts.values())) == 1 else None


def _first_repeat(frames: np.ndarray, names: Sequence[str], axes: Sequence[str]) -> int | None:
    seen = set()
    for row, key in enumerate(zip(frames.tolist(), names, axes, strict=True)):
        if key in seen:
            return row
        seen.add(key)
    return None
