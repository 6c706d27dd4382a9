"""The LightningModule that trains convSeq2Seq against a discriminator."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.func import functional_call
from torch.nn.functional import softplus

from motionforecast._support.errors import InputError
from motionforecast._support.own_code import Named
from motionforecast.core.batch import Batch
from motionforecast.inference.model import Model, under
from motionforecast.modules.forecast import ForecastModule
from motionforecast.networks.conv_seq2seq import ConvSeq2Seq

DISCRIMINATOR_SIZE = 128


class AdversarialModule(ForecastModule):
    """Adds to the loss how easily a discriminator tells a forecast window from a recorded one.

    Both networks take their step at once, with one optimiser, and each gets the gradient of its own loss only.

    Args:
        adversarial_weight: How much fooling the discriminator counts.
        loss: Any of ForecastModule's.
        **kwargs: Those of `ForecastModule`.

    Example:
        >>> from motionforecast.modules import AdversarialModule
        >>> module = AdversarialModule(network="conv_seq2seq", adversarial_weight=0.1)
    """

    def __init__(self, adversarial_weight: float = 0.01, loss: Named = "mse", **kwargs: Any) -> None:
        super().__init__(loss=loss, **kwargs)
        if adversarial_weight < 0:
            raise InputError(f"model.adversarial_weight must be at least 0, not {adversarial_weight}.")
        self.adversarial_weight = adversarial_weight

    def _adopt(self, model: Model) -> None:
        super()._adopt(model)
        if not isinstance(network := model.network, ConvSeq2Seq):
            if self.trainable:
                raise InputError(f"AdversarialModule trains a ConvSeq2Seq, not a {type(network).__name__}.")
            return
        self.discriminator = nn.Sequential(
            *(network.encoder(model.layout.past_frames + model.layout.future_frames), nn.ReLU()),
            *(nn.Linear(network.code_size, DISCRIMINATOR_SIZE), nn.ReLU()),
            nn.Linear(DISCRIMINATOR_SIZE, 1),
        )

    def start_from(self, checkpoint: dict[str, Any]) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.seed)
            super().start_from(checkpoint)
        stored, fresh = under("discriminator.", checkpoint["state_dict"]), self.discriminator.state_dict()
        if all(name in stored and stored[name].shape == value.shape for name, value in fresh.items()):
            self.discriminator.load_state_dict(stored)

    def loss(self, batch: Batch) -> Tensor:
        batch, real = self.encoded(batch)
        past, truth = real.tensor_split([self.model.layout.past_frames], dim=1)
        predicted = self.model.network(past, truth.shape[1], truth)
        forecast = torch.cat([past, predicted], 1)
        frozen = {name: weight.detach() for name, weight in self.discriminator.named_parameters()}
        fooling = softplus(-functional_call(self.discriminator, frozen, forecast)).mean()
        says_real, says_forecast = self.discriminator(torch.cat([real, forecast.detach()])).chunk(2)
        telling = softplus(-says_real).mean() + softplus(says_forecast).mean()
        # The discriminator's loss gives its gradient, but stays out of the value that is logged.
        return self.loss_of(predicted, batch, real) + self.adversarial_weight * fooling + (telling - telling.detach())
