"""Reading and writing recordings. docs/formats.md describes each format."""

from collections.abc import Iterable, Iterator, Mapping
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
from motionforecast.io.parsing.lost import without_lost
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
READER_VERSION = 3


def load(
    path: str | Path,
    fps: float | None = None,
    *,
    dims: int | None = None,
    individual: str | None = None,
    skeleton: Skeleton | str | Path | None = None,
    units: str | None = None,
    up: str | None = None,
    lost: str | Iterable[str] = (),
) -> Motion:
    """Read a recording in its own units, axes and joint names. The content tells the format.

    Args:
        path: A file, or a folder with a file for each frame (OpenPose, YOLO, G3D).
        fps: Frames a second. It replaces the file's rate, and does not resample.
        dims: 2 or 3, for bare numbers that could be either.
        individual: Which animal, person or trial, when the file holds several.
        skeleton: A Skeleton or a skeleton file. It gives the tree, and picks joints by name or names unnamed ones.
            For an AMASS clip, it is your SMPL model or its rest pose.
        units: The unit of length. It replaces the file's label, and does not rescale.
        up: The axis that points up, such as "z" or "-y". It replaces the format's convention, and turns nothing.
        lost: "zeros", "frozen" or "zeros,frozen": read as missing the points that are at exactly zero, or that keep
            repeating their last place.

    Returns:
        The recording, with NaN for a missing point. Points with a low confidence are left as they are.

    Raises:
        SeveralIndividuals: `individual` is needed.
        NotARecording: The file is something else, such as a picture.
        InputError: The file is damaged, or another option is needed.

    Example:
        >>> motionforecast.save(motionforecast.sample_recording("walk"), "walk.bvh")
        >>> motion = motionforecast.load("walk.bvh", units="mm")
        >>> motion.fps, motion.dims, motion.units
        (50.0, 3, 'mm')
    """
    source = Source(Path(path).expanduser(), dims, None if individual is None else str(individual), skeleton)
    return _read(source, fps, units, up, lost)


def load_all(
    path: str | Path,
    fps: float | None = None,
    *,
    dims: int | None = None,
    individual: str | None = None,
    skeleton: Skeleton | str | Path | None = None,
    units: str | None = None,
    up: str | None = None,
    lost: str | Iterable[str] = (),
) -> dict[str, Motion]:
    """Read every animal, person or trial of a file.

    Args:
        path: A file, or a folder with a file for each frame. The other arguments are those of `load`.
        fps: Frames a second. It replaces the file's rate, and does not resample.
        dims: 2 or 3, for bare numbers that could be either.
        individual: One animal or trial to read in place of all.
        skeleton: A Skeleton or a skeleton file, which holds for every individual.
        units: The unit of length. It replaces the file's label, and does not rescale.
        up: The axis that points up, such as "z" or "-y". It replaces the format's convention, and turns nothing.
        lost: "zeros", "frozen" or "zeros,frozen": the kinds of point to read as missing.

    Returns:
        The recordings by name. If there is only one, its name is "".

    Example:
        >>> mice = {name: motionforecast.sample_recording("mouse", seed=seed) for seed, name in enumerate("AB")}
        >>> motionforecast.save_all(mice, "mice.h5", format="deeplabcut")
        >>> list(motionforecast.load_all("mice.h5", fps=25))
        ['A', 'B']
    """

    def each(source: Source, name: str) -> Iterator[tuple[str, Motion]]:
        try:
            motion = _read(source, fps, units, up, lost)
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


def _read(source: Source, fps: float | None, units: str | None, up: str | None, lost: str | Iterable[str]) -> Motion:
    # Arithmetic on missing values is expected, and `finish` refuses whatever overflowed.
    with naming(source.path), np.errstate(all="ignore"):
        motion = without_lost(source, source.finish(detect.reader(source)(source)), lost)
    return replace(motion, fps=motion.fps if fps is None else fps, units=units or motion.units, up=up or motion.up)


def save(motion: Motion, path: str | Path, format: str | None = None) -> None:
    """Write a recording. An old file is replaced whole or not at all.

    A motion that came from a BVH, C3D, DeepLabCut or SLEAP file keeps that file's layout when written in its format.

    Args:
        motion: The recording.
        path: A name that ends in .bvh, .c3d, .csv, .glb, .h5, .npz or .trc.
        format: "deeplabcut" or "sleap", each for .csv or .h5. Without it, .csv is motionforecast's own table, and .h5
            is SLEAP's if the motion came from SLEAP or the name ends in .analysis.h5, and otherwise DeepLabCut's.

    Raises:
        InputError: The format cannot hold this motion, or does not go with the name.

    Example:
        >>> motionforecast.save(motionforecast.sample_recording("mouse"), "mouse.csv", format="deeplabcut")
        >>> motionforecast.load("mouse.csv").units
        'px'
    """
    save_all({"": motion}, path, format)


def save_all(motions: Mapping[str, Motion], path: str | Path, format: str | None = None) -> None:
    """Write several named animals or trials to one file. A single one is written as `save` writes it.

    Args:
        motions: The recordings by name, as `load_all` gives them.
        path: A name that ends in .bvh, .c3d, .csv, .h5, .npz or .trc.
        format: "deeplabcut" or "sleap", as for `save`.

    Raises:
        InputError: The format cannot hold these motions together, or does not go with the name.

    Example:
        >>> mice = {name: motionforecast.sample_recording("mouse", seed=seed) for seed, name in enumerate("AB")}
        >>> motionforecast.save_all(mice, "mice.analysis.h5")
        >>> motionforecast.load("mice.analysis.h5", individual="B").dims
        2
    """
    path, first = Path(path).expanduser(), next(iter(motions.values()), None)
    chosen = detect.writer(path, format, first)
    if first is None or not all(map(len, motions.values())):
        raise InputError(f"Cannot write {path}: the motion has no frames.")
    with naming(path), atomic_path(path) as temporary:
        if len(motions) == 1 and chosen.write:
            chosen.write(first, temporary)
        elif not chosen.write_all:
            raise InputError(f"{chosen.name} is written with one individual, not {len(motions)}. Write .csv or .npz.")
        elif len(motions) > 1 and not all(name.strip() for name in motions):
            raise InputError("Each of several individuals needs a name.")
        else:
            chosen.write_all(motions if len(motions) > 1 or chosen.option else {"": first}, temporary)
