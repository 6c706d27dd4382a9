"""The conditional restricted Boltzmann machine (Taylor, Hinton and Roweis, NIPS 2006)."""

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn.functional import softplus

from motionforecast._support.precision import full_precision
from motionforecast.networks.abilities import Abilities
from motionforecast.networks.layers.rollout import roll_out
from motionforecast.networks.layers.shapes import Forecast, Frames, Pose, check_request, require_counts

DRAWN_FRAMES = 61  # A forecast's random numbers repeat after this many frames.
START_NOISE = 0.01


class CRBM(nn.Module):
    """Binary hidden units and a Gaussian pose of unit variance, whose biases depend on the last few frames.

    Args:
        channels: Numbers in a pose.
        hidden_size: Binary hidden units.
        order: The frames that set the biases.
        gibbs_rounds: Alternations between hidden units and pose, for each forecast frame.
        sample: Draw the hidden units in those rounds, always with the same random numbers; or take their means.

    Example:
        >>> network = motionforecast.networks.CRBM(channels=6, hidden_size=8)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    thresholds: Tensor
    nudges: Tensor

    def __init__(
        self, channels: int = 54, hidden_size: int = 150, order: int = 3, gibbs_rounds: int = 30, sample: bool = True
    ) -> None:
        super().__init__()
        require_counts(channels=channels, hidden_size=hidden_size, order=order, gibbs_rounds=gibbs_rounds)
        self.channels, self.order, self.sample = channels, order, sample
        self.abilities = Abilities(draws_futures=sample)
        self.coupling = nn.Parameter(0.01 * torch.randn(hidden_size, channels))
        self.pose_bias = nn.Linear(order * channels, channels)
        self.hidden_bias = nn.Linear(order * channels, hidden_size)
        for layer, mean in ((self.pose_bias, 0.0), (self.hidden_bias, -1.0)):
            nn.init.normal_(layer.weight, std=0.01)
            nn.init.normal_(layer.bias, mean, 0.01)
        # Drawn once, so that a forecast does not depend on its batch, its device or what ran before it.
        fixed = {"generator": torch.Generator().manual_seed(0), "device": "cpu"}
        thresholds = torch.rand(DRAWN_FRAMES, gibbs_rounds, hidden_size, **fixed)  # type: ignore[call-overload]
        nudges = START_NOISE * sample * torch.randn(DRAWN_FRAMES, channels, **fixed)  # type: ignore[call-overload]
        self.register_buffer("thresholds", thresholds.to(self.coupling), persistent=False)
        self.register_buffer("nudges", nudges.to(self.coupling), persistent=False)

    def biases(self, history: Float[Tensor, "*batch order channels"]) -> tuple[Tensor, Tensor]:
        """Those of the pose and of the hidden units."""
        return self.pose_bias(history.flatten(-2)), self.hidden_bias(history.flatten(-2))

    def hidden_given(self, pose: Tensor, hidden_bias: Tensor) -> Tensor:
        return (pose @ self.coupling.T + hidden_bias).sigmoid()

    def pose_given(self, hidden: Tensor, pose_bias: Tensor) -> Tensor:
        return hidden @ self.coupling + pose_bias

    def free_energy(self, pose: Tensor, pose_bias: Tensor, hidden_bias: Tensor) -> Float[Tensor, "*batch"]:
        """Minus the log probability of the pose, but for a term that does not depend on it."""
        return (pose - pose_bias).square().sum(-1) / 2 - softplus(pose @ self.coupling.T + hidden_bias).sum(-1)

    def forward(self, past: Frames, horizon: int) -> Forecast:
        return self._forecast(past, horizon, self.thresholds, self.nudges)

    def draw(self, past: Frames, horizon: int) -> Forecast:
        """A forecast with fresh random numbers."""
        nudges = START_NOISE * torch.randn_like(self.nudges)
        return self._forecast(past, horizon, torch.rand_like(self.thresholds), nudges)

    def _forecast(self, past: Frames, horizon: int, all_thresholds: Tensor, nudges: Tensor) -> Forecast:
        def step(pose: Pose, state: tuple[Frames, int]) -> tuple[Pose, tuple[Frames, int]]:
            history, frame = state
            pose_bias, hidden_bias = self.biases(history)
            pose = pose + nudges[frame]
            for thresholds in all_thresholds[frame]:
                hidden = self.hidden_given(pose, hidden_bias)
                pose = self.pose_given((hidden > thresholds).to(pose.dtype) if self.sample else hidden, pose_bias)
            pose = self.pose_given(self.hidden_given(pose, hidden_bias), pose_bias)
            return pose, (torch.cat([history[:, 1:], pose[:, None]], 1), (frame + 1) % DRAWN_FRAMES)

        check_request(past, horizon, self.channels, min_frames=self.order)
        with full_precision(past):
            return roll_out(step, past[:, -1], (past[:, -self.order :], 0), horizon)
