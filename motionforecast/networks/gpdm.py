"""The Gaussian process dynamical model (Wang, Fleet and Hertzmann, PAMI 2008).

One Gaussian process maps a latent point to a pose, and another to the next latent point. Both cost the cube of the
frames that they remember, and need float64.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast._support.precision import in_float64
from motionforecast.networks.abilities import Abilities
from motionforecast.networks.layers.rollout import roll_out
from motionforecast.networks.layers.shapes import Forecast, Frames, check_request, require_counts

Points = Float[Tensor, "*batch points latent"]
FIT_STEPS, FIT_RATE = 12, 0.2
LEAST_NOISE = 1e-6  # Keeps a kernel matrix invertible when points coincide.


class Process(NamedTuple):
    """A Gaussian process that has seen `inputs`. Its kernel is linear x . y + height exp(-sharpness |x - y|^2 / 2)."""

    inputs: Points
    targets: Float[Tensor, "points outputs"]
    linear: Tensor | float
    sharpness: Tensor
    height: Tensor
    precision: Tensor

    def kernel(self, points: Points) -> Tensor:
        products = points @ self.inputs.T
        apart = points.square().sum(-1, keepdim=True) + self.inputs.square().sum(-1) - 2 * products
        return self.linear * products + self.height * (-self.sharpness * apart / 2).exp()

    def factor(self) -> Tensor:
        noise = (1 / self.precision + LEAST_NOISE) * torch.eye(len(self.inputs)).to(self.inputs)
        return torch.linalg.cholesky(self.kernel(self.inputs) + noise)

    def evidence(self) -> tuple[Tensor, Float[Tensor, " outputs"]]:
        """Half the log determinant of the kernel matrix K, and y' K^-1 y for each output y."""
        factor = self.factor()
        whitened = torch.linalg.solve_triangular(factor, self.targets, upper=False)
        return factor.diagonal().log().sum(), whitened.square().sum(0)


class Posterior:
    """What a process expects at new points."""

    def __init__(self, process: Process) -> None:
        self.process, self.inverse = process, torch.cholesky_inverse(process.factor())
        self.weights = self.inverse @ process.targets

    def mean(self, points: Points) -> Tensor:
        return self.process.kernel(points) @ self.weights

    def surprise(self, points: Points, targets: Tensor, scales: Tensor | float = 1.0) -> Float[Tensor, " batch"]:
        """The negative log-likelihood of each window's targets, whose outputs count `scales` times."""
        process, near = self.process, self.process.kernel(points)
        prior = process.linear * points.square().sum(-1) + process.height + 1 / process.precision + LEAST_NOISE
        variance = (prior - (near @ self.inverse * near).sum(-1)).clamp(min=LEAST_NOISE)
        errors = scales * (targets - near @ self.weights)
        return (errors.shape[2] * variance.log() + errors.square().sum(2) / variance).sum(1) / 2


