"""Several futures with their probabilities, and how a few of them stand for many."""

from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import one_hot

from motionforecast._support.errors import InputError

COMPARED_FRAMES = 10


class Futures(NamedTuple):
    """A future's probability is its chance of being the one nearest the truth."""

    positions: Float[Tensor, "batch count frames joints dims"]
    probabilities: Float[Tensor, "batch count"]

    def likeliest_first(self) -> "Futures":
        probabilities, order = self.probabilities.topk(self.probabilities.shape[1], dim=1)
        return Futures(self._taken(order), probabilities)

    def exactly(self, count: int) -> "Futures":
        if count > self.positions.shape[1]:
            raise InputError(f"This model gives at most {self.positions.shape[1]} futures, not {count}.")
        return self.fewer(count)

    def fewer(self, count: int) -> "Futures":
        """At most `count` of them, which cover the rest best. Each takes over the probability of those nearest it.

        The likeliest few would not do: they are often much alike.
        """
        if count >= self.positions.shape[1]:
            return self
        distances, chosen = self._distances(), []
        nearest = distances.amax(2)
        taken = torch.zeros_like(nearest)
        for _ in range(count):
            costs = (torch.minimum(distances, nearest[:, None]) @ self.probabilities[..., None])[..., 0]
            best = (costs + taken * (1 + costs.amax(1, keepdim=True))).argmin(1)
            picked = one_hot(best, distances.shape[1]).to(distances.dtype)
            nearest, taken = torch.minimum(nearest, (picked[:, None] @ distances)[:, 0]), taken + picked
            chosen.append(best)
        kept = torch.stack(chosen, 1)
        owners = distances.gather(2, kept[:, None].expand(-1, distances.shape[1], -1)).argmin(2)
        shares = one_hot(owners, count).to(distances.dtype)
        return Futures(self._taken(kept), (self.probabilities[:, None] @ shares)[:, 0])

    def _distances(self) -> Float[Tensor, "batch count count"]:
        """The mean distance between two futures' poses."""
        step = max(1, self.positions.shape[2] // COMPARED_FRAMES)
        poses = self.positions[:, :, step - 1 :: step].flatten(3).transpose(1, 2).nan_to_num()
        poses = poses - poses[:, :, :1]  # Far from the origin, the squares below would cancel badly.
        squares = poses.square().sum(3)
        return (squares[..., None] + squares[..., None, :] - 2 * poses @ poses.mT).clamp(min=0).sqrt().mean(1)

    def _taken(self, which: Tensor) -> Tensor:
        return self.positions[torch.arange(which.shape[0], device=which.device)[:, None], which]
