"""Reading and writing recordings. docs/formats.md describes each format.

>>> motion = load("mouse.h5", fps=30, individual="mouse1")
>>> save(motion, "mouse.csv")
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast._support.files import atomic_path
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io import detect
from motionforecast.io.detect import find_recordings
from motionforecast.io.parsing.errors import NotARecording, SeveralIndividuals, naming
from motionforecast.io.parsing.source import Source

__all__ = [
    "READER_VERSION",
    "NotARecording",
    "SeveralIndividuals",
    "find_recordings",
    "load",
    "load_all",
    "save",
    "save_all",
]

# Raised whenever a reader gives other values for the same file, so that cached recordings are read again.
READER_VERSION = 2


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
        path: A file, or a folder with a file for each frame (OpenPose, G3D).
        fps: Frames a second. It replaces the file's rate, and does not resample.
        dims: 2 or 3, for bare numbers that could be either.
        individual: Which animal, person or trial, when the file holds several.
        skeleton: A Skeleton or a skeleton file. It gives the tree, and picks joints by name or names unnamed ones.
        units: The unit of length. It replaces the file's label, and does not rescale.

    Raises:
        SeveralIndividuals: `individual` is needed.
        NotARecording: The file is something else, such as a picture.
        InputError: The file is damaged, or another option is needed.
    """
    source = Source(Path(path).expanduser(), dims, None if individual is None else str(individual), skeleton)
    return _read(source, fps, units)


def load_all(
    path: str | Path,
    fps: float | None = None,
    *,
    dims: int | None = None,
    individual: str | None = None,
    skeleton: Skeleton | str | Path | None = None,
    units: str | None = None,
) -> dict[str, Motion]:
    """Every animal, person or trial of a file, by name. If there is only one, its name is "". See `load`.

    >>> for name, motion in load_all("mice.h5").items(): ...
    """

    def each(source: Source, name: str) -> Iterator[tuple[str, Motion]]:
        try:
            motion = _read(source, fps, units)
        except SeveralIndividuals as several:
            if source.individual in several.individuals:
                raise
            for inner in several.individuals:  # A trial may in turn hold several animals.
                yield from each(replace(source, individual=inner), inner)
        else:
            yield name, motion

    return dict(
        each(Source(Path(path).expanduser(), dims, None if individual is None else str(individual), skeleton), "")
    )


def _read(source: Source, fps: float | None, units: str | None) -> Motion:
    # Arithmetic on missing values is expected, and `finish` refuses whatever overflowed.
    with naming(source.path), np.errstate(all="ignore"):
        motion = source.finish(detect.reader(source)(source))
    return replace(motion, fps=motion.fps if fps is None else fps, units=units or motion.units)


def save(motion: Motion, path: str | Path) -> None:
    """Write a recording in the format that its suffix names. An old file is replaced whole or not at all."""
    save_all({"": motion}, path)


def save_all(motions: Mapping[str, Motion], path: str | Path) -> None:
    """Write several named animals or trials to one file. A single one is written as `save` writes it."""
    path = Path(path).expanduser()
    chosen = detect.writer(path)
    if not (motions and all(map(len, motions.values()))):
        raise InputError(f"Cannot write {path}: the motion has no frames.")
    with naming(path), atomic_path(path) as temporary:
        if len(motions) == 1 and chosen.write:
            chosen.write(next(iter(motions.values())), temporary)
        elif not chosen.write_all:
            raise InputError(f"{chosen.name} is written with one individual, not {len(motions)}. Write .csv or .npz.")
        elif not all(name.strip() for name in motions):
            raise InputError("Each of several individuals needs a name.")
        else:
            chosen.write_all(motions, temporary)
