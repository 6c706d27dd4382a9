"""The gated convolutions that PredCNN and PISEP2 share. A pose is an image of joints x coordinates."""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast.networks.layers.shapes import Frames, count_joints, require_counts
from motionforecast.networks.trajectorynet import order_by_part

Images = Float[Tensor, "batch width joints dims"]
Codes = Float[Tensor, "batch frames width joints dims"]
STEP_GAIN = 10.0  # A frame's step is about a tenth of the spread of the poses.


class MultiplicativeUnit(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.convolution = nn.Conv2d(width, 4 * width, 3, padding=1)

    def forward(self, x: Images) -> Images:
        show, keep, write, candidate = self.convolution(x).chunk(4, dim=1)
        return show.sigmoid() * (keep.sigmoid() * x + write.sigmoid() * candidate.tanh()).tanh()


class ResidualBlock(nn.Module):
    """Two multiplicative units at half the width."""

    def __init__(self, width: int) -> None:
        super().__init__()
        half = width // 2
        self.layers = nn.Sequential(
            nn.Conv2d(width, half, 1), MultiplicativeUnit(half), MultiplicativeUnit(half), nn.Conv2d(half, width, 1)
        )

    def forward(self, x: Images) -> Images:
        return x + self.layers(x)


class CascadeUnit(nn.Module):
    """Merges each pair of neighbouring frames. The older has further to go, so it passes its unit twice."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.older, self.newer = MultiplicativeUnit(width), MultiplicativeUnit(width)
        self.output = nn.Conv2d(width, 2 * width, 3, padding=1)
        for layer in (self.older.convolution, self.newer.convolution, self.output):
            with torch.no_grad():  # Under torch's own weights, the signal fades from level to level.
                nn.init.xavier_uniform_(layer.weight)
                layer.bias[:-width] = 1.0  # type: ignore[index]

    def forward(self, codes: Codes) -> Float[Tensor, "batch frames-1 width joints dims"]:
        older, newer = codes[:, :-1].flatten(0, 1), codes[:, 1:].flatten(0, 1)
        gate, candidate = self.output(self.older(self.older(older)) + self.newer(newer)).chunk(2, dim=1)
        return (gate.sigmoid() * candidate.tanh()).unflatten(0, (-1, codes.shape[1] - 1))


class PoseImages(nn.Module):
    """Encodes each frame on its own, and builds the decoders that turn a code back into a pose.

    With `residual`, an image also holds the step that led to its pose, and a decoder gives an offset.
    """

    rows: Tensor
    joint_rows: Tensor

    def __init__(
        self, channels: int, dims: int, parts: Sequence[str] | None, width: int, blocks: int, residual: bool
    ) -> None:
        super().__init__()
        require_counts(minimum=2, hidden_size=width)
        require_counts(encoder_blocks=blocks)
        self.dims, self.width, self.residual = dims, width, residual
        self.register_buffer("rows", torch.tensor(order_by_part(parts, count_joints(channels, dims))), persistent=False)
        self.register_buffer("joint_rows", self.rows.argsort(), persistent=False)
        first = nn.Conv2d(1 + residual, width, 3, padding=1)
        self.encoder = nn.Sequential(first, *(ResidualBlock(width) for _ in range(blocks)))

    def decoder(self, blocks: int) -> nn.Module:
        require_counts(decoder_blocks=blocks)
        last = nn.Conv2d(self.width, 1, 3, padding=1)
        if self.residual:  # Start close to repeating the last pose.
            for parameter in last.parameters():
                parameter.detach().mul_(0.01)
        return nn.Sequential(*(ResidualBlock(self.width) for _ in range(blocks)), last)

    def forward(self, frames: Frames) -> Codes:
        planes = [frames, STEP_GAIN * frames.diff(dim=1, prepend=frames[:, :1])] if self.residual else [frames]
        images = torch.stack(planes, 2).unflatten(3, (-1, self.dims)).index_select(3, self.rows)
        return self.encoder(images.flatten(0, 1)).unflatten(0, (-1, frames.shape[1]))

    def poses(self, images: Float[Tensor, "batch frames joints dims"], last: Frames) -> Frames:
        """The poses that decoders have drawn, where `last` is the frame before them."""
        drawn = images.index_select(2, self.joint_rows).flatten(2).to(last.dtype)
        return last + drawn if self.residual else drawn
