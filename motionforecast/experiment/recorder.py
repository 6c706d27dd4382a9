"""The callback that keeps a run's checkpoints and history, and reports its progress."""

import math
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.plugins.io import TorchCheckpointIO

from motionforecast._support.errors import InputError
from motionforecast._support.interrupts import stop_on_signals
from motionforecast.modules.steps import LOSS, MONITOR, batch_loss, is_logging_step, reaches, total_steps
from motionforecast.store.checkpoint import read_checkpoint, write_checkpoint
from motionforecast.store.results import write_csv

CURVE_POINTS = 200
SAVE_EVERY_SECONDS = 60
CLOCK_EVERY_STEPS = 20  # Ranks must agree on whether it is time to save, and that takes a message.

_STATE = ("best_error", "best_step", "history", "seconds", "cpu_seconds", "_since_point")

Listener = Callable[[int, dict[str, float]], None]


class AtomicCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        write_checkpoint(checkpoint, path)

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return read_checkpoint(path)


class Recorder(Callback):
    """Writes best.ckpt (lowest validation error), last.ckpt (to resume from) and history.csv.

    The history holds the loss and whatever is logged. Training values are means since the point before.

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
        self._unread: list[tuple[int | None, dict[str, torch.Tensor]]] = []  # A batch's step, if it ends a point.
        self._since_point: dict[str, list[float]] = {}
        self._seen: dict[str, torch.Tensor] = {}
        self._validated: dict[str, torch.Tensor] = {}
        self._leads = True
        self._clocks = (0.0, 0.0)
        self._step, self._saved_step, self._steps = 0, 0, 1.0
        self.validated_step: int | None = None

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        self._leads = trainer.is_global_zero
        if stage == "fit":
            self.folder = self.folder or Path(trainer.log_dir or trainer.default_root_dir)

    def _checkpoint(self, name: str) -> Path:
        assert self.folder is not None
        return self.folder / "checkpoints" / f"{name}.ckpt"

    @property
    def status(self) -> str:
        """The latest step, loss and validation error, in a line."""
        latest = {name: value for _, values in self.history for name, value in values.items()}
        names = {LOSS: "loss", MONITOR: "val error"}
        shown = [f"{label} {latest[name]:.4g}" for name, label in names.items() if name in latest]
        return ", ".join([f"step {self._step}/{self._steps:.0f}", *shown])

    def state_dict(self) -> dict[str, Any]:
        self._read_back()
        return {name: getattr(self, name) for name in _STATE}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        vars(self).update({name: state_dict[name] for name in _STATE if name in state_dict})
        if state_dict.get("_losses"):  # The releases kept only the loss.
            self._since_point = {LOSS: state_dict["_losses"]}
        self.validated_step = max((step for step, values in self.history if MONITOR in values), default=None)

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.ckpt_path and not trainer.strategy.broadcast(trainer.is_global_zero and self._fetch_best(trainer)):
            self.best_error, self.best_step, self.validated_step = math.inf, 0, None

    def _fetch_best(self, trainer: Trainer) -> bool:
        """Whether the best weights so far are here. A run that resumes into a new folder brings them along."""
        self._write_history(trainer)
        if self._checkpoint("best").is_file():
            return True
        with suppress(InputError):
            best = read_checkpoint(Path(str(trainer.ckpt_path)).with_name("best.ckpt"))
            if best["global_step"] == self.best_step and math.isfinite(self.best_error):
                write_checkpoint(best, self._checkpoint("best"))
                return True
        return False

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # Lightning's own handler sends a message between ranks from inside the signal, and exits with status 0.
        if threading.current_thread() is threading.main_thread():
            stop_on_signals(signal.SIGTERM)
        self._step = self._saved_step = trainer.global_step
        self._steps = total_steps(trainer)
        self._clocks = (time.perf_counter(), time.process_time())
        self.on_train_epoch_start(trainer, pl_module)
        if self.on_values and trainer.is_global_zero:
            for step, values in self.history:
                self.on_values(step, values)

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # Lightning counts the interval in batches. A validation amid a step would leave nothing to resume from.
        interval, batches = trainer.val_check_interval, trainer.accumulate_grad_batches
        if batches > 1 and (every := trainer.val_check_batch) and every < trainer.num_training_batches:
            steps = interval if isinstance(interval, int) else max(1, every // batches)
            trainer.val_check_batch = steps * batches

    def _newly_logged(self, trainer: Trainer) -> dict[str, torch.Tensor]:
        """Lightning keeps every name's latest value, and gives a new tensor while the loop that logs it runs."""
        before, self._seen = self._seen, dict(trainer.callback_metrics)
        fresh = {name: value for name, value in self._seen.items() if value is not before.get(name)}
        # A value that is logged for both steps and epochs comes under a second name too.
        twice = {f"{name}_step" for name in fresh} | {
            name for name in fresh if f"{name}_epoch" in fresh and f"{name}_step" not in fresh
        }
        return {name: value for name, value in fresh.items() if name not in twice}

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        before, step, values = self._step, trainer.global_step, self._newly_logged(trainer)
        if (loss := batch_loss(trainer, outputs)) is not None:
            values[LOSS] = loss
        ends_point = reaches(math.ceil(min(self._steps, 10**6) / CURVE_POINTS), before, step)
        self._unread.append((step if ends_point else None, values))
        self._step = step
        if is_logging_step(trainer, before, self._steps):
            self._read_back()
        if ends_point and self.on_progress and trainer.is_global_zero:
            self.on_progress(min(1.0, step / self._steps))
        if reaches(CLOCK_EVERY_STEPS, before, step) and self.can_save(trainer):
            is_due = trainer.strategy.broadcast(time.perf_counter() - self._clocks[0] > SAVE_EVERY_SECONDS)
            if is_due:
                self.save_last(trainer)

    def can_save(self, trainer: Trainer) -> bool:
        """Whether a run could resume exactly from the end of this batch.

        Not amid a step, and not just before a validation, which it would skip. That one saves anyway.
        """
        loop, every = trainer.fit_loop.epoch_loop, trainer.val_check_batch
        batches = 1 + (loop.total_batch_idx if trainer.check_val_every_n_epoch is None else loop.batch_idx)
        validates_next = trainer.enable_validation and bool(every) and batches % every == 0  # type: ignore[operator]
        return not (loop._should_accumulate() or validates_next or trainer.global_step >= self._steps)

    def _read_back(self) -> None:
        tensors = [value.float().reshape(()) for _, values in self._unread for value in values.values()]
        numbers = iter(torch.stack([each.to(tensors[-1].device) for each in tensors]).tolist() if tensors else ())
        unread, self._unread = self._unread, []
        for step, values in unread:
            for name in values:
                self._since_point.setdefault(name, []).append(next(numbers))
            if step is not None and self._since_point:
                self._record(step, {name: sum(each) / len(each) for name, each in self._since_point.items()})
                self._since_point = {}

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._read_back()
        ends = {name: value for name, value in self._newly_logged(trainer).items() if name != LOSS}
        recorded = {name for step, values in self.history if step == trainer.global_step for name in values}
        self._record_now(trainer, {name: value for name, value in ends.items() if name not in recorded})
        if self._saved_step != trainer.global_step:
            self.save_last(trainer)

    def on_validation_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._newly_logged(trainer)

    on_test_start = on_validation_start

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._validated = self._newly_logged(trainer)
        if trainer.state.fn == "fit" and not trainer.sanity_checking:
            self.keep_if_best(trainer)
            if not trainer.fit_loop.epoch_loop._should_accumulate():
                self.save_last(trainer)

    def on_test_end(self, trainer: Trainer, pl_module: Any) -> None:
        if self.folder and self.history:
            in_results = {f"test/{score.protocol}/{score.metric}" for score in pl_module.scores}
            logged = self._newly_logged(trainer).items()
            self._record_now(trainer, {name: value for name, value in logged if name not in in_results})

    def keep_if_best(self, trainer: Trainer) -> None:
        """Record the validation that has just ended, and keep its weights if they are the best so far."""
        if MONITOR not in self._validated:
            raise InputError(f"Validation logged no {MONITOR}. A subclass's validation hooks must call super().")
        self._read_back()
        self._record_now(trainer, self._validated)
        self.validated_step = trainer.global_step
        if (error := float(self._validated[MONITOR])) < self.best_error:
            self.best_error, self.best_step = error, trainer.global_step
            trainer.save_checkpoint(self._checkpoint("best"), weights_only=True)

    def _record_now(self, trainer: Trainer, values: dict[str, torch.Tensor]) -> None:
        if values:
            self._record(trainer.global_step, {name: float(value) for name, value in values.items()})
        self._write_history(trainer)

    def _write_history(self, trainer: Trainer) -> None:
        assert self.folder is not None
        if trainer.is_global_zero:
            rows = [(step, name, value) for step, values in self.history for name, value in values.items()]
            write_csv(self.folder / "history.csv", ("step", "name", "value"), rows)

    def _record(self, step: int, values: dict[str, float]) -> None:
        self.history.append((step, values))
        if self.on_values and self._leads:
            self.on_values(step, values)

    def save_last(self, trainer: Trainer) -> None:
        """Every rank must call it. At the end of a batch, ask `can_save` first."""
        before, self._clocks = self._clocks, (time.perf_counter(), time.process_time())
        self.seconds += self._clocks[0] - before[0]
        self.cpu_seconds += self._clocks[1] - before[1]
        if torch.stack([each.isfinite().all() for each in trainer.lightning_module.parameters()]).all():
            trainer.save_checkpoint(self._checkpoint("last"), weights_only=False)
            self._saved_step = trainer.global_step
