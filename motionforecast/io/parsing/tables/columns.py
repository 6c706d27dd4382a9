"""Points from labelled columns, whether those come from a text table or a DeepLabCut frame."""

from collections.abc import Callable, Mapping
from itertools import compress
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion, Provenance
from motionforecast.io.parsing import zeros
from motionforecast.io.parsing.errors import NotARecording, listing
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.tables import bare, long_tables
from motionforecast.io.parsing.tables.bare import from_table as bare_points
from motionforecast.io.parsing.tables.titles import FIELDS, Label, label_levels, label_titles, without_unit

__all__ = ["FIELDS", "Label", "bare_points", "label_levels", "label_titles", "to_motion", "without_unit"]


def to_motion(
    source: Source,
    labels: Mapping[int, Label],
    values: np.ndarray,
    error: Callable[[str], InputError] = InputError,
    **fields: Any,
) -> Motion:
    """The Motion in `values`, which has a column for each of `labels`, in order. `error` places a header's faults."""
    kept = _believed(source, dict(enumerate(labels.values())), values)
    bodies: dict[str, dict[str, dict[str, int]]] = {}
    for column, label in kept.items():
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
    name, body = list(bodies.items())[source.choose(list(bodies), present)]
    fields.setdefault("provenance", Provenance(None, name, tuple(compress(bodies, present)) or (name,)))
    joints = {joint: own for joint, own in body.items() if own.keys() & {"x", "y", "z"}}
    axes = "xyz" if any("z" in own for own in joints.values()) else "xy"
    for joint, own in joints.items():
        if absent := [axis for axis in axes if axis not in own]:
            raise error(f"'{joint}' has no {absent[0]} column.")
    for field in ("confidence", "rawscore", "radius", "filled"):
        columns = np.array([own.get(field, -1) for own in joints.values()], dtype=int)
        if (columns >= 0).any():
            fields[field] = np.where(columns < 0, np.nan, values[:, columns])
    if (scores := fields.pop("rawscore", None)) is not None and not np.isnan(scores).all():
        fields |= {"confidence": scores, "confidence_is_probability": False}
    if len(units := {kept[own["x"]].unit for own in joints.values()}) == 1:
        fields["units"] = units.pop() or fields.get("units")
    columns = np.array([[own[axis] for axis in axes] for own in joints.values()], dtype=int).reshape(-1, len(axes))
    names, positions = list(joints), values[:, columns]
    if len(joints) == 1 and not fields.get("fps") and (count := long_tables.stacked(source, positions)) > 1:
        names, positions = list(source.names_for(count)), positions.reshape(-1, count, len(axes))
        per_point = {name: own for name, own in fields.items() if np.shape(own) == (len(values), 1)}
        fields |= {name: own.reshape(-1, count) for name, own in per_point.items()}
        fields |= {"frame_numbers": None}
    return source.tracks(names, zeros.points(source, positions, fields.get("confidence")), **fields)


def _believed(source: Source, labels: dict[int, Label], values: np.ndarray) -> dict[int, Label]:
    """The labels of positions, and of the scores that a title only hints at but whose values bear it out."""
    asked_for = set(source.outline.names if source.outline else ())
    others = [label.joint for label in labels.values() if not label.is_position and label.joint not in asked_for]
    kept = {column: label for column, label in labels.items() if label.is_position or label.joint in asked_for}
    if others := list(dict.fromkeys(others)):
        remedy = "To read them as joints, name them in a skeleton (--skeleton)."
        if not any(label.field == "x" for label in kept.values()):
            raise NotARecording(f"These columns seem to hold no positions: {listing(others)}. {remedy}")
        source.warn(f"These columns seem to hold no positions, and are left out: {listing(others)}. {remedy}")
    hinted = [column for column, label in kept.items() if label.hint and label.field == "confidence"]
    if hinted and not bare.are_scores(values[:, hinted]):
        return {column: label for column, label in kept.items() if column not in set(hinted)}
    if any(kept[column].hint == "v" for column in hinted) and all(label.field != "z" for label in kept.values()):
        source.warn("The columns called v are read as visibility. If they are speeds, give them another title.")
    return kept
