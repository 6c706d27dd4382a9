"""convSeq2Seq (Li et al., CVPR 2018): convolutions over an image of frames x channels, one frame at a time."""

import math

import torch
from torch import Tensor, nn

from motionforecast.networks.layers.recurrent import offset_layer
from motionforecast.networks.layers.shapes import Forecast, Frames, check_request, require_counts, require_dropout

KERNEL = (2, 7)  # Frames, channels. It is wide so that it spans limbs.
LEAK = 0.2
TRUTH_SHARE = 0.05


class ConvSeq2Seq(nn.Module):
    """One encoder reads the whole past once. Another reads the latest frames, forecast ones included, at every step.

    Args:
        channels: Numbers in a pose.
        past_frames: The observed frames that it reads.
        recent_frames: What the second encoder reads; at most the whole past.
        width: Of the first convolution. The other two have twice as many channels.
        code_size: Of each encoder's output, and of the decoder's hidden layer.
        dropout: After the last convolution and in the decoder. The first two convolutions take 0.4 of it.

    Example:
        >>> network = motionforecast.networks.ConvSeq2Seq(channels=6, past_frames=10, width=4, code_size=8)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    def __init__(
        self,
        channels: int = 54,
        past_frames: int = 50,
        recent_frames: int = 20,
        width: int = 64,
        code_size: int = 512,
        dropout: float = 0.5,
    ) -> None:
        super().__init__()
        require_counts(minimum=2, past_frames=past_frames)
        require_counts(channels=channels, recent_frames=recent_frames, width=width, code_size=code_size)
        require_dropout(dropout)
        self.channels, self.past_frames, self.recent_frames = channels, past_frames, min(recent_frames, past_frames)
        self.width, self.code_size, self.dropout = width, code_size, dropout
        self.long_term = self.encoder(past_frames - 1)
        self.short_term = self.encoder(self.recent_frames)
        self.decode = nn.Sequential(
            nn.Linear(2 * code_size, code_size),
            nn.LeakyReLU(LEAK),
            nn.Dropout(dropout),
            offset_layer(code_size, channels),
        )

    def encoder(self, frames: int) -> nn.Sequential:
        """A new encoder of this network's size, from (batch, frames, channels) to (batch, code_size)."""
        layers: list[nn.Module] = [nn.Unflatten(1, (1, frames))]
        sizes, inputs = [frames, self.channels], 1
        for outputs, share in ((self.width, 0.4), (2 * self.width, 0.4), (2 * self.width, 1.0)):
            rows, columns = (kernel - 2 + size % 2 for kernel, size in zip(KERNEL, sizes, strict=True))
            layers += [
                nn.ZeroPad2d((columns // 2, columns - columns // 2, rows // 2, rows - rows // 2)),
                nn.Conv2d(inputs, outputs, KERNEL, stride=2, bias=False),
                nn.LeakyReLU(LEAK),
                nn.Dropout(share * self.dropout),
            ]
            sizes, inputs = [math.ceil(size / 2) for size in sizes], outputs
        return nn.Sequential(*layers, nn.Flatten(), nn.Linear(inputs * math.prod(sizes), self.code_size))

    def forward(self, past: Frames, horizon: int, truth: Tensor | None = None) -> Forecast:
        """In training, each frame that is fed back is moved a little towards that of `truth`."""
        check_request(past, horizon, self.channels, min_frames=self.past_frames)
        memory = self.long_term(past[:, -self.past_frames : -1])
        recent, poses = past[:, -self.recent_frames :], []
        for frame in range(horizon):
            poses.append(recent[:, -1] + self.decode(torch.cat([memory, self.short_term(recent)], 1)))
            fed_back = poses[-1] if truth is None else poses[-1].lerp(truth[:, frame], TRUTH_SHARE)
            recent = torch.cat([recent[:, 1:], fed_back[:, None]], 1)
        return torch.stack(poses, 1)
