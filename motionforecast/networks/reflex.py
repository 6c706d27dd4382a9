"""Reflex: each joint continues its own recent motion, through filters that the whole body chooses."""

from collections.abc import Sequence

import torch
from einops import rearrange
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast.networks.dct import dct_matrix
from motionforecast.networks.rollout import WindowNetwork, count_joints, require_counts


class Reflex(WindowNetwork):
    """Predicts each joint's velocities as a weighted sum of cues from its past, plus a free term."""

    filters: Tensor

    def __init__(
        self,
        channels: int = 66,
        dims: int = 3,
        past_frames: int = 50,
        future_frames: int = 25,
        parents: Sequence[int] | None = None,
        joint_size: int = 64,
        body_size: int = 192,
    ) -> None:
        super().__init__(channels, past_frames, future_frames)
        require_counts(joint_size=joint_size, body_size=body_size)
        require_counts(minimum=2, past_frames=past_frames)
        self.dims, joints = dims, count_joints(channels, dims)
        velocity = torch.eye(past_frames).diff(dim=0)
        filters = torch.cat([velocity[-4:].flip(0), dct_matrix(past_frames - 1)[:8] @ velocity])
        self.register_buffer("filters", filters, persistent=False)
        self.encode = nn.Sequential(nn.Linear((len(filters) + 1) * dims, joint_size), nn.SiLU())
        self.body = nn.Sequential(
            nn.Linear(joints * joint_size, body_size), nn.SiLU(), nn.Linear(body_size, joints * joint_size)
        )
        self.output = nn.Linear(joint_size, future_frames * (dims + 1))

    def predict(self, window: Float[Tensor, "batch past channels"]) -> Float[Tensor, "batch future channels"]:
        last, cues = window[:, -1:], self.filters @ window
        hidden = self.encode(rearrange(torch.cat([last, 10 * cues], 1), "b k (j d) -> b j (k d)", d=self.dims))
        hidden = hidden + self.body(hidden.flatten(1)).view_as(hidden)
        output = rearrange(self.output(hidden), "b j (t k) -> b t j k", t=self.future_frames)
        velocity = output[..., :1] * cues[:, :1].unflatten(2, (-1, self.dims)) + 0.05 * output[..., 1:]
        return last + velocity.flatten(2).cumsum(1)
