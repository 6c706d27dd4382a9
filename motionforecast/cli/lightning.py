"""fit, validate, test and predict: LightningCLI, with our checkpoints and result files."""

import re
import sys
from pathlib import Path
from typing import Any, Literal

from jsonargparse import ArgumentError
from pytorch_lightning import Callback, LightningDataModule, LightningModule, Trainer
from pytorch_lightning.cli import LightningArgumentParser, LightningCLI

from motionforecast._support.errors import InputError
from motionforecast.core.batch import Batch, Poses
from motionforecast.core.motion import Motion
from motionforecast.experiment.config import TRAINER_DEFAULTS, check_keys, explain, own_error
from motionforecast.experiment.recorder import AtomicCheckpointIO, Recorder
from motionforecast.experiment.spec import is_file_name, read_yaml
from motionforecast.experiment.training import fit, quiet_lightning
from motionforecast.io import save
from motionforecast.modules.base import BaseModule, DivergedError
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.results import score_rows, write_results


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

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        parser.add_lightning_class_args(ForecastWriter, "forecasts")

    def _parse_ckpt_path(self) -> None:
        if path := self.config[self.config.subcommand].get("ckpt_path"):
            read_checkpoint(path)  # A damaged one gets our message. It has no hyperparameters for Lightning to parse.

    def instantiate_trainer(self, **kwargs: Any) -> Trainer:
        self.recorder = Recorder()
        trainer = super().instantiate_trainer(**kwargs)
        trainer.callbacks.append(self.recorder)  # type: ignore[attr-defined]
        trainer.strategy.checkpoint_io = AtomicCheckpointIO()
        return trainer

    def after_instantiate_classes(self) -> None:
        self.model.prepare(self.datamodule)
        if self.subcommand != "fit" and self.model.trainable and not self._get(self.config, "ckpt_path"):
            raise InputError(f"`{self.subcommand}` needs trained weights: pass --ckpt_path RUN/checkpoints/best.ckpt.")
        if self.trainer.is_global_zero:
            print(f"Data: {self.datamodule.source}.", *self.datamodule.notes, sep="\n")

    def fit(self, model: BaseModule, datamodule: Any, ckpt_path: str | None = None, **_: Any) -> None:
        fit(self.trainer, model, datamodule, self.recorder, ckpt_path)
        self.trainer.print(f"Run: {self.recorder.folder}")

    def after_test(self) -> None:
        path = Path(self.trainer.log_dir or self.trainer.default_root_dir, "results.csv")
        if self.trainer.is_global_zero:
            if path.exists():
                raise InputError(f"{path} already exists. Choose another --trainer.default_root_dir.")
            write_results(score_rows(self.model.scores, "model", self.model.seed, self.datamodule.source), path)
            print(f"Results: {path}")


def run_lightning(arguments: list[str]) -> int:
    quiet_lightning()
    parser_options = {"exit_on_error": False}
    try:
        ForecastCLI(
            BaseModule,
            LightningDataModule,
            subclass_mode_model=True,
            subclass_mode_data=True,
            trainer_defaults=TRAINER_DEFAULTS,
            seed_everything_default=0,
            parser_kwargs={"prog": "motionforecast", **parser_options, arguments[0]: dict(parser_options)},
            auto_configure_optimizers=False,
            load_from_checkpoint_support=False,
            args=arguments,
        )
    except ArgumentError as error:
        for argument in arguments:  # Our own check of a config file can name the nearest key.
            if is_file_name(argument) and (path := Path(argument.split("=")[-1])).is_file():
                check_keys(read_yaml(path))
        raise InputError(explain(error)) from error
    except ValueError as error:
        raise own_error(error) from None
    except DivergedError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
