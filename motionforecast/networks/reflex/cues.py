"""Reflex's view of the past. A cue is a velocity or acceleration of every joint: a linear filter of the frames."""

import torch
from einops import rearrange
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast.networks.layers.dct import dct_matrix

RECALLED_CUES = 4
RETURNS = 3  # Cues that point back to the mean of the last few frames, of the last quarter, and of the whole past.
FEWEST_FRAMES = 6  # Four accelerations need six frames.


def motion_filters(frames: int) -> Float[Tensor, "frames cues"]:
    """The last velocity, the last four accelerations, then the velocity's spectrum: recent, and over all frames.

    The factors bring them to similar sizes.
    """
    velocity = torch.eye(frames).diff(dim=0)
    recent = velocity[-max(frames // 4, 3) :]
    spectra = [0.4 * dct_matrix(len(recent))[:3] @ recent, 0.5 * dct_matrix(frames - 1)[:8] @ velocity]
    return torch.cat([velocity[-1:], 2 * velocity[-5:].diff(dim=0).flip(0), *spectra]).T.contiguous()


def return_filters(frames: int) -> Float[Tensor, "frames returns"]:
    """The way from the last pose to the mean of the frames before it, at a speed that would take a few frames."""
    identity = torch.eye(frames)
    spans = (4, max(frames // 4, 5), frames)
    return torch.stack([(identity[-span:].mean(0) - identity[-1]) * span**-0.5 for span in spans], dim=1)


class Recall(nn.Module):
    """Attends to earlier frames whose pose and velocity resemble the present; returns the velocities after them."""

    following: Tensor

    def __init__(self, frames: int) -> None:
        super().__init__()
        self.step = max(frames // 16, 1)
        self.span = RECALLED_CUES * self.step
        spans = torch.eye(frames)[self.step :].unfold(0, self.span + 1, 1)
        following = rearrange(spans[..., :: self.step].diff() / self.step, "start frame cue -> start (cue frame)")
        self.register_buffer("following", following, persistent=False)
        self.prior = nn.Parameter(torch.zeros(len(following)))
        self.sharpness = nn.Parameter(torch.zeros(2))

    def forward(self, window: Float[Tensor, "batch frames channels"]) -> Float[Tensor, "batch channels cues"]:
        pose = window[:, self.step :]
        distances = [(x[:, : -self.span] - x[:, -1:]).square().mean(2) for x in (pose, pose - window[:, : -self.step])]
        # Logarithms make the choice the same for small and large movements.
        scores = self.prior - (torch.stack(distances, dim=2) + 1e-5).log() @ (2 * torch.exp(3 * self.sharpness))
        return ((scores.softmax(1) @ self.following).unflatten(1, (RECALLED_CUES, -1)) @ window).mT


class RigidModes(nn.Module):
    """The ways in which a pose can move as one piece: a shift along each axis, and a turn in each plane.

    `measure @ velocity` is the least-squares amount of each mode, with a learned weight for each joint, and
    `modes.mT @ amounts` is the velocity that those amounts give.
    """

    shifts: Tensor
    turns: Tensor

    def __init__(self, joints: int, dims: int) -> None:
        super().__init__()
        axes = torch.eye(dims)
        planes = [(0, 1)] if dims == 2 else [(1, 2), (0, 1), (2, 0)]
        turns = torch.cat([axes[a].outer(axes[b]) - axes[b].outer(axes[a]) for a, b in planes])
        self.register_buffer("shifts", axes.repeat(1, joints), persistent=False)
        self.register_buffer("turns", turns.T.contiguous(), persistent=False)
        self.trust = nn.Parameter(torch.zeros(joints))
        self.dims, self.count = dims, dims + len(planes)

    def forward(
        self, pose: Float[Tensor, "batch joints dims"]
    ) -> tuple[Float[Tensor, "batch modes channels"], Float[Tensor, "batch modes channels"]]:
        weights = (3 * self.trust).softmax(0)[:, None].expand(-1, self.dims).flatten()
        modes = self.shifts.expand(pose.shape[0], -1, -1)
        for turn in (pose @ self.turns).split(self.dims, dim=2):  # Gram-Schmidt, as ONNX has no matrix inverse.
            field = turn.flatten(1)[:, None]
            field = field - (field * weights) @ modes.mT @ modes
            # The floor is for a straight body, which a turn about its own length does not move.
            field = field * ((field.square() * weights).sum(2, keepdim=True) + 1e-4).rsqrt()
            modes = torch.cat([modes, field], dim=1)
        return modes, modes * weights


def describe(cues: Float[Tensor, "batch groups dims cues"]) -> Float[Tensor, "batch groups features"]:
    """Each cue with its length compressed, and that length's logarithm: speeds span orders of magnitude."""
    power = cues.square().sum(2, keepdim=True) + 1e-4
    return torch.cat([3 * cues * (power + 1e-3).rsqrt().sqrt(), 0.5 * power.log() + 3], dim=2).flatten(2)
