"""The user's own code, which a setting names as `module.thing`: where it is looked for, and how it is built."""

import inspect
import os
import sys
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from motionforecast._support.errors import InputError, unknown

VARIABLE = "MOTIONFORECAST_PATH"  # Workers, other ranks and cluster jobs inherit it.
OUR_DATAMODULES = Path(__file__).parents[2] / "datamodules"

# "module.Class", {"name": "module.Class", "argument": 1}, or Lightning's {"class_path": ..., "init_args": {...}}.
Named = dict[str, Any] | str


def folders() -> list[str]:
    return [folder for folder in os.environ.get(VARIABLE, "").split(os.pathsep) if folder]


def add_folder(folder: str | Path) -> None:
    """Look for modules there too: after the installed libraries, and before the current folder."""
    folder = Path(folder).resolve()
    if any(folder.glob("*.py")) or any(folder.glob("*/*.py")):
        os.environ[VARIABLE] = os.pathsep.join(dict.fromkeys([str(folder), *folders()]))
        _extend_import_path()


def _extend_import_path() -> None:
    if own := folders():
        here = [entry for entry in sys.path if Path(entry).resolve() == Path.cwd()]
        sys.path[:] = dict.fromkeys([*(entry for entry in sys.path if entry not in own + here), *own, *here])


def make_importable() -> None:
    """Open the folders to imports. `datamodules` is then ours, with the files of the user's folder of that name."""
    _extend_import_path()
    package = sys.modules.get("datamodules")
    if Path(getattr(package, "__file__", None) or "").parent != OUR_DATAMODULES:
        for name in [name for name in sys.modules if name.partition(".")[0] == "datamodules"]:
            del sys.modules[name]
        spec = PathFinder.find_spec("datamodules", [str(OUR_DATAMODULES.parent)])
        assert spec and spec.loader
        package = sys.modules["datamodules"] = module_from_spec(spec)
        spec.loader.exec_module(package)
    assert package is not None
    package.__path__[1:] = map(str, _their_datamodules())  # type: ignore[index]
    package.__getattr__ = _from_their_init  # type: ignore[method-assign]


def _their_datamodules() -> list[Path]:
    found = dict.fromkeys(Path(entry, "datamodules").resolve() for entry in sys.path)
    return [path for path in found if path.is_dir() and path != OUR_DATAMODULES.resolve() and not _is_a_copy(path)]


def _is_a_copy(datamodules: Path) -> bool:
    return (datamodules.parent / "motionforecast" / "__init__.py").is_file()


def _from_their_init(name: str) -> Any:
    # Only a class: the import system also asks here, for submodules and special names.
    for folder in _their_datamodules() if name[0].isupper() else ():
        if (folder / "__init__.py").is_file() and hasattr(module := _run(folder / "__init__.py"), name):
            return getattr(module, name)
    raise AttributeError(f"module 'datamodules' has no attribute {name!r}")


@cache
def _run(init: Path) -> ModuleType:
    spec = spec_from_file_location("datamodules._own", init, submodule_search_locations=None)
    assert spec and spec.loader
    module = sys.modules[spec.name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def find(path: str, setting: str) -> Any:
    """What `module.name` stands for. `setting` says in an error where the name was given."""
    home, _, name = path.rpartition(".")
    if home.partition(".")[0] == "datamodules":
        make_importable()
    _extend_import_path()
    try:
        module = import_module(home)
        found = getattr(module, name, None)
    except (ImportError, SyntaxError, ValueError, TypeError) as error:
        hint = " Put its file beside the YAML file, or in the current folder."
        is_absent = isinstance(error, ModuleNotFoundError) and f"{home}.".startswith(f"{error.name}.")
        raise InputError(f"Cannot import {setting} {path}: {error}.{hint if is_absent else _clash(home)}") from error
    if found is None:
        others = [f"{home}.{each}" for each, value in vars(module).items() if callable(value) and each[0] != "_"]
        raise InputError(f"{unknown(setting, path, others)} It was looked for in {_place(module)}.{_clash(home)}")
    return found


def _place(module: ModuleType) -> str:
    return getattr(module, "__file__", None) or ", ".join(getattr(module, "__path__", [module.__name__]))


def _clash(home: str) -> str:
    if home.partition(".")[0] == "datamodules":
        for path in (path for folder in _their_datamodules() for path in folder.glob("[!_]*.py")):
            if (OUR_DATAMODULES / path.name).exists():
                return f" Rename {path}: motionforecast has a datamodules/{path.name} of its own."
    return ""


def find_class(path: str, base: type, setting: str) -> Any:
    found = find(path, setting)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"The {setting} '{path}' is not a subclass of {base.__name__}.")
    return found


def is_loaded(path: str) -> bool:
    """Whether finding this name would run no new code. A name with no dot is one of ours."""
    return "." not in path or path.rpartition(".")[0] in sys.modules


def home_of(path: str) -> str | None:
    """The folder from which the module of a name that has been found was imported."""
    top = sys.modules.get(path.partition(".")[0])
    places = getattr(top, "__path__", None) or [getattr(top, "__file__", None)]
    return next((str(Path(place).resolve().parent) for place in places if place), None)


def name_and_arguments(named: Named, setting: str) -> tuple[str, dict[str, Any]]:
    if isinstance(named, str):
        return named, {}
    if isinstance(named, Mapping) and "class_path" in named:
        return str(named["class_path"]), {**(named.get("init_args") or {}), **(named.get("dict_kwargs") or {})}
    if isinstance(named, Mapping) and "name" in named:
        return str(named["name"]), {key: value for key, value in named.items() if key != "name"}
    raise InputError(f"{setting} needs a name, as in {{name: mine.Class, size: 64}}, but is {named!r}.")


def parameters_of(function: Any) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(function).parameters


def build(kind: Any, setting: str, /, *given: Any, **arguments: Any) -> Any:
    """Call a class with the arguments from a setting. Those that it refuses are bad input."""
    try:
        return kind(*given, **arguments)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{setting}: {kind.__name__} does not take these settings: {error}") from error
