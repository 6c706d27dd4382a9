"""Our own files: versioned, and written so that a crash or a full disk never leaves half of one."""

import json
import os
import sys
import time
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from motionforecast._support.errors import InputError


def check_free(outputs: Iterable[Path], overwrite: bool, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse to replace one of a command's inputs, by any name or link, and any other file without `overwrite`."""
    taken = {_inode(path): path for path in outputs if path.exists()}
    for source in (Path(each).expanduser() for each in (inputs if taken else ()) if each):
        if source.is_file() and (path := taken.get(_inode(source))):
            name = "an input" if path == source else f"the input {source}"
            raise InputError(f"{path} is {name}, which even --overwrite does not replace. Choose another name.")
    for path in taken.values():
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        if not overwrite:
            raise InputError(f"{path} already exists. Write somewhere else, or pass --overwrite.")


def _inode(path: Path) -> tuple[int, int | Path]:
    status = path.stat()
    return status.st_dev, status.st_ino or path.resolve()  # Some network drives number no files.


@contextmanager
def naming_damage(path: Path, advice: str = "The command that wrote it makes it again.") -> Iterator[None]:
    """Turn what goes wrong in reading a cut-off file of ours into an error that names it."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is cut off or damaged. {advice}") from error


def _replace(temporary: Path, path: Path) -> None:
    # Windows refuses while another process reads the file, as a runner does its workers' run.json.
    for _ in range(5 if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            temporary.replace(path)
            return
        time.sleep(0.05)
    temporary.replace(path)


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and move it onto `path` once the block has succeeded."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".partial-{uuid4().hex[:8]}{path.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        _replace(temporary, path)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_json(path: str | Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2) + "\n")


def read_json(path: str | Path, version: int) -> dict[str, Any]:
    """One of our own JSON files, of at most this format version."""
    try:
        content = json.loads(Path(path).read_text(encoding="utf-8"))
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}.") from error
    check_version(content, version, path)
    return content


def check_version(content: Any, newest: int, path: str | Path) -> None:
    if not isinstance(content, Mapping) or "format_version" not in content:
        raise InputError(f"{path} was not written by motionforecast: it has no format_version.")
    if int(content["format_version"]) > newest:
        raise InputError(f"{path} has format {content['format_version']}, from a newer release: upgrade to open it.")
