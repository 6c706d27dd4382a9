"""The LightningModule for networks that learn one frame at a time, as ERD does."""

import inspect
import warnings
from typing import Any

import torch
from torch import Tensor

from motionforecast._support.errors import InputError
from motionforecast._support.own_code import Named
from motionforecast._support.precision import full_precision
from motionforecast.core.batch import Batch
from motionforecast.modules.data import ExperimentData
from motionforecast.modules.forecast import ForecastModule


class NextFrameModule(ForecastModule):
    """Predicts each true frame from the true frames before it, under noise that rises during training.

    The noise teaches the network to recover from its own errors, which it is fed when it forecasts.

    Args:
        noise: The noise's standard deviation at the end of training, in scaled channels. It rises evenly from zero.
        loss: Any of ForecastModule's. A mixture is trained by likelihood, and takes no other.
        **kwargs: Those of `ForecastModule`.

    Example:
        >>> from motionforecast.modules import NextFrameModule
        >>> module = NextFrameModule(network="erd", noise=0.1)
    """

    def __init__(self, noise: float = 0.3, loss: Named = "mse", **kwargs: Any) -> None:
        super().__init__(loss=loss, **kwargs)
        if noise < 0:
            raise InputError(f"model.noise must be at least 0, not {noise}.")
        self.noise = noise

    def prepare(self, datamodule: ExperimentData) -> None:
        super().prepare(datamodule)
        if not self.trainable:
            return
        if not (self.model.abilities.next_frame or self.model.abilities.has_state):
            raise InputError("NextFrameModule needs a network with a next_frame_loss(inputs, targets) method.")
        loss, velocity_weight, early_emphasis = self.loss_settings
        if early_emphasis:
            raise InputError("model.early_emphasis does not apply to NextFrameModule: every target is one frame ahead.")
        if not self._has_own_loss:
            return
        reason = "This network is trained by a loss of its own, such as a mixture's likelihood"
        if velocity_weight or loss not in ("mse", "l2"):
            raise InputError(f"{reason}: leave out model.loss and model.velocity_weight.")
        if loss == "l2":  # The configs of version 1 runs hold it, because it was the default.
            warnings.warn(f"{reason}, so model.loss=l2 is not used.", stacklevel=2)

    @property
    def _has_own_loss(self) -> bool:
        return not self.model.abilities.has_state

    def loss(self, batch: Batch) -> Tensor:
        batch, channels = self.encoded(batch)
        inputs = channels[:, :-1] + self.noise * self.progress * torch.randn_like(channels[:, :-1])
        targets, measured = channels[:, 1:], None if batch.measured is None else batch.measured[:, 1:]
        network: Any = self.model.network
        if self._has_own_loss:
            return self._own_loss(network, inputs, targets, measured)
        predicted = network.read(inputs)[0].float()
        with full_precision(predicted):
            if not self.criterion.through_kinematics:
                return self.criterion(predicted, targets, measured)
            # Decoding needs a step to follow on from, so the first two frames stand as the past.
            forecast = self.model.representation.decode(predicted[:, 1:], batch.poses.frames(slice(2)))
            measured = None if measured is None else measured[:, 1:]
            return self.criterion(forecast.positions, batch.poses.positions[:, 2:], measured)

    def _own_loss(self, network: Any, inputs: Tensor, targets: Tensor, measured: Tensor | None) -> Tensor:
        if measured is None:
            return network.next_frame_loss(inputs, targets)
        if "known" not in inspect.signature(network.next_frame_loss).parameters:
            warnings.warn("Filled points count as measured: next_frame_loss has no argument `known`.", stacklevel=2)
            return network.next_frame_loss(inputs, targets)
        representation = self.model.representation
        return network.next_frame_loss(
            inputs, targets, known=measured[..., representation.active // representation.width]
        )
