"""What the readers raise, and the limits that they hold a file to."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from motionforecast._support.errors import InputError

LIMITS = {
    "joints": 2_000,
    "frames": 50_000_000,
    "levels of nesting": 256,
    "columns": 50_000,
    "cells in one sheet": 50_000_000,
    "values in one array": 500_000_000,
    "values in one file": 500_000_000,
}
RECORDING_SUFFIXES = {
    ".amc",
    ".bvh",
    ".c3d",
    ".h5",
    ".hdf5",
    ".mat",
    ".npy",
    ".npz",
    ".nwb",
    ".skeleton",
    ".slp",
    ".trc",
}
# Sound files that are named like a recording, by their first bytes.
_OTHER_FILES = {
    rb"version https://git-lfs": "This is Git LFS's pointer to the recording. Fetch the file with `git lfs pull`.",
    rb"\x1f\x8b|BZh|\xfd7zXZ|7z\xbc\xaf|Rar!": "This file is compressed. Unpack it first.",
    rb"# Created by Octave|Octave-1-": "This is Octave's own format. In Octave, save it with -v7.",
    rb"[\0-\x35]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}[A-Za-z]": "This is a MATLAB file of version 4. Save it with -v7.",
}


class NotARecording(InputError):
    """The file holds no motion at all, as opposed to damaged motion. A scan of a folder may skip it."""


class SeveralIndividuals(InputError):
    """The file holds several animals, people or trials. Each of `individuals` can be given to `load`."""

    def __init__(self, message: str, individuals: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.individuals = list(individuals)

    @classmethod
    def among(cls, names: Sequence[str]) -> Self:
        problem = f"There are {len(names)} individuals or trials ({listing(names)})"
        return cls(f"{problem}: choose one with individual (--individual).", names)


def listing(names: Sequence[str]) -> str:
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def malformed(path: Path, line: int, problem: str) -> InputError:
    return InputError(f"{path}, line {line}: {problem}")


def unrecognised(path: Path) -> InputError:
    """The error for content in no known format. The suffix tells only whether the file was meant to be a recording."""
    suffix = path.suffix.lower()
    if suffix in RECORDING_SUFFIXES and not path.name.startswith("._"):
        with path.open("rb") as file:
            head = file.read(64)
        if advice := next((advice for sign, advice in _OTHER_FILES.items() if re.match(sign, head, re.DOTALL)), None):
            return InputError(advice)
        return malformed(path, 1, f"This does not begin as a {suffix} file does. It may be damaged.")
    return NotARecording("This is not a recording in any format that can be read (docs/formats.md lists them).")


def check_limit(count: float, what: str, path: Path, line: int | None = None) -> None:
    if count > LIMITS[what]:
        problem = f"{count:,.0f} {what} are over the limit of {LIMITS[what]:,}."
        raise InputError(f"{path}: {problem}") if line is None else malformed(path, line, problem)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Make every InputError from the block name the file."""
    try:
        yield
    except InputError as error:
        if not str(error).startswith(str(path)):
            error.args = (f"{path}: {error}",)
        raise


@contextmanager
def parsing(kind: str, is_whole: bool = False) -> Iterator[None]:
    """Report any failure on a file as bad input. Other libraries raise almost anything.

    `is_whole` says that the container has opened, so that only a failure to read its bytes shows damage.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        if is_whole and not isinstance(error, OSError | RuntimeError):
            cause = f"{cause} is missing" if isinstance(error, KeyError) else cause
            raise InputError(f"This {kind} file opens, but has a layout that cannot be read ({cause}).") from error
        raise InputError(f"This {kind} file is damaged or cut short ({cause}).") from error
