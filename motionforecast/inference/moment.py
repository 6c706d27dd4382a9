"""A trained run's radius, which grows with the speed of the moment."""

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast.core.batch import COVERAGE, Layout

SPEEDS = 4  # The joint's and the whole body's, each just now and over the last second.
STEP_SECONDS = 0.12  # Over a shorter step, a tracker's noise would pass for speed.
FEWEST_WINDOWS = 40
FITTED_POINTS = 4096
FITTED_FRAMES = (0.0, 0.15, 0.45, 1.0)  # As shares of the forecast. The powers between them are interpolated.


class MomentRadius(nn.Module):
    """A radius for each frame and joint, times a power of each recent speed over its usual value."""

    base: Tensor
    powers: Tensor
    usual: Tensor
    limits: Tensor  # The range of the speeds in validation. The powers are not trusted beyond it.

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.step = min(max(1, round(STEP_SECONDS * layout.fps)), layout.past_frames - 1)
        self.steps = max(1, min(round(layout.fps), layout.past_frames - 1) // self.step)
        joints = len(layout.skeleton)
        self.register_buffer("base", torch.full((layout.scored_frames, joints), torch.nan))
        self.register_buffer("powers", torch.zeros(layout.scored_frames, SPEEDS))
        self.register_buffer("usual", torch.ones(joints, SPEEDS))
        self.register_buffer("limits", torch.zeros(2, SPEEDS))

    @property
    def is_fitted(self) -> bool:
        return not self.base[0, 0].isnan()

    def forward(self, past: Float[Tensor, "batch frames joints dims"]) -> Float[Tensor, "batch future joints"]:
        return self.base * self.factors(self.speeds(past))

    def speeds(self, past: Float[Tensor, "batch frames joints dims"]) -> Float[Tensor, "batch joints speeds"]:
        steps = past[:, -1 - self.step * self.steps :: self.step].diff(dim=1).norm(dim=3)
        own = torch.stack([steps[:, -1], steps.mean(1)], dim=2)
        return torch.cat([own, own.mean(1, keepdim=True).expand_as(own)], dim=2)

    def factors(self, speeds: Float[Tensor, "batch joints speeds"]) -> Float[Tensor, "batch future joints"]:
        return (self.powers @ self._logarithms(speeds).clamp(self.limits[0], self.limits[1]).mT).exp()

    def _logarithms(self, speeds: Tensor) -> Tensor:
        return (speeds / self.usual + 0.1).log()  # A body at rest may still start to move.

    def fit(
        self,
        speeds: Float[Tensor, "windows joints speeds"],
        errors: Float[Tensor, "windows frames joints"],
        radius: Float[Tensor, "frames joints"],
    ) -> None:
        """Find the powers by quantile regression of the validation errors, which are negative where unknown."""
        self.usual = speeds.mean(0).clamp(min=1e-3 * float(speeds.mean()) + 1e-30)
        logarithms = self._logarithms(speeds).flatten(0, 1)
        self.limits = torch.stack(logarithms.aminmax(dim=0))
        fitted = []
        frames = torch.tensor(FITTED_FRAMES, device=radius.device) * (len(radius) - 1)
        for frame in frames.round().long():
            ratios = errors[:, frame] / radius[frame]
            moves = radius[frame] > 1e-4 * radius[frame].nan_to_num(0, posinf=0).max()
            (known,) = (moves & (ratios > 0) & ratios.isfinite()).flatten().nonzero(as_tuple=True)
            if len(errors) < FEWEST_WINDOWS or len(known) < FEWEST_WINDOWS:
                fitted.append(logarithms.new_zeros(SPEEDS))
                continue
            known = known[torch.linspace(0, len(known) - 1, min(len(known), FITTED_POINTS)).long()]
            fitted.append(_quantile_slopes(logarithms[known], ratios.flatten()[known].log()))
        passed = (torch.arange(len(radius), device=radius.device)[:, None] - frames[:-1]) / frames.diff().clamp(
            min=1e-6
        )
        self.powers = fitted[0] + passed.clamp(0, 1) @ torch.stack(fitted).diff(dim=0)


def _quantile_slopes(inputs: Float[Tensor, "points inputs"], targets: Float[Tensor, " points"]) -> Tensor:
    """Linear quantile regression, by reweighted least squares. A ridge steadies it where the inputs are alike."""
    inputs = nn.functional.pad(inputs, (0, 1), value=1.0)
    ridge = torch.diag(inputs.new_tensor([5.0] * SPEEDS + [0.0]))
    slopes = inputs.new_zeros(SPEEDS + 1)
    for _ in range(25):
        excess = targets - inputs @ slopes
        weighted = inputs.T * torch.where(excess > 0, COVERAGE, 1 - COVERAGE) / excess.abs().clamp(min=0.02)
        slopes = torch.linalg.solve(weighted @ inputs + ridge, weighted @ targets)
    return slopes[:-1]
