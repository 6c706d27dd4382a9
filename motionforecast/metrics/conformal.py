"""A radius around each forecast joint, by split conformal prediction."""

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torchmetrics import Metric

from motionforecast.core.batch import COVERAGE


class ConformalRadius(Metric):
    """For each frame and joint, the ceil(0.9 (n + 1))-th smallest of its n errors; infinite if n is too small."""

    full_state_update = False
    errors: Tensor

    def __init__(self, windows: int, frames: int, joints: int) -> None:
        super().__init__()
        self.add_state("errors", torch.full((windows, frames, joints), -1.0), dist_reduce_fx="max")

    def update(self, windows: Int[Tensor, " batch"], errors: Float[Tensor, "batch frames joints"]) -> None:
        self.errors[windows] = errors.nan_to_num(-1.0)

    def compute(self) -> Float[Tensor, "frames joints"]:
        return conformal_radius(self.errors)


class RecentSpeeds(Metric):
    """Keeps what each window's past says of its coming error."""

    full_state_update = False
    signs: Tensor

    def __init__(self, windows: int, joints: int, signs: int) -> None:
        super().__init__()
        self.add_state("signs", torch.zeros(windows, joints, signs), dist_reduce_fx="max")

    def update(self, windows: Int[Tensor, " batch"], signs: Float[Tensor, "batch joints signs"]) -> None:
        self.signs[windows] = signs

    def compute(self) -> Float[Tensor, "windows joints signs"]:
        return self.signs


def conformal_radius(errors: Float[Tensor, "windows frames joints"]) -> Float[Tensor, "frames joints"]:
    """A negative error is an unknown one."""
    known = errors >= 0
    rank = (COVERAGE * (known.sum(0) + 1) - 1e-3).ceil().long()
    # Only the largest tenth is needed, which is much quicker to find than the whole order.
    from_top = known.sum(0) - rank
    largest = errors.topk(max(1, int(from_top.max()) + 1), dim=0).values
    return torch.where(from_top < 0, torch.inf, largest.gather(0, from_top.clamp(min=0)[None])[0])
