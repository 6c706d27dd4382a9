"""From a LightningCLI config to checked settings and live objects."""

import copy
import inspect
import re
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from jsonargparse import ArgumentError, Namespace
from pytorch_lightning import LightningDataModule, Trainer, seed_everything
from pytorch_lightning.cli import LightningArgumentParser
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from motionforecast._support.errors import InputError, unknown
from motionforecast._support.own_code import find, make_importable
from motionforecast.experiment import hardware
from motionforecast.experiment.experiment_file import Config
from motionforecast.experiment.trainer import make_trainer
from motionforecast.modules import BaseModule
from motionforecast.modules.data import check_data

TRAINER_DEFAULTS: Config = {
    "devices": 1,
    "val_check_interval": 0.25,
    "num_sanity_val_steps": 0,
    "log_every_n_steps": 10,
    "use_distributed_sampler": False,
    "enable_checkpointing": False,  # The Recorder callback writes them.
}


@cache
def _parser() -> LightningArgumentParser:
    parser = LightningArgumentParser(exit_on_error=False)
    parser.add_argument("--seed_everything", type=int, default=0)
    parser.add_lightning_class_args(Trainer, "trainer")
    parser.add_lightning_class_args(BaseModule, "model", subclass_mode=True)
    parser.add_lightning_class_args(LightningDataModule, "data", subclass_mode=True)
    parser.set_defaults({f"trainer.{key}": value for key, value in TRAINER_DEFAULTS.items()})
    return parser


def _check_arguments(given: Config, owner: type, prefix: str) -> None:
    known = [name for cls in owner.__mro__ for name in inspect.signature(cls.__init__).parameters]  # type: ignore[misc]
    known = [f"{prefix}.{name}" for name in dict.fromkeys(known) if name not in ("self", "args", "kwargs")]
    for key in given:
        if f"{prefix}.{key}" not in known:
            raise unknown("key", f"{prefix}.{key}", known)


def _class_of(config: Config, section: str) -> type:
    if not (path := (config.get(section) or {}).get("class_path")):
        raise InputError(f"The config needs {section}.class_path.")
    if not isinstance(found := find(str(path), f"{section}.class_path"), type):
        raise InputError(f"{section}.class_path {path} is not a class.")
    return found


def check_keys(config: Config) -> None:
    """Refuse a key that nothing takes, naming the nearest one that something does."""
    make_importable()
    for section in ("model", "data"):
        owner = _class_of(config, section)
        _check_arguments(config[section].get("init_args") or {}, owner, section)
    _check_arguments(config.get("trainer", {}), Trainer, "trainer")


def resolve(config: Config) -> Config:
    """The config with every default written out. Unknown keys and values of the wrong type are refused."""
    check_keys(config)
    config = copy.deepcopy(config)
    if config.get("trainer", {}).get("precision") == "auto":
        config["trainer"]["precision"] = hardware.best_precision(config["trainer"])
    try:
        parsed = _parser().parse_object(config)
    except (ArgumentError, TypeError) as error:
        raise InputError(explain(error)) from error
    resolved = yaml.safe_load(_parser().dump(parsed, skip_unset=False, skip_validation=True))
    trainer = resolved["trainer"]
    if trainer["max_steps"] < 0 and trainer["max_epochs"] in (None, -1):
        raise InputError("Set trainer.max_steps: the learning rate's schedule needs the length of the run.")
    if trainer["max_steps"] == 0:
        raise InputError("trainer.max_steps must be at least 1.")
    if isinstance(interval := trainer["val_check_interval"], int) and 0 < trainer["max_steps"] < interval:
        raise InputError(f"trainer.val_check_interval, {interval} steps, is longer than the run.")
    return resolved


def explain(error: Exception) -> str:
    """jsonargparse's report of many lines, as one."""
    text = " ".join(str(error).split())
    keys = re.findall(r'Parser key "([^"]+)"', text)
    given = re.findall(r"(?:Given|Got) value: (.{1,60}?)(?= - | Given| Got|$)", text)
    if keys and given:
        expected = re.findall(r"Expected an? (?:<class ')?(?:typing\.)?([\w.]+(?:\[[^]]*\])?)", text)
        choices = " or ".join(dict.fromkeys(expected)).replace("NoneType", "null")
        return f"{'.'.join(keys)} cannot be {given[-1]}" + (f": it takes {choices}." if choices else ".")
    return text


def own_error(error: BaseException) -> BaseException:
    """Our own error, if jsonargparse has wrapped one in its own."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, InputError):
        cause = cause.__cause__
    return cause or error


_parsed: dict[str, Namespace] = {}


def _parse(config: Config) -> Namespace:
    """A variant is parsed once, for its check and for all of its seeds."""
    if (key := repr(config | {"seed_everything": 0})) not in _parsed:
        _parsed[key] = _parser().parse_object(copy.deepcopy(config))
    return copy.deepcopy(_parsed[key])


def instantiate(config: Config) -> tuple[BaseModule, Any, Config]:
    """The module, the datamodule and the Trainer's arguments of a resolved config."""
    make_importable()
    seed_everything(config["seed_everything"], verbose=False)
    try:
        objects = _parser().instantiate(_parse(config))
    except ValueError as error:
        raise own_error(error) from None
    check_data(objects.data)
    arguments = vars(objects.trainer)
    return objects.model, objects.data, arguments | {"accelerator": hardware.accelerator(arguments)}


def check_trainer(arguments: Config) -> None:
    """Refuse what the Trainer would, such as more GPUs than the machine has."""
    hardware.check_gpus(arguments)
    try:
        make_trainer(arguments | {"logger": False}, [], Path.cwd())
    except (MisconfigurationException, ValueError) as error:
        raise InputError(f"trainer: {explain(error)}") from error
