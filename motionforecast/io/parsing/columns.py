"""Points from labelled columns, whether those come from a text table, a DeepLabCut frame or named arrays."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing.source import Source

FIELDS = {
    **{field: field for field in ("x", "y", "z", "radius")},
    **dict.fromkeys(("likelihood", "score", "confidence", "conf", "visibility", "prob"), "confidence"),
}
_UNIT = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]|(.*[_.][xyz])_(mm|cm|m|px)", re.IGNORECASE)
_FIELD = "|".join(FIELDS)
# In order of trust: nose_x, x_nose, x1, and noseX or Xnose.
_STYLES = [
    re.compile(rf"(?P<joint>.+?)\s*[_.:/ -](?P<field>{_FIELD})", re.IGNORECASE),
    re.compile(rf"(?P<field>{_FIELD})[_.:/ -]\s*(?P<joint>.+)", re.IGNORECASE),
    re.compile(rf"(?P<field>{_FIELD})(?P<joint>\d*)", re.IGNORECASE),
    re.compile(rf"(?P<joint>.+?)(?P<field>{_FIELD})", re.IGNORECASE),
]


class Label(NamedTuple):
    joint: str
    field: str
    individual: str = ""


def without_unit(title: str) -> tuple[str, str | None]:
    """A title such as `nose_x (mm)`, as its name and its unit."""
    match = _UNIT.fullmatch(title)
    return (match[1] or match[3], match[2] or match[4]) if match else (title, None)


def label_titles(titles: Sequence[str]) -> dict[int, Label]:
    """The columns that belong to points, under whichever style of title finds the most points."""
    names = [without_unit(title[:500])[0] for title in titles]
    readings = []
    for style in _STYLES:
        matches = {column: match for column, name in enumerate(names) if (match := style.fullmatch(name))}
        labels = {
            column: Label(match["joint"] or "point", FIELDS[match["field"].lower()])
            for column, match in matches.items()
        }
        found = {label[:2] for label in labels.values()}
        readings.append((sum(field == "x" and (joint, "y") in found for joint, field in found), labels))
    points, labels = max(readings, key=lambda reading: reading[0])
    return labels if points else {}


def label_levels(joints: Sequence[str], fields: Sequence[str], individuals: Sequence[str] | None) -> dict[int, Label]:
    """The columns of a header with several levels, as DeepLabCut writes."""
    return {
        column: Label(joint, FIELDS[field.lower()], individuals[column] if individuals else "")
        for column, (joint, field) in enumerate(zip(joints, fields, strict=False))
        if field.lower() in FIELDS
    }


def to_motion(
    source: Source,
    labels: dict[int, Label],
    values: np.ndarray,
    error: Callable[[str], InputError] = InputError,
    **fields: Any,
) -> Motion:
    """The Motion in `values`, which has a column for each of `labels`, in order. `error` places a header's faults."""
    bodies: dict[str, dict[str, dict[str, int]]] = {}
    for column, label in enumerate(labels.values()):
        own = bodies.setdefault(label.individual, {}).setdefault(label.joint, {})
        if own.setdefault(label.field, column) != column:
            raise error(f"There are two {label.field} columns for '{label.joint}'.")
    if not bodies:
        raise error("No columns hold x and y coordinates.")
    # DeepLabCut files the arena's landmarks under an individual called "single".
    present = [
        name.lower() != "single" and not np.isnan(values[:, [own["x"] for own in body.values() if "x" in own]]).all()
        for name, body in bodies.items()
    ]
    body = list(bodies.values())[source.choose(list(bodies), present)]
    joints = {joint: own for joint, own in body.items() if own.keys() & {"x", "y", "z"}}
    axes = "xyz" if any("z" in own for own in joints.values()) else "xy"
    for joint, own in joints.items():
        if absent := [axis for axis in axes if axis not in own]:
            raise error(f"'{joint}' has no {absent[0]} column.")
    for field in ("confidence", "radius"):
        if any(field in own for own in joints.values()):
            columns = np.array([own.get(field, -1) for own in joints.values()])
            fields[field] = np.where(columns < 0, np.nan, values[:, columns])
    columns = np.array([[own[axis] for axis in axes] for own in joints.values()], dtype=int)
    return source.tracks(list(joints), values[:, columns], **fields)


def bare_points(source: Source, values: np.ndarray) -> Motion:
    """The Motion in a table without titles: each joint's coordinates in turn, perhaps after a count of the frames."""
    frames, width = values.shape
    counted = frames > 2 and values[0, 0] in (0, 1) and (np.diff(values[:, 0]) == 1).all()
    layouts = [
        (dims, skip)
        for dims in ((source.dims,) if source.dims else (2, 3))
        for skip in ((0, 1) if counted else (0,))
        if width > skip and (width - skip) % dims == 0
        if not source.outline or width - skip == dims * len(source.outline.names)
    ]
    if not layouts:
        joints = f"the skeleton's {len(source.outline.names)} joints" if source.outline else "whole joints"
        space = f"{source.dims}D" if source.dims else "2D or 3D"
        raise InputError(f"{width} columns are not {joints} in {space}. Add a header with titles such as nose_x.")
    if len(layouts) > 1:
        readings = " or ".join(
            f"{'a frame number and ' * skip}{(width - skip) // d} joints in {d}D" for d, skip in layouts
        )
        raise InputError(f"{width} columns could be {readings}: pass dims (--dims 2 or --dims 3).")
    dims, skip = layouts[0]
    frame_numbers = values[:, 0].astype(int) if skip else None
    return source.tracks(None, values[:, skip:].reshape(frames, -1, dims), frame_numbers=frame_numbers)
