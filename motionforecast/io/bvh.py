"""Reading Biovision hierarchies. A position channel stands in for that part of its joint's OFFSET."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io import rigs
from motionforecast.io.detect import BVH_START
from motionforecast.io.errors import check_limit
from motionforecast.io.source import Source, distinct
from motionforecast.io.text import Text

CHANNELS = [f"{axis}{kind}" for kind in ("position", "rotation", "scale") for axis in "XYZ"]
_BLOCK = 8192  # Frames posed at once: few enough to stay in the processor's cache.


@dataclass
class _Joint:
    name: str
    parent: int
    is_end: bool
    offset: list[float] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    first_column: int = 0


class _Words:
    """The header word by word, as exporters break its lines in many ways."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.row = next((row for row, line in enumerate(text.lines) if BVH_START.match(line)), 0)
        self.rest = self._split(self.row)

    def _split(self, row: int) -> list[str]:
        return re.findall(r"[{}]|[^{} ]+", " ".join(self.text.words(row)))[::-1]

    def take(self, expected: str) -> str:
        while not self.rest:
            self.row += 1
            if self.row == len(self.text):
                raise self.text.error(self.row, f"The file ends where {expected} should follow. It may be cut short.")
            self.rest = [] if self.text.lines[self.row].lstrip().startswith(("#", "//")) else self._split(self.row)
        return self.rest.pop()

    def name(self) -> str:
        """The words up to the end of the line or an opening brace, which is taken too."""
        words = []
        while self.rest and self.rest[-1] != "{":
            words.append(self.rest.pop())
        if (word := self.take("{")) != "{":
            raise self.text.error(self.row, f"Expected {{, not '{word[:40]}'.")
        return " ".join(words)

    def number(self, what: str) -> float:
        word = self.take(what)
        return self.text.number(self.row, word, what)

    def labelled(self, label: str) -> str:
        """The value after a label such as `Frame Time:`, wherever its spaces are."""
        key, seen = label.replace(" ", "").lower(), ""
        while not (value := seen[len(key) :].lstrip(":")):
            seen += self.take(f"'{label}:'")
            if not key.startswith(seen[: len(key)].lower()):
                raise self.text.error(self.row, f"Expected '{label}:', not '{seen[:40]}'.")
        return value


def read(source: Source) -> Motion:
    text, words = source.text, _Words(source.text)
    bodies = list(_hierarchies(words))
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
    if len(rows) != frames:
        problem = f"Line {text.line_numbers[claim_row]} announces {frames} frames, but there are {len(rows)}."
        cause = " The file may be cut short." if len(rows) < frames else ""
        raise text.error(words.row + 1 + min(frames, len(rows)), problem + cause)
    if not frames:
        raise text.error(claim_row, "The recording has no frames.")

    joints = bodies[source.choose(distinct([body[0].name for body in bodies]))] if bodies[1:] else bodies[0]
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
                )
        positions[block], rotations[block] = rigs.pose(skeleton, local, steps, frames)
    return positions, rotations


def axes(channels: list[str]) -> list[int]:
    return ["XYZ".index(name[0]) for name in channels]


def _hierarchies(words: _Words) -> Iterator[list[_Joint]]:
    """Each ROOT's joints, in the file's order, up to the word MOTION."""
    text = words.text
    joints: list[_Joint] = []
    open_joints: list[int] = []
    count = column = 0
    while True:
        word = words.take("}" if open_joints else "MOTION")
        key = word.upper()
        current = joints[open_joints[-1]] if open_joints else None
        if key == "MOTION" and not current:
            return
        if key in (("JOINT", "END") if current else ("ROOT",)) and not (current and current.is_end):
            count += 1
            check_limit(count, "joints", text.path, text.line_numbers[words.row])
            check_limit(len(open_joints) + 1, "levels of nesting", text.path, text.line_numbers[words.row])
            name = words.name() or f"joint_{len(joints)}"
            name = f"{current.name}_End" if current and key == "END" else name
            joints.append(_Joint(name, open_joints[-1] if current else -1, key == "END"))
            open_joints.append(len(joints) - 1)
        elif key == "OFFSET" and current and not current.offset:
            current.offset = [words.number("an OFFSET's three numbers") for _ in range(3)]
        elif key == "CHANNELS" and current and not current.channels:
            current.channels, current.first_column = _channels(words), column
            column += len(current.channels)
        elif key == "}" and current:
            if not current.offset:
                raise text.error(words.row, f"'{current.name}' has no OFFSET.")
            open_joints.pop()
            if not open_joints:
                yield joints
                joints = []
        elif key != "HIERARCHY" or current:
            expected = "OFFSET, CHANNELS, JOINT, End Site or }" if current else "ROOT or MOTION"
            raise text.error(words.row, f"Expected {expected}, not '{word[:40]}'.")


def _channels(words: _Words) -> list[str]:
    count = words.number("the number of channels")
    if count not in range(len(CHANNELS) + 1):
        raise words.text.error(words.row, f"A joint has 0 to {len(CHANNELS)} channels, not {count:g}.")
    channels: list[str] = []
    for _ in range(int(count)):
        word = words.take("a channel's name")
        if word.capitalize() not in CHANNELS or word.capitalize() in channels:
            raise words.text.error(words.row, f"Expected a further channel, such as Zrotation, not '{word[:40]}'.")
        channels.append(word.capitalize())
    return channels
