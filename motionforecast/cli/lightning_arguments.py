"""Short ways to say what `fit`, `validate`, `test` and `predict` should do, written out as LightningCLI needs them."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from motionforecast._support.errors import InputError
from motionforecast._support.own_code import add_folder
from motionforecast.experiment import cluster
from motionforecast.experiment.experiment_file import (
    BASELINE,
    Config,
    flatten,
    is_file_name,
    load_experiment_file,
    locate,
    read_yaml,
)
from motionforecast.modules.base import imported_names
from motionforecast.networks.registry import NETWORKS
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.runs import Run

CONFIG = ("--config", "-c")
NETWORK = ("--model.network", "--model.init_args.network")
OURS = ("motionforecast.", "datamodules.")
TORCHS = ("torch.optim.", "pytorch_lightning.cli.ReduceLROnPlateau")
# The other Trainer settings describe the machine or the logs of the run that wrote a checkpoint.
RECIPE = (
    *("max_steps", "max_epochs", "val_check_interval", "accumulate_grad_batches", "precision"),
    *("gradient_clip_val", "gradient_clip_algorithm"),
)


def _joined(arguments: list[str]) -> Iterator[tuple[str, str | None]]:
    """Each argument, with its value if it is an option that we read."""
    rest = iter(arguments)
    for argument in rest:
        option, equals, value = argument.partition("=")
        if option in (*CONFIG, *NETWORK, "--ckpt_path"):
            yield option, value if equals else next(rest, None)
        else:
            yield argument, None


def written_out(arguments: list[str]) -> list[str]:
    command, given = arguments[0], list(_joined(arguments[1:]))
    options, written = dict(given), [command]
    names_both = {"--model", "--data"} <= {option.partition("=")[0] for option in options}
    if options.get("--ckpt_path") and not (names_both or options.keys() & set(CONFIG)):
        written += ["--config", json.dumps(_stored_config(Path(str(options["--ckpt_path"]))))]
    for option, value in given:
        if value and option in NETWORK and re.fullmatch(r"[\w.]+", value) and value != "null":
            value = json.dumps({"name": value})
        elif value and option in CONFIG and _is_experiment(value):
            value = json.dumps(_reference_config(value))
        written += [option] if value is None else [option, value]
    return written


def config_files(arguments: list[str]) -> list[Path]:
    named = (value for option, value in _joined(arguments) if option in CONFIG and value)
    return [Path(value) for value in named if is_file_name(value) and Path(value).is_file()]


def find_own_code(arguments: list[str]) -> None:
    """Look for the user's modules beside each config file and, for a run's, where that run found them."""
    for path in config_files(arguments):
        run = Run(path.parent)
        for folder in (*reversed(run.record.get("code_folders", []) if run.exists else []), path.parent):
            add_folder(folder)


def _is_experiment(name: str) -> bool:
    try:
        path = locate(Path(name)) if is_file_name(name) else None
        return bool(path and path.is_file() and {"variants", "extends"} & read_yaml(path).keys())
    except InputError:  # Lightning's reader will say what is wrong with it.
        return False


def _reference_config(name: str) -> Config:
    experiment_file = load_experiment_file(name)
    variant, budget = experiment_file.reference or next(iter(experiment_file.variants)), "quick"
    pointer = f"`motionforecast experiment {name}` runs all of its variants."
    if (
        variant == BASELINE
        or len(experiment_file.lineage(variant)) > 1
        or budget not in (experiment_file.budgets or [budget])
    ):
        raise InputError(f"{name} is an experiment, not the config of one run: {pointer}")
    if cluster.is_rank_zero():
        print(f"{name} is an experiment. This takes its variant {variant}, at budget {budget}; {pointer}")
    return experiment_file.config(variant, budget)


def _stored_config(path: Path) -> Config:
    """The settings in a checkpoint. One from the first release has them in the config.yaml of its run."""
    beside = path.resolve().parent.parent / "config.yaml"
    config = read_checkpoint(path).get("config") or (read_yaml(beside) if beside.is_file() else {})
    if not {"model", "data"} <= config.keys():
        raise InputError(f"{path} does not hold its settings: pass --config, or --model and --data.")
    trainer = {key: value for key, value in config.get("trainer", {}).items() if key in RECIPE}
    config = {key: config[key] for key in ("seed_everything", "model", "data") if key in config} | {"trainer": trainer}
    model = config["model"].get("init_args", {})
    classes = [str(value) for key, value in flatten(config).items() if key.endswith(("class_path", "network.name"))]
    optimizers = imported_names({key: model.get(key) for key in ("optimizer", "schedule")})
    theirs = [name for name in classes if not name.startswith(OURS + TORCHS) and name not in NETWORKS]
    theirs += [name for name in imported_names(model) if not (name in optimizers and name.startswith(TORCHS))]
    if theirs:
        raise InputError(f"{path} needs the code in {theirs[0]}. If you trust that, pass the run's --config too.")
    return config
