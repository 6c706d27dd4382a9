"""PISEP2 (Liu et al., 2019): PredCNN's encoder and cascade, run once, with a decoder for each future frame."""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast.networks._multiplicative import CascadeUnit, PoseImages
from motionforecast.networks.layers.rollout import WindowNetwork
from motionforecast.networks.layers.shapes import require_counts


class PISEP2(WindowNetwork):
    """The default depths are those for FNTU; for G3D they are 2 and 3.

    Args:
        channels: Numbers in a pose.
        dims: Coordinates of a joint: 2 or 3.
        past_frames: The observed frames that it reads.
        future_frames: The frames that it predicts at once.
        parts: The body part of each joint, which orders the image's rows.
        hidden_size: Channels of each convolution.
        encoder_blocks: Residual blocks in the encoder.
        decoder_blocks: Residual blocks in each decoder.
        residual: Our addition for small budgets: read each frame's step too, and predict offsets from the last pose.

    Example:
        >>> network = motionforecast.networks.PISEP2(channels=6, hidden_size=8)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    def __init__(
        self,
        channels: int = 54,
        dims: int = 3,
        past_frames: int = 10,
        future_frames: int = 10,
        parts: Sequence[str] | None = None,
        hidden_size: int = 64,
        encoder_blocks: int = 4,
        decoder_blocks: int = 6,
        residual: bool = False,
    ) -> None:
        super().__init__(channels, past_frames, future_frames)
        require_counts(minimum=2, past_frames=past_frames)
        self.images = PoseImages(channels, dims, parts, hidden_size, encoder_blocks, residual)
        self.cascade = nn.Sequential(*(CascadeUnit(hidden_size) for _ in range(past_frames - 1)))
        self.decoders = nn.ModuleList(self.images.decoder(decoder_blocks) for _ in range(future_frames))
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def predict(self, window: Float[Tensor, "batch past channels"]) -> Float[Tensor, "batch future channels"]:
        code = self.cascade(self.images(window))[:, 0]
        return self.images.poses(torch.cat([decoder(code) for decoder in self.decoders], 1), window[:, -1:])
