"""Forecasting further by feeding a network its own output: a frame at a time, or a window at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast.networks.layers.shapes import Forecast, Pose, require_counts

State = TypeVar("State")


def roll_out(step: Callable[[Pose, State], tuple[Pose, State]], pose: Pose, state: State, horizon: int) -> Forecast:
    """Call `step` `horizon` times, feeding each pose that it returns back in."""
    if torch.is_grad_enabled():
        poses = []
        for _ in range(horizon):
            pose, state = step(pose, state)
            poses.append(pose)
        return torch.stack(poses, dim=1)
    # Filled in place, so that a long forecast needs no memory beyond itself.
    forecast = pose.new_empty(pose.shape[0], horizon, pose.shape[1])
    for frame in range(horizon):
        pose, state = step(pose, state)
        forecast[:, frame] = pose
    return forecast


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