class GPDM(nn.Module):
    """Learns a latent point for each frame of a few training windows.

    Args:
        channels: Numbers in a pose.
        past_frames: Observed frames of a training window.
        future_frames: Forecast frames of a training window.
        clips: The training windows that it remembers, each of `past_frames + future_frames`. They go into a checkpoint.
        latent_size: Numbers in a latent point.
        fitted_frames: The last observed frames whose latent points are found before a forecast.
        balanced: Weigh the dynamics by channels / latent_size, which gives smoother latent paths.

    Example:
        >>> network = motionforecast.networks.GPDM(channels=6, past_frames=10, clips=2).eval()
        >>> network.remember(torch.randn(2, 20, 6))
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    abilities = Abilities(remembers_clips=True)
    poses: Tensor
    centre: Tensor

    def __init__(
        self,
        channels: int = 54,
        past_frames: int = 50,
        future_frames: int = 10,
        clips: int = 4,
        latent_size: int = 3,
        fitted_frames: int = 3,
        balanced: bool = False,
    ) -> None:
        super().__init__()
        require_counts(channels=channels, past_frames=past_frames, future_frames=future_frames, clips=clips)
        require_counts(latent_size=latent_size, fitted_frames=fitted_frames)
        frames = past_frames + future_frames
        if latent_size > min(channels, clips * frames):
            raise InputError(f"latent_size must be at most {min(channels, clips * frames)}, not {latent_size}.")
        self.channels, self.fitted_frames = channels, min(fitted_frames, past_frames)
        self.dynamics_weight = channels / latent_size if balanced else 1.0
        self.register_buffer("poses", torch.zeros(clips, frames, channels))
        self.register_buffer("centre", torch.zeros(channels))
        self.latent = nn.Parameter(torch.zeros(clips, frames, latent_size))
        self.log_pose_kernel = nn.Parameter(torch.tensor([1, 1, math.e]).log())
        self.log_dynamics_kernel = nn.Parameter(torch.tensor([0.9, 1, 0.1, math.e]).log())

    @torch.no_grad()
    def remember(self, clips: Float[Tensor, "clips frames channels"]) -> None:
        """Keep an evenly spaced choice of these clips, and start their latent points at their principal components."""
        if clips.ndim != 3 or not len(clips) or clips.shape[1:] != self.poses.shape[1:]:
            raise InputError(f"This GPDM needs clips of shape {tuple(self.poses.shape[1:])}, not {tuple(clips.shape)}.")
        chosen = clips[((torch.arange(len(self.poses)) + 0.5) * len(clips) / len(self.poses)).long()]
        self.centre.copy_(chosen.mean((0, 1)))
        self.poses.copy_(chosen - self.centre)
        components = torch.linalg.svd(self.poses.flatten(0, 1), full_matrices=False).U[:, : self.latent.shape[2]]
        self.latent.copy_(len(components) ** 0.5 * components.view_as(self.latent))

    def _processes(self) -> tuple[Process, Process]:
        latent, poses = in_float64(self.latent), in_float64(self.poses).flatten(0, 1)
        before, after = latent[:, :-1].flatten(0, 1), latent[:, 1:].flatten(0, 1)
        return (
            Process(latent.flatten(0, 1), poses, 0.0, *in_float64(self.log_pose_kernel).exp()),
            Process(before, after, *in_float64(self.log_dynamics_kernel).exp()),
        )

    def _channel_weights(self, misfits: Tensor) -> Tensor:
        """Those that minimise `energy`, given all else."""
        return (self.poses.shape[:2].numel() / (misfits.detach() + 1e-6)).sqrt()

    def energy(self) -> Tensor:
        """The negative log posterior of the latent points and the kernels' settings."""
        to_pose, to_next = self._processes()
        volume, misfits = to_pose.evidence()
        weights = self._channel_weights(misfits)
        poses = self.channels * volume + (weights.square() * (misfits + 1e-6)).sum() / 2
        poses = poses - len(to_pose.inputs) * weights.log().sum()
        volume, misfits = to_next.evidence()
        dynamics = len(misfits) * volume + misfits.sum() / 2 + in_float64(self.latent[:, 0].square().sum()) / 2
        priors = in_float64(self.log_pose_kernel.sum()) + in_float64(self.log_dynamics_kernel.sum())
        return poses + self.dynamics_weight * dynamics + priors

    def forward(self, past: Frames, horizon: int) -> Forecast:
        check_request(past, horizon, self.channels, min_frames=self.fitted_frames)
        if self.training and torch.is_grad_enabled():
            raise InputError("A GPDM does not learn from its forecasts: train it with GaussianProcessModule.")
        if not self.poses.any():
            raise InputError("This GPDM knows no poses: train it, or call remember(clips), first.")
        with torch.inference_mode(False), torch.no_grad():  # Finding the starting point takes gradients.
            to_pose, to_next = self._processes()
            weights = self._channel_weights(to_pose.evidence()[1])
            pose_at, next_after = Posterior(to_pose), Posterior(to_next)
            observed = in_float64(past[:, -self.fitted_frames :] - self.centre).clone()

            def cost(points: Points) -> Tensor:
                dynamics = next_after.surprise(points[:, :-1], points[:, 1:])
                return pose_at.surprise(points, observed, weights) + self.dynamics_weight * dynamics

            start = _descend(cost, self._nearest_stretch(observed, weights))[:, -1]
            path = roll_out(lambda point, _: (next_after.mean(point), None), start, None, horizon)
            return pose_at.mean(path).to(past.dtype).to(past.device) + self.centre

    def _nearest_stretch(self, observed: Frames, weights: Tensor) -> Points:
        """The latent points of the remembered frames that are most like the observed ones."""
        poses, latent = (in_float64(each).unfold(1, self.fitted_frames, 1).mT for each in (self.poses, self.latent))
        apart = torch.cdist((observed * weights).flatten(1), (poses * weights).flatten(0, 1).flatten(1))
        return latent.flatten(0, 1)[apart.argmin(1)]


def _descend(cost: Callable[[Points], Tensor], points: Points) -> Points:
    """Gradient descent on each window's own cost. A step that does not lower it is undone, and the next is shorter."""
    best, slope = points, torch.zeros_like(points)
    lowest, length = (points.new_full((len(points), 1, 1), start) for start in (math.inf, FIT_RATE))
    for _ in range(FIT_STEPS):
        with torch.enable_grad():
            costs = cost(trial := (best - length * slope).requires_grad_())[:, None, None]
            (gradient,) = torch.autograd.grad(costs.sum(), trial)
        better = costs < lowest
        gradient = gradient / gradient.norm(dim=(1, 2), keepdim=True).clamp(min=1e-12)
        best, slope = torch.where(better, trial, best), torch.where(better, gradient, slope)
        lowest, length = torch.where(better, costs, lowest), torch.where(better, length, length / 3)
    return best
