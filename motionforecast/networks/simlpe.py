"""siMLPe (Guo et al., 2023): linear layers over time, between a DCT and its inverse."""

import re
from collections.abc import Mapping

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast.networks.layers.dct import dct_matrix
from motionforecast.networks.layers.rollout import WindowNetwork
from motionforecast.networks.layers.shapes import require_counts

RELEASED_NAMES = {
    r"motion_fc_in": "embed",
    r"motion_fc_out": "output",
    r"motion_transformer\.transformer": "blocks",
    r"fc0\.fc": "over_time",
    r"norm0\.alpha": "norm.weight",
    r"norm0\.beta": "norm.bias",
}


class SiMLPe(WindowNetwork):
    """Predicts `step_frames` at a time (at most `past_frames`), as offsets from the last pose.

    The released weights expect metres, with no centring.

    Args:
        channels: Numbers in a pose.
        past_frames: The observed frames that it reads.
        step_frames: The frames that it predicts before it reads its own output.
        blocks: Residual blocks, each a linear map across time.

    Example:
        >>> network = motionforecast.networks.SiMLPe(channels=6, past_frames=10, blocks=2)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    dct: Tensor

    def __init__(self, channels: int = 66, past_frames: int = 50, step_frames: int = 10, blocks: int = 48) -> None:
        require_counts(past_frames=past_frames, step_frames=step_frames, blocks=blocks)
        super().__init__(channels, past_frames, min(step_frames, past_frames))
        self.register_buffer("dct", dct_matrix(past_frames), persistent=False)
        self.embed = nn.Linear(channels, channels)
        self.blocks = nn.Sequential(*(TimeBlock(channels, past_frames) for _ in range(blocks)))
        self.output = nn.Linear(channels, channels)
        _start_near_zero(self.output)

    def predict(self, window: Float[Tensor, "batch past channels"]) -> Float[Tensor, "batch future channels"]:
        spectrum = self.blocks(self.embed(self.dct @ window))
        return window[:, -1:] + self.dct.T[: self.future_frames] @ self.output(spectrum)

    def load_released(self, state_dict: Mapping[str, Tensor]) -> None:
        """Take the weights of a state dict that the authors' code saved, such as their Human3.6M model."""
        renamed = {}
        for name, weight in state_dict.items():
            for theirs, ours in RELEASED_NAMES.items():
                name = re.sub(theirs, ours, name)
            renamed[name] = weight.flatten() if ".norm." in name else weight
        expected = self.state_dict()
        for name in sorted(expected.keys() | renamed.keys()):
            if name not in expected or name not in renamed or expected[name].shape != renamed[name].shape:
                raise InputError(
                    f"These weights do not fit this SiMLPe, at '{name}'. "
                    "The released Human3.6M model has 66 channels, 50 past frames and 48 blocks."
                )
        self.load_state_dict(renamed)


class TimeBlock(nn.Module):
    """x + norm(linear over time), with the norm over the coordinates."""

    def __init__(self, channels: int, frames: int) -> None:
        super().__init__()
        self.over_time = nn.Linear(frames, frames)
        self.norm = nn.LayerNorm(channels)
        _start_near_zero(self.over_time)

    def forward(self, x: Float[Tensor, "batch frames channels"]) -> Float[Tensor, "batch frames channels"]:
        # A batched product over the frame axis needs no transposed copy of x.
        weight = self.over_time.weight.expand(x.shape[0], -1, -1)
        return x + self.norm(torch.baddbmm(self.over_time.bias[:, None], weight, x))


def _start_near_zero(layer: nn.Linear) -> None:
    nn.init.xavier_uniform_(layer.weight, gain=1e-8)
    nn.init.zeros_(layer.bias)
