"""fit, validate, test and predict: LightningCLI, with our checkpoints and result files."""

import json
import os
import re
import sys
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

import yaml
from jsonargparse import ArgumentError, Namespace
from pytorch_lightning import Callback, LightningDataModule, LightningModule, Trainer
from pytorch_lightning.cli import LightningArgumentParser, LightningCLI, SaveConfigCallback
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from motionforecast._support.errors import InputError
from motionforecast._support.interrupts import requeueing
from motionforecast._support.own_code import find, make_importable
from motionforecast.cli.lightning_arguments import config_files, find_own_code, written_out
from motionforecast.core.batch import Batch, Poses
from motionforecast.core.motion import Motion
from motionforecast.experiment import cluster, hardware
from motionforecast.experiment.config import TRAINER_DEFAULTS, check_keys, explain, own_error
from motionforecast.experiment.experiment_file import read_yaml
from motionforecast.experiment.recorder import Recorder
from motionforecast.experiment.requeue import Continuation
from motionforecast.experiment.trainer import ForecastTrainer, fit, make_trainer
from motionforecast.experiment.training import quiet_lightning
from motionforecast.io import save
from motionforecast.modules.base import BaseModule, DivergedError
from motionforecast.modules.data import ExperimentData, check_data
from motionforecast.networks.registry import NETWORKS
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.results import score_rows, write_results

DEFAULT_STEPS = 1000
# Lightning takes a class by its short name, and lists it in --help, only once it has been imported.
NAMED_IN_CONFIGS = ("datamodules", "datamodules.video", "motionforecast.video.module")
EXAMPLE = (
    "For example: motionforecast fit --model ForecastModule --model.network hmr --model.network.hidden_size 8 "
    f"--data Human36M --data.representation lie. The networks are {', '.join(NETWORKS)}. "
    "With --ckpt_path and no --config, the settings are the checkpoint's."
)


class ForecastWriter(Callback):
    """Writes the forecast of each window of the first test protocol to a file.

    Args:
        folder: Where to; by default, `forecasts` in the log folder.
        format: The files' suffix.
    """

    def __init__(self, folder: str | None = None, format: Literal["npz", "csv", "bvh", "trc"] = "npz") -> None:
        self.folder, self.format = None if folder is None else Path(folder), format

    def on_predict_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.folder = self.folder or Path(trainer.log_dir or trainer.default_root_dir, "forecasts")
        if trainer.strategy.broadcast(any(self.folder.glob(f"*.{self.format}"))):
            raise InputError(f"{self.folder} already holds forecasts. Choose another --forecasts.folder.")

    def on_predict_batch_end(
        self, trainer: Any, pl_module: Any, outputs: Poses, batch: Batch, batch_idx: int, dataloader_idx: int = 0
    ) -> None:
        if not trainer.is_global_zero:
            return
        assert self.folder is not None
        layout, windows = pl_module.model.layout, batch.windows.cpu().numpy()
        for row, (window, name) in enumerate(zip(windows, trainer.datamodule.window_names(windows), strict=True)):
            rotations = None if outputs.rotations is None else outputs.rotations[row].cpu().numpy()
            motion = Motion(layout.skeleton, outputs.positions[row].cpu().numpy(), layout.fps, layout.units, rotations)
            save(motion, self.folder / f"{window:05}_{re.sub(r'[^A-Za-z0-9]+', '_', name)}.{self.format}")

    def on_predict_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        trainer.print(f"Forecasts: {self.folder}")


