"""Applying changes to a config, whether they are written nested or dotted."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from motionforecast._support.errors import InputError, unknown
from motionforecast._support.settings import Config

SECTIONS = ("model", "data", "trainer", "seed_everything")


def override(config: Config, changes: Mapping[str, Any]) -> Config:
    """`config` with `changes`, which may be nested or dotted, and may leave out `init_args`.

    A mapping with a `class_path`, or a network with a `name`, replaces the old one whole: its settings would not fit.
    """
    if not isinstance(changes, Mapping):
        raise InputError(f"Expected settings, as in `model.loss: l2`, but found {changes!r}.")
    merged = deepcopy(config)
    for key, value in changes.items():
        for path, setting in _settings(str(key).split("."), value):
            put(merged, path, deepcopy(setting))
    return merged


def put(config: Config, path: list[str], value: Any) -> None:
    for name in path[:-1]:
        if not isinstance(config.get(name), dict):
            config[name] = {}
        config = config[name]
    config[path[-1]] = value


def _settings(path: list[str], value: Any) -> list[tuple[list[str], Any]]:
    if path[0] not in SECTIONS:
        raise unknown("key", path[0], SECTIONS)
    if path[0] in ("model", "data") and len(path) > 1 and path[1] not in ("class_path", "init_args"):
        path = [path[0], "init_args", *path[1:]]
    if path == ["model", "init_args", "network"] and isinstance(value, str):
        value = {"name": value}
    if not isinstance(value, dict) or "name" in value or ("class_path" in value and len(path) > 1):
        return [(path, value)]
    cleared: list[tuple[list[str], Any]] = [(path, {})] if "class_path" in value else []
    return cleared + [each for key, inner in value.items() for each in _settings([*path, *str(key).split(".")], inner)]


def in_turn(first: Config, second: Config) -> Config:
    """Two sets of changes as one, in which the second has the last word."""
    combined: Config = {}
    for key, value in (*first.items(), *second.items()):
        for path, setting in _settings(str(key).split("."), value):
            combined.pop(dotted := ".".join(path), None)
            # A section that a new class replaces whole must still say so.
            combined[dotted] = {"class_path": value["class_path"]} if len(path) == 1 and setting == {} else setting
    return combined
