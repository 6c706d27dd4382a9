"""The per-frame detector and the Encoder-Recurrent-Decoder of Fragkiadaki et al. 2015, section 3.2."""

from collections.abc import Sequence

import torch
from einops import rearrange
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn import functional

from motionforecast._support.errors import InputError
from motionforecast._support.precision import run_rnn

State = tuple[Tensor, Tensor]
# For each number of pixels to a grid cell, the strides of the five convolutions.
_STRIDES = {4: (2, 2, 1, 1, 1), 8: (2, 2, 2, 1, 1), 16: (4, 2, 2, 1, 1), 32: (4, 2, 2, 2, 1)}


def _encoder(widths: Sequence[int], strides: Sequence[int]) -> nn.Sequential:
    kernels = (11, 5, 3, 3, 3) if strides[0] == 4 else (5, 3, 3, 3, 3)
    layers: list[nn.Module] = []
    for before, width, kernel, stride in zip((3, *widths[:-1]), widths, kernels, strides, strict=True):
        convolution = nn.Conv2d(before, width, kernel, stride, kernel // 2, bias=False)
        layers += [convolution, nn.BatchNorm2d(width), nn.ReLU(inplace=True)]
    return nn.Sequential(*layers)


def _sum_of_scales(coarse: Tensor, fine: Tensor) -> Tensor:
    return fine + functional.interpolate(coarse, scale_factor=2, mode="bilinear")


class Detector(nn.Module):
    """Six convolutions from a crop to a heat map a joint, once at half size and once at full size, summed."""

    def __init__(self, joints: int, size: int, grid: int, widths: Sequence[int]) -> None:
        super().__init__()
        if grid < 4 or grid % 2 or size / grid not in _STRIDES:
            raise InputError(
                f"model.grid must be even and at least 4, and data.size 4, 8, 16 or 32 times it, not {grid} and {size}."
            )
        if len(widths) != 5 or min(widths) < 1:
            raise InputError(f"model.widths must give the channels of five layers, not {list(widths)}.")
        self.encoders = nn.ModuleList(_encoder(widths, _STRIDES[size // grid]) for _ in range(2))
        self.heads = nn.ModuleList(nn.Conv2d(widths[-1], joints, 3, padding=1) for _ in range(2))

    def encode(self, images: Float[Tensor, "batch frames 3 size size"]) -> list[Tensor]:
        """The fifth layer's features of every frame, coarse and fine."""
        fine = (images.flatten(0, 1) - 0.5).contiguous(memory_format=torch.channels_last)
        scales = functional.avg_pool2d(fine, 2), fine
        return [encoder(scale) for encoder, scale in zip(self.encoders, scales, strict=True)]

    def detect(self, features: list[Tensor]) -> Tensor:
        return _sum_of_scales(*(head(scale) for head, scale in zip(self.heads, features, strict=True)))

    def forward(
        self, images: Float[Tensor, "batch frames 3 size size"]
    ) -> Float[Tensor, "batch frames joints grid grid"]:
        return self.detect(self.encode(images)).unflatten(0, images.shape[:2])


class RecurrentDecoder(nn.Module):
    """An LSTM over the detector's fifth-layer features, then two dense layers to heat maps at both scales."""

    def __init__(self, joints: int, grid: int, width: int, hidden_size: int) -> None:
        super().__init__()
        self.cells = [(grid // 2) ** 2, grid**2]
        # The LSTM's input weights are factored: in full, they would be most of the model.
        self.narrow = nn.Sequential(nn.Linear(width * sum(self.cells), hidden_size), nn.LayerNorm(hidden_size))
        self.lstm = nn.LSTM(hidden_size, hidden_size, batch_first=True)
        self.decoder = nn.Sequential(
            nn.Linear(hidden_size, hidden_size),
            # Beside a trained detector the decoder starts as noise, which training would silence by killing every unit.
            nn.LayerNorm(hidden_size, elementwise_affine=False),
            nn.ReLU(),
            nn.Linear(hidden_size, joints * sum(self.cells)),
        )
        self.joints, self.grid = joints, grid

    def forward(
        self, features: list[Tensor], frames: int, state: State | None = None
    ) -> tuple[Float[Tensor, "batch_frames joints grid grid"], State]:
        flat = torch.cat([rearrange(scale, "(b t) c y x -> b t (y x c)", t=frames) for scale in features], -1)
        hidden, last = run_rnn(self.lstm, self.narrow(flat), state)
        coarse, fine = rearrange(self.decoder(hidden), "b t (n j) -> (b t) j n", j=self.joints).split(self.cells, -1)
        return _sum_of_scales(coarse.unflatten(-1, (self.grid // 2, -1)), fine.unflatten(-1, (self.grid, -1))), last
