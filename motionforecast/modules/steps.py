"""The callback that does, around each step, what BaseModule's settings ask for.

These are not the module's own hooks, so a subclass may override any of those, and `training_step` too.
"""

import math
import random
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from pytorch_lightning import Callback, Trainer
from torch import Tensor
from torch.optim.lr_scheduler import ReduceLROnPlateau

from motionforecast._support.errors import InputError
from motionforecast.modules.optimizers import Schedule, build_scheduler

if TYPE_CHECKING:
    from motionforecast.modules.base import BaseModule

MONITOR = "val/error"
LOSS = "train/loss"
SCORING = 2**32 - 1  # Stands for the step in the seed of a scored batch.


class DivergedError(RuntimeError):
    """The loss is no longer a finite number."""


def batch_loss(trainer: Trainer, outputs: Any) -> Tensor | None:
    """What `training_step` returned. Lightning has divided it by the batches that a step accumulates."""
    loss = outputs.get("loss") if isinstance(outputs, dict) else None
    if not isinstance(loss, Tensor):
        return None
    loss = loss.detach().reshape(())
    return loss if trainer.accumulate_grad_batches == 1 else loss * trainer.accumulate_grad_batches


def total_steps(trainer: Trainer) -> float:
    steps = trainer.estimated_stepping_batches
    return math.inf if steps < 0 else max(1, steps)


def reaches(every: float, before: int, now: int) -> bool:
    """Whether a multiple of `every` was reached. With several optimisers, a batch takes several steps."""
    return now // every > before // every


def is_logging_step(trainer: Trainer, before: int, total: float) -> bool:
    """Values are read back from the device only then, since each reading makes a GPU wait."""
    every = trainer.log_every_n_steps or 50  # type: ignore[attr-defined]
    return reaches(every, before, trainer.global_step) or before < total <= trainer.global_step


def _reseed(device: torch.device, *numbers: int) -> None:
    # Lightning seeds once and stores no generator, so a resumed run would draw other dropout masks.
    seed = int(np.random.SeedSequence(numbers).generate_state(1)[0])
    random.seed(seed)
    np.random.seed(seed)
    if device.type == "cpu":
        torch.default_generator.manual_seed(seed)  # Far cheaper than seeding devices that are not there.
    else:
        torch.manual_seed(seed)


