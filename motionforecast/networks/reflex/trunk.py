"""What Reflex is on positions and on rotations alike: each joint reports to the body, and hears back from it."""

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast.networks.layers.rollout import WindowNetwork
from motionforecast.networks.layers.shapes import require_counts, require_dropout
from motionforecast.networks.reflex.cues import FEWEST_FRAMES

MESSAGE_SIZE = 12  # What each joint tells the body, and hears back.
KNOTS = 7  # Future velocities that are predicted; those between them are interpolated.
TYPICAL_SPEED = 0.05  # A frame, where coordinates vary by about 1.


class ReflexTrunk(WindowNetwork):
    """A subclass chooses the features that go in, and makes future velocities of the states that come out."""

    integrate: Tensor

    def __init__(self, channels: int, past_frames: int, future_frames: int) -> None:
        super().__init__(channels, past_frames, future_frames)
        require_counts(minimum=FEWEST_FRAMES, past_frames=past_frames)
        self.register_buffer("integrate", integration_matrix(future_frames), persistent=False)

    def add_trunk(
        self, joints: int, features: tuple[int, int], joint_size: int, body_size: int, blocks: int, dropout: float
    ) -> None:
        """`features` counts each joint's and the body's. A step of its own, as a seed draws weights in this order."""
        require_counts(joint_size=joint_size, body_size=body_size, blocks=blocks)
        require_dropout(dropout)
        self.joint_input = nn.Linear(features[0], joint_size)
        self.identity = nn.Parameter(0.2 * torch.randn(joints, joint_size))
        self.send = nn.Sequential(
            nn.Linear(joint_size, MESSAGE_SIZE), nn.Flatten(), nn.Linear(joints * MESSAGE_SIZE, body_size)
        )
        self.body_input = nn.Linear(features[1], body_size)
        self.body = nn.Sequential(*(Residual(body_size, dropout) for _ in range(blocks)), nn.LayerNorm(body_size))
        self.reply = nn.Sequential(
            nn.Linear(body_size, joints * MESSAGE_SIZE),
            nn.Unflatten(1, (joints, MESSAGE_SIZE)),
            nn.Linear(MESSAGE_SIZE, joint_size),
        )
        self.joint = Residual(joint_size, dropout=0.0)

    def trunk(
        self, joint_features: Float[Tensor, "batch joints features"], body_features: Float[Tensor, "batch _"]
    ) -> tuple[Float[Tensor, "batch joints joint_size"], Float[Tensor, "batch body_size"]]:
        joints = self.joint_input(joint_features)
        joints = nn.functional.silu(joints + self.identity.to(joints.dtype))
        body = self.body(self.send(joints) + self.body_input(body_features))
        return self.joint(joints + self.reply(body)), body


class Residual(nn.Module):
    def __init__(self, size: int, dropout: float) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.LayerNorm(size), nn.Linear(size, size), nn.SiLU(), nn.Dropout(dropout), nn.Linear(size, size)
        )

    def forward(self, x: Float[Tensor, "... size"]) -> Float[Tensor, "... size"]:
        return x + self.layers(x)


def integration_matrix(frames: int) -> Float[Tensor, "frames knots"]:
    """From velocities at the knots, which lie closer together at first, to offsets from the last pose."""
    knots = np.linspace(0, 1, KNOTS) ** 1.8 * max(frames - 1, 1)
    shares = np.stack([np.interp(np.arange(frames), knots, row) for row in np.eye(KNOTS)], axis=1)
    return torch.tensor(shares.cumsum(0), dtype=torch.get_default_dtype())
