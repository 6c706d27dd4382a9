"""The one Trainer of `experiment`, `train` and the Lightning commands, and a fit that always leaves a checkpoint."""

import math
from itertools import chain, count
from pathlib import Path
from typing import Any, Literal, cast

from lightning_fabric.plugins import CheckpointIO
from lightning_fabric.plugins.environments import ClusterEnvironment, LSFEnvironment, MPIEnvironment
from lightning_fabric.plugins.precision.precision import _PRECISION_INPUT
from pytorch_lightning import Callback, LightningDataModule, Trainer, callbacks
from pytorch_lightning.loggers import CSVLogger

from motionforecast._support.interrupts import saving_first
from motionforecast.experiment import cluster, hardware
from motionforecast.experiment.recorder import AtomicCheckpointIO, Recorder
from motionforecast.experiment.requeue import SaveOnSignal
from motionforecast.modules.base import BaseModule, DivergedError
from motionforecast.modules.data import ExperimentData

NEED_A_LOGGER = (callbacks.LearningRateMonitor, callbacks.DeviceStatsMonitor, callbacks.ThroughputMonitor)


class ForecastTrainer(Trainer):
    """Lightning's Trainer.

    Args:
        precision: 32-true, 16-mixed, bf16-mixed, or auto: bf16-mixed where the hardware has it, and else 32-true.
    """

    def __init__(self, *, precision: _PRECISION_INPUT | Literal["auto"] | None = None, **kwargs: Any) -> None:
        self._free_folders: dict[Path, Path] = {}
        super().__init__(precision=precision, **kwargs)  # type: ignore[arg-type]  # The config has replaced auto.

    @property
    def log_dir(self) -> str | None:
        """With a logger such as W&B's, Lightning would put every run's files in one and the same folder."""
        logger = self.logger
        if logger is None or logger.log_dir is not None:
            return super().log_dir
        folder = Path(logger.save_dir or self.default_root_dir, str(logger.name), str(logger.version))
        if folder not in self._free_folders:  # A W&B run that is continued has used its name before.
            names = chain([folder], (folder.with_name(f"{folder.name}-{number}") for number in count(2)))
            self._free_folders[folder] = next(each for each in names if not (each / "config.yaml").exists())
        return self.strategy.broadcast(str(self._free_folders[folder]))


class StepsBar(callbacks.RichProgressBar):
    """A run of `max_steps` has no epochs to count."""

    def _get_train_description(self, current_epoch: int) -> str:
        return "Training" if self.trainer.max_steps > 0 else super()._get_train_description(current_epoch)


def as_list(given: Any) -> list[Any]:
    """The Trainer takes its callbacks and plugins as None, as one, or as a list."""
    return [] if given is None else list(given) if isinstance(given, list) else [given]


def make_trainer(given: dict[str, Any], ours: list[Callback], run_folder: Path | None = None) -> ForecastTrainer:
    """The Trainer of a config, with our callbacks after the user's.

    A run of an experiment has a `run_folder`. It shows and logs only what its config asks for.
    """
    theirs, plugins = as_list(given["callbacks"]), as_list(given["plugins"])

    def has(*kinds: type) -> bool:
        return any(isinstance(each, kinds) for each in (*theirs, *plugins))

    arguments: dict[str, Any] = given | {
        "accelerator": hardware.accelerator(given),
        "enable_checkpointing": given["enable_checkpointing"] or has(callbacks.Checkpoint),
    }
    if not has(CheckpointIO):
        plugins.append(AtomicCheckpointIO())
    if not has(ClusterEnvironment) and (run_folder or not (LSFEnvironment.detect() or MPIEnvironment.detect())):
        plugins.append(cluster.environment())
    if run_folder:
        needs_logger = given["logger"] is None and has(*NEED_A_LOGGER)
        arguments |= {
            "logger": CSVLogger(run_folder) if needs_logger else given["logger"] or False,
            "enable_progress_bar": given["enable_progress_bar"] or has(callbacks.ProgressBar),
            "enable_model_summary": given["enable_model_summary"] or False,
            "default_root_dir": given["default_root_dir"] or run_folder,
        }
    elif given["enable_progress_bar"] is not False and not given["barebones"] and not has(callbacks.ProgressBar):
        theirs.append(StepsBar())
    arguments |= {"callbacks": [*theirs, *ours], "plugins": plugins}
    return ForecastTrainer(**arguments)


def fit(
    trainer: Trainer, module: BaseModule, datamodule: ExperimentData, recorder: Recorder, resume: str | Path | None
) -> None:
    """Train, if there is anything to train. The last weights are always validated, so there is a best checkpoint."""
    module.prepare(datamodule)
    module.take_pretrained()
    if module.trainable:
        trainer.callbacks.append(SaveOnSignal(recorder))  # type: ignore[attr-defined]
        with saving_first():
            trainer.fit(module, datamodule=cast(LightningDataModule, datamodule), ckpt_path=resume)
    if recorder.validated_step != trainer.global_step:
        trainer.limit_val_batches = trainer.limit_val_batches or 1.0  # The radius is calibrated on validation data.
        trainer.validate(module, datamodule=cast(LightningDataModule, datamodule), verbose=False)
        recorder.setup(trainer, module, "fit")
        recorder.keep_if_best(trainer)
    if not math.isfinite(recorder.best_error):
        raise DivergedError("No validation gave a finite error. Try a lower learning_rate.")
