"""The LightningModule for networks that learn one frame at a time, as ERD does."""

from typing import Any

import torch
from torch import Tensor

from motionforecast._support.errors import InputError
from motionforecast.core.batch import Batch
from motionforecast.modules.forecast import ForecastModule


class NextFrameModule(ForecastModule):
    """Predicts each true frame from the true frames before it, under noise that rises during training.

    The noise teaches the network to recover from its own errors, which it is fed when it forecasts.

    Args:
        noise: The noise's standard deviation at the end of training, in scaled channels. It rises evenly from zero.
    """

    def __init__(self, noise: float = 0.3, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.noise = noise

    def prepare(self, datamodule: Any) -> None:
        super().prepare(datamodule)
        if self.trainable and not hasattr(self.model.network, "next_frame_loss"):
            raise InputError("NextFrameModule needs a network with a next_frame_loss(inputs, targets) method.")

    def loss(self, batch: Batch) -> Tensor:
        _, channels = self.encoded(batch)
        inputs = channels[:, :-1] + self.noise * self.progress * torch.randn_like(channels[:, :-1])
        return self.model.network.next_frame_loss(inputs, channels[:, 1:])  # type: ignore[operator]
