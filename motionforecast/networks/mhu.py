"""The modified highway unit with motion context (Tang et al., IJCAI 2018)."""

import torch
from torch import nn

from motionforecast.networks.layers.rollout import roll_out
from motionforecast.networks.layers.shapes import Forecast, Frames, Pose, check_request, require_counts

KEEP_BIAS = 3.0  # A new gate keeps 95% of the pose, so that training starts near zero velocity.


class MHU(nn.Module):
    """Attends to the observed poses from the latest one, and lets a gate decide which channels move.

    Args:
        channels: Numbers in a pose.
        hidden_size: Width of the hidden layers.

    Example:
        >>> network = motionforecast.networks.MHU(channels=6, hidden_size=8)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    def __init__(self, channels: int = 54, hidden_size: int = 1024) -> None:
        super().__init__()
        require_counts(channels=channels, hidden_size=hidden_size)
        self.channels = channels
        self.embed = _two_layers(channels, hidden_size, hidden_size)
        self.key = nn.Linear(hidden_size, hidden_size, bias=False)
        self.query = nn.Linear(channels, hidden_size)
        self.score = nn.Linear(hidden_size, 1, bias=False)
        self.propose = _two_layers(hidden_size + channels, hidden_size, channels)
        self.gate = _two_layers(channels, hidden_size, channels)
        nn.init.constant_(self.gate[-1].bias, KEEP_BIAS)  # type: ignore[arg-type]

    def forward(self, past: Frames, horizon: int) -> Forecast:
        check_request(past, horizon, self.channels)
        embedded = self.embed(past)
        keys = self.key(embedded)

        def step(pose: Pose, _: None) -> tuple[Pose, None]:
            attention = self.score((keys + self.query(pose)[:, None]).tanh()).softmax(1)
            context = (attention.mT @ embedded)[:, 0]
            keep = self.gate(pose).to(pose.dtype).sigmoid()
            return keep * pose + (1 - keep) * self.propose(torch.cat([context, pose], 1)), None

        return roll_out(step, past[:, -1], None, horizon)


def _two_layers(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))
