"""Recordings parsed once, laid end to end in a cache, and memory-mapped from there."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from platformdirs import user_cache_path

from datamodules.own_reader import OwnReader
from motionforecast import __version__
from motionforecast._support.errors import InputError
from motionforecast._support.files import read_json, write_json
from motionforecast.io import READER_VERSION
from motionforecast.store.claims import lease

FORMAT_VERSION = 2
RIG_ROTATIONS = "rig_rotations"  # Kept for sampling. No score depends on it, so the fingerprint leaves it out.

Facts = TypeVar("Facts")


def facts_as(kind: type[Facts], facts: dict[str, Any]) -> Facts:
    """The stored facts that the dataclass `kind` has fields for."""
    return kind(**{field.name: facts[field.name] for field in fields(kind) if field.name in facts})  # type: ignore[arg-type]


class Take(NamedTuple):
    """One recording on its way into the cache: arrays with a row a frame, and JSON facts about it."""

    name: str
    arrays: dict[str, np.ndarray]
    facts: dict[str, Any]


class Recording(NamedTuple):
    """Where a recording, or a stretch of one, lies in its corpus."""

    name: str
    start: int
    stop: int
    facts: dict[str, Any]

    def about(self, kind: type[Facts]) -> Facts:
        return facts_as(kind, self.facts)


@dataclass(frozen=True, eq=False)
class Corpus:
    """`arrays` holds positions, and perhaps rotations and measured. The fingerprint hashes names and values."""

    arrays: dict[str, torch.Tensor]
    recordings: list[Recording]
    facts: dict[str, Any]
    fingerprint: str

    def about(self, kind: type[Facts]) -> Facts:
        return facts_as(kind, self.facts)


# Yields the recordings one by one, and notes what holds for all of them in the dictionary that it is given.
Reader = Callable[[dict[str, Any]], Iterable[Take]]


def cached_corpus(settings: Sequence[Any], files: Sequence[Path], read: Reader) -> Corpus:
    """The corpus that `read` makes of `files`. It is read again when a file, a setting or a user's reader changes."""
    reader = OwnReader(read)
    settings = [*settings, reader.arguments] if reader.code else settings
    home = Path(os.environ.get("MOTIONFORECAST_CACHE") or user_cache_path("motionforecast")) / _digest(settings)
    files = [*files, *reader.files]
    stamps = [(path, (stat := path.stat()).st_size, stat.st_mtime_ns, stat.st_ctime_ns) for path in files]
    folder = home / _digest([FORMAT_VERSION, __version__, READER_VERSION, stamps, *reader.code.items()])
    home.mkdir(parents=True, exist_ok=True)
    with lease(home, "cache"):
        try:
            return _open(folder)
        except (OSError, ValueError, KeyError):  # Absent or damaged; either way the files can be read again.
            for stale in home.iterdir():
                if stale.is_dir():
                    shutil.rmtree(stale, ignore_errors=True)
        _write(folder, read)
        return _open(folder)


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()[:16]


def _write(folder: Path, read: Reader) -> None:
    folder.mkdir(exist_ok=True)
    facts: dict[str, Any] = {}
    kinds, recordings, frames, content = {}, [], 0, hashlib.sha256()
    with ExitStack() as stack:
        files = {}
        for take in read(facts):
            content.update(take.name.encode())
            for name, values in take.arrays.items():
                values = np.ascontiguousarray(values, dtype=bool if values.dtype == bool else np.float32)
                if name not in files:
                    files[name] = stack.enter_context((folder / name).open("wb"))
                    kinds[name] = [values.dtype.name, values.shape[1:]]
                files[name].write(values.data)
                if name != RIG_ROTATIONS:
                    content.update(values.data)
            length = len(take.arrays["positions"])
            recordings.append(Recording(take.name, frames, frames + length, take.facts))
            frames += length
        for file in files.values():
            file.flush()
            os.fsync(file.fileno())
    if not frames:
        raise InputError("The recordings hold no frames.")
    # The index comes last and atomically: a folder without one is not a cache.
    index = {"arrays": kinds, "recordings": recordings, "facts": facts, "fingerprint": content.hexdigest()[:16]}
    write_json(folder / "index.json", {"format_version": FORMAT_VERSION, **index})


def _open(folder: Path) -> Corpus:
    index = read_json(folder / "index.json", FORMAT_VERSION)
    recordings = [Recording(*recording) for recording in index["recordings"]]
    arrays = {}
    for name, (dtype, shape) in index["arrays"].items():
        # Copy-on-write, because torch wants writable memory.
        arrays[name] = torch.from_numpy(np.memmap(folder / name, dtype, "c", shape=(recordings[-1].stop, *shape)))
    return Corpus(arrays, recordings, index["facts"], index["fingerprint"])
