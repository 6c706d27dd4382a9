"""Reading and writing recordings. docs/formats.md describes each format.

>>> motion = load("mouse.h5", fps=30, individual="mouse1")
>>> save(motion, "mouse.csv")
"""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast._support.files import atomic_path
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io import detect
from motionforecast.io.errors import NotARecording, SeveralIndividuals, naming
from motionforecast.io.source import Source

__all__ = ["NotARecording", "SeveralIndividuals", "load", "save"]

_WRITERS = {".bvh": "bvh_writer", ".csv": "table_writer", ".npz": "npz", ".trc": "trc"}


def load(
    path: str | Path,
    fps: float | None = None,
    *,
    dims: int | None = None,
    individual: str | None = None,
    skeleton: Skeleton | str | Path | None = None,
    units: str | None = None,
) -> Motion:
    """Read a recording in its own units, axes and joint names. The content tells the format.

    Args:
        path: A file, or a folder of G3D frames.
        fps: Frames a second. It replaces the file's rate, and does not resample.
        dims: 2 or 3, for bare numbers that could be either.
        individual: Which animal or person, when the file holds several.
        skeleton: A Skeleton or a skeleton file. It gives the tree, and picks joints by name or names unnamed ones.
        units: The unit of length. It replaces the file's label, and does not rescale.

    Raises:
        SeveralIndividuals: `individual` is needed.
        NotARecording: The file is something else, such as a picture.
        InputError: The file is damaged, or another option is needed.
    """
    source = Source(Path(path).expanduser(), dims, None if individual is None else str(individual), skeleton)
    # Arithmetic on missing values is expected, and `finish` refuses whatever overflowed.
    with naming(source.path), np.errstate(all="ignore"):
        reader = detect.reader(source)
        if source.asf and reader != "amc":
            raise InputError("An ASF skeleton belongs with an AMC file, and this is not one.")
        motion = source.finish(import_module(f"{__name__}.{reader}").read(source))
    return replace(motion, fps=motion.fps if fps is None else fps, units=units or motion.units)


def save(motion: Motion, path: str | Path) -> None:
    """Write a recording as .bvh, .csv, .npz or .trc, by the suffix. An old file is replaced whole or not at all."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot write {path}: the name must end in one of {', '.join(_WRITERS)}.")
    if not len(motion):
        raise InputError(f"Cannot write {path}: the motion has no frames.")
    with naming(path), atomic_path(path) as temporary:
        import_module(f"{__name__}.{_WRITERS[path.suffix.lower()]}").write(motion, temporary)
