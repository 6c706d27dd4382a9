"""What a user's reader depends on besides its files, so that the cache does not outlive a change to it."""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import torch
from pytorch_lightning import LightningDataModule

from motionforecast._support.source_digest import code_of, is_ours

HOME = Path(__file__).parents[1]
# These arrange windows of a corpus that has been read.
AFTER_READING = {"splits", "batch_size", "reverse", "speed", "size", "tilt", *vars(LightningDataModule())}
DEEPEST = 8


def _file_of(code: Any) -> str:
    return getattr(sys.modules.get(code.__module__), "__file__", None) or ""


def _is_own(code: Any) -> bool:
    """By its file too, since the user's folder may be called datamodules."""
    package = str(code.__module__).partition(".")[0]
    return not (is_ours(package) and Path(_file_of(code)).is_relative_to(HOME / package))


def _captured(read: Callable[..., Any]) -> tuple[Any, list[Any]]:
    """The function behind a reader, and the values that it carries."""
    if isinstance(read, partial):
        function, values = _captured(read.func)
        return function, [*values, *read.args, *read.keywords.values()]
    if inspect.ismethod(read):
        return read.__func__, [read.__self__]
    if not inspect.isfunction(read):
        return type(read), [read]
    values = list(read.__defaults__ or ())
    for cell in read.__closure__ or ():
        with suppress(ValueError):  # Not assigned yet.
            values.append(cell.cell_contents)
    return read, values


class OwnReader:
    """All is empty for a reader of ours that calls no method of the user's.

    Attributes:
        code: A digest of each module that the reader may run.
        arguments: The values that it carries, such as its datamodule's attributes.
        files: The files that those values name.
    """

    def __init__(self, read: Callable[..., Any]) -> None:
        function, values = _captured(read)
        self._sources: set[Any] = {function} if _is_own(function) else set()
        if not self._sources:
            values = [each for each in values if isinstance(each, LightningDataModule) and _is_own(type(each))]
        self.files: list[Path] = []
        self.arguments = [self._plain(each, 0) for each in values]
        self.code = code_of(self._sources) if self._sources else {}

    def _plain(self, value: Any, depth: int) -> Any:
        """Something that JSON writes alike for equal values, in any process."""
        if isinstance(value, str | Path) and os.path.isfile(value):  # noqa: PTH113  # It takes any text.
            self.files.append(Path(value))
        if isinstance(value, np.ndarray | torch.Tensor):
            array = value.numpy(force=True) if isinstance(value, torch.Tensor) else value
            return [array.shape, hashlib.sha256(array.tobytes()).hexdigest()]
        if depth > DEEPEST:
            return uuid4().hex  # What cannot be compared counts as changed.
        if isinstance(value, Mapping):
            return [[repr(key), self._plain(each, depth + 1)] for key, each in value.items()]
        if isinstance(value, list | tuple | set | frozenset):
            ordered = value if isinstance(value, list | tuple) else sorted(value, key=repr)
            return [self._plain(each, depth + 1) for each in ordered]
        if inspect.isclass(value) or inspect.isfunction(value) or isinstance(value, partial):
            code, carried = (value, []) if inspect.isclass(value) else _captured(value)
            if "site-packages" not in _file_of(code):
                self._sources.add(code)
            return [code.__qualname__, self._plain(carried, depth + 1)]
        if isinstance(value, LightningDataModule):
            attributes = {name: each for name, each in vars(value).items() if name not in AFTER_READING}
            return self._plain([type(value), attributes], depth + 1) if depth == 0 else None
        if " at 0x" in (text := repr(value)) and hasattr(value, "__dict__"):
            return self._plain([type(value), vars(value)], depth + 1)
        if "..." in text and not isinstance(value, str):  # A table or an array that is shown in part.
            with suppress(pickle.PicklingError, TypeError, AttributeError):
                return hashlib.sha256(pickle.dumps(value)).hexdigest()
        return text
