"""Muon (Jordan et al. 2024) for a network's matrices, and AdamW for the rest, as one optimiser.

torch.optim.Muon takes only matrices, and always computes in bfloat16, which is very slow on a CPU that lacks it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

MOMENTUM = 0.95
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
ADAM_STEP_SIZE = 0.2  # The typical size of an AdamW update, so that one learning rate serves both.


def orthogonalised(matrices: Float[Tensor, "*batch rows columns"]) -> Tensor:
    """The matrices with every singular value brought near 1."""
    is_tall = matrices.shape[-2] > matrices.shape[-1]
    has_bfloat16 = matrices.is_cuda or torch.cpu._is_avx512_bf16_supported()
    unit = matrices / torch.linalg.matrix_norm(matrices, keepdim=True).clamp(min=1e-12)
    wide = unit.reshape(-1, *unit.shape[-2:])
    wide = wide.mT if is_tall else wide
    wide = wide.bfloat16() if has_bfloat16 else wide
    linear, cubic, quintic = NEWTON_SCHULZ
    for _ in range(5):
        gram = wide @ wide.mT
        wide = torch.baddbmm(wide, torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic), wide, beta=linear)
    return (wide.mT if is_tall else wide).reshape(matrices.shape)


class Muon(torch.optim.AdamW):
    def __init__(self, matrices: Iterable[Tensor], others: Iterable[Tensor], **settings: Any) -> None:
        super().__init__([{"params": list(matrices)}, {"params": list(others)}], **settings)

    def __setstate__(self, state: dict[str, Any]) -> None:
        torch.optim.Optimizer.__setstate__(self, state)  # AdamW's own expects its state on the matrices too.

    def step(self, closure: Callable[[], float] | None = None) -> float | None:  # type: ignore[override]
        with torch.enable_grad():
            loss = closure() if closure else None
        alike = defaultdict(list)  # Small matrices cost by the call, so those of one shape are orthogonalised together.
        for weight in self.param_groups[0]["params"]:
            if weight.grad is not None:
                alike[weight.shape].append(weight)
        for weights in alike.values():
            self._update(weights)
        super().step()
        return loss

    @torch.no_grad()
    def _update(self, weights: list[Any]) -> None:
        rate, decay = (self.param_groups[0][name] for name in ("lr", "weight_decay"))
        for weight in weights:
            if "momentum" not in self.state[weight]:
                self.state[weight]["momentum"] = torch.zeros_like(weight)
        gradients, momenta = [weight.grad for weight in weights], [self.state[weight]["momentum"] for weight in weights]
        torch._foreach_lerp_(momenta, gradients, 1 - MOMENTUM)
        directions = torch.stack(torch._foreach_lerp(gradients, momenta, MOMENTUM))
        updates = orthogonalised(directions.flatten(2)).to(directions.dtype)
        torch._foreach_mul_(weights, 1 - rate * decay)
        size = -rate * ADAM_STEP_SIZE * max(updates.shape[1:]) ** 0.5
        torch._foreach_add_(weights, updates.reshape(directions.shape).contiguous().unbind(), alpha=size)
        for weight in weights:
            weight.grad = None  # So that AdamW skips it.
