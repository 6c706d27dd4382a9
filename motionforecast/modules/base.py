"""What every model that the runner trains shares: the optimiser, repeatable steps, and the checkpoint's header."""

from typing import Any

import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from motionforecast._support.errors import InputError
from motionforecast._support.own_code import Named, is_loaded, name_and_arguments
from motionforecast.modules.averaging import WeightAverage, save_lightnings_average, set_up_lightnings_average
from motionforecast.modules.data import ExperimentData, attached_data
from motionforecast.modules.optimizers import build_optimizer, build_scheduler, optimizer_class, scheduler_class
from motionforecast.modules.steps import MONITOR, DivergedError, Steps
from motionforecast.store.checkpoint import FORMAT_VERSION, read_checkpoint
from motionforecast.store.examples import Examples
from motionforecast.store.scores import Score

__all__ = ["MONITOR", "BaseModule", "DivergedError", "imported_names"]


def imported_names(settings: dict[str, Any]) -> list[str]:
    """The `module.thing` names among a model's settings, apart from its network."""
    metrics = settings.get("metrics") or []
    given = [settings.get(key) for key in ("loss", "optimizer", "schedule")]
    given += metrics.values() if isinstance(metrics, dict) else [metrics] if isinstance(metrics, str) else metrics
    names = (name_and_arguments(each, "A setting")[0] for each in given if isinstance(each, str | dict))
    return [name for name in names if "." in name]


def _is_plain(value: Any) -> bool:
    if type(value) in (dict, list, tuple):
        return all(map(_is_plain, value.items() if isinstance(value, dict) else value))
    return value is None or type(value) in (bool, int, float, str)


