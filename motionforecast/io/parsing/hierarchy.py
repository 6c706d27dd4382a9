"""The HIERARCHY part of a BVH file, from text and to text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from motionforecast.core.skeleton import Skeleton
from motionforecast.io.parsing.errors import check_limit
from motionforecast.io.parsing.text import Text

CHANNELS = [f"{axis}{kind}" for kind in ("position", "rotation", "scale") for axis in "XYZ"]
_START = re.compile(r"\s*(HIERARCHY(\s+ROOT\b.*|[\s,;]*$)|ROOT\s)", re.IGNORECASE)


@dataclass
class Joint:
    name: str
    parent: int
    is_end: bool
    offset: list[float] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    first_column: int = 0


class Words:
    """The header word by word, as exporters break its lines in many ways."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.row = next((row for row, line in enumerate(text.lines) if _START.match(line)), 0)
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


def read_roots(words: Words) -> Iterator[list[Joint]]:
    """Each ROOT's joints, in the file's order, up to the word MOTION."""
    text = words.text
    joints: list[Joint] = []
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
            joints.append(Joint(name, open_joints[-1] if current else -1, key == "END"))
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


def _channels(words: Words) -> list[str]:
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


def depth_first(skeleton: Skeleton) -> list[int]:
    order, waiting = [], [skeleton.root]
    while waiting:
        order.append(waiting.pop())
        waiting += [child for parent, child in reversed(skeleton.bones) if parent == order[-1]]
    return order


def root_text(skeleton: Skeleton, order: list[int], labels: list[str | None], channels: list[list[str]]) -> str:
    lines = []
    open_joints: list[int] = []

    def close_up_to(parent: int) -> None:
        while open_joints and open_joints[-1] != parent:
            open_joints.pop()
            lines.append("\t" * len(open_joints) + "}")

    for joint in order:
        close_up_to(skeleton.parents[joint])
        indent = "\t" * len(open_joints)
        title = "End Site" if labels[joint] is None else f"{'JOINT' if open_joints else 'ROOT'} {labels[joint]}"
        offset = (np.format_float_positional(value, 12, trim="0") for value in np.asarray(skeleton.offsets)[joint])
        lines += [indent + title, indent + "{", f"{indent}\tOFFSET {' '.join(offset)}"]
        if labels[joint] is not None or channels[joint]:
            lines.append(f"{indent}\tCHANNELS {' '.join([str(len(channels[joint])), *channels[joint]])}")
        open_joints.append(joint)
    close_up_to(-1)
    return "\n".join(lines) + "\n"
