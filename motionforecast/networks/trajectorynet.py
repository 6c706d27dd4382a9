"""TrajectoryNet (Liu et al., 2020): convolutions over an image of joints x coordinates whose channels are frames."""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError, unknown
from motionforecast.networks.layers.rollout import WindowNetwork, repeat_last
from motionforecast.networks.layers.shapes import count_joints, require_counts, require_dropout

PART_ORDER = ("left_arm", "right_arm", "trunk", "left_leg", "right_leg")
LEAK = 0.2


class TrajectoryNet(WindowNetwork):
    """The defaults are the paper's short-term model.

    Args:
        channels: Numbers in a pose.
        dims: Coordinates of a joint: 2 or 3.
        past_frames: The observed frames that it reads.
        future_frames: The frames that it predicts at once.
        parts: The body part of each joint, which orders the image's rows. Without it joints keep their order.
        hidden_size: Channels of each convolution.
        blocks: Trajectory blocks in the encoder.
        dropout: The share of units that are dropped in training.
        residual: Predict offsets from the last pose, from earlier frames taken relative to it. It learns much sooner.
        kernel_size: 1 is the paper's ablation RS, in which no joint sees another.
        frames_as_channels: False is RGCOT: coordinates are the channels, and frames the image's width.
        skip_connections: False is RSRC.

    Example:
        >>> network = motionforecast.networks.TrajectoryNet(channels=6, hidden_size=8)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    rows: Tensor
    joint_rows: Tensor

    def __init__(
        self,
        channels: int = 66,
        dims: int = 3,
        past_frames: int = 10,
        future_frames: int = 10,
        parts: Sequence[str] | None = None,
        hidden_size: int = 64,
        blocks: int = 4,
        dropout: float = 0.25,
        residual: bool = False,
        kernel_size: int = 3,
        frames_as_channels: bool = True,
        skip_connections: bool = True,
    ) -> None:
        super().__init__(channels, past_frames, future_frames)
        require_counts(hidden_size=hidden_size, blocks=blocks, kernel_size=kernel_size)
        require_dropout(dropout)
        if kernel_size % 2 == 0:
            raise InputError(f"kernel_size must be odd, not {kernel_size}.")
        self.dims, self.residual, self.frames_as_channels = dims, residual, frames_as_channels
        rows = order_by_part(parts, count_joints(channels, dims))
        self.register_buffer("rows", torch.tensor(rows), persistent=False)
        self.register_buffer("joint_rows", self.rows.argsort(), persistent=False)

        # With frames as the width, each column becomes a future frame: pad only as far as that needs.
        self.padding = future_frames if frames_as_channels else max(future_frames - past_frames, 0)
        inputs, outputs = (past_frames + self.padding, future_frames) if frames_as_channels else (dims, dims)
        self.embed = _convolution(inputs, hidden_size, 1)
        self.blocks = nn.Sequential(
            *(TrajectoryBlock(hidden_size, kernel_size, dropout, skip_connections) for _ in range(blocks))
        )
        self.decode = _convolution(hidden_size, outputs, kernel_size)
        self.output = nn.Conv2d(outputs, outputs, 1)
        if residual:  # Start close to repeating the last pose.
            for parameter in self.output.parameters():
                parameter.detach().mul_(0.1)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def predict(self, window: Float[Tensor, "batch past channels"]) -> Float[Tensor, "batch future channels"]:
        last = window[:, -1:]
        frames = torch.cat([window[:, :-1] - last, last], dim=1) if self.residual else window
        image = repeat_last(frames, self.padding).unflatten(2, (-1, self.dims)).index_select(2, self.rows)
        if not self.frames_as_channels:
            image = image.transpose(1, 3)
        image = self.output(self.decode(self.blocks(self.embed(image))))
        if not self.frames_as_channels:
            image = image.transpose(1, 3)[:, -self.future_frames :]
        future = image.index_select(2, self.joint_rows).flatten(2).to(window.dtype)
        return last + future if self.residual else future


class TrajectoryBlock(nn.Module):
    """Five convolutions, with skips laid symmetrically about the third."""

    def __init__(self, width: int, kernel_size: int, dropout: float, skip_connections: bool) -> None:
        super().__init__()
        self.layers = nn.ModuleList(
            nn.Sequential(_convolution(width, width, kernel_size), nn.Dropout(dropout)) for _ in range(5)
        )
        self.skips = nn.ModuleList(_convolution(width, width, 1) for _ in range(3 if skip_connections else 0))

    def forward(self, x: Float[Tensor, "batch width rows columns"]) -> Float[Tensor, "batch width rows columns"]:
        inputs = []
        for index, layer in enumerate(self.layers):
            inputs.append(x)
            x = layer(x)
            mirrored = len(self.layers) - 1 - index
            if mirrored < len(self.skips):
                x = x + self.skips[mirrored](inputs[mirrored])
        return x


def _convolution(inputs: int, outputs: int, kernel_size: int) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, kernel_size, padding=kernel_size // 2)
    nn.init.xavier_uniform_(convolution.weight)  # PyTorch's default lets the signal fade over twenty layers.
    nn.init.zeros_(convolution.bias)  # type: ignore[arg-type]
    return nn.Sequential(convolution, nn.LeakyReLU(LEAK, inplace=True))


def order_by_part(parts: Sequence[str] | None, joints: int) -> list[int]:
    if parts is None:
        return list(range(joints))
    if len(parts) != joints:
        raise InputError(f"parts must name the body part of each of the {joints} joints, but has {len(parts)} entries.")
    for part in parts:
        if part not in PART_ORDER:
            raise unknown("body part", part, PART_ORDER)
    return sorted(range(joints), key=lambda joint: PART_ORDER.index(parts[joint]))
