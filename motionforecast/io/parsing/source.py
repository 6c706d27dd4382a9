"""A file that is being read, with what the caller said about it."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from motionforecast._support.errors import InputError, unknown
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io.parsing import bodies, hdf5, mat_variables, numpy_files
from motionforecast.io.parsing.errors import SeveralIndividuals, check_limit, parsing
from motionforecast.io.parsing.skeletons import Outline, read_outline
from motionforecast.io.parsing.text import Text, wide_encoding
from motionforecast.skeletons.pose_estimators import KNOWN, bones_for

_Result = TypeVar("_Result")
_HEAD_BYTES = 65_536
_CONTAINERS = (hdf5.SIGNATURE, b"MATLAB", *numpy_files.SIGNATURES, b"%PDF")
_PER_POINT = ("confidence", "radius", "filled")
# Sets of points that begin with a built-in skeleton's, and go on with feet, hands or the face.
_WHOLE_BODIES = {KNOWN["coco"].names: (23, 26, 133, 136), KNOWN["mediapipe"].names: (75, 543, 553)}
_PIXELS = 15  # A body that is this wide is not measured in metres, nor in shares of a picture.


@dataclass(frozen=True)
class Source:
    path: Path
    dims: int | None = None
    individual: str | None = None
    skeleton: Skeleton | str | Path | None = None
    sheet: str | None = None  # The text to read in place of the file, for a sheet of a workbook.
    _results: dict[Any, Any] = field(default_factory=dict, repr=False)  # Shared by the copies for each individual.
    _chosen: list[str] = field(default_factory=list, repr=False)  # What `individual` has chosen, in any copy.

    def __post_init__(self) -> None:
        if self.dims not in (None, 2, 3):
            raise InputError(f"dims (--dims) must be 2 or 3, not {self.dims}.")

    def once(self, work: Callable[..., _Result], *arguments: Any, key: int = 0) -> _Result:
        """The result of `work`, which is done once for a file and a `key`, however many individuals are read."""
        if (work, key) not in self._results:
            self._results[work, key] = work(*arguments)
        return self._results[work, key]

    def holding(self, sheet: str) -> Self:
        return replace(self, sheet=sheet, _results={})

    def warn(self, problem: str) -> None:
        warnings.warn(f"{self.path}: {problem}", stacklevel=2)

    def compare_count(self, what: str, claimed: int, found: int) -> None:
        """Warn if the header counts something wrongly. What the file holds is read all the same."""
        if claimed != found:
            cause = " It may be cut short." if found < claimed and what == "frames" else ""
            self.warn(f"The header announces {claimed} {what}, but the file holds {found}, which are read.{cause}")

    @cached_property
    def head(self) -> bytes:
        """The first bytes of the file. A folder has none."""
        if self.sheet is not None or self.path.is_dir():
            return (self.sheet or "")[:_HEAD_BYTES].encode()
        with self.path.open("rb") as file:
            return file.read(_HEAD_BYTES)

    @cached_property
    def start(self) -> str | None:
        """The first lines of a text file. None for a binary file or a folder."""
        start = self.head.decode(wide_encoding(self.head) or "utf-8-sig", errors="replace").replace("\r", "\n")
        is_binary = len(re.findall(r"[\0-\x08\x0e-\x19]", start[:1000])) > 4
        return None if is_binary or self.head.startswith(_CONTAINERS) or self.path.is_dir() else start

    def shows(self, pattern: str) -> bool:
        """Whether the first lines of a text file hold this pattern, in any letter case."""
        return bool(self.start and re.search(pattern, self.start, re.IGNORECASE | re.MULTILINE))

    @property
    def text(self) -> Text:
        return self.once(Text.read, self.path) if self.sheet is None else self.once(Text.of, self.path, self.sheet)

    @property
    def hdf5(self) -> dict[str, set[str]]:
        """The groups and arrays of an HDF5 file, each with the names of its attributes. Empty for another file."""
        is_hdf5 = hdf5.begins(self.head) and not mat_variables.begins(self.head)
        return self.once(hdf5.contents, self.path) if is_hdf5 else {}

    @property
    def matlab(self) -> dict[str, np.ndarray]:
        """The variables of a MATLAB file. Empty for another file."""
        with parsing("MATLAB"):
            return self.once(mat_variables.read_variables, self.path) if mat_variables.begins(self.head) else {}

    @property
    def numpy(self) -> dict[str, np.ndarray]:
        """The arrays of an NPY or NPZ file. Empty for another file."""
        return self.once(numpy_files.read, self.path) if self.head.startswith(numpy_files.SIGNATURES) else {}

    @cached_property
    def outline(self) -> Outline | None:
        """The joints and bones that the caller gave."""
        if isinstance(self.skeleton, Skeleton):
            return Outline.of(self.skeleton)
        return None if self.skeleton is None or self.asf else read_outline(Path(self.skeleton).expanduser())

    @property
    def asf(self) -> Path | None:
        """The ASF file that the caller gave for an AMC file."""
        is_asf = isinstance(self.skeleton, str | Path) and Path(self.skeleton).suffix.lower() == ".asf"
        return Path(str(self.skeleton)).expanduser() if is_asf else None

    def choose(self, individuals: Sequence[str], present: Sequence[bool] | None = None) -> int:
        """The index of the individual to read. One that is not `present` is read only when it is asked for."""
        if any(individuals) and self.individual is not None:
            if self.individual not in individuals:
                raise unknown("individual", self.individual, individuals)
            self._chosen.append(self.individual)
            return individuals.index(self.individual)
        names = [name for index, name in enumerate(individuals) if present is None or present[index]]
        if len(names) > 1:
            raise SeveralIndividuals.among(names)
        return individuals.index(names[0]) if names else 0

    @contextmanager
    def part(self, names: Sequence[str]) -> Iterator[tuple[int, Self]]:
        """Choose among trials that may each hold several individuals, which are then called `trial/individual`."""
        wanted = self.individual or ""
        matches = [name for name in names if f"{wanted}/".startswith(f"{name}/")]
        if len(names) == 1 and not matches:
            yield 0, self
            return
        name = max(matches, key=len) if matches else names[self.choose(names)]
        self._chosen.append(name)
        try:
            yield names.index(name), replace(self, individual=wanted[len(name) + 1 :] or None)
        except SeveralIndividuals as several:
            if not name:
                raise
            raise SeveralIndividuals.among([f"{name}/{inner}" for inner in several.individuals]) from None

    def names_for(self, joints: int, names: Sequence[str] | None = None) -> Sequence[str]:
        """The file's names, or else the caller's, or else numbers. Names that only count the points are none."""
        check_limit(joints, "joints", self.path)
        given, numbered = tuple(self.outline.names) if self.outline else (), [f"joint_{at}" for at in range(joints)]
        only_count = names is None or (len({re.sub(r"\d+", "", name) for name in names}) == 1 < len(names) == joints)
        if only_count and given and not set(given) & set(names or ()):
            if joints in _WHOLE_BODIES.get(given, ()):
                self.warn(f"The first {len(given)} of the {joints} points are taken for the skeleton's joints.")
                return [*given, *numbered[len(given) :]]
            names = given if names is None or len(given) == joints else names
        names = numbered if names is None else names
        if len(names) != joints:
            raise InputError(f"The recording has {joints} joints, but there are names for {len(names)}.")
        return names

    def tracks(
        self, names: Sequence[str] | None, positions: np.ndarray, bones: Sequence[tuple[int, int]] = (), **fields: Any
    ) -> Motion:
        """The Motion of tracked points. Their tree is the caller's, or else the file's `bones`, or else inferred."""
        joints = positions.shape[1]
        if not positions.size:
            raise InputError("The recording has no frames." if joints else "The recording has no joints.")
        names = self.names_for(joints, names)
        outline = self._one_animal(Outline(distinct(names), list(bones) or bones_for(names)))
        columns = outline.columns or list(range(joints))
        if self.outline:
            columns = [columns[joint] for joint in _find(self.outline.names, outline.names)]
            outline = self.outline
        positions = positions.take(columns, axis=1).astype(float, copy=False)
        if self.dims is None and _is_flat_picture(positions, fields.get("units")):
            self.warn("Every z is 0, so the points are read as 2D. To keep z, pass dims (--dims 3).")
            positions, fields["units"] = positions[..., :2].copy(), fields.get("units") and "px"
        for name in _PER_POINT:
            if fields.get(name) is not None:
                if fields[name].shape != (len(positions), joints):
                    raise InputError(f"The {name} has shape {fields[name].shape}, not {(len(positions), joints)}.")
                fields[name] = fields[name].take(columns, axis=1).astype(float, copy=False)
        if (scores := fields.get("confidence")) is not None:
            # Heatmap peaks stray a little above 1, and some trackers write -1 for a point that they missed.
            fields.setdefault("confidence_is_probability", bool(((scores > 1.5) | (scores < -1)).mean() < 0.05))
        return Motion(outline.skeleton(positions), positions, **fields)

    def _one_animal(self, outline: Outline) -> Outline:
        """Where animals are told apart only by their joints' names, the joints of the one that was asked for."""
        groups, are_separate = bodies.split(outline.names)
        if self.individual and self.individual in groups:
            self._chosen.append(self.individual)
            columns = list(groups[self.individual].values())
            bones = [(columns.index(a), columns.index(b)) for a, b in outline.bones if a in columns and b in columns]
            return Outline(list(groups[self.individual]), bones, columns=columns)
        if are_separate and not self.outline:
            if self.individual is not None and not self._chosen:
                raise unknown("individual", self.individual, groups)
            self.warn(
                f"{', '.join(filter(None, groups))} in the joints' names look like separate animals or bodies, but "
                "are read as one skeleton. To read one of them, pass individual (--individual)."
            )
        return outline

    def finish(self, motion: Motion) -> Motion:
        """Check what a reader returned, and hold a rig to the caller's options too."""
        if not len(motion):
            raise InputError("The recording has no frames.")
        if np.isinf(motion.positions).any():
            raise InputError("Some positions are infinite. Mark a missing value as NaN.")
        if self.individual and not self._chosen:
            self.warn(f"There is only one individual, which has no name. It is read in place of '{self.individual}'.")
        own = motion.skeleton
        if self.outline and not self.outline.allows(own):
            columns = _find(self.outline.names, own.names)
            kept = {name: getattr(motion, name) for name in ("positions", *_PER_POINT)}
            kept = {name: values.take(columns, axis=1) for name, values in kept.items() if values is not None}
            motion = replace(
                motion, skeleton=self.outline.skeleton(kept["positions"]), rotations=None, rig=None, **kept
            )
        if self.dims == 2 and motion.dims == 3 and not (abs(motion.positions[..., 2]) > 1e-5).any():
            flat = Skeleton(motion.skeleton.names, motion.skeleton.parents)
            return replace(motion, skeleton=flat, positions=motion.positions[..., :2], rotations=None, rig=None)
        if self.dims not in (None, motion.dims):
            raise InputError(f"The recording is {motion.dims}D, but dims (--dims) is {self.dims}.")
        return motion