class Steps(Callback):
    """Schedules our optimiser, seeds each batch, averages the weights, logs the loss and stops a diverged run."""

    def __init__(self, module: "BaseModule") -> None:
        self.module = module
        self._random_state = torch.get_rng_state()
        self._scheduler: Any = None
        self._settings: list[dict[str, Any]] = []
        self._losses: list[tuple[int, Tensor]] = []
        self._step = 0

    def teardown(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        torch.set_rng_state(self._random_state)  # It holds the seed that the next module will take.

    def on_fit_start(self, trainer: Trainer, *_: Any) -> None:
        module, schedulers = self.module, trainer.strategy.lr_scheduler_configs
        module._total_steps = total_steps(trainer)
        epochs = trainer.max_epochs if (trainer.max_epochs or 0) > 0 else None
        is_ours = [id(each) for each in trainer.optimizers] == [module._optimizer_id]
        unused = [] if is_ours or module.optimizer_name == "adamw" else ["model.optimizer"]
        if is_ours and not schedulers:
            # Added here, so that a subclass's `super().configure_optimizers()` gives an optimiser to build on.
            schedulers.append(build_scheduler(trainer.optimizers[0], module.schedule, module._total_steps, epochs))
            self._scheduler = schedulers[0].scheduler
            groups, kept = trainer.optimizers[0].param_groups, ("initial_lr", "weight_decay")
            self._settings = [{name: group[name] for name in kept if name in group} for group in groups]
            return
        if unused := unused + ([] if module.schedule == "cosine" else ["model.schedule"]):
            warnings.warn(f"configure_optimizers takes the place of {' and '.join(unused)}.", stacklevel=2)
        if not epochs and module.automatic_optimization and any(each.interval == "epoch" for each in schedulers):
            advice = "give the scheduler the interval 'step', or set max_epochs"
            warnings.warn(f"A run of max_steps is one epoch, so its learning rate stays: {advice}.", stacklevel=2)

    def on_load_checkpoint(self, trainer: Trainer, pl_module: Any, checkpoint: dict[str, Any]) -> None:
        stored, module = checkpoint.get("hyper_parameters", {}), self.module
        fixed: dict[str, Any] = {"optimizer": module.optimizer_name}
        if "." in f"{module.schedule}{stored.get('schedule')}":  # A torch scheduler stores its settings.
            fixed |= {"schedule": module.schedule, "learning_rate": module.learning_rate}
        for name, value in fixed.items():
            if stored.get(name, value) != value:
                raise InputError(
                    f"The checkpoint can be resumed only with model.{name} {stored[name]}, not {value}. "
                    "To start a new run from its weights, give it as model.pretrained."
                )

    def on_train_start(self, trainer: Trainer, *_: Any) -> None:
        self._step = trainer.global_step
        # A resumed optimiser has the checkpoint's rate and decay, in place of those that were asked for now.
        for number, settings in enumerate(self._settings):
            trainer.optimizers[0].param_groups[number].update(settings)
        if isinstance(self._scheduler, Schedule):
            self._scheduler.go_to(trainer.global_step)
        self.module._average.start(self.module, self.module.weight_average)

    def on_train_batch_start(self, trainer: Trainer, pl_module: Any, batch: Any, batch_idx: int) -> None:
        module = self.module
        module._average.use(module, False)
        if isinstance(self._scheduler, Schedule) and not module.automatic_optimization:
            self._scheduler.go_to(trainer.global_step)
        _reseed(module.device, module.seed, trainer.global_rank, trainer.global_step, batch_idx)

    def on_train_batch_end(self, trainer: Trainer, pl_module: Any, outputs: Any, *_: Any) -> None:
        module, before, self._step = self.module, self._step, trainer.global_step
        if (loss := batch_loss(trainer, outputs)) is not None:
            self._losses.append((before, loss))
        if self._step == before:  # Gradients are accumulating.
            return
        module._average.update(module, module.weight_average, before)
        losses = self._read_losses(trainer) if is_logging_step(trainer, before, module._total_steps) else []
        if latest := [value for step, value in losses if step == before]:
            mean = sum(latest) / len(latest)
            module.log(LOSS, mean, batch_size=1)
            trainer.progress_bar_metrics[LOSS] = mean  # With prog_bar=True, Lightning would read it at every step.
        if 0 < trainer.max_steps <= self._step:
            trainer.should_stop = True  # Makes Lightning validate the last step, whatever the interval.

    def _read_losses(self, trainer: Trainer, on_all_ranks: bool = True) -> list[tuple[int, float]]:
        """The losses since the last call, which must be finite."""
        if not self._losses:
            return []
        (steps, losses), self._losses = zip(*self._losses, strict=True), []
        values = list(zip(steps, torch.stack(losses).tolist(), strict=True))
        bad = [step for step, value in values if not math.isfinite(value)]
        if not (trainer.strategy.reduce_boolean_decision(not bad, all=True) if on_all_ranks else not bad):
            raise DivergedError(f"The loss is not finite at step {min(bad or steps)}. Try a lower learning_rate.")
        return values

    def on_exception(self, trainer: Trainer, pl_module: Any, exception: BaseException) -> None:
        if isinstance(exception, RuntimeError | ValueError):  # NaN weights may break a step before the next reading.
            self._read_losses(trainer, on_all_ranks=False)

    def on_save_checkpoint(self, trainer: Trainer, *_: Any) -> None:
        self._read_losses(trainer)  # So that a diverged run keeps its last good checkpoint.

    def on_validation_start(self, trainer: Trainer, *_: Any) -> None:
        if trainer.state.fn == "fit":
            self._read_losses(trainer)
            self.module._average.use(self.module, True)

    def on_validation_batch_start(self, trainer: Trainer, pl_module: Any, batch: Any, *numbers: int) -> None:  # type: ignore[override]
        _reseed(self.module.device, self.module.seed, trainer.global_rank, SCORING, *numbers)

    on_test_batch_start = on_predict_batch_start = on_validation_batch_start  # type: ignore[assignment]

    def on_validation_end(self, trainer: Trainer, *_: Any) -> None:
        if isinstance(self._scheduler, ReduceLROnPlateau) and not trainer.sanity_checking:
            monitor = getattr(self._scheduler, "monitor", MONITOR)
            if monitor not in trainer.callback_metrics:
                raise InputError(f"The scheduler monitors {monitor}, which was not logged. Try {MONITOR}.")
            self._scheduler.step(float(trainer.callback_metrics[monitor]))

    def on_train_end(self, trainer: Trainer, *_: Any) -> None:
        self._read_losses(trainer)
        self.module._average.use(self.module, True)
