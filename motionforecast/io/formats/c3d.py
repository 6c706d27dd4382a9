"""The markers, or else the segments, in C3D files (c3d.org), with Intel, DEC or MIPS numbers.

This is read here because ezc3d crashes or hangs on some damaged files, and reads one that is cut short without a word.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion, Provenance
from motionforecast.io.parsing import c3d_writing, writing, zeros
from motionforecast.io.parsing.c3d_writing import BLOCK, INTEL, MAX_WORD
from motionforecast.io.parsing.errors import NotARecording, check_limit, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source, distinct

_DEC, _MIPS = 85, 86
# Vicon stores what its models compute as points too, and lists them under these parameters.
_NOT_MARKERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
_MAX_LABEL = 120  # So that 255 of them fit a record whose length some programs read as signed.
_Parameters = dict[str, list[Any]]


@dataclass(frozen=True)
class _Bytes:
    content: bytes
    processor: int

    def words(self, start: int, count: int, kind: str = "u2") -> np.ndarray:
        return np.frombuffer(self.content, (">" if self.processor == _MIPS else "<") + kind, count, start)

    def floats(self, start: int, count: int) -> np.ndarray:
        if self.processor != _DEC:
            return self.words(start, count, "f4")
        # A DEC number is an IEEE one with its halves exchanged and an exponent that is 2 higher.
        return self.words(start, 2 * count).reshape(-1, 2)[:, ::-1].copy().view("<f4").ravel() / 4

    def encoded(self, values: np.ndarray, is_float: bool) -> np.ndarray:
        """The numbers as this file stores them."""
        order = ">" if self.processor == _MIPS else "<"
        if not is_float or self.processor != _DEC:
            return values.astype(order + "f4") if is_float else values.round().astype(order + "i2")
        return (4 * values).astype("<f4").view("<u2").reshape(-1, 2)[:, ::-1].copy().view("<f4").reshape(values.shape)


@dataclass(frozen=True)
class _Stored:
    """Where a file has its points. Each frame is `width` numbers, and a negative `scale` means that they are floats."""

    data: _Bytes
    start: int
    frames: int
    width: int
    scale: float
    labels: list[str]

    def positions(self) -> np.ndarray:
        count, points = self.frames * self.width, len(self.labels)
        values = self.data.floats(self.start, count) if self.scale < 0 else self.data.words(self.start, count, "i2")
        samples = values.reshape(self.frames, self.width)[:, : 4 * points].reshape(self.frames, points, 4).astype(float)
        # The fourth number is a residual, which is negative for a marker that was not seen.
        return np.where(samples[..., 3:] < 0, np.nan, samples[..., :3] * (1 if self.scale < 0 else self.scale))

    def updated(self, names: list[str], positions: np.ndarray) -> bytes | None:
        """The file with new values for the points that changed, or None if it cannot hold them."""
        labels, is_float = distinct(self.labels), self.scale < 0
        if len(positions) != self.frames or not set(names) <= set(labels):
            return None
        points = np.array([labels.index(name) for name in names])
        before = self.positions()[:, points]
        frames, changed = np.nonzero(((before != positions) & ~(np.isnan(before) & np.isnan(positions))).any(-1))
        samples = c3d_writing.samples(positions[frames, changed] / (1 if is_float else self.scale))
        if not is_float and (abs(samples) > 32_767).any():
            return None
        content, numbers = bytearray(self.data.content), self.data.encoded(samples, is_float)
        table = np.frombuffer(content, numbers.dtype, self.frames * self.width, self.start).reshape(self.frames, -1)
        table[frames[:, None], 4 * points[changed, None] + np.arange(4)] = numbers
        return bytes(content)


def recognises(source: Source) -> bool:
    return source.start is None and source.head[1:2] == b"P" and 0 < source.head[0] < 32


def read(source: Source) -> Motion:
    content, known = source.path.read_bytes(), None
    with parsing("C3D"):
        first_parameter = (content[0] - 1) * BLOCK + 4
        data = _Bytes(content, content[first_parameter - 1])
        if data.processor not in (INTEL, _DEC, _MIPS):
            raise ValueError(f"unknown processor type {data.processor}")
        parameters = _parameters(data, first_parameter)
        points, analogs, first, last, _, _, _, block = data.words(2, 8).tolist()
        segments = _number(parameters, "ROTATION:USED")
        check_limit(max(points, segments), "joints", source.path)
        scale, rate = float(data.floats(12, 1)[0]), float(data.floats(20, 1)[0])
        first, frames = _frame_range(parameters, first, last)
        check_limit(frames, "frames", source.path)
        start, segments_start = (block - 1) * BLOCK, (_number(parameters, "ROTATION:DATA_START") - 1) * BLOCK
        if segments and not points:
            ratio = max(1, _number(parameters, "ROTATION:RATIO"))
            names, positions = _segments(source, data, parameters, segments_start, frames * ratio)
            rate = (rate * ratio) or float(_number(parameters, "ROTATION:RATE"))
        else:
            if start < first_parameter or not abs(scale) > 0:
                raise ValueError("the header contradicts itself")
            if not points:
                raise NotARecording("This C3D file holds no markers, only analog data such as forces.")
            if segments:
                source.warn(f"The markers are read, and the {segments} segments beside them are left out.")
            end = segments_start if segments and segments_start > start else len(content)
            width, is_float = 4 * points + analogs, scale < 0
            frames = _count_frames(
                source, memoryview(content)[start:end], width * (4 if is_float else 2), frames, last == MAX_WORD
            )
            known = _Stored(data, start, frames, width, scale, _labels(parameters, "POINT", points))
            computed = {label for name in _NOT_MARKERS for label in _texts(parameters, f"POINT:{name}") if label}
            kept = [point for point, label in enumerate(known.labels) if label not in computed]
            names = [known.labels[point] for point in kept]
            positions = zeros.markers(source, names, known.positions()[:, kept])
    fps, units = float(f"{rate:.7g}") or None, "".join(_texts(parameters, "POINT:UNITS")[:1]) or None
    details = {"stored": known, "header": (fps, units, first)} if known else {}
    numbers, provenance = first + np.arange(len(positions)), Provenance("c3d", details=details)
    return source.tracks(names, positions, fps=fps, units=units, frame_numbers=numbers, provenance=provenance)


def _segments(
    source: Source, data: _Bytes, parameters: _Parameters, start: int, frames: int
) -> tuple[list[str], np.ndarray]:
    """The origins of Theia3D's segments. Each is a 4 x 4 matrix, column by column, and then its reliability."""
    if start < BLOCK:
        raise ValueError("the segments have no start")
    labels = _labels(parameters, "ROTATION", _number(parameters, "ROTATION:USED"))
    frames = _count_frames(source, memoryview(data.content)[start:], 4 * 17 * len(labels), frames)
    samples = data.floats(start, frames * 17 * len(labels)).reshape(frames, len(labels), 17).astype(float)
    kept = [at for at, label in enumerate(labels) if not label.lower().startswith("worldbody")]  # The room itself.
    positions = np.where(samples[..., 16:] < 0, np.nan, samples[..., 12:15])[:, kept]
    names = [labels[at] for at in kept]
    return names, zeros.markers(source, names, positions)