def is_wide(positions: np.ndarray) -> bool:
    """Whether the body is mostly as wide as one that is measured in pixels."""
    sample = positions[:: 1 + len(positions) // 1000, :, :2]
    sizes = (np.fmax.reduce(sample, 1) - np.fmin.reduce(sample, 1)).max(-1)
    return bool((sizes > _PIXELS).sum() > (sizes > 0).sum() / 2)


def _is_flat_picture(positions: np.ndarray, units: str | None) -> bool:
    """Whether these are pixels in a format that demands a z. Sports2D even labels them as metres."""
    if positions.shape[2] != 3 or units not in (None, "m", "px") or (abs(positions[..., 2]) > 0).any():
        return False
    return units == "px" or is_wide(positions)


def _find(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    index = {name: joint for joint, name in enumerate(names)}
    if absent := [name for name in wanted if name not in index]:
        others = [name for name in names if name not in wanted]
        instead = f" It has these instead: {', '.join(others)}." if others else ""
        raise InputError(f"The recording lacks these joints of the skeleton: {', '.join(absent)}.{instead}")
    return [index[name] for name in wanted]


def distinct(names: Sequence[str]) -> list[str]:
    """The names, with _2, _3 and so on after those that repeat."""
    taken = set(names)
    result: dict[str, None] = {}
    for name in names:
        candidate, count = name, 1
        while candidate in result or (count > 1 and candidate in taken):
            count += 1
            candidate = f"{name}_{count}"
        result[candidate] = None
    return list(result)
