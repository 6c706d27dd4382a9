"""Checkpoint files: Lightning's dictionary of tensors and plain values, plus `format_version`, `model` and `config`."""

import io
from pathlib import Path
from typing import Any

import torch

from motionforecast._support.errors import InputError
from motionforecast._support.files import atomic_path, check_version

FORMAT_VERSION = 2  # Version 1 has no `hyper_parameters` or `config`, and lacks buffers that Model fills in.


def write_checkpoint(content: dict[str, Any], path: str | Path) -> None:
    # torch.save reports a full disk as an obscure RuntimeError; a plain write names it.
    buffer = io.BytesIO()
    torch.save(content, buffer)
    with atomic_path(path) as temporary:
        temporary.write_bytes(buffer.getbuffer())


def read_checkpoint(path: str | Path) -> dict[str, Any]:
    """Open a checkpoint without running any code from it."""
    if not Path(path).is_file():
        raise InputError(f"There is no checkpoint at {path}.")
    try:
        content = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # Damage surfaces as almost any kind of error.
        raise InputError(f"The checkpoint {path} is cut off, damaged, or holds more than weights.") from error
    check_version(content, FORMAT_VERSION, path)
    return content
