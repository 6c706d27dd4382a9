"""The bytes of a new C3D file of markers, with Intel floats."""

import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

BLOCK, INTEL, MAX_WORD = 512, 84, 65_535
_LISTED = 255  # A parameter's axis is counted in one byte.


def content(names: Sequence[str], positions: np.ndarray, fps: float, units: str, first: int) -> bytes:
    """A file of (frames, markers, 3) positions, whose first frame has the number `first`."""
    frames, last = len(positions), first + len(positions) - 1
    point: dict[str, Any] = {"USED": len(names), "FRAMES": min(frames, MAX_WORD), "DATA_START": 0}
    point |= {"SCALE": -1.0, "RATE": float(fps), "UNITS": units}
    for part, start in enumerate(range(0, len(names), _LISTED), 1):
        listed, number = list(names[start : start + _LISTED]), part if part > 1 else ""
        point |= {f"LABELS{number}": listed, f"DESCRIPTIONS{number}": [""] * len(listed)}
    groups = {"POINT": point, "ANALOG": {"USED": 0, "RATE": 0.0, "GEN_SCALE": 1.0}, "FORCE_PLATFORM": {"USED": 0}}
    if last >= MAX_WORD:
        point["LONG_FRAMES"] = float(frames)
        groups["TRIAL"] = {
            "ACTUAL_START_FIELD": divmod(first, 1 << 16)[::-1],
            "ACTUAL_END_FIELD": divmod(last, 1 << 16)[::-1],
        }
    blocks = math.ceil((len(_records(groups)) + 6) / BLOCK)
    point["DATA_START"] = 2 + blocks
    span = min(first, MAX_WORD), min(last, MAX_WORD)
    header = struct.pack("<BBHHHHHfHHf", 2, 0x50, len(names), 0, *span, 0, -1.0, 2 + blocks, 0, fps)
    parameters = bytes([1, 0x50, blocks, INTEL]) + _records(groups)
    return (
        header.ljust(BLOCK, b"\0")
        + _padded(parameters + bytes(2))
        + _padded(samples(positions).astype("<f4").tobytes())
    )


def samples(positions: np.ndarray) -> np.ndarray:
    """Each point with its residual: -1 if it is missing, and otherwise 0, which stands for a computed point."""
    missing = np.isnan(positions).any(-1, keepdims=True)
    return np.concatenate([np.where(missing, 0, positions), np.where(missing, -1, 0)], axis=-1)


def _padded(part: bytes) -> bytes:
    return part + bytes(-len(part) % BLOCK)


def _records(groups: dict[str, dict[str, Any]]) -> bytes:
    def record(name: str, group: int, body: bytes) -> bytes:
        """The last byte is the length of a description, which there is not."""
        return struct.pack("<bb", len(name), group) + name.encode() + struct.pack("<H", len(body) + 3) + body + b"\0"

    return b"".join(
        record(group, -number, b"") + b"".join(record(name, number, _value(value)) for name, value in members.items())
        for number, (group, members) in enumerate(groups.items(), 1)
    )


def _value(value: float | str | list[str] | tuple[int, ...]) -> bytes:
    """A parameter's type, shape and values."""
    if isinstance(value, str):
        return bytes([0xFF, 1, len(value.encode())]) + value.encode()
    if isinstance(value, list):
        width = max(1, *(len(text.encode()) for text in value))
        return bytes([0xFF, 2, width, len(value)]) + b"".join(text.encode().ljust(width) for text in value)
    if isinstance(value, tuple):
        return struct.pack(f"<BBB{len(value)}H", 2, 1, len(value), *value)
    return struct.pack("<BBf", 4, 0, value) if isinstance(value, float) else struct.pack("<BBH", 2, 0, value)
