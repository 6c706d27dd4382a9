"""Acclaim motion (AMC) with its skeleton (ASF).

As in BVH, a joint lies at the start of the bone that it is named after, and a last bone's tip is `<bone>_End`.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry import quaternions
from motionforecast.io.parsing import rigs
from motionforecast.io.parsing.errors import NotARecording, check_limit
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source, distinct
from motionforecast.io.parsing.text import Text, to_number

_FREEDOMS = ("tx", "ty", "tz", "rx", "ry", "rz")
_ASF_SIGN = r"^[ \t]*:bonedata\b"
_AMC_SIGN = r"^[ \t]*(:(fully-specified|degrees|radians)\b|\d+[\s,;]+^[ \t]*root\s+[-+.\d])"


@dataclass
class _Bone:
    row: int
    name: str = ""
    parent: str | None = None
    freedoms: list[str] = field(default_factory=list)
    axis_order: str = "xyz"
    numbers: dict[str, np.ndarray] = field(default_factory=dict)


def read(source: Source) -> Motion:
    if source.shows(_ASF_SIGN):
        raise NotARecording("An ASF file holds only a skeleton. Give the AMC file beside it, which holds the motion.")
    text = source.text
    bones, degrees = _read_asf(Text.read(source.asf or _find_asf(source.path)))
    frame_numbers, channels, motion_degrees = _read_frames(text, bones, degrees)
    index = {key: joint for joint, key in enumerate(bones)}
    reaches = {
        key: bone.numbers.get("direction", np.zeros(3)) * bone.numbers.get("length", 0) for key, bone in bones.items()
    }
    inner = {bone.parent for bone in bones.values()}
    joints = [(bone.name, bone.parent) for bone in bones.values()]
    joints += [(f"{bone.name}_End", key) for key, bone in bones.items() if key not in inner]
    offsets = np.array([reaches[parent] if parent else bones["root"].numbers["position"] for _, parent in joints])
    parents = tuple(index[parent] if parent else -1 for _, parent in joints)
    skeleton = Skeleton(tuple(distinct([name for name, _ in joints])), parents, offsets)

    local, steps = [quaternions.IDENTITY] * len(joints), {}
    for joint, (key, bone) in enumerate(bones.items()):
        own = dict(zip(bone.freedoms, channels.get(key, []), strict=True))
        tilt = dict(zip("xyz", bone.numbers.get("axis", np.zeros(3))[:, None], strict=True))
        axes = _turn({axis: tilt[axis] for axis in bone.axis_order}, degrees)
        turn = _turn({name[1]: values for name, values in own.items() if name[0] == "r"}, motion_degrees)
        local[joint] = quaternions.multiply(quaternions.multiply(axes, turn), quaternions.inverse(axes))
        if any(name[0] == "t" for name in own):
            step = np.array([own.get(name, np.zeros(len(frame_numbers))) for name in _FREEDOMS[:3]]).T
            steps[joint] = offsets[joint] + (quaternions.rotate(axes, step) if bone.parent else step)
    positions, rotations = rigs.pose(skeleton, local, steps, len(frame_numbers))
    return Motion(skeleton, positions, rotations=rotations, frame_numbers=np.array(frame_numbers))


def _turn(angles: dict[str, np.ndarray], degrees: bool) -> np.ndarray:
    """Turns about fixed axes, in the order given."""
    values = np.array(list(angles.values())[::-1])
    return rigs.from_euler(["xyz".index(axis) for axis in reversed(angles)], np.radians(values) if degrees else values)


def _find_asf(path: Path) -> Path:
    """The ASF file beside `path` whose name begins its own (01.asf for 01_02.amc), or else the only one."""
    beside = [other for other in path.parent.iterdir() if other.suffix.lower() == ".asf" and other.name[0] != "."]
    named = [other for other in beside if path.stem.lower().startswith(other.stem.lower())]
    if named or len(beside) == 1:
        return max(named or beside, key=lambda other: len(other.stem))
    found = "several ASF files, none with its name," if beside else "no ASF file"
    raise InputError(f"An AMC file needs its skeleton, and there is {found} beside it: pass skeleton (--skeleton).")


def _side_files(path: Path) -> list[Path]:
    with suppress(InputError):
        return [_find_asf(path)] if path.suffix.lower() == ".amc" else []
    return []


def _statements(text: Text) -> list[tuple[int, str, list[str]]]:
    """Each line that is not a comment, as its row, its first word in lower case, and its other words."""
    lines = ((row, text.words(row)) for row in range(len(text)))
    return [(row, words[0].lower(), words[1:]) for row, words in lines if words and words[0][0] != "#"]


def _read_asf(text: Text) -> tuple[dict[str, _Bone], bool]:
    """The bones by their names in lower case, and whether angles are in degrees."""
    bone = _Bone(0, "root", numbers={"position": np.zeros(3)})
    bones, section, degrees = {"root": bone}, "", True
    for row, key, words in _statements(text):
        if key.startswith(":"):
            section, bone = key, bones["root"]
        elif section == ":units" and key == "angle":
            degrees = not "".join(words).lower().startswith("rad")
        elif section == ":bonedata" and key == "begin":
            bone = _Bone(row)
        elif section == ":bonedata" and key == "end":
            if not bone.name or bone.name.lower() in bones or not {"direction", "length"} <= bone.numbers.keys():
                raise text.error(bone.row, "A bone needs a name of its own, a direction and a length.")
            bones[bone.name.lower()] = bone
            check_limit(len(bones), "joints", text.path, text.line_numbers[row])
        elif section in (":root", ":bonedata"):
            _describe(bone, key, words, text, row)
        elif section == ":hierarchy" and key not in ("begin", "end"):
            for name in [key, *map(str.lower, words)]:
                if name not in bones:
                    raise text.error(row, f"There is no bone called '{name[:40]}'.")
            for child in map(str.lower, words):
                if child == "root" or bones[child].parent:
                    raise text.error(row, f"'{child}' cannot have a further parent.")
                bones[child].parent = key
    loose = [bone.name for key, bone in bones.items() if not bone.parent and key != "root"]
    if loose or len(bones) == 1:
        raise text.error(len(text), f"The :hierarchy leaves out {', '.join(loose) or 'every bone'}.")
    return bones, degrees


def _describe(bone: _Bone, key: str, words: list[str], text: Text, row: int) -> None:
    if key == "name":
        bone.name = "".join(words[:1])
    elif key in ("dof", "order"):
        bone.freedoms = [word.lower() for word in words]
        if len(set(bone.freedoms) & set(_FREEDOMS)) < len(words):
            raise text.error(row, f"The degrees of freedom must be among {', '.join(_FREEDOMS)}, each at most once.")
    elif key in ("axis", "orientation", "position", "direction", "length"):
        if key == "axis" and words and sorted(words[-1].lower()) == list("xyz"):
            bone.axis_order, words = words[-1].lower(), words[:-1]
            if not words:
                return
        if len(words) != (count := 1 if key == "length" else 3):
            raise text.error(row, f"The {key} needs {count} numbers, not {len(words)}.")
        values = np.array([text.number(row, word, "a number") for word in words])
        bone.numbers["axis" if key == "orientation" else key] = values


def _read_frames(text: Text, bones: dict[str, _Bone], degrees: bool) -> tuple[list[int], dict[str, np.ndarray], bool]:
    """The frame numbers, each moving bone's (freedoms, frames), and whether those are in degrees."""
    found = {key: Text(text.path, [], []) for key, bone in bones.items() if bone.freedoms}
    frame_numbers: list[int] = []

    def check_frame(row: int) -> None:
        if lacking := [key for key, rows in found.items() if len(rows) != len(frame_numbers)]:
            raise text.error(row, f"Frame {frame_numbers[-1]} needs one line for {lacking[0]}. It may be cut short.")

    for row, key, words in _statements(text):
        if key in (":degrees", ":radians"):
            degrees = key == ":degrees"
        elif not words and to_number(key) is not None:
            check_frame(row)
            frame_numbers.append(text.count(row, key, "frames"))
        elif frame_numbers and key in found:
            found[key].lines.append(" ".join(words) or "?")
            found[key].line_numbers.append(text.line_numbers[row])
        elif frame_numbers and (words or key not in bones):
            raise text.error(row, f"The ASF skeleton has no moving bone called '{key[:40]}'.")
    if not frame_numbers:
        raise text.error(len(text), "The file ends before its first frame.")
    check_frame(len(text))
    return frame_numbers, {key: rows.numbers(len(bones[key].freedoms), None).T for key, rows in found.items()}, degrees


FORMAT = Format("AMC", lambda source: source.shows(f"{_ASF_SIGN}|{_AMC_SIGN}"), read, side_files=_side_files, up="y")
