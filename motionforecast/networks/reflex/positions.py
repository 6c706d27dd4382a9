"""Reflex: the body and each joint continue their own recent motion, through filters that a small network chooses."""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast._support.precision import full_precision
from motionforecast.networks.layers.shapes import count_joints
from motionforecast.networks.reflex.cues import (
    RECALLED_CUES,
    RETURNS,
    Recall,
    RigidModes,
    describe,
    motion_filters,
    return_filters,
)
from motionforecast.networks.reflex.trunk import KNOTS, TYPICAL_SPEED, ReflexTrunk

MIXED_CUES = 2  # The last velocity and acceleration are also mixed linearly across joints.
BODY_CUES, JOINT_CUES = 8, 3  # The first of `motion_filters`, which a forecast is made of. The rest are only read.


class Reflex(ReflexTrunk):
    """Splits the recent motion into the whole body's rigid motion and each joint's own, and continues both.

    Inputs should be scaled to vary by about 1, but not centred: the pose's shape gives the rigid motions.

    Args:
        channels: Numbers in a pose.
        dims: Coordinates of a joint: 2 or 3.
        past_frames: The observed frames that it reads.
        future_frames: The frames that it predicts at once.
        parents: Each joint's parent, or -1. Without it, every joint is a root.
        joint_size: The width of the layers that all joints share.
        body_size: The width of the layers that see the whole body.
        blocks: Residual blocks that see the whole body.
        dropout: The share of units that are dropped in training.
        returns: Also follow cues that point back to where the body and each joint have lately been.

    Example:
        >>> network = motionforecast.networks.Reflex(channels=12, past_frames=10)
        >>> network(torch.zeros(1, 10, 12), 5).shape
        torch.Size([1, 5, 12])
    """

    filters: Tensor
    bones: Tensor

    def __init__(
        self,
        channels: int = 66,
        dims: int = 3,
        past_frames: int = 50,
        future_frames: int = 25,
        parents: Sequence[int] | None = None,
        joint_size: int = 64,
        body_size: int = 192,
        blocks: int = 2,
        dropout: float = 0.1,
        returns: bool = False,
    ) -> None:
        super().__init__(channels, past_frames, future_frames)
        self.dims, joints = dims, count_joints(channels, dims)
        added = RETURNS if returns else 0
        filters, back = motion_filters(past_frames), return_filters(past_frames)[:, :added]
        filters = torch.cat([filters[:, :JOINT_CUES], back, filters[:, JOINT_CUES:]], dim=1)
        self.register_buffer("filters", filters, persistent=False)
        self.register_buffer("bones", bone_matrix(parents, joints), persistent=False)
        self.rigid = RigidModes(joints, dims)
        self.recall = Recall(past_frames)
        self.mix = nn.Parameter(0.05 * torch.randn(MIXED_CUES * channels, MIXED_CUES * channels))

        cues, extra = self.filters.shape[1], RECALLED_CUES + MIXED_CUES
        features = (extra + cues) * (dims + 1) + 2 * dims, self.rigid.count * cues * 2
        self.add_trunk(joints, features, joint_size, body_size, blocks, dropout)
        self.continue_body = VelocityHead(body_size, self.rigid.count, dims=1, cues=BODY_CUES + added, velocity_cue=0)
        self.continue_joints = VelocityHead(joint_size, 1, dims, cues=extra + JOINT_CUES + added, velocity_cue=extra)

    def predict(self, window: Float[Tensor, "batch past channels"]) -> Float[Tensor, "batch future channels"]:
        pose = window[:, -1].unflatten(1, (-1, self.dims))
        with full_precision(window):
            cues = window.mT @ self.filters
            modes, measure = self.rigid(pose)
            rigid = measure @ cues
            own = cues - modes.mT @ rigid
            mixed = (own[..., :MIXED_CUES].flatten(1) @ self.mix).unflatten(1, (-1, MIXED_CUES))
            joint_cues = torch.cat([self.recall(window), mixed, own], dim=2).unflatten(1, (-1, self.dims))
            body_cues = rigid[:, :, None]

        seen = torch.cat([describe(joint_cues), pose / 2, self.bones @ pose], dim=2)
        joints, body = self.trunk(seen, describe(body_cues).flatten(1))
        rigid, own = self.continue_body(body, body_cues), self.continue_joints(joints, joint_cues)

        with full_precision(window):
            return window[:, -1:] + self.integrate @ (modes.mT @ rigid + own).mT


class VelocityHead(nn.Module):
    """Future velocities as a weighted sum of the first `cues` cues, plus a free term. The state chooses both."""

    def __init__(self, state_size: int, groups: int, dims: int, cues: int, velocity_cue: int) -> None:
        super().__init__()
        self.dims, self.cues = dims, cues
        self.weight = nn.Parameter(torch.randn(groups * (cues + dims) * KNOTS, state_size) * 0.04 / state_size**0.5)
        start = torch.zeros(groups, cues + dims, KNOTS)
        start[:, velocity_cue] = 0.75 ** torch.arange(KNOTS) ** 1.8  # Untrained, the last velocity dies away.
        self.bias = nn.Parameter(start.flatten())

    def forward(
        self, state: Float[Tensor, "batch ... state"], cues: Float[Tensor, "batch groups dims cues"]
    ) -> Float[Tensor, "batch groups*dims knots"]:
        output = nn.functional.linear(state, self.weight, self.bias).to(cues.dtype)
        weights, free = output.view(-1, cues.shape[1], self.cues + self.dims, KNOTS).split([self.cues, self.dims], 2)
        with full_precision(cues):
            return (cues[..., : self.cues] @ weights + TYPICAL_SPEED * free).flatten(1, 2)


def bone_matrix(parents: Sequence[int] | None, joints: int) -> Float[Tensor, "joints joints"]:
    """From positions to each joint's offset from its parent."""
    parents = [-1] * joints if parents is None else list(parents)
    if len(parents) != joints or any(parent not in range(-1, joints) for parent in parents):
        raise InputError(f"parents must give a joint's index, or -1, for each of the {joints} joints, not {parents}.")
    return torch.eye(joints) - torch.eye(joints + 1, joints)[parents]  # Row -1 is all zeros.
