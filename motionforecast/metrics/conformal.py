"""A radius around each forecast joint, by split conformal prediction."""

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torchmetrics import Metric

COVERAGE = 0.9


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
        known = self.errors >= 0
        beyond = torch.full_like(self.errors[:1], torch.inf)
        ordered = torch.cat([torch.where(known, self.errors, torch.inf), beyond]).sort(0).values
        rank = (COVERAGE * (known.sum(0) + 1) - 1e-3).ceil().long()
        return ordered.gather(0, rank[None] - 1)[0]
