"""Several copies of a network, which learn apart and forecast together."""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast.networks.layers.rollout import WindowNetwork


class Ensemble(WindowNetwork):
    """Forecasts the mean of its members. In training, each forecasts only its own share of the batch.

    Trained on their mean, they would lean on one another and overfit as one larger network does.
    """

    def __init__(self, members: Sequence[WindowNetwork]) -> None:
        super().__init__(members[0].channels, members[0].past_frames, members[0].future_frames)
        self.members = nn.ModuleList(members)

    def predict(self, window: Float[Tensor, "batch past channels"]) -> Float[Tensor, "batch future channels"]:
        if not self.training:
            return torch.stack([member(window, self.future_frames) for member in self.members]).mean(0)
        count = len(self.members)
        if len(window) < count:
            raise InputError(f"{count} members need a data.batch_size of at least {count}, not {len(window)}.")
        future = window.new_empty(len(window), self.future_frames, self.channels)
        for number, member in enumerate(self.members):  # Dealt in turn, as the mirrored windows lie together.
            future[number::count] = member(window[number::count], self.future_frames)
        return future
