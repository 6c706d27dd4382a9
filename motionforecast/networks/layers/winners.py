"""Winner-takes-all training: of several futures, the one nearest the truth learns."""

import torch
from jaxtyping import Float, Int
from torch import Tensor


def softness_at(progress: float, first: float) -> float:
    """It falls to zero over the first half of training. Early on, a future that never won would never learn."""
    return first * max(0.0, 1 - 2 * progress)


def draw_winners(distances: Float[Tensor, "batch count"], softness: float) -> Int[Tensor, "batch 1"]:
    """A future for each window, with a chance in proportion to its distance to the power of -1 / `softness`."""
    return (distances.log() + softness * torch.empty_like(distances).exponential_().log()).argmin(1, keepdim=True)
