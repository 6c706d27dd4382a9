"""The LightningModule that trains the pretrained network, the network of the pretrained model."""

from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from motionforecast._support.errors import InputError
from motionforecast.core.batch import COVERAGE, MixedBatch, coverage
from motionforecast.inference.model import under
from motionforecast.metrics.base import WindowMetric
from motionforecast.modules.base import MONITOR, BaseModule
from motionforecast.networks.pretrained.network import PretrainedNetwork
from motionforecast.store.scores import mean_of_known

CALM = 0.25  # Body sizes a second. Errors count relative to a window's speed plus this.
RADIUS_WEIGHT = 0.1


class PretrainingModule(BaseModule):
    """Trains on a `Mixture`. Its `mpjpe` is in body sizes: the typical distance of a joint from the centre.

    Args:
        width: The size of each joint's state.
        blocks: Rounds of attention across joints.
        early_emphasis: Weighs the loss t seconds ahead by t to the power of minus this.
    """

    def __init__(self, width: int = 96, blocks: int = 3, early_emphasis: float = 0.6, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.early_emphasis = early_emphasis
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.seed)
            self.network = PretrainedNetwork(width, blocks)

    def prepare(self, datamodule: Any) -> None:
        if not hasattr(datamodule, "sources"):
            raise InputError(
                "PretrainingModule learns from many skeletons: set data.class_path to datamodules.mixture.Mixture."
            )

    def start_from(self, checkpoint: dict[str, Any]) -> None:
        if checkpoint.get("generalist") != self.network.settings:
            raise InputError(f"model.pretrained must be a pretraining checkpoint with {self.network.settings}.")
        self.network.load_state_dict(under("network.", checkpoint["state_dict"]))

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["generalist"] = self.network.settings

    def _errors(self, batch: MixedBatch) -> tuple[Float[Tensor, "batch future joints"], Tensor, Tensor]:
        """The error of each point, its radius, and whether it counts: its truth is known, and its joint was seen."""
        forecast, radius = self.network(batch.past, batch.fps, batch.times)
        counts = ~batch.future[..., 0].isnan() & ~batch.past[..., 0].isnan().all(1, keepdim=True)
        return ((forecast - batch.future.nan_to_num()).square().sum(3) + 1e-10).sqrt(), radius, counts

    def loss(self, batch: MixedBatch) -> Tensor:
        errors, radius, counts = self._errors(batch)
        steps = (batch.past[:, 4::4] - batch.past[:, :-4:4]).square().sum(3).sqrt()
        speed = (steps.nanmean((1, 2)) * batch.fps / 4).nan_to_num(1.0)
        weights = (batch.times + 0.02) ** -self.early_emphasis / (speed[:, None] + CALM)
        # A quantile of the logarithm is the logarithm of the quantile, and this way no window outweighs another.
        excess = (errors.detach() + 1e-4).log() - (radius + 1e-4).log()
        pinball = torch.maximum(COVERAGE * excess, (COVERAGE - 1) * excess)
        return ((weights[..., None] * errors + RADIUS_WEIGHT * pinball) * counts).mean()

    def _start_scoring(self) -> None:
        (protocol,) = self._data.protocols("val")
        self._metrics = {name: WindowMetric(protocol).to(self.device) for name in protocol.metrics}

    def _score(self, batch: MixedBatch) -> None:
        errors, radius, counts = self._errors(batch)
        errors = errors.masked_fill(~counts, torch.nan)
        self._metrics["mpjpe"].update(batch.windows, errors.nanmean(2))
        self._metrics["coverage"].update(batch.windows, coverage(errors, radius))

    def _finish_scoring(self) -> None:
        self.scores = [metric.score(name) for name, metric in self._metrics.items()]

    def on_validation_epoch_start(self) -> None:
        self._start_scoring()

    def validation_step(self, batch: MixedBatch, batch_idx: int) -> None:
        self._score(batch)

    def on_validation_epoch_end(self) -> None:
        self._finish_scoring()
        error, covered = (float(mean_of_known(score.by_action()["average"])) for score in self.scores)
        self.log_dict({MONITOR: error, "val/coverage": covered}, sync_dist=True)

    def on_test_epoch_start(self) -> None:
        self._start_scoring()

    def test_step(self, batch: MixedBatch, batch_idx: int) -> None:
        self._score(batch)

    def on_test_epoch_end(self) -> None:
        self._finish_scoring()
