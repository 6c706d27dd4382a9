"""What the networks that map a fixed window of the past to a fixed window of the future have in common."""

from abc import ABC, abstractmethod
from numbers import Integral

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError


class WindowNetwork(nn.Module, ABC):
    """Predicts `future_frames` at once from the last `past_frames`, and goes further on its own output."""

    def __init__(self, channels: int, past_frames: int, future_frames: int) -> None:
        super().__init__()
        require_counts(channels=channels, past_frames=past_frames, future_frames=future_frames)
        self.channels, self.past_frames, self.future_frames = channels, past_frames, future_frames

    @abstractmethod
    def predict(self, window: Float[Tensor, "batch past channels"]) -> Float[Tensor, "batch future channels"]:
        """The `future_frames` that follow exactly `past_frames`."""

    def forward(
        self, past: Float[Tensor, "batch frames channels"], horizon: int
    ) -> Float[Tensor, "batch horizon channels"]:
        require_counts(horizon=horizon)
        if past.ndim != 3 or past.shape[1] < self.past_frames or past.shape[2] != self.channels:
            raise InputError(
                f"{type(self).__name__} needs a past shaped (batch, at least {self.past_frames} frames, "
                f"{self.channels} channels), not {tuple(past.shape)}."
            )
        window = past[:, -self.past_frames :]
        pieces = [self.predict(window)]
        for _ in range(self.future_frames, horizon, self.future_frames):
            window = torch.cat([window, pieces[-1]], dim=1)[:, -self.past_frames :]
            pieces.append(self.predict(window))
        return torch.cat(pieces, dim=1)[:, :horizon]


def repeat_last(window: Float[Tensor, "batch frames channels"], copies: int) -> Float[Tensor, "batch padded channels"]:
    """The window followed by copies of its last frame."""
    return torch.cat([window, window[:, -1:].expand(-1, copies, -1)], dim=1)


def require_counts(minimum: int = 1, **counts: int) -> None:
    """Refuse any of the named settings that is not a whole number of at least `minimum`."""
    for name, count in counts.items():
        if isinstance(count, bool) or not isinstance(count, Integral) or count < minimum:
            raise InputError(f"{name} must be a whole number of at least {minimum}, not {count!r}.")


def require_dropout(dropout: float) -> None:
    """Refuse a dropout rate that is no probability, or that would drop everything."""
    if not isinstance(dropout, int | float) or not 0 <= dropout < 1:
        raise InputError(f"dropout must be at least 0 and below 1, not {dropout!r}.")


def count_joints(channels: int, dims: int) -> int:
    """How many joints of `dims` coordinates make up `channels`."""
    require_counts(dims=dims)
    if dims not in (2, 3) or channels % dims:
        raise InputError(f"channels must be joints x dims, with dims 2 or 3: got channels={channels}, dims={dims}.")
    return channels // dims