class ForecastCLI(LightningCLI):
    model: BaseModule

    def __init__(self, *args: Any, **options: Any) -> None:
        self._typed = options.get("args") or sys.argv[1:]
        super().__init__(*args, **options)

    def subcommands(self) -> dict[str, set[str]]:  # type: ignore[override]
        """Only the one that was typed, since each one's parser is slow to build."""
        every = super().subcommands()
        return {name: each for name, each in every.items() if name in self._typed} or every

    @property
    def settings(self) -> Namespace:
        return self.config[self.config.subcommand]

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        parser.add_lightning_class_args(ForecastWriter, "forecasts")

    def _parse_ckpt_path(self) -> None:
        # Lightning would let the checkpoint's hyperparameters override the command line.
        self.continuation = Continuation(self.settings.trainer.default_root_dir, self._typed)
        if self.config.subcommand == "fit" and (left_off := self.continuation.checkpoint()):
            self.settings.ckpt_path = str(left_off)
        if path := self.settings.get("ckpt_path"):
            checkpoint = read_checkpoint(path)  # A damaged one gets our message.
            if self.config.subcommand == "fit" and "optimizer_states" not in checkpoint:
                raise InputError(
                    f"{path} holds only weights. Resume from last.ckpt, or start a new run with --model.pretrained."
                )
            if self.config.subcommand == "fit" and (run_id := Continuation.wandb_id(checkpoint)):
                os.environ.setdefault("WANDB_RUN_ID", run_id)  # As a setting, it would go into config.yaml.

    def before_instantiate_classes(self) -> None:
        trainer = self.settings.trainer
        if launcher := cluster.launched_environment():
            trainer.update(Namespace(cluster.launched_shape(launcher)))
        if trainer.precision == "auto":
            trainer.precision = hardware.best_precision(vars(trainer))
        if self.subcommand == "fit" and trainer.max_steps < 0 and trainer.max_epochs is None:
            trainer.max_steps = DEFAULT_STEPS
            print(f"Training for {DEFAULT_STEPS} steps. Set --trainer.max_steps to change that.")
        hardware.check_gpus(vars(trainer))
        self._take_optimizer_options()

    def _take_optimizer_options(self) -> None:
        """--optimizer and --lr_scheduler become the model's settings, since its network is not built yet."""
        optimizer, scheduler = self.settings.get("optimizer"), self.settings.get("lr_scheduler")
        if not (optimizer or scheduler):
            return
        model, typed = self.settings.model, {re.sub(r"init_args\.|=.*", "", each) for each in self._typed}
        kind, given = find(model.class_path, "model.class_path"), "--optimizer" if optimizer else "--lr_scheduler"
        if kind.configure_optimizers is not BaseModule.configure_optimizers or "schedule" not in model.init_args:
            raise InputError(f"{kind.__name__} chooses its own optimiser, so it cannot take {given}.")
        changes: dict[str, Any] = {}
        if scheduler:
            changes["schedule"] = _named(scheduler)
        if optimizer:
            own = _named(optimizer)
            changes |= {"learning_rate": own.pop("lr", model.init_args.learning_rate), "optimizer": own}
            changes["weight_decay"] = own.pop("weight_decay", 0.0)
        for name in changes:
            if f"--model.{name}" in typed:
                raise InputError(f"{given} has arguments of its own: leave out --model.{name}.")
        if not scheduler and "--model.schedule" not in typed and model.init_args.schedule == "cosine":
            changes["schedule"] = "constant"  # As in Lightning, an optimiser alone keeps its rate.
        for name, value in changes.items():
            model.init_args[name] = value
        self.settings.optimizer = self.settings.lr_scheduler = None

    def instantiate_trainer(self, **kwargs: Any) -> Trainer:
        self.recorder = Recorder()
        ours = [self.recorder, self.continuation, self._get(self.config_init, "forecasts")]
        given = vars(self._get(self.config_init, "trainer")) | kwargs
        if not given["fast_dev_run"]:
            ours.append(SaveConfigCallback(self._parser(self.subcommand), self.settings))
        return make_trainer(given, ours)

    def after_instantiate_classes(self) -> None:
        data: ExperimentData = self.datamodule
        check_data(data)
        self.model.prepare(data)
        if not self.settings.get("ckpt_path"):
            self.model.take_pretrained()
            if self.subcommand != "fit" and self.model.trainable and not self.model.pretrained:
                raise InputError(
                    f"`{self.subcommand}` needs trained weights: pass --ckpt_path RUN/checkpoints/best.ckpt."
                )
        elif self.subcommand == "fit":
            self.model.on_load_checkpoint(read_checkpoint(self.settings.ckpt_path))
        for name, value in self.model.inherited.items():
            if name in self.settings.model.init_args:
                self.settings.model.init_args[name] = value
        trainer = vars(self.settings.trainer)
        self.device = hardware.describe(trainer)
        if self.trainer.is_global_zero:
            print(f"Data: {data.source}.", *data.notes, *hardware.notes(trainer), sep="\n")
            print(f"Device: {self.device}, precision {self.trainer.precision}.")

    def fit(self, model: BaseModule, datamodule: ExperimentData, ckpt_path: str | None = None, **_: Any) -> None:
        config = yaml.safe_load(
            self._parser(self.subcommand).dump(self.settings, skip_unset=False, skip_validation=True)
        )
        model.run_config = {key: config[key] for key in ("seed_everything", "model", "data", "trainer")}
        for logger in self.trainer.loggers:
            logger.log_hyperparams({"device": self.device, "data_source": datamodule.source})
        fit(self.trainer, model, datamodule, self.recorder, ckpt_path)
        self.trainer.print(f"Run: {self.recorder.folder}")

    def after_test(self) -> None:
        path = Path(self.trainer.log_dir or self.trainer.default_root_dir, "results.csv")
        if self.trainer.is_global_zero:
            if path.exists():
                raise InputError(f"{path} already exists. Choose another --trainer.default_root_dir.")
            write_results(score_rows(self.model.scores, "model", self.model.seed, self.datamodule.source), path)
            print(f"Results: {path}")


def _named(given: Namespace) -> dict[str, Any]:
    """A class and its arguments, as our settings hold them."""
    arguments = json.loads(json.dumps(given.as_dict().get("init_args") or {}))
    return {"name": given.class_path} | {name: value for name, value in arguments.items() if value is not None}


def run_lightning(arguments: list[str]) -> int:
    with ExitStack() as stack:
        if arguments[0] == "fit":
            stack.enter_context(requeueing())
        if "WANDB_RUN_ID" not in os.environ:
            stack.callback(os.environ.pop, "WANDB_RUN_ID", None)
        return _run(arguments)


def _run(arguments: list[str]) -> int:
    quiet_lightning()
    parser_options = {"exit_on_error": False}
    find_own_code(arguments)
    make_importable()
    for name in NAMED_IN_CONFIGS:
        import_module(name)
    command, arguments = arguments[0], written_out(arguments)
    try:
        ForecastCLI(
            BaseModule,
            LightningDataModule,
            trainer_class=ForecastTrainer,
            subclass_mode_model=True,
            subclass_mode_data=True,
            trainer_defaults=TRAINER_DEFAULTS,
            seed_everything_default=0,
            parser_kwargs={"prog": "motionforecast", **parser_options, command: {"epilog": EXAMPLE, **parser_options}},
            load_from_checkpoint_support=False,
            args=arguments,
        )
    except ArgumentError as error:
        for path in config_files(arguments):  # Our own check of a config file can name the nearest key.
            check_keys(read_yaml(path))
        raise InputError(explain(error)) from error
    except MisconfigurationException as error:
        raise InputError(f"trainer: {explain(error)}") from error
    except ValueError as error:
        raise own_error(error) from None
    except DivergedError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
