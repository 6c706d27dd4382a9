"""Muon (Jordan et al. 2024) for a network's matrices, and AdamW for the rest, as one optimiser.

torch.optim.Muon takes only matrices, and always computes in bfloat16, which is very slow on a CPU that lacks it.
"""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM = 0.95
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
ADAM_STEP_SIZE = 0.2  # The typical size of an AdamW update, so that one learning rate serves both.


def orthogonalised(matrix: Tensor) -> Tensor:
    """The matrix with every singular value brought near 1."""
    is_tall = matrix.shape[0] > matrix.shape[1]
    has_bfloat16 = matrix.is_cuda or torch.cpu._is_avx512_bf16_supported()
    wide = (matrix.T if is_tall else matrix) / matrix.norm().clamp(min=1e-12)
    wide = wide.bfloat16() if has_bfloat16 else wide
    linear, cubic, quintic = NEWTON_SCHULZ
    for _ in range(5):
        gram = wide @ wide.T
        wide = torch.addmm(wide, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), wide, beta=linear)
    return wide.T if is_tall else wide


class Muon(torch.optim.AdamW):
    def __init__(self, matrices: Iterable[Tensor], others: Iterable[Tensor], **settings: Any) -> None:
        super().__init__([{"params": list(matrices)}, {"params": list(others)}], **settings)

    def __setstate__(self, state: dict[str, Any]) -> None:
        torch.optim.Optimizer.__setstate__(self, state)  # AdamW's own expects its state on the matrices too.

    def step(self, closure: Callable[[], float] | None = None) -> float | None:  # type: ignore[override]
        with torch.enable_grad():
            loss = closure() if closure else None
        group = self.param_groups[0]
        with torch.no_grad():
            for weight in group["params"]:
                if weight.grad is None:
                    continue
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                momentum.lerp_(weight.grad, 1 - MOMENTUM)
                update = orthogonalised(weight.grad.lerp(momentum, MOMENTUM).flatten(1))
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.add_(
                    update.reshape(weight.shape), alpha=-group["lr"] * ADAM_STEP_SIZE * max(update.shape) ** 0.5
                )
                weight.grad = None  # So that AdamW passes over it.
        super().step()
        return loss
