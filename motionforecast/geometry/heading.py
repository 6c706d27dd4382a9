"""Which way a body faces on the ground, for any skeleton: the turn that best lays a template over its pose.

A heading is a (cosine, sine) pair, which has no seam for a body to turn through.
"""

import torch
from jaxtyping import Float
from torch import Tensor


def ground_axes(dims: int, up: int) -> list[int]:
    """The two level axes, ordered so that a positive turn is a positive rotation about `up`."""
    return [0, 1] if dims == 2 else [(up + 1) % 3, (up + 2) % 3]


def heading(
    pose: Float[Tensor, "*batch joints dims"], template: Float[Tensor, "joints 2"], ground: list[int]
) -> Float[Tensor, "*batch 2"]:
    centred = pose - pose.mean(-2, keepdim=True)
    x, y = centred[..., ground[0]], centred[..., ground[1]]
    cosine = (x * template[:, 0] + y * template[:, 1]).sum(-1)
    sine = (y * template[:, 0] - x * template[:, 1]).sum(-1)
    # A lone point has no heading: it faces along the first axis.
    direction = torch.stack([cosine + 1e-15, sine], -1)
    return direction / direction.square().sum(-1, keepdim=True).sqrt()


def turn_matrix(direction: Float[Tensor, "*batch 2"], ground: list[int], dims: int) -> Float[Tensor, "*batch d d"]:
    """The rotation from the body's frame to the world's."""
    cosine, sine = direction.unbind(-1)
    first, second = ground
    entries = {(first, first): cosine, (second, second): cosine, (second, first): sine, (first, second): -sine}
    flat = [
        entries.get((row, column), torch.full_like(cosine, row == column))
        for row in range(dims)
        for column in range(dims)
    ]
    return torch.stack(flat, -1).unflatten(-1, (dims, dims))


def fit_template(poses: Float[Tensor, "poses joints dims"], ground: list[int]) -> Float[Tensor, "joints 2"]:
    """The mean pose seen from above, once all poses are turned to agree, at unit size."""
    flat = (poses - poses.mean(-2, keepdim=True))[..., ground]
    template = flat[0]
    for _ in range(8):
        template = (flat @ turn_matrix(heading(flat, template, [0, 1]), [0, 1], 2)).mean(0)
    return template / template.norm().clamp(min=1e-15)
