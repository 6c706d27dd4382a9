"""Reflex on rotations. A turn has no rigid part to split off, and its axes differ, so each chooses its own filter."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast._support.precision import full_precision
from motionforecast.networks.reflex.cues import (
    RECALLED_CUES,
    RETURNS,
    Recall,
    describe,
    motion_filters,
    return_filters,
)
from motionforecast.networks.reflex.trunk import KNOTS, TYPICAL_SPEED, ReflexTrunk

AXES = 3
FOLLOWED = RECALLED_CUES + RETURNS + 3  # The cues that a forecast is made of. The last three: a velocity, two changes.


class ReflexLie(ReflexTrunk):
    """Continues each channel as a weighted sum of its own cues. Its joint and the whole body choose the weights.

    Args:
        channels: Numbers in a pose.
        past_frames: The observed frames that it reads.
        future_frames: The frames that it predicts at once.
        channel_joints: Each channel's joint; by default, three channels a joint.
        joint_size: The width of the layers that all joints share.
        body_size: The width of the layers that see the whole body.
        blocks: Residual blocks that see the whole body.
        dropout: The share of units that are dropped in training.

    Example:
        >>> network = motionforecast.networks.ReflexLie(channels=6, past_frames=10)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    filters: Tensor
    slots: Tensor

    def __init__(
        self,
        channels: int = 48,
        past_frames: int = 50,
        future_frames: int = 25,
        channel_joints: Sequence[int] | None = None,
        joint_size: int = 64,
        body_size: int = 192,
        blocks: int = 2,
        dropout: float = 0.1,
    ) -> None:
        super().__init__(channels, past_frames, future_frames)
        slots = _slots(channel_joints or [channel // AXES for channel in range(channels)], channels)
        self.joints = joints = slots[-1] // AXES + 1
        self.register_buffer("slots", torch.tensor(slots), persistent=False)
        filters = torch.cat([return_filters(past_frames), motion_filters(past_frames)], dim=1)
        self.register_buffer("filters", filters, persistent=False)
        self.recall = Recall(past_frames)

        features = (RECALLED_CUES + filters.shape[1]) * (AXES + 1) + AXES, channels
        self.add_trunk(joints, features, joint_size, body_size, blocks, dropout)
        self.choose = nn.Parameter(torch.randn(AXES * FOLLOWED * KNOTS, joint_size) * 0.04 / joint_size**0.5)
        usual = torch.zeros(channels, FOLLOWED, KNOTS)
        usual[:, RECALLED_CUES + RETURNS] = 0.6 ** torch.arange(1, KNOTS + 1)  # Untrained, the velocity dies away.
        self.usual = nn.Parameter(usual)
        self.free = nn.Parameter(torch.randn(channels * KNOTS, body_size) * 0.04 / body_size**0.5)

    def predict(self, window: Float[Tensor, "batch past channels"]) -> Float[Tensor, "batch future channels"]:
        pose = window[:, -1]
        with full_precision(window):
            cues = torch.cat([self.recall(window), window.mT @ self.filters], dim=2)
        seen = torch.cat([describe(self._by_joint(cues)), self._by_joint(pose[..., None])[..., 0] / 2], dim=2)
        joints, body = self.trunk(seen, pose)

        chosen = nn.functional.linear(joints, self.choose).view(len(pose), -1, FOLLOWED, KNOTS)
        weights = self.usual + chosen.index_select(1, self.slots)
        free = nn.functional.linear(body, self.free).view(len(pose), -1, KNOTS)
        with full_precision(window):
            velocities = (cues[:, :, None, :FOLLOWED] @ weights)[:, :, 0] + TYPICAL_SPEED * free
            return window[:, -1:] + self.integrate @ velocities.mT

    def _by_joint(self, values: Float[Tensor, "batch channels cues"]) -> Float[Tensor, "batch joints axes cues"]:
        """With zeros for the axes that a joint lacks."""
        empty = values.new_zeros(len(values), self.joints * AXES, values.shape[2])
        return empty.index_copy(1, self.slots, values).unflatten(1, (-1, AXES))


def _slots(channel_joints: Sequence[int], channels: int) -> list[int]:
    """Each channel's place among groups of three. A joint with more channels, such as a root, fills several groups."""
    if len(channel_joints) != channels:
        raise InputError(f"channel_joints must give the joint of each of the {channels} channels.")
    slots = [0]
    for before, joint in pairwise(channel_joints):
        slots.append(slots[-1] + 1 if joint == before else (slots[-1] // AXES + 1) * AXES)
    return slots
