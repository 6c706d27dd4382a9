"""The discrete cosine transform over time, as a matrix."""

import math

import torch
from jaxtyping import Float
from torch import Tensor


def dct_matrix(frames: int) -> Float[Tensor, "frequencies frames"]:
    """The orthonormal DCT-II, lowest frequency first. Its transpose is its inverse."""
    index = torch.arange(frames, dtype=torch.float64, device="cpu")
    matrix = torch.cos(math.pi / frames * torch.outer(index, index + 0.5)) * math.sqrt(2 / frames)
    matrix[0] /= math.sqrt(2)
    return matrix.to(torch.get_default_device(), torch.get_default_dtype())
