"""The code that a run's result depends on, so that a finished run is not reused once that has changed.

The user's own modules count by name and content. Ours count by content alone, so that they are free to move.
"""

import ast
import hashlib
import inspect
import json
import re
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from typing import Any
from uuid import uuid4

OURS = ("motionforecast", "datamodules")
FRAMEWORKS = {"torch", "pytorch_lightning", "lightning_fabric", "torchmetrics"}
# What the readers return is in the data's fingerprint. The others only arrange, keep or show a result.
NO_EFFECT = tuple(
    f"motionforecast.{name}."
    for name in (
        *("io", "cli", "benchmark", "experiment", "report", "viz", "store", "core.notebook", "workflows"),
        *("_support.errors", "_support.files", "_support.interrupts", "_support.moved", "_support.timing"),
        "_support.source_digest",
    )
)
# These only gather names. Following them would tie each run to every network and every data set.
GATHERING = ("motionforecast", "motionforecast.networks", "motionforecast.modules", "datamodules")
CHOOSES_THE_CHECKPOINT = "motionforecast.experiment.recorder"


def _digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def digest(content: Any) -> str:
    return _digest_of(json.dumps(content, sort_keys=True, default=str).encode())


def is_ours(name: str) -> bool:
    return name.partition(".")[0] in OURS


def without_places(code: dict[str, str]) -> dict[str, str]:
    """The same for any two records of `code_of` that differ only in where our modules are."""
    return {content if is_ours(name) else name: content for name, content in code.items()}


def changed_modules(before: dict[str, str], now: dict[str, str], same_release: bool) -> list[str]:
    """Where two records of `code_of` differ. Our own code counts only within a release, where it was edited."""
    kept = without_places(before).items() & without_places(now).items()
    changed = [
        name
        for code in (before, now)
        for name, content in code.items()
        if (content if is_ours(name) else name, content) not in kept and (same_release or not is_ours(name))
    ]
    return list(dict.fromkeys(changed))


def code_of(classes: Iterable[Any]) -> dict[str, str]:
    """A digest for each module that these classes or functions come from or import, libraries apart.

    Comments, docstrings and layout do not count.
    """
    classes = list(classes)
    followed = {*OURS, *(each.__module__.partition(".")[0] for each in classes)} - FRAMEWORKS
    code: dict[str, str] = {}
    waiting, seen = [base.__module__ for each in classes for base in getattr(each, "__mro__", [each])], set()
    for each in classes:
        if is_ours(each.__module__):
            code |= _packaged_files(each.__module__)
        elif not _file_of(each.__module__):
            code[f"{each.__module__}.{each.__qualname__}"] = _digest_without_file(each)
    while waiting:
        name = waiting.pop()
        if name in seen or name in GATHERING or f"{name}.".startswith(NO_EFFECT):
            continue
        seen.add(name)
        top = name.partition(".")[0]
        if (top in followed or not _is_library(top)) and (path := _file_of(name)):
            code[name], imported = _read(name, path.name == "__init__.py", path.read_bytes())
            waiting += [_home(each) for each in imported]
    if path := _file_of(CHOOSES_THE_CHECKPOINT):
        code[CHOOSES_THE_CHECKPOINT] = _read(CHOOSES_THE_CHECKPOINT, False, path.read_bytes())[0]
    return dict(sorted(code.items()))


def _packaged_files(name: str) -> dict[str, str]:
    """The files beside a module of ours that it names in a constant, such as the pretrained weights."""
    module = sys.modules[name]
    folder = Path(str(module.__file__)).parent
    paths = {key: path for key, path in vars(module).items() if isinstance(path, Path) and path.parent == folder}
    return {f"{name}.{key}": _digest_of(path.read_bytes()) for key, path in paths.items() if path.is_file()}


def _home(name: str) -> str:
    """The module that an imported name comes from, if it was only gathered by the one that it is taken from."""
    package, _, attribute = name.rpartition(".")
    if package not in GATHERING or _file_of(name):
        return name
    return getattr(getattr(sys.modules.get(package), attribute, None), "__module__", name)


def _file_of(name: str) -> Path | None:
    """A module's source file, found without importing it."""
    if module := sys.modules.get(name):
        origin = getattr(module, "__file__", None)
    else:
        origin = (spec := _find(name)) and spec.origin
    return Path(origin) if origin and origin.endswith(".py") and Path(origin).is_file() else None


def _find(name: str) -> Any:
    package, _, last = name.rpartition(".")
    if not package:
        return PathFinder.find_spec(name)
    if module := sys.modules.get(package):
        folders = getattr(module, "__path__", None)
    else:
        folders = (spec := _find(package)) and spec.submodule_search_locations
    return PathFinder.find_spec(last, list(folders)) if folders else None


def _is_library(top: str) -> bool:
    """Whether a package was installed, wherever that is: a cluster's `module load` puts libraries on PYTHONPATH."""
    if top in sys.stdlib_module_names or top in FRAMEWORKS:
        return True
    spec = _find(top) or getattr(sys.modules.get(top), "__spec__", None)
    places = spec and (spec.submodule_search_locations or [spec.origin])
    folders = [Path(place).parent for place in places or () if place]
    return any(folder.name in ("site-packages", "dist-packages") or top in _installed_in(folder) for folder in folders)


@cache
def _installed_in(folder: Path) -> set[str]:
    """The packages that an installer put into a folder. An editable one lies elsewhere, and so is the user's."""
    records = (path.read_text(encoding="utf-8", errors="replace") for path in folder.glob("*.dist-info/RECORD"))
    return {re.split(r"[/.,]", line, maxsplit=1)[0] for record in records for line in record.splitlines()}


@cache
def _read(name: str, is_package: bool, source: bytes) -> tuple[str, list[str]]:
    """A module's digest, and the names of what it imports."""
    imported: list[str] = []
    try:
        tree = ast.parse(source)
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported += _imported(node, name if is_package else name.rpartition(".")[0])
            elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
                del node.body[0]
        return digest(ast.unparse(_WithoutOurImports().visit(tree) if is_ours(name) else tree)), imported
    except (SyntaxError, ValueError, RecursionError):  # Broken, which its import will say, or too deeply nested.
        return _digest_of(source), imported


class _WithoutOurImports(ast.NodeTransformer):
    """What they bring in has a digest of its own."""

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.ImportFrom | None:
        return None if is_ours(node.module or "") else node


def _imported(node: ast.Import | ast.ImportFrom, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
        return
    try:
        home = resolve_name("." * node.level + (node.module or ""), package)
    except ImportError:
        return
    yield home
    yield from (f"{home}.{alias.name}" for alias in node.names)  # Each may be a module too.


def _digest_without_file(kind: type) -> str:
    """A class from a notebook or a prompt. Where even its methods have no source, it never equals an earlier one."""
    try:
        return digest([inspect.getsource(each) for each in (kind, *vars(kind).values()) if inspect.isfunction(each)])
    except OSError:
        return uuid4().hex[:16]
