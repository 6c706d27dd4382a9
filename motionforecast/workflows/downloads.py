"""Downloading the free data sets. Each file is checked against its hash in the authors' repository."""

import csv
import hashlib
import logging
import os
from collections.abc import Callable
from pathlib import Path

from platformdirs import user_data_path

from motionforecast._support.errors import InputError
from motionforecast.store.claims import lease

logger = logging.getLogger(__name__)

ATTEMPTS = 3
TIMEOUT_SECONDS = 30


def data_home() -> Path:
    """Where data sets are put, and looked for, unless another folder is named."""
    return Path(os.environ.get("MOTIONFORECAST_DATA") or user_data_path("motionforecast")).expanduser()


def files_of(name: str) -> dict[str, str]:
    """Each file's path below the data set's address, and the hash by which Git knows it."""
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        return {row["path"]: row["git_blob_sha1"] for row in csv.DictReader(file) if row["set"] == name}


def _is_whole(path: Path, expected: str) -> bool:
    content = path.read_bytes() if path.is_file() else b""
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest() == expected


def download(files: dict[str, str], address: str, folder: Path, advance: Callable[[], None]) -> int:
    """Fetch those of `files` that `folder` lacks, and return their number. `advance` is called after each file."""
    folder.mkdir(parents=True, exist_ok=True)
    fetched, failed = 0, []
    with lease(folder, "download"):
        for name, expected in files.items():
            if not _is_whole(folder / name, expected):
                if problem := _fetch(f"{address.rstrip('/')}/{name}", folder / name, expected):
                    failed.append(f"{name} ({problem})")
                else:
                    fetched += 1
            advance()
    if failed:
        raise InputError(
            f"{len(failed)} of {len(files)} files could not be fetched from {address}, such as "
            f"{', '.join(failed[:3])}. The others are in {folder}, and the same command continues."
        )
    return fetched


def _fetch(url: str, path: Path, expected: str) -> str | None:
    """What went wrong, if anything. Until it is whole, a file has a hidden name, from which a later call continues."""
    import pooch
    import requests

    part, problem = path.with_name(f".{path.name}.part"), None
    path.parent.mkdir(parents=True, exist_ok=True)
    for _ in range(ATTEMPTS):
        held = part.stat().st_size if part.exists() else 0
        # A range counts the bytes as they are sent, so they must not be compressed.
        headers = {"Accept-Encoding": "identity", "Range": f"bytes={held}-"} if held else {}
        try:
            with part.open("ab") as file:
                pooch.HTTPDownloader(headers=headers, timeout=TIMEOUT_SECONDS)(url, file, None)
            problem = "its checksum is wrong"
        except requests.HTTPError as error:
            assert error.response is not None
            problem = f"the server answered {error.response.status_code}"
            if error.response.status_code != requests.codes.range_not_satisfiable:
                return problem
        except requests.RequestException as error:
            if part.stat().st_size == held and not isinstance(error, requests.exceptions.ChunkedEncodingError):
                raise InputError(
                    f"Cannot reach {url} ({type(error).__name__}). The same command continues from here, and "
                    "--mirror names another address."
                ) from error
            problem = "it was cut off"
            continue
        if _is_whole(part, expected):
            if path.exists():
                logger.warning(f"warning: {path} was not the published file. It is kept as {_set_aside(path).name}.")
            part.replace(path)
            return None
        part.unlink()  # Altered, or the server ignored the range.
    return problem


def _set_aside(path: Path) -> Path:
    kept = path.with_name(f"{path.name}.{hashlib.sha1(path.read_bytes()).hexdigest()[:8]}.altered")
    return path.replace(kept)
