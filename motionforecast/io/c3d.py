"""C3D marker files, through ezc3d."""

import struct
from pathlib import Path

import numpy as np

from motionforecast.errors import InputError, missing_extra
from motionforecast.io.errors import check_limit, parsing
from motionforecast.io.source import Source
from motionforecast.motion import Motion

_BLOCK = 512
_INTEL, _DEC, _MIPS = 84, 85, 86
_NOT_MARKERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")


def read(source: Source) -> Motion:
    try:
        import ezc3d
    except ImportError:
        raise missing_extra("ezc3d", "c3d") from None
    with parsing("C3D"):
        _check_size(source.path)
        content = ezc3d.c3d(str(source.path))
        header, point = content["header"]["points"], content["parameters"]["POINT"]
        positions = content["data"]["points"][:3].T
        values = {name: list(entry["value"]) for name, entry in point.items() if "value" in entry}
    # Past 255 points, the names go on in LABELS2, LABELS3 and so on.
    labels = [label.strip() for more in ("", *range(2, 10)) for label in values.get(f"LABELS{more}", [])]
    labels += [""] * positions.shape[1]
    # Vicon stores a model's angles and forces as points too.
    computed = {str(label).strip() for group in _NOT_MARKERS for label in values.get(group, [])} - {""}
    markers = [index for index in range(positions.shape[1]) if labels[index] not in computed]
    return source.tracks(
        [labels[index] or f"joint_{index}" for index in markers],
        positions[:, markers],
        fps=float(f"{header['frame_rate']:.7g}") or None,
        units=next(iter(values.get("UNITS", [])), "").strip() or None,
        frame_numbers=header["first_frame"] + 1 + np.arange(len(positions)),
    )


def _check_size(path: Path) -> None:
    """ezc3d believes a header, and reads a file that is cut short without a word."""
    with path.open("rb") as file:
        header = file.read(_BLOCK)
        file.seek((header[0] - 1) * _BLOCK + 3)
        processor = file.read(1)[0]
    order = ">" if processor == _MIPS else "<"
    points, analogs, first, last, _, scale, start = struct.unpack_from(f"{order}5H4sH", header, 2)
    check_limit(points, "joints", path)
    is_float = scale[{_MIPS: 0, _DEC: 1}.get(processor, 3)] >= 0x80  # The sign of the scale.
    needed = (start - 1) * _BLOCK + (last - first + 1) * (4 * points + analogs) * (4 if is_float else 2)
    if (size := path.stat().st_size) < needed:
        raise InputError(f"The header describes {needed:,} bytes, but there are {size:,}. The file may be cut short.")