def _frame_range(parameters: _Parameters, first: int, last: int) -> tuple[int, int]:
    """The first frame's number and the count of frames. The header's 16 bits stop, or start again, at 65,535."""
    count = (last - first + 1) % (MAX_WORD + 1)
    fields = [parameters.get(f"TRIAL:ACTUAL_{end}_FIELD", []) for end in ("START", "END")]
    if all(len(field) == 2 for field in fields):
        start, end = (int(low + (high << 16)) for low, high in fields)
        if end >= start and (last == MAX_WORD or (end - start + 1) % (MAX_WORD + 1) == count):
            first, count = start, end - start + 1
    if last == MAX_WORD:
        count = max(count, _number(parameters, "POINT:LONG_FRAMES"), _number(parameters, "POINT:FRAMES"))
    return first, count


def _count_frames(source: Source, body: memoryview, size: int, claimed: int, may_go_on: bool = False) -> int:
    """The frames of `size` bytes that the data hold. Zeros, or now and then other bytes, pad them to a whole block."""
    room, is_padded = len(body) // size, not len(body) % BLOCK
    used = math.ceil(len(bytes(body).rstrip(b"\0")) / size)
    if used < claimed and not (is_padded and len(body) - used * size < BLOCK):
        used = claimed  # These zeros are too many for padding, so they are frames in which nothing was seen.
    beyond = len(body) - claimed * size
    if beyond < 0 and (not room or (len(body) % size and not is_padded)):
        raise InputError(
            f"The header announces {claimed} frames, but the data end in frame {room + 1}. It may be cut short."
        )
    if used > claimed and beyond > 0 and not may_go_on:
        if beyond < BLOCK and is_padded and used * size >= len(body):
            return claimed
        if used > room:
            source.warn(f"The {beyond:,} bytes after the last of the {claimed} frames are left out.")
            return claimed
    source.compare_count("frames", claimed, min(used, room))
    return min(used, room)


