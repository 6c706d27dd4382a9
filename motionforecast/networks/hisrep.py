"""HisRep (Mao et al., ECCV 2020): LTD's graph network, told what followed similar motion earlier in the past."""

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast.networks.layers.dct import dct_matrix
from motionforecast.networks.layers.rollout import repeat_last
from motionforecast.networks.layers.shapes import Forecast, Frames, check_request, require_counts, require_dropout
from motionforecast.networks.ltd import graph_layers

KEY_FRAMES = 10  # Convolutions of widths 6 and 5 take these to one.


class HisRep(nn.Module):
    """Predicts `step_frames` at a time. Each forecast joins the history that the next one searches.

    Args:
        channels: Numbers in a pose.
        step_frames: The frames that it predicts before it reads its own output.
        hidden_size: Width of the graph network, and of keys and queries.
        blocks: Residual blocks in the graph network.
        dropout: The share of units that are dropped in training.

    Example:
        >>> network = motionforecast.networks.HisRep(channels=6, hidden_size=8)
        >>> network(torch.zeros(1, 50, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    dct: Tensor

    def __init__(
        self, channels: int = 66, step_frames: int = 10, hidden_size: int = 256, blocks: int = 12, dropout: float = 0.3
    ) -> None:
        super().__init__()
        require_counts(channels=channels, step_frames=step_frames, hidden_size=hidden_size, blocks=blocks)
        require_dropout(dropout)
        self.channels, self.step_frames, self.run = channels, step_frames, KEY_FRAMES + step_frames
        self.register_buffer("dct", dct_matrix(self.run), persistent=False)
        self.key, self.query = _describer(channels, hidden_size), _describer(channels, hidden_size)
        self.embed, self.blocks, self.output = graph_layers(
            channels, 2 * self.run, self.run, hidden_size, blocks, dropout
        )

    def recall(self, history: Frames) -> Float[Tensor, "batch channels frequencies"]:
        """The spectrum of the history's runs, each weighted by how much its start resembles the latest frames."""
        keys = self.key(history[:, : -self.step_frames].mT)
        scores = (self.query(history[:, -KEY_FRAMES:].mT).mT @ keys).to(history.dtype) + 1e-15
        weights = scores / scores.sum(2, keepdim=True)
        runs = history.unfold(1, self.run, 1)
        return (weights @ runs.flatten(2)).view(-1, self.channels, self.run) @ self.dct.T

    def predict(self, history: Frames) -> Forecast:
        last = history[:, -1:]
        spectrum = repeat_last(history[:, -KEY_FRAMES:], self.step_frames).mT @ self.dct.T
        hidden = self.embed(torch.cat([spectrum, self.recall(history)], 2))
        for block in self.blocks:
            hidden = hidden + block(hidden)
        # The spectrum alone gives back the last pose, which is added as it is so that it loses no precision.
        return last + (self.output(hidden) @ self.dct[:, KEY_FRAMES:]).mT

    def forward(self, past: Frames, horizon: int) -> Forecast:
        check_request(past, horizon, self.channels, min_frames=self.run)
        history = past
        for _ in range(0, horizon, self.step_frames):
            history = torch.cat([history, self.predict(history)], 1)
        return history[:, past.shape[1] : past.shape[1] + horizon]


def _describer(channels: int, size: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv1d(channels, size, 6, bias=False), nn.ReLU(), nn.Conv1d(size, size, 5, bias=False), nn.ReLU()
    )
