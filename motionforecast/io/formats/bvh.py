"""Biovision hierarchies. A position channel stands in for that part of its joint's OFFSET.

Motion that came from a BVH file is written in that file's layout.
"""

import math
import re
import warnings
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io.parsing import hierarchy, rigs, writing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.hierarchy import CHANNELS
from motionforecast.io.parsing.source import Source, distinct

_SIGN = r"^[ \t]*(HIERARCHY[\s,;]+ROOT\b|ROOT\s[^{]{0,200}\{\s*OFFSET\b)"
_POSITION = CHANNELS[:3]
_ROTATION = ["Zrotation", "Xrotation", "Yrotation"]
_OWNED = "__"  # Between an individual's name and its joint's.
_BLOCK = 8192  # Frames posed at once: few enough to stay in the processor's cache.


def read(source: Source) -> Motion:
    text, words = source.text, hierarchy.Words(source.text)
    bodies = list(hierarchy.read_roots(words))
    if not bodies:
        raise text.error(words.row, "There is no ROOT before MOTION.")
    claimed = words.labelled("Frames")
    frames, claim_row = text.count(words.row, claimed, "frames"), words.row
    frame_time = words.labelled("Frame Time").replace(",", ".")
    if text.number(words.row, frame_time, "the frame time") < 0 or not frame_time.isascii():
        raise text.error(words.row, "The frame time must be a positive number of seconds.")
    rows = text[words.row + 1 :]
    width = sum(len(joint.channels) for body in bodies for joint in body)
    values = rows.numbers(width, rows.separator)
    if not len(rows):
        hint = " The file may be cut short." if frames > 0 else ""
        raise text.error(claim_row, f"The recording has no frames.{hint}")
    source.compare_count("frames", frames, len(rows))

    joints = bodies[source.choose(distinct([_owner(body) for body in bodies]))] if bodies[1:] else bodies[0]
    columns = [joint.first_column + index for joint in joints for index in range(len(joint.channels))]
    channels = [joint.channels for joint in joints]
    values = values if columns == list(range(width)) else values[:, columns]
    scales = [name.endswith("scale") for names in channels for name in names]
    if (scaled := (abs(values[:, scales] - 1) > 1e-4).any(axis=1)).any():
        raise rows.error(int(scaled.argmax()), "A scale channel is not 1. Export the file without scaling.")
    skeleton = Skeleton(
        tuple(distinct([joint.name for joint in joints])),
        tuple(joint.parent for joint in joints),
        np.array([joint.offset for joint in joints]),
    )
    rig = {
        "format": "bvh",
        "joints": list(skeleton.names),
        "labels": [None if joint.is_end else joint.name for joint in joints],
        "channels": channels,
        "frame_time": frame_time,
        "first_row": np.nan_to_num(values[0]).tolist(),
        "last_row": np.nan_to_num(values[-1]).tolist(),
    }
    positions, rotations = pose(skeleton, channels, values)
    return Motion(skeleton, positions, frame_rate(frame_time), rotations=rotations, rig=rig)


def _owner(body: list[hierarchy.Joint]) -> str:
    """An individual's name: its root's, or the one in front of all its joints' names, which is then taken off them."""
    owner = body[0].name.partition(_OWNED)[0]
    if not (owner and all(joint.name.startswith(owner + _OWNED) for joint in body)):
        return body[0].name
    for joint in body:
        joint.name = joint.name.removeprefix(owner + _OWNED)
    return owner


def frame_rate(frame_time: str) -> float | None:
    """Frames a second: a whole number where the frame time is that rate's, rounded (0.0083333 is 120)."""
    seconds = float(frame_time)
    if seconds < 1e-9:
        return None
    whole = max(1, round(1 / seconds))
    last_digit = 10.0 ** min(0, int(Decimal(frame_time).normalize().as_tuple().exponent))
    is_rounded = math.isclose(seconds, 1 / whole, rel_tol=1e-6, abs_tol=min(last_digit, seconds / 200))
    return float(whole) if is_rounded else 1 / seconds


