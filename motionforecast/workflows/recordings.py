"""The many ways to give recordings: a Motion, several, a file with its animals, or a folder."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io import NotARecording, find_recordings, load_all
from motionforecast.io.search import files_below, name_below

HINT = "It should hold recordings in a format of docs/formats.md."

Recordings: TypeAlias = "Motion | str | os.PathLike[str] | Mapping[str, Motion] | Iterable[Motion | str | Path]"


def not_a_recording(given: object) -> InputError:
    hint = " Make one with motionforecast.from_array(positions, fps)." if hasattr(given, "shape") else ""
    return InputError(f"Expected a Motion or a path, not {type(given).__name__}.{hint}")


def recordings_at(path: Path) -> list[Path]:
    """What to load: the path itself if it is one recording, or else whatever lies below it."""
    path = path.expanduser()
    return list(find_recordings(files_below(path, HINT))) if path.is_dir() else [path]


def _motions_at(root: Path, **options: Any) -> Iterator[tuple[str, Motion]]:
    """One file is in memory at a time."""
    paths, skipped = recordings_at(root), []
    for path in paths:
        name = name_below(root, path)
        try:
            animals = load_all(path, **options)
        except NotARecording:
            if path == root:
                raise
            skipped.append(name)
        else:
            yield from ((f"{name}:{animal}" if animal else name, motion) for animal, motion in animals.items())
    note_skipped(root, skipped, len(paths))


def note_skipped(root: Path, skipped: list[str], total: int) -> None:
    if len(skipped) == total:
        raise InputError(f"No recordings in {root}. {HINT}")
    if skipped:
        listed = ", ".join(skipped[:3])
        warnings.warn(f"Skipped {len(skipped)} files that are not recordings, such as {listed}.", stacklevel=2)


def named_motions(recordings: Recordings, **options: Any) -> Iterator[tuple[str, Motion]]:
    """Every animal of every recording, with a name. `options` are those of `load`, and apply to paths."""
    if isinstance(recordings, Motion):
        yield "motion", recordings
    elif isinstance(recordings, str | os.PathLike):
        yield from _motions_at(Path(recordings).expanduser(), **options)
    elif isinstance(recordings, Iterable) and not hasattr(recordings, "shape"):
        for key, item in recordings.items() if isinstance(recordings, Mapping) else enumerate(recordings):
            if isinstance(item, Motion):
                yield f"motion_{key}" if isinstance(key, int) else str(key) or "motion", item
            else:
                yield from named_motions(item, **options)
    else:
        raise not_a_recording(recordings)


@contextmanager
def about(name: str) -> Iterator[None]:
    """Say which of several recordings an error or a warning concerns."""
    prefix = f"{name}: " if name else ""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from error
    finally:
        for warning in caught:
            warnings.warn(f"{prefix}{warning.message}", warning.category, stacklevel=4)
