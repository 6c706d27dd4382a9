"""The markers in C3D files (c3d.org), with Intel, DEC or MIPS numbers.

This is read here because ezc3d crashes or hangs on some damaged files, and reads one that is cut short without a word.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing.errors import check_limit, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source

_BLOCK = 512
_INTEL, _DEC, _MIPS = 84, 85, 86
_MAX_WORD = 65_535
# Vicon stores what its models compute as points too, and lists them under these parameters.
_NOT_MARKERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")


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


def recognises(source: Source) -> bool:
    return source.start is None and source.head[1:2] == b"P" and 0 < source.head[0] < 32


def read(source: Source) -> Motion:
    content = source.path.read_bytes()
    with parsing("C3D"):
        first_parameter = (content[0] - 1) * _BLOCK + 4
        data = _Bytes(content, content[first_parameter - 1])
        if data.processor not in (_INTEL, _DEC, _MIPS):
            raise ValueError(f"unknown processor type {data.processor}")
        points, analogs, first, last, _, _, _, block = data.words(2, 8).tolist()
        check_limit(points, "joints", source.path)
        scale, rate = float(data.floats(12, 1)[0]), float(data.floats(20, 1)[0])
        parameters = _parameters(data, first_parameter)
        if last == _MAX_WORD:
            first, last = _long_range(parameters, first, last)
        frames, width, start = last - first + 1, 4 * points + analogs, (block - 1) * _BLOCK
        check_limit(frames, "frames", source.path)
        if frames < 0 or start < first_parameter or not abs(scale) > 0:
            raise ValueError("the header contradicts itself")
        if len(content) < (needed := start + frames * width * (4 if scale < 0 else 2)):
            raise InputError(
                f"The header describes {needed:,} bytes, but there are {len(content):,}. It may be cut short."
            )
        values = data.floats(start, frames * width) if scale < 0 else data.words(start, frames * width, "i2")
        samples = values.reshape(frames, width)[:, : 4 * points].reshape(frames, points, 4).astype(float)
    # The fourth number is a residual, which is negative for a marker that was not seen.
    positions = np.where(samples[..., 3:] < 0, np.nan, samples[..., :3] * (1 if scale < 0 else scale))

    def texts(name: str) -> list[str]:
        return [value for value in parameters.get(f"POINT:{name}", []) if isinstance(value, str)]

    # Past 255 points, the names go on in LABELS2, LABELS3 and so on.
    labels = [label for more in ("", *range(2, 10)) for label in texts(f"LABELS{more}")] + [""] * points
    computed = {label for name in _NOT_MARKERS for label in texts(name) if label}
    markers = [point for point in range(points) if labels[point] not in computed]
    return source.tracks(
        [labels[point] or f"joint_{point}" for point in markers],
        positions[:, markers],
        fps=float(f"{rate:.7g}") or None,
        units="".join(texts("UNITS")[:1]) or None,
        frame_numbers=np.arange(first, last + 1),
    )


def _parameters(data: _Bytes, at: int) -> dict[str, list[Any]]:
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
    wanted = {group: name for group, name in groups.items() if name in ("POINT", "TRIAL")}
    return {f"{wanted[group]}:{name}": _values(data, at) for (group, name), at in found.items() if group in wanted}


def _values(data: _Bytes, at: int) -> list[Any]:
    kind, rank = data.content[at : at + 2]
    shape, start = list(data.content[at + 2 : at + 2 + rank]), at + 2 + rank
    count = math.prod(shape)
    if count > _MAX_WORD:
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


def _long_range(parameters: dict[str, list[Any]], first: int, last: int) -> tuple[int, int]:
    """The first and last frames of a recording too long for the header's 16 bits."""
    fields = [parameters.get(f"TRIAL:ACTUAL_{end}_FIELD", []) for end in ("START", "END")]
    if all(len(field) == 2 for field in fields):
        first, last = (int(low + (high << 16)) for low, high in fields)
    for name in ("POINT:LONG_FRAMES", "POINT:FRAMES"):
        last = max([last, *(first + int(count) - 1 for count in parameters.get(name, []) if count > _MAX_WORD)])
    return first, last


FORMAT = Format("C3D", recognises, read)