class BaseModule(LightningModule):
    """A subclass builds its network in `prepare`, gives a `loss`, logs `MONITOR`, and leaves `scores` after testing.

    A step's randomness and learning rate depend only on the seed, the rank and the step's number, so a resumed run
    repeats an uninterrupted one exactly. What a subclass's own `configure_optimizers` returns is used as it is.

    Args:
        optimizer: adamw; muon on the weights of linear and convolution layers, with AdamW on the rest; sgd; or any
            torch optimiser, as `module.Class` or as `name` and its arguments.
        learning_rate: The peak learning rate.
        weight_decay: The optimiser's weight decay.
        schedule: cosine and linear warm up for 3% of the run and fall to zero; step multiplies by 0.9 every 10,000
            steps; constant; or any torch scheduler, named like an optimiser.
        weight_average: If above 0, validate and keep a moving average of the weights, which decays by this each step.
        pretrained: A checkpoint to start from.

    Example:
        >>> from motionforecast.modules import BaseModule
        >>> module = BaseModule(optimizer={"name": "torch.optim.RAdam", "eps": 1e-6}, schedule="linear")
    """

    draws_at_random = False  # Whether its scores depend on the seed even if it has no parameters.

    def __init__(
        self,
        optimizer: Named = "adamw",
        learning_rate: float = 1e-3,
        weight_decay: float = 0.0,
        schedule: Named = "cosine",
        weight_average: float = 0.0,
        pretrained: str | None = None,
    ) -> None:
        super().__init__()
        if not (learning_rate > 0 and weight_decay >= 0 and 0 <= weight_average < 1):
            raise InputError("learning_rate must be above 0, weight_decay at least 0, and weight_average in [0, 1).")
        if not imported_names({"optimizer": optimizer, "schedule": schedule}):  # Refuse a mistyped name of ours.
            optimizer_class(optimizer), scheduler_class(schedule)
        self.save_hyperparameters()  # Those of the subclasses too.
        self.optimizer_name, self.learning_rate, self.weight_decay = optimizer, learning_rate, weight_decay
        self.schedule, self.weight_average, self.pretrained = schedule, weight_average, pretrained
        self.seed = torch.initial_seed()
        self.scores: list[Score] = []
        self.run_config: dict[str, Any] | None = None  # Kept in checkpoints, so that they need no --config.
        self.inherited: dict[str, Any] = {}  # The arguments that a checkpoint has filled in.
        self._has_stored_weights = False
        self._data: Any = None  # The datamodule, also where the Trainer was given only its loaders.
        self._average = WeightAverage()
        self._optimizer_id: int | None = None
        self._total_steps: float = 1

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_data": None}  # A copy of the module needs no copy of the data.

    def prepare(self, datamodule: ExperimentData) -> None:
        """Build the network for this data, unless that is done."""
        raise NotImplementedError

    def start_from(self, checkpoint: dict[str, Any]) -> None:
        """Take the weights of the `pretrained` checkpoint."""
        raise NotImplementedError

    def read_pretrained(self) -> dict[str, Any]:
        assert self.pretrained is not None
        return read_checkpoint(self.pretrained)

    def take_pretrained(self) -> None:
        """Start from `pretrained`, unless the weights already come from a checkpoint."""
        if self.pretrained and not self._has_stored_weights:
            self.start_from(self.read_pretrained())
            self._has_stored_weights = True

    def loss(self, batch: Any) -> Tensor:
        raise NotImplementedError

    def examples(self, datamodule: ExperimentData) -> Examples | None:
        """A few test forecasts to draw."""
        return None

    def latency_ms(self, datamodule: ExperimentData) -> float | None:
        """The time of one forecast at batch 1."""
        return None

    @property
    def trainable(self) -> bool:
        return any(parameter.requires_grad for parameter in self.parameters())

    @property
    def progress(self) -> float:
        """The share of training that is done."""
        return min(1.0, self.global_step / self._total_steps)

    def setup(self, stage: str) -> None:
        if self.trainer.precision not in ("32-true", "16-mixed", "bf16-mixed"):
            raise InputError("Rotations need float32: set trainer.precision to 32-true, 16-mixed or bf16-mixed.")
        torch.set_flush_denormal(True)  # Saturated gates make denormal floats, which are slow on a CPU.
        self._data = attached_data(self.trainer, stage, self._data)
        if self._data is not None:
            self.prepare(self._data)
        elif not list(self.children()):
            raise InputError(
                f"{type(self).__name__} builds its network for the data. Pass one of our datamodules or its loaders, "
                "or call module.prepare(datamodule) before you pass loaders of your own."
            )
        if stage == "fit":
            self.take_pretrained()
            set_up_lightnings_average(self, self.weight_average)
        # First, unlike those of `configure_callbacks`: the others must see a finished step and averaged weights.
        callbacks = self.trainer.callbacks  # type: ignore[attr-defined]
        callbacks[:] = [Steps(self), *(each for each in callbacks if not isinstance(each, Steps))]

    def teardown(self, stage: str) -> None:
        torch.set_flush_denormal(False)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        # The fused optimiser unscales gradients itself, so in mixed precision Lightning refuses to clip them.
        optimizer = self.make_optimizer(fused=self.trainer.precision == "32-true")
        self._optimizer_id = id(optimizer)
        return optimizer

    def make_optimizer(self, fused: bool = True) -> torch.optim.Optimizer:
        """The optimiser that the settings name, with no schedule."""
        return build_optimizer(self, self.optimizer_name, self.learning_rate, self.weight_decay, fused)

    def check_optimizer(self) -> None:
        """Refuse the settings of an optimiser or a schedule now, and not when training starts."""
        if type(self).configure_optimizers is BaseModule.configure_optimizers:
            build_scheduler(self.make_optimizer(), self.schedule, steps=1000, epochs=10)

    def named_code(self) -> list[Any]:
        """The classes and functions that the settings name, whose code a result depends on."""
        return [optimizer_class(self.optimizer_name), scheduler_class(self.schedule)]

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        return self.loss(batch)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["format_version"] = FORMAT_VERSION
        # A subclass may take any object, but a checkpoint must open with weights_only=True.
        checkpoint["hyper_parameters"] = {name: value for name, value in self.hparams.items() if _is_plain(value)}
        if self.run_config:
            checkpoint["config"] = self.run_config
        if "optimizer_states" in checkpoint:
            checkpoint["weight_average"] = dict(vars(self._average))
        save_lightnings_average(self, checkpoint)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if self._data is None:  # In `load_from_checkpoint`, the settings are the checkpoint's and not the user's.
            for name in imported_names(dict(self.hparams)):
                if not is_loaded(name):
                    raise InputError(f"The checkpoint names {name}. If you trust it, import its module first.")
        self._has_stored_weights = True
        self._average = WeightAverage(**checkpoint.get("weight_average", {}))
