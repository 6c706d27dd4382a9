"""Forecasts that need no training."""

import torch
from torch import nn

from motionforecast.networks.abilities import Abilities
from motionforecast.networks.layers.shapes import Forecast, Frames, check_request


class ZeroVelocity(nn.Module):
    """Repeats the last pose.

    Example:
        >>> motionforecast.networks.ZeroVelocity()(torch.tensor([[[1.0], [2.0]]]), 3).flatten()
        tensor([2., 2., 2.])
    """

    abilities = Abilities(extrapolates=True)

    def forward(self, past: Frames, horizon: int) -> Forecast:
        check_request(past, horizon)
        return past[:, -1:].repeat(1, horizon, 1)


class ConstantVelocity(nn.Module):
    """Continues the last step.

    Example:
        >>> motionforecast.networks.ConstantVelocity()(torch.tensor([[[1.0], [2.0]]]), 3).flatten()
        tensor([3., 4., 5.])
    """

    abilities = Abilities(extrapolates=True)

    def forward(self, past: Frames, horizon: int) -> Forecast:
        check_request(past, horizon, min_frames=2)
        last = past[:, -1:]
        frames_ahead = torch.arange(1, horizon + 1, device=past.device)[:, None]
        return torch.addcmul(last, frames_ahead, last - past[:, -2:-1])
