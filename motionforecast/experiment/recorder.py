"""The callback that keeps a run's checkpoints and history, and reports its progress."""

import math
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.plugins.io import TorchCheckpointIO

from motionforecast._support.interrupts import stop_on_signals
from motionforecast.modules.base import MONITOR
from motionforecast.store.checkpoint import read_checkpoint, write_checkpoint
from motionforecast.store.results import write_csv

CURVE_POINTS = 200
SAVE_EVERY_SECONDS = 60
CLOCK_EVERY_STEPS = 20  # Ranks must agree on whether it is time to save, and that takes a message.

Listener = Callable[[int, dict[str, float]], None]


class AtomicCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        write_checkpoint(checkpoint, path)

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return read_checkpoint(path)


class Recorder(Callback):
    """Writes best.ckpt (lowest validation error), last.ckpt (to resume from) and history.csv.

    Args:
        folder: The run's folder; by default, the Trainer's log folder.
        on_values: Called on rank 0 with each step and its values, those from before a resumption too.
        on_progress: Called on rank 0 with the share of training that is done.
    """

    def __init__(
        self,
        folder: Path | None = None,
        on_values: Listener | None = None,
        on_progress: Callable[[float], None] | None = None,
    ) -> None:
        self.folder, self.on_values, self.on_progress = folder, on_values, on_progress
        self.best_error, self.best_step = math.inf, 0
        self.history: list[tuple[int, dict[str, float]]] = []
        self.seconds = self.cpu_seconds = 0.0
        self._losses: list[float] = []
        self._clocks = (0.0, 0.0)
        self._steps = 1

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        if stage == "fit":
            self.folder = self.folder or Path(trainer.log_dir or trainer.default_root_dir)

    @property
    def status(self) -> str:
        """The latest step, loss and validation error, in a line."""
        latest = {name: value for _, values in self.history for name, value in values.items()}
        names = {"train/loss": "loss", MONITOR: "val error"}
        shown = [f"{label} {latest[name]:.4g}" for name, label in names.items() if name in latest]
        return ", ".join([f"step {self.history[-1][0] if self.history else 0}/{self._steps}", *shown])

    def state_dict(self) -> dict[str, Any]:
        names = ("best_error", "best_step", "history", "seconds", "cpu_seconds", "_losses")
        return {name: getattr(self, name) for name in names}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        vars(self).update({name: state_dict[name] for name in self.state_dict() if name in state_dict})

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # Lightning's own handler sends a message between ranks from inside the signal, and exits with status 0.
        if threading.current_thread() is threading.main_thread():
            stop_on_signals(signal.SIGTERM)
        self._steps = max(1, int(trainer.estimated_stepping_batches))
        self._clocks = (time.perf_counter(), time.process_time())
        if self.on_values and trainer.is_global_zero:
            for step, values in self.history:
                self.on_values(step, values)

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        step = trainer.global_step
        self._losses.append(float(outputs["loss"]))
        if (batch_idx + 1) % trainer.accumulate_grad_batches:
            return
        if step % math.ceil(self._steps / CURVE_POINTS) == 0:
            self._record(trainer, {"train/loss": sum(self._losses) / len(self._losses)})
            self._losses = []
            if self.on_progress and trainer.is_global_zero:
                self.on_progress(step / self._steps)
        # A run resumed from here would skip the validation that is about to begin; that one saves anyway.
        validates_next = (batch_idx + 1) % trainer.val_check_batch == 0 or step >= self._steps  # type: ignore[operator]
        if step % CLOCK_EVERY_STEPS == 0 and not validates_next:
            is_due = trainer.strategy.broadcast(time.perf_counter() - self._clocks[0] > SAVE_EVERY_SECONDS)
            if is_due:
                self._save_last(trainer)

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.state.fn == "fit" and not trainer.sanity_checking:
            self.keep_if_best(trainer)
            self._save_last(trainer)

    def keep_if_best(self, trainer: Trainer) -> None:
        """Record the validation that has just ended, and keep its weights if they are the best so far."""
        assert self.folder is not None
        values = {name: float(value) for name, value in trainer.callback_metrics.items() if name.startswith("val/")}
        self._record(trainer, values)
        if values[MONITOR] < self.best_error:
            self.best_error, self.best_step = values[MONITOR], trainer.global_step
            trainer.save_checkpoint(self.folder / "checkpoints" / "best.ckpt", weights_only=True)
        if trainer.is_global_zero:
            rows = [(step, name, value) for step, values in self.history for name, value in values.items()]
            write_csv(self.folder / "history.csv", ("step", "name", "value"), rows)

    def _record(self, trainer: Trainer, values: dict[str, float]) -> None:
        self.history.append((trainer.global_step, values))
        if self.on_values and trainer.is_global_zero:
            self.on_values(trainer.global_step, values)

    def _save_last(self, trainer: Trainer) -> None:
        assert self.folder is not None
        before, self._clocks = self._clocks, (time.perf_counter(), time.process_time())
        self.seconds += self._clocks[0] - before[0]
        self.cpu_seconds += self._clocks[1] - before[1]
        if all(parameter.isfinite().all() for parameter in trainer.lightning_module.parameters()):
            trainer.save_checkpoint(self.folder / "checkpoints" / "last.ckpt", weights_only=False)
