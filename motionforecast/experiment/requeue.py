"""How a run outlives its job: it saves when it is warned, and a requeued `fit` finds where it left off."""

import os
from pathlib import Path
from typing import Any

from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.loggers import WandbLogger

from motionforecast._support.interrupts import asked_to_save, stop_if_asked
from motionforecast._support.source_digest import digest
from motionforecast.experiment.recorder import CLOCK_EVERY_STEPS, Recorder


class SaveOnSignal(Callback):
    """Once any rank has been asked to save, all stop at the next point from which the run resumes exactly.

    Lightning's own handler saves from inside the signal, which may be amid a step or a message between ranks.
    """

    def __init__(self, recorder: Recorder) -> None:
        self.recorder, self._is_agreed = recorder, False

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, index: int
    ) -> None:
        if trainer.world_size == 1:
            self._is_agreed = asked_to_save()
        elif index % CLOCK_EVERY_STEPS == 0:
            self._is_agreed = trainer.strategy.reduce_boolean_decision(asked_to_save(), all=False)
        if self._is_agreed and self.recorder.can_save(trainer):
            self.recorder.save_last(trainer)
            stop_if_asked(by_another_rank=True)

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self._is_agreed:  # The Recorder has just saved.
            stop_if_asked(by_another_rank=True)


class Continuation(Callback):
    """Each `fit` writes into a new folder. This ties it to the one before: its SLURM job, and its W&B run.

    Args:
        root: The Trainer's `default_root_dir`.
        command: Tells apart the commands of one job.
    """

    def __init__(self, root: str | None, command: list[str]) -> None:
        job = os.environ.get("SLURM_JOB_ID")
        self._folders = Path(root or "", "lightning_logs", f".job-{job}-{digest(command)}") if job else None
        self._wandb_id: str | None = None

    def checkpoint(self) -> Path | None:
        """Where this command left off, if its job has been requeued."""
        if not (int(os.environ.get("SLURM_RESTART_COUNT", 0)) and self._folders and self._folders.is_file()):
            return None
        folders = self._folders.read_text(encoding="utf-8").splitlines()
        return next(filter(Path.is_file, (Path(each, "checkpoints", "last.ckpt") for each in reversed(folders))), None)

    @classmethod
    def wandb_id(cls, checkpoint: dict[str, Any]) -> str | None:
        return checkpoint.get("callbacks", {}).get(cls.__qualname__, {}).get("wandb_id")

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        folder = Path(trainer.log_dir or trainer.default_root_dir).resolve()
        self._wandb_id = next((each.version for each in trainer.loggers if isinstance(each, WandbLogger)), None)
        if self._folders and trainer.is_global_zero:
            self._folders.parent.mkdir(parents=True, exist_ok=True)
            with self._folders.open("a", encoding="utf-8") as file:
                file.write(f"{folder}\n")

    def state_dict(self) -> dict[str, Any]:
        return {"wandb_id": self._wandb_id} if self._wandb_id else {}
