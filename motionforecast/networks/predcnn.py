"""PredCNN (Xu et al., IJCAI 2018), a predictor of video, on poses as images."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from motionforecast.networks._multiplicative import CascadeUnit, PoseImages
from motionforecast.networks.layers.shapes import Forecast, Frames, check_request, require_counts


class PredCNN(nn.Module):
    """A cascade merges the codes of the last `past_frames` into one, which is decoded to the next frame and fed back.

    Args:
        channels: Numbers in a pose.
        dims: Coordinates of a joint: 2 or 3.
        past_frames: The observed frames that it reads.
        parts: The body part of each joint, which orders the image's rows.
        hidden_size: Channels of each convolution.
        encoder_blocks: Residual blocks in the encoder.
        decoder_blocks: Residual blocks in the decoder.
        residual: Our addition for small budgets: read each frame's step too, and predict a step.

    Example:
        >>> network = motionforecast.networks.PredCNN(channels=6, hidden_size=8)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    def __init__(
        self,
        channels: int = 54,
        dims: int = 3,
        past_frames: int = 10,
        parts: Sequence[str] | None = None,
        hidden_size: int = 64,
        encoder_blocks: int = 4,
        decoder_blocks: int = 6,
        residual: bool = False,
    ) -> None:
        super().__init__()
        require_counts(minimum=2, past_frames=past_frames)
        self.channels, self.past_frames = channels, past_frames
        self.images = PoseImages(channels, dims, parts, hidden_size, encoder_blocks, residual)
        self.levels = nn.ModuleList(CascadeUnit(hidden_size) for _ in range(past_frames - 1))
        self.decoder = self.images.decoder(decoder_blocks)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, past: Frames, horizon: int) -> Forecast:
        check_request(past, horizon, self.channels, min_frames=self.past_frames)
        codes, last = self.images(past[:, -self.past_frames :]), past[:, -1:]
        # When the window slides by a frame, each level has only one new pair to merge. So it keeps its latest input.
        latest: dict[int, Tensor] = {}
        poses = []
        for frame in range(horizon):
            for number, level in enumerate(self.levels):
                codes = torch.cat([latest[number], codes], 1) if frame else codes
                latest[number], codes = codes[:, -1:], level(codes)
            poses.append(self.images.poses(self.decoder(codes[:, 0]), last))
            if frame + 1 < horizon:
                codes, last = self.images(torch.cat([last, poses[-1]], 1))[:, 1:], poses[-1]
        return torch.cat(poses, 1)
