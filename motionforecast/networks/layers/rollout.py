"""Forecasting further by feeding a network its own output: a frame at a time, or a window at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast.networks.layers.shapes import Forecast, Frames, Pose, require_counts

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
        return roll_windows(self.predict, past[:, -self.past_frames :], horizon)


class FixedLength(WindowNetwork):
    """A network whose `forward(past)` gives one length, as a member of an ensemble."""

    def __init__(self, network: nn.Module, channels: int, past_frames: int, future_frames: int) -> None:
        super().__init__(channels, past_frames, future_frames)
        self.network = network

    def predict(self, window: Frames) -> Forecast:
        return roll_windows(self.network, window, self.future_frames)


def roll_windows(predict: Callable[[Frames], Forecast], window: Frames, horizon: int) -> Forecast:
    """Call `predict` on a window that slides over its own output, until there are `horizon` frames."""
    pieces = [_checked(predict(window), window)]
    frames = pieces[0].shape[1]
    while frames < horizon:
        window = torch.cat([window, pieces[-1]], dim=1)[:, -window.shape[1] :]
        pieces.append(_checked(predict(window), window))
        frames += pieces[-1].shape[1]
    return pieces[0] if pieces[0].shape[1] == horizon else torch.cat(pieces, dim=1)[:, :horizon]


def _checked(forecast: Forecast, past: Frames) -> Forecast:
    found = tuple(forecast.shape) if isinstance(forecast, Tensor) else None
    if found and len(found) == 3 and found[1] and (found[0], found[2]) == (past.shape[0], past.shape[2]):
        return forecast
    raise InputError(
        f"Given a past shaped {tuple(past.shape)}, the network must return one tensor of (batch, frames, channels), "
        f"but it returned {type(forecast).__name__ if found is None else found}."
    )


def repeat_last(window: Float[Tensor, "batch frames channels"], copies: int) -> Float[Tensor, "batch padded channels"]:
    """The window followed by copies of its last frame."""
    return torch.cat([window, window[:, -1:].expand(-1, copies, -1)], dim=1)
