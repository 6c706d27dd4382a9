"""The data in a pickle, read without running anything that it names.

Not even NumPy sees the file's instructions: arrays are described to stand-ins, and then made from their bytes.
"""

import math
import pickle
import re
from typing import IO, Any

import numpy as np

from motionforecast._support.errors import InputError

_PLAIN_TYPE = re.compile(r"[bifuSU]\d{1,4}")
_MAX_ITEMS = 1_000_000


class _Described:
    """What a pickle says of an array or a type: the arguments that it is made with, and its state."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments
        self.state: Any = ()

    def __setstate__(self, state: Any) -> None:
        self.state = state


def _array(shape: Any, kind: _Described, is_fortran: bool, content: Any) -> _Described:
    made = _Described()
    made.state = (shape, kind, is_fortran, content)
    return made


class _Unpickler(pickle._Unpickler):  # The one in C sets aside as much memory as a file asks for.
    def find_class(self, module: str, name: str) -> Any:
        # Each is a new function, so a pickle that sets attributes on it changes nothing of ours.
        match module.partition(".")[0], name:
            case "numpy", "ndarray" | "dtype" | "_reconstruct":
                return lambda *arguments: _Described(*arguments)
            case "numpy", "scalar":
                return lambda kind, content: _array((), kind, False, content)
            case "numpy", "_frombuffer":
                return lambda content, kind, shape, order: _array(shape, kind, order == "F", content)
            case "_codecs", "encode":
                return lambda text, _: text.encode("latin-1")
            case "collections", "OrderedDict":
                return lambda pairs=(): dict(pairs)
            case "builtins" | "__builtin__", "bytes":
                return lambda: b""
        raise InputError(
            f"This holds pickled objects ({module[:40]}.{name[:40]}), which could run code. Save plain numbers instead."
        )


def read(file: IO[bytes]) -> Any:
    """Lists, tuples, dictionaries, text and numbers. Pass the result to `arrays` if it may hold arrays."""
    return _Unpickler(file, encoding="latin-1").load()


def arrays(content: Any, name: str = "") -> dict[str, np.ndarray]:
    """Every array, number and text in what `read` gave, by a path such as `poses/0`."""
    found: dict[str, np.ndarray] = {}
    waiting = [(name, content)]
    for _ in range(_MAX_ITEMS):  # A pickle may refer to itself.
        if not waiting:
            return found
        path, item = waiting.pop()
        item = _made(item) if isinstance(item, _Described) else item
        if isinstance(item, list | tuple) and item and all(isinstance(each, str | int | float) for each in item):
            found[path] = np.array(item)
        elif isinstance(item, dict | list | tuple):
            members = item.items() if isinstance(item, dict) else enumerate(item)
            waiting += reversed([(f"{path}/{str(key)[:200]}".lstrip("/"), value) for key, value in members])
            if len(waiting) > _MAX_ITEMS or len(path) > 2000:
                break
        elif isinstance(item, np.ndarray | str | int | float):
            found[path] = np.asarray(item)
    raise InputError("The pickled data have too many parts.")


def _made(described: _Described) -> Any:
    """An array, or the items of an array of objects. None for anything else, such as a table of records."""
    if len(described.state) not in (4, 5):
        return None
    shape, kind, is_fortran, content = described.state[-4:]
    if isinstance(content, list):
        return content[0] if shape == () else content
    if not _PLAIN_TYPE.fullmatch(code := kind.arguments[0]):
        return None
    content = content.encode("latin-1") if isinstance(content, str) else content
    values = np.frombuffer(content, (">" if kind.state[1] == ">" else "<") + code, math.prod(shape))
    return values.reshape(shape, order="F" if is_fortran else "C")
