"""NumPy files: our own NPZ layout, and other people's arrays."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io.parsing import arrays, numpy_files
from motionforecast.io.parsing.errors import check_limit, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.rigging.ground import vertical_axis

FORMAT_VERSION = 2
_OPTIONAL_ARRAYS = ("rotations", "confidence", "frame_numbers", "radius", "filled")
_SINCE_VERSION_2 = {"filled", "confidence_is_probability", "individuals"}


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
        "up": None if not motion.up or motion.up == "xyz"[vertical_axis(replace(motion, up=None))] else motion.up,
        **{name: getattr(motion, name) for name in ("fps", "units", "probability", *_OPTIONAL_ARRAYS)},
    }
    return {name: value for name, value in content.items() if value is not None}


def _write_entries(content: dict[str, Any], path: Path) -> None:
    # The lowest version that has these entries, so that older releases open all that they can read whole.
    with path.open("wb") as file:
        np.savez(file, format_version=2 if content.keys() & _SINCE_VERSION_2 else 1, **content)


def read(source: Source) -> Motion:
    found = source.numpy
    if "format_version" in found and ({"joint_names", "parents"} <= found.keys() or "individuals" in found):
        with parsing("NumPy"):
            return _own(source, found)
    return arrays.to_motion(source, found)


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
        probability=float(content["probability"]) if "probability" in content else None,
        up=str(content["up"]) if "up" in content else None,
        confidence_is_probability=bool(content.get("confidence_is_probability", True)),
        **{name: content.get(name) for name in _OPTIONAL_ARRAYS},  # type: ignore[arg-type]
    )


FORMAT = Format(
    "NumPy",
    lambda source: source.head.startswith(numpy_files.SIGNATURES),
    read,
    is_general=True,
    suffixes=(".npz",),
    write=write,
    write_all=write_all,
)
