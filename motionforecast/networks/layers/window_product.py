"""HMR's largest matrix product, with half the multiplications: Winograd's F(4, 3), as in Lavin and Gray 2016.

A layer that reads each frame with its two neighbours is a convolution. Four frames of it cost twelve products done
plainly, and six when weights and states are first evaluated, as polynomials, at six points.
"""

import math

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn import functional

TILE = 4
WORTHWHILE = 2**28  # Multiplications in the plain product. Below this, the change of basis costs more than it saves.
_POINTS = (0, 1, -1, 0.5, -2)  # And infinity. These round less than the usual 0, 1, -1, 2 and -2.


def _evaluation(coefficients: int) -> Tensor:
    """Takes a polynomial to its value at each point. At infinity, that is its last coefficient."""
    finite = [[point**power for power in range(coefficients)] for point in _POINTS]
    return torch.tensor([*finite, [0] * (coefficients - 1) + [1]], dtype=torch.float64, device="cpu")


_FROM_WEIGHTS, _FROM_STATES, _TO_FRAMES = _evaluation(3), _evaluation(TILE + 2).inverse().T, _evaluation(TILE).T


class WindowProduct:
    """`before @ state[t - 1] + own @ state[t] + after @ state[t + 1]` for every frame t, with zeros beyond the ends.

    Make one for each forward pass: it holds the weights in their new basis, for all the recurrent steps.
    """

    def __init__(self, before: Tensor, own: Tensor, after: Tensor) -> None:
        taps = torch.stack([before, own, after])
        self.weights = (_FROM_WEIGHTS.to(taps) @ taps.flatten(1)).unflatten(1, own.shape).mT

    def __call__(self, states: Float[Tensor, "batch frames features"]) -> Float[Tensor, "batch frames outputs"]:
        batch, frames, features = states.shape
        tiles = math.ceil(frames / TILE)
        padded = functional.pad(states, (0, 0, 1, tiles * TILE + 1 - frames))
        spans = padded.unfold(1, TILE + 2, TILE).movedim(-1, 0).flatten(1)
        products = (_FROM_STATES.to(states) @ spans).unflatten(1, (-1, features)) @ self.weights
        in_tiles = (_TO_FRAMES.to(states) @ products.flatten(1)).view(TILE, batch, tiles, -1)
        return in_tiles.movedim(0, 2).flatten(1, 2).split([frames, tiles * TILE - frames], dim=1)[0]
