"""What every model that the runner trains shares: the optimiser, repeatable steps, and the checkpoint's header."""

import math
from typing import Any, Literal

import numpy as np
import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast.modules.data import ExperimentData
from motionforecast.modules.muon import Muon
from motionforecast.store.checkpoint import FORMAT_VERSION, read_checkpoint
from motionforecast.store.examples import Examples
from motionforecast.store.scores import Score

MONITOR = "val/error"


class DivergedError(RuntimeError):
    """The loss is no longer a finite number."""


def _is_plain(value: Any) -> bool:
    if type(value) in (dict, list, tuple):
        return all(map(_is_plain, value.items() if isinstance(value, dict) else value))
    return value is None or type(value) in (bool, int, float, str)


class BaseModule(LightningModule):
    """A subclass builds its network in `prepare`, gives a `loss`, logs `MONITOR`, and leaves `scores` after testing.

    A step's randomness and learning rate depend only on the seed, the rank and the step's number, so a resumed run
    repeats an uninterrupted one exactly.

    Args:
        optimizer: AdamW; Muon on the weights of linear and convolution layers, with AdamW on the rest; or SGD.
        learning_rate: The peak learning rate.
        weight_decay: The optimiser's weight decay.
        schedule: "cosine" warms up for 3% of the run and falls to zero; "step" multiplies by 0.9 every 10,000 steps.
        weight_average: If above 0, validate and keep a moving average of the weights, which decays by this each step.
        pretrained: A checkpoint to start from.
    """

    draws_at_random = False  # Whether its scores depend on the seed even if it has no parameters.

    def __init__(
        self,
        optimizer: Literal["adamw", "muon", "sgd"] = "adamw",
        learning_rate: float = 1e-3,
        weight_decay: float = 0.0,
        schedule: Literal["cosine", "step", "constant"] = "cosine",
        weight_average: float = 0.0,
        pretrained: str | None = None,
    ) -> None:
        super().__init__()
        if not (learning_rate > 0 and weight_decay >= 0 and 0 <= weight_average < 1):
            raise InputError("learning_rate must be above 0, weight_decay at least 0, and weight_average in [0, 1).")
        self.save_hyperparameters()  # Those of the subclasses too.
        self.optimizer_name, self.learning_rate, self.weight_decay = optimizer, learning_rate, weight_decay
        self.schedule, self.weight_average, self.pretrained = schedule, weight_average, pretrained
        self.seed = torch.initial_seed()
        self.scores: list[Score] = []
        self.run_config: dict[str, Any] | None = None  # Kept in checkpoints, so that they need no --config.
        self.inherited: dict[str, Any] = {}  # The arguments that a checkpoint has filled in.
        self._has_stored_weights = False
        self._spare_weights: list[Tensor] = []  # The average, or the trained weights while the average is in use.
        self._averaged = False
        self._total_steps = 1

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
        return self.global_step / self._total_steps

    def setup(self, stage: str) -> None:
        if self.trainer.precision not in ("32-true", "16-mixed", "bf16-mixed"):
            raise InputError("Rotations need float32: set trainer.precision to 32-true, 16-mixed or bf16-mixed.")
        torch.set_flush_denormal(True)  # Saturated gates make denormal floats, which are slow on a CPU.
        self.prepare(self.trainer.datamodule)  # type: ignore[attr-defined]
        if stage == "fit":
            self.take_pretrained()

    def teardown(self, stage: str) -> None:
        torch.set_flush_denormal(False)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        # The fused optimiser unscales gradients itself, so in mixed precision Lightning refuses to clip them.
        return self.make_optimizer(fused=self.trainer.precision == "32-true")

    def make_optimizer(self, fused: bool = True) -> torch.optim.Optimizer:
        parameters = [parameter for parameter in self.parameters() if parameter.requires_grad]
        if self.optimizer_name == "sgd":
            return torch.optim.SGD(parameters, self.learning_rate, momentum=0.9, weight_decay=self.weight_decay)
        settings: dict[str, Any] = {"lr": self.learning_rate, "weight_decay": self.weight_decay, "fused": fused}
        if self.optimizer_name == "adamw":
            return torch.optim.AdamW(parameters, **settings)
        layers = {id(layer.weight) for layer in self.modules() if isinstance(layer, nn.Linear | nn.Conv2d)}
        matrices = [parameter for parameter in parameters if id(parameter) in layers]
        if not matrices:
            raise InputError("model.optimizer muon acts on Linear and Conv2d layers, and this network has none.")
        return Muon(matrices, [parameter for parameter in parameters if id(parameter) not in layers], **settings)

    def _rate_share(self) -> float:
        # Not a torch scheduler, whose stored base rate would override a new learning_rate given to a resumed run.
        if self.schedule == "cosine":
            warm = min(1.0, (self.global_step + 1) / (0.03 * self._total_steps))
            return warm * (1 + math.cos(math.pi * self.progress)) / 2
        return 0.9 ** (self.global_step // 10_000) if self.schedule == "step" else 1.0

    def on_train_start(self) -> None:
        self._total_steps = max(1, int(self.trainer.estimated_stepping_batches))
        for group in self.trainer.optimizers[0].param_groups:
            group["weight_decay"] = self.weight_decay  # A resumed optimiser has the checkpoint's.
        self._spare_weights = [weight.to(self.device) for weight in self._spare_weights]
        if self.weight_average and not self._spare_weights:
            self._spare_weights = [parameter.detach().clone() for parameter in self.parameters()]

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        self._use_average(False)
        for group in self.trainer.optimizers[0].param_groups:
            group["lr"] = self.learning_rate * self._rate_share()
        seed = int(
            np.random.SeedSequence([self.seed, self.global_rank, self.global_step, batch_idx]).generate_state(1)[0]
        )
        if self.device.type == "cpu":
            torch.default_generator.manual_seed(seed)  # Far cheaper than seeding devices that are not there.
        else:
            torch.manual_seed(seed)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        loss = self.loss(batch)
        if not self.trainer.strategy.reduce_boolean_decision(math.isfinite(loss.item()), all=True):
            raise DivergedError(f"The loss is not finite at step {self.global_step}. Try a lower learning_rate.")
        if (batch_idx + 1) % self.trainer.log_every_n_steps == 0:  # type: ignore[attr-defined]
            self.log("train/loss", loss, prog_bar=True, batch_size=1)
        return loss

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        if self.global_step >= self._total_steps:
            self.trainer.should_stop = True  # Makes Lightning validate the last step, whatever the interval.

    def optimizer_step(self, *args: Any, **kwargs: Any) -> None:
        # Not Lightning's WeightAveraging, which saves its copy's buffers and so a radius from an earlier validation.
        super().optimizer_step(*args, **kwargs)
        if self._spare_weights:
            decay = min(self.weight_average, self.global_step / (self.global_step + 9))  # Soon forgets the start.
            torch._foreach_lerp_(self._spare_weights, [weight.detach() for weight in self.parameters()], 1 - decay)

    def on_validation_model_zero_grad(self) -> None:
        super().on_validation_model_zero_grad()
        self._use_average(True)

    @torch.no_grad()
    def _use_average(self, wanted: bool) -> None:
        if self._spare_weights and wanted != self._averaged:
            for parameter, spare in zip(self.parameters(), self._spare_weights, strict=True):
                current = parameter.clone()
                parameter.copy_(spare)
                spare.copy_(current)
            self._averaged = wanted

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["format_version"] = FORMAT_VERSION
        # A subclass may take any object, but a checkpoint must open with weights_only=True.
        checkpoint["hyper_parameters"] = {name: value for name, value in self.hparams.items() if _is_plain(value)}
        if self.run_config:
            checkpoint["config"] = self.run_config
        if "optimizer_states" in checkpoint:
            checkpoint["weight_average"] = {"spare": self._spare_weights, "in_use": self._averaged}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._has_stored_weights = True
        average = checkpoint.get("weight_average", {"spare": [], "in_use": False})
        self._spare_weights, self._averaged = average["spare"], average["in_use"]
