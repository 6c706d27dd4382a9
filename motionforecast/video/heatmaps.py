"""Between points in box coordinates and heat maps over the box."""

import torch
from jaxtyping import Float, Int
from torch import Tensor

SPREAD = 0.6  # The standard deviation of a target's peak, in cells.


def cell_of(points: Float[Tensor, "*points 2"], grid: int) -> Int[Tensor, "*points"]:
    """The nearest cell, counted row by row."""
    column, row = (points.nan_to_num() * grid).floor().clamp(0, grid - 1).long().unbind(-1)
    return row * grid + column


def centre_of(cells: Int[Tensor, "*points"], grid: int) -> Float[Tensor, "*points 2"]:
    return (torch.stack([cells % grid, cells // grid], -1) + 0.5) / grid


def targets(points: Float[Tensor, "*points 2"], grid: int) -> Float[Tensor, "*points cells"]:
    """A Gaussian of height 1 on each point. A point outside the box is moved to its edge."""
    offsets = torch.arange(grid, device=points.device) + 0.5 - grid * points.clamp(0, 1)[..., None]
    columns, rows = torch.exp(-0.5 * (offsets / SPREAD) ** 2).unbind(-2)
    return (rows[..., None] * columns[..., None, :]).flatten(-2)


def heat_loss(maps: Float[Tensor, "*points cells"], points: Float[Tensor, "*points 2"], kind: str) -> Tensor:
    """The mean over the points that are known, of the "euclidean" or "cross_entropy" loss of their heat maps."""
    known = ~points.isnan().any(-1)
    wanted = targets(points.nan_to_num(), round(maps.shape[-1] ** 0.5))
    if kind == "euclidean":
        losses = (maps - wanted).square().sum(-1)
    else:
        losses = -(wanted * maps.log_softmax(-1)).sum(-1) / wanted.sum(-1)
    return (losses * known).sum() / known.sum().clamp(min=1)


def within_cell(heat: Float[Tensor, "*points cells"], cells: Int[Tensor, "*points"]) -> Float[Tensor, "*points 2"]:
    """The centre of the heat in each cell and its eight neighbours, which is finer than the grid."""
    grid = round(heat.shape[-1] ** 0.5)
    centres = centre_of(torch.arange(grid**2, device=heat.device), grid)
    neighbours = (centres[:, None] - centres).abs().amax(-1) < 1.5 / grid
    weights = heat.clamp(min=1e-12) * neighbours[cells]
    return weights @ centres / weights.sum(-1, keepdim=True)


def viterbi(heat: Float[Tensor, "batch frames joints cells"], smoothness: float) -> Int[Tensor, "batch frames joints"]:
    """Each joint's path with the most heat, plus `smoothness` * exp(-cells moved) for each of its steps."""
    grid = round(heat.shape[-1] ** 0.5)
    places = grid * centre_of(torch.arange(grid**2, device=heat.device), grid)
    reward = smoothness * torch.exp(-(places[:, None] - places).norm(dim=-1))
    best = [heat[:, 0]]
    for frame in heat.unbind(1)[1:]:
        best.append(frame + (best[-1][..., None] + reward).amax(-2))
    path = [best.pop().argmax(-1)]
    while best:
        path.append((best.pop() + reward[path[-1]]).argmax(-1))
    return torch.stack(path[::-1], 1)