def _labels(parameters: _Parameters, group: str, count: int) -> list[str]:
    # Past 255 points, the names go on in LABELS2, LABELS3 and so on.
    labels = [label for more in ("", *range(2, 10)) for label in _texts(parameters, f"{group}:LABELS{more}")]
    return [label or f"joint_{point}" for point, label in enumerate((labels + [""] * count)[:count])]


def _texts(parameters: _Parameters, name: str) -> list[str]:
    return [value for value in parameters.get(name, []) if isinstance(value, str)]


def _number(parameters: _Parameters, name: str) -> int:
    return next((int(value) for value in parameters.get(name, []) if not isinstance(value, str)), 0)


def _parameters(data: _Bytes, at: int) -> _Parameters:
    """Every parameter's values, by a name such as POINT:LABELS."""
    groups, found = {}, {}
    while length := abs(int(data.words(at, 1, "i1")[0])):
        group = int(data.words(at + 1, 1, "i1")[0])
        name = data.content[at + 2 : at + 2 + length].decode("latin-1").upper()
        at += 2 + length
        if group < 0:
            groups[-group] = name
        elif group:
            found[group, name] = at + 2
        if not (group and (step := int(data.words(at, 1)[0]))):
            break
        at += step
    wanted = {group: name for group, name in groups.items() if name in ("POINT", "TRIAL", "ROTATION")}
    return {f"{wanted[group]}:{name}": _values(data, at) for (group, name), at in found.items() if group in wanted}


def _values(data: _Bytes, at: int) -> list[Any]:
    kind, rank = data.content[at : at + 2]
    shape, start = list(data.content[at + 2 : at + 2 + rank]), at + 2 + rank
    count = math.prod(shape)
    if count > MAX_WORD:
        raise ValueError("a parameter is larger than its record can be")
    if kind != 0xFF:
        return (data.floats(start, count) if kind == 4 else data.words(start, count, f"u{kind}")).tolist()
    size = max([1, *shape[:1]])
    return [_text(data.content[begin : begin + size]) for begin in range(start, start + count, size)]


def _text(content: bytes) -> str:
    try:
        return content.decode().strip(" \0")
    except UnicodeDecodeError:
        return content.decode("latin-1").strip(" \0")


def write_all(motions: Mapping[str, Motion], path: Path) -> None:
    """Markers that came from a C3D file go back into a copy of it, so that its forces and events are kept."""
    motions, numbers = writing.on_every_frame(motions, "C3D")
    motion, fps = next(iter(motions.values())), writing.common_rate(motions, "C3D")
    names, positions = writing.markers(motions, "C3D")
    details, content = writing.details(motion, "c3d"), None
    if details and motion.frame_numbers is not None:
        if details["header"] == (fps, motion.units, numbers[0]):
            own = list(motion.skeleton.names) if len(motions) == 1 else names
            content = details["stored"].updated(own, positions)
        if content is None and details["stored"].width > 4 * len(details["stored"].labels):
            warnings.warn("The markers no longer fit their C3D file, so its analog data are left out.", stacklevel=3)
    if content is None:
        if long := [name for name in (*names, motion.units or "") if len(name.encode()) > _MAX_LABEL]:
            raise InputError(f"A name in a C3D file may have {_MAX_LABEL} bytes, and '{long[0][:40]}...' has more.")
        if len(names) * max(len(name.encode()) for name in names) > 120_000:
            raise InputError("The names are too long in all for a C3D file. Write .trc instead.")
        first = int(numbers[0]) if 0 < numbers[0] < 2**31 and motion.frame_step == 1 else 1
        content = c3d_writing.content(names, positions, fps, motion.units or "", first)
    path.write_bytes(content)


FORMAT = Format("C3D", recognises, read, suffixes=(".c3d",), write_all=write_all)
