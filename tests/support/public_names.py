"""What a program or a command line can name, as plain lists. Run this file to print those of the installed code."""

import argparse
import inspect
import json
import pkgutil
import sys
from importlib import import_module

EXPORTING = (
    *("motionforecast", "motionforecast.geometry", "motionforecast.io", "motionforecast.metrics"),
    *("motionforecast.modules", "motionforecast.networks", "motionforecast.report", "motionforecast.representations"),
    *("motionforecast.video", "motionforecast.viz", "datamodules", "datamodules.synthetic", "datamodules.video"),
)


def parameters(function):
    """Such as ["path", "fps=", "*skeleton="]: "=" marks a default, and "*" a parameter that is only taken by name."""
    marks = {inspect.Parameter.KEYWORD_ONLY: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [
        marks.get(each.kind, "") + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and each.kind != each.VAR_POSITIONAL
    ]


def options():
    """Each command's options."""
    from motionforecast.cli import build_parser

    (commands,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    return {
        name: sorted(option for action in parser._actions for option in action.option_strings)
        for name, parser in commands.choices.items()
    }


def experiments():
    """Each bundled experiment's variants."""
    from motionforecast.experiment.experiment_file import bundled_names, load_experiment_file

    return {name: list(load_experiment_file(name).variants) for name in bundled_names()}


def _is_ours(thing):
    return getattr(thing, "__module__", "").startswith(("motionforecast", "datamodules"))


def _entries(path, thing):
    is_error = inspect.isclass(thing) and issubclass(thing, BaseException)
    yield path, parameters(thing) if callable(thing) and not is_error else None
    if inspect.isclass(thing):
        for name in sorted({name for base in thing.__mro__ if _is_ours(base) for name in vars(base)}):
            # What overrides a library's method has the library's signature.
            if not name.startswith("_") and not any(
                hasattr(base, name) for base in thing.__mro__ if not _is_ours(base)
            ):
                member = getattr(thing, name)
                yield f"{path}.{name}", parameters(member) if callable(member) else None


def _modules():
    for package in map(import_module, ("motionforecast", "datamodules")):
        found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        yield from (each.name for each in found if "._" not in each.name)


def _names():
    for module in map(import_module, EXPORTING):
        for name in module.__all__:
            yield from _entries(f"{module.__name__}:{name}", getattr(module, name))


if __name__ == "__main__":
    from dataclasses import fields

    from motionforecast.experiment.experiment_file import ExperimentFile
    from motionforecast.networks.registry import NETWORKS

    listed = {
        "modules": list(_modules()),
        "names": {path: None if given is None else " ".join(given) for path, given in _names()},
        "options": {name: " ".join(each) for name, each in options().items()},
        "experiments": {name: " ".join(each) for name, each in experiments().items()},
        "experiment_keys": [each.name for each in fields(ExperimentFile)[2:]],
        "networks": list(NETWORKS),
    }
    json.dump(listed, sys.stdout, indent=1)
    print()
