"""Settings in their dotted form, in which users write and read them."""

from collections.abc import Mapping
from typing import Any

Config = dict[str, Any]
# Paths may move: a fingerprint stands for the data, and a digest for the weights that a run starts from.
_PATHS = ("data.root", "model.pretrained")


def flatten(config: Mapping[str, Any], prefix: str = "") -> Config:
    """The dotted form of a config, without `init_args`."""
    flat: Config = {}
    for key, value in config.items():
        if isinstance(value, dict):
            flat |= flatten(value, prefix if key == "init_args" else f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def settings_of(config: Config) -> Config:
    """The dotted form of a config, without the paths."""
    return {key: value for key, value in flatten(config).items() if key not in _PATHS}
