"""What the recurrent networks share: argument checks, the feedback loop and the output layer."""

from collections.abc import Callable
from typing import TypeVar

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError

Poses = Float[Tensor, "batch frames channels"]
Forecast = Float[Tensor, "batch horizon channels"]
Pose = Float[Tensor, "batch channels"]
LSTMState = tuple[Tensor, Tensor]  # hidden, cell
State = TypeVar("State")


def check_sizes(minimum: int = 1, **sizes: int) -> None:
    """Refuse any of the named sizes that is not a whole number of at least `minimum`."""
    for name, size in sizes.items():
        if isinstance(size, bool) or not isinstance(size, int) or size < minimum:
            raise InputError(f"{name} must be a whole number of at least {minimum}, not {size!r}.")


def check_request(past: Poses, horizon: int, channels: int | None = None, min_frames: int = 1) -> None:
    """Refuse a call that a network cannot answer."""
    if past.ndim != 3 or (channels is not None and past.shape[2] != channels):
        raise InputError(f"The past must be shaped (batch, frames, {channels or 'channels'}), not {tuple(past.shape)}.")
    if past.shape[1] < min_frames:
        raise InputError(f"This network needs a past of at least {min_frames} frame(s), but got {past.shape[1]}.")
    if horizon < 1:
        raise InputError(f"The horizon must be at least 1 frame, not {horizon}.")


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


def offset_layer(features: int, channels: int) -> nn.Linear:
    """An output layer that starts near zero, so that a residual network starts near zero velocity."""
    layer = nn.Linear(features, channels)
    # Not exactly zero: that would keep the first gradient from every layer below.
    nn.init.normal_(layer.weight, std=0.01 * features**-0.5)
    nn.init.zeros_(layer.bias)
    return layer
