"""NumPy files: our own NPZ layout, and other people's arrays. Nothing is ever unpickled."""

import json
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io.parsing import arrays
from motionforecast.io.parsing.errors import check_limit, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source

FORMAT_VERSION = 2
_OPTIONAL_ARRAYS = ("rotations", "confidence", "frame_numbers", "radius", "filled")
_SINCE_VERSION_2 = {"filled", "confidence_is_probability", "individuals"}


def recognises(source: Source) -> bool:
    return source.head.startswith((b"\x93NUMPY", b"PK\x03\x04"))


def write(motion: Motion, path: Path) -> None:
    _write_entries(_entries(motion), path)


def write_all(motions: Mapping[str, Motion], path: Path) -> None:
    """The entries of the first individual begin with `0/`, those of the second with `1/`, and so on."""
    content: dict[str, Any] = {"individuals": list(motions)}
    for index, motion in enumerate(motions.values()):
        content |= {f"{index}/{name}": value for name, value in _entries(motion).items()}
    _write_entries(content, path)


def _entries(motion: Motion) -> dict[str, Any]:
    content = {
        "positions": motion.positions,
        "joint_names": motion.skeleton.names,
        "parents": motion.skeleton.parents,
        "offsets": motion.skeleton.offsets,
        "rig": None if motion.rig is None else json.dumps(motion.rig),
        "confidence_is_probability": None if motion.confidence_is_probability else False,
        **{name: getattr(motion, name) for name in ("fps", "units", *_OPTIONAL_ARRAYS)},
    }
    return {name: value for name, value in content.items() if value is not None}


def _write_entries(content: dict[str, Any], path: Path) -> None:
    # The lowest version that has these entries, so that older releases open all that they can read whole.
    with path.open("wb") as file:
        np.savez(file, format_version=2 if content.keys() & _SINCE_VERSION_2 else 1, **content)


def read(source: Source) -> Motion:
    with parsing("NumPy"):
        content = source.once(_read_entries, source)
        found = {name: array for name, array in content.items() if array is not None}
        if "format_version" in found and ({"joint_names", "parents"} <= found.keys() or "individuals" in found):
            return _own(source, found)
    pickled = [name for name in content if name not in found]
    if pickled and not any(array.ndim > 1 for array in found.values()):
        raise InputError(f"'{pickled[0]}' holds pickled objects, which could run code. Save plain numbers instead.")
    return arrays.to_motion(source, found)


def _read_entries(source: Source) -> dict[str, np.ndarray | None]:
    with source.path.open("rb") as file:
        if file.read(2) != b"PK":
            return {"positions": _array(source, file, source.path.stat().st_size)}
        content = {}
        with zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                if member.filename.endswith(".npy"):
                    with archive.open(member) as stream:
                        content[member.filename[:-4]] = _array(source, stream, member.file_size)
        return content


def _array(source: Source, stream: IO[bytes], size: int) -> np.ndarray | None:
    """One array, or None if it is pickled. Its header is checked before any memory is set aside."""
    stream.seek(0)
    formats = np.lib.format
    read_header = (
        formats.read_array_header_1_0 if formats.read_magic(stream) == (1, 0) else formats.read_array_header_2_0
    )
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        return None
    check_limit(math.prod(shape) * max(1, dtype.itemsize // 8), "values in one array", source.path)
    if math.prod(shape) * dtype.itemsize > size - stream.tell():
        raise InputError(f"The file is too short for its array of shape {shape}. It may be cut short.")
    stream.seek(0)
    return formats.read_array(stream, allow_pickle=False)


def _own(source: Source, content: dict[str, np.ndarray]) -> Motion:
    if (version := content["format_version"].item()) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"The format_version is {version}, and this reads up to {FORMAT_VERSION}: update motionforecast."
        )
    if "individuals" in content:
        prefix = f"{source.choose(content['individuals'].tolist())}/"
        content = {name.removeprefix(prefix): array for name, array in content.items() if name.startswith(prefix)}
    check_limit(content["joint_names"].size, "joints", source.path)
    for name in ("positions", *_OPTIONAL_ARRAYS):
        if name in content and content[name].dtype.kind not in "fiub":
            raise InputError(f"'{name}' must hold numbers, not {content[name].dtype}.")
    return Motion(
        Skeleton(content["joint_names"].tolist(), content["parents"].tolist(), content.get("offsets")),
        content["positions"],
        fps=float(content["fps"]) if "fps" in content else None,
        units=str(content["units"]) if "units" in content else None,
        rig=dict(json.loads(str(content["rig"]))) if "rig" in content else None,
        confidence_is_probability=bool(content.get("confidence_is_probability", True)),
        **{name: content.get(name) for name in _OPTIONAL_ARRAYS},  # type: ignore[arg-type]
    )


FORMAT = Format("NumPy", recognises, read, is_general=True, suffixes=(".npz",), write=write, write_all=write_all)