def pose(skeleton: Skeleton, channels: list[list[str]], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions and rotation vectors that rows of channel values give."""
    offsets = np.asarray(skeleton.offsets)
    positions, rotations = (np.empty((len(values), len(skeleton), 3)) for _ in range(2))
    for start in range(0, len(values), _BLOCK):
        block = slice(start, start + _BLOCK)
        frames = len(values[block])
        columns = iter(np.ascontiguousarray(values[block].T))
        local, steps = [], {}
        for joint, names in enumerate(channels):
            own = {name: next(columns) for name in names}
            turns = [name for name in names if name.endswith("rotation")]
            local.append(rigs.from_euler(axes(turns), np.radians([own[name] for name in turns])))
            if any(name in own for name in CHANNELS[:3]):
                steps[joint] = np.array(
                    [own.get(name, np.full(frames, offsets[joint, axis])) for axis, name in enumerate(CHANNELS[:3])]
                ).T
        positions[block], rotations[block] = rigs.pose(skeleton, local, steps, frames)
    return positions, rotations


def axes(channels: list[str]) -> list[int]:
    return ["XYZ".index(name[0]) for name in channels]


def write_all(motions: Mapping[str, Motion], path: Path) -> None:
    """Each individual is a ROOT of its own. Importers find joints by name, so names that repeat get its name too."""
    fps = writing.common_rate(motions, "BVH")
    repeat = len(writing.all_joints(motions)) < sum(len(motion.skeleton) for motion in motions.values())
    owners = distinct([re.sub(r"[\s{};_]+", "_", name).strip("_") or "body" for name in motions])
    prefixes = [owner + _OWNED if repeat else "" for owner in owners]
    roots, tables = zip(*map(_body, motions.values(), prefixes), strict=True)
    rig = _own_rig(next(iter(motions.values())))
    frame_time = rig["frame_time"] if rig and frame_rate(rig["frame_time"]) == fps else f"{1 / fps:.10f}"
    size = min(np.ptp(motion.positions[0], axis=0).max() for motion in motions.values())
    decimals = 6 if size >= 1 or not size else 6 - int(np.floor(np.log10(size)))
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f"HIERARCHY\n{''.join(roots)}MOTION\nFrames: {len(tables[0])}\nFrame Time: {frame_time}\n")
        np.savetxt(file, np.round(np.hstack(tables), decimals) + 0.0, fmt=f"%.{decimals}f")


def _body(motion: Motion, prefix: str) -> tuple[str, np.ndarray]:
    """One individual's ROOT, as text, and its (frames, channels) values."""
    _check_complete(motion)
    rig = _own_rig(motion)
    before = _row_before(rig)
    reference = None
    if rig and motion.rotations is None:
        row = np.array([[value for joint in before.values() for value in joint.values()]])
        reference = pose(motion.skeleton, rig["channels"], row)[1][0]
    skeleton, local, steps = writing.rig_of(motion, reference)
    order = hierarchy.depth_first(skeleton)
    size = np.ptp(motion.positions[0], axis=0).max()
    slides = [abs(step - offset).max() for step, offset in zip(steps, np.asarray(skeleton.offsets), strict=True)]
    labels, channels = (rig["labels"], rig["channels"]) if rig else _layout(skeleton, np.array(slides) > 1e-5 * size)
    if stuck := [skeleton.names[j] for j in order if slides[j] > 0.01 * size and not set(channels[j]) & {*_POSITION}]:
        warnings.warn(f"The BVH hierarchy has no position channels to move {', '.join(stuck)}.", stacklevel=3)

    columns = [
        column for joint in order for column in _values(channels[joint], local[joint], steps[joint], before.get(joint))
    ]
    labels = [label and prefix + label for label in labels]
    return hierarchy.root_text(skeleton, order, labels, channels), np.transpose(columns)


def _check_complete(motion: Motion) -> None:
    missing = ~np.isfinite(motion.positions).all(-1)
    if motion.rotations is not None:
        missing |= ~np.isfinite(motion.rotations).all(-1)
    if missing.any():
        frame, joint = np.argwhere(missing)[0]
        raise InputError(
            f"BVH cannot hold missing values, and '{motion.skeleton.names[joint]}' is missing in frame {frame}. "
            "Write .csv, .trc or .npz instead."
        )
    if len(motion.cuts):
        warnings.warn(f"BVH cannot mark the {len(motion.cuts)} jumps in this motion's frame numbers.", stacklevel=4)


def _own_rig(motion: Motion) -> dict[str, Any]:
    """The layout of the BVH file that this motion came from, or nothing."""
    rig = motion.rig or {}
    fits = rig.get("format") == "bvh" and rig.get("joints") == list(motion.skeleton.names)
    return rig if fits and motion.skeleton.offsets is not None else {}


def _row_before(rig: dict[str, Any]) -> dict[int, dict[str, float]]:
    """Each joint's channel values that the first written row should lie near."""
    if not rig:
        return {}
    values = iter(rig["last_row" if rig.get("continues") else "first_row"])
    return {joint: {name: next(values) for name in names} for joint, names in enumerate(rig["channels"])}


def _layout(skeleton: Skeleton, slides: np.ndarray) -> tuple[list[str | None], list[list[str]]]:
    """Labels (None for an End Site) and channels for a new file. Only joints that need them get position channels."""
    labels: list[str | None] = []
    channels = []
    for joint, (name, parent) in enumerate(zip(skeleton.names, skeleton.parents, strict=True)):
        moves = parent < 0 or slides[joint]
        is_end = not moves and joint not in skeleton.parents and name == f"{skeleton.names[parent]}_End"
        labels.append(None if is_end else " ".join(re.sub(r"[{};]", "_", name).split()))
        channels.append([] if is_end else _POSITION + _ROTATION if moves else _ROTATION)
    return labels, channels


def _values(
    channels: list[str], rotation: np.ndarray, step: np.ndarray, before: dict[str, float] | None
) -> list[np.ndarray]:
    values = dict(zip(_POSITION, step.T, strict=True))
    if turns := [name for name in channels if name.endswith("rotation")]:
        previous = np.radians([before[name] if before else 0.0 for name in turns])
        values.update(zip(turns, np.degrees(rigs.to_euler(axes(turns), rotation, previous)), strict=True))
    return [values.get(name, np.ones(len(step))) for name in channels]


FORMAT = Format("BVH", lambda source: source.shows(_SIGN), read, suffixes=(".bvh",), write_all=write_all, up="y")
