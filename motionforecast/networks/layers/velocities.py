"""The option `velocities` of HMR and ST-HRN, whose own equations average the past and so lose its direction."""

from typing import NamedTuple

import torch
from torch import Tensor

from motionforecast.networks.layers.shapes import Frames, Pose

GAIN = 10.0  # A frame's step is about a tenth of the spread of the poses.
KEEP_BIAS = 1.0  # A new decoder keeps about three quarters of the velocity from one frame to the next.
RETURN_RATE = 0.3


class Momentum(NamedTuple):
    """What a decoder knows of the motion: the last step, and the past's mean pose, from which it has come."""

    velocity: Pose
    origin: Pose


def inputs_a_channel(velocities: bool) -> int:
    return 2 if velocities else 1


def outputs_a_channel(velocities: bool) -> int:
    return 3 if velocities else 1


def _with_steps(poses: Tensor, steps: Tensor) -> Tensor:
    # The arcsinh keeps a glitch in a recording from saturating every gate.
    return torch.cat([poses, (GAIN * steps).asinh()], dim=-1)


def split_past(past: Frames, velocities: bool) -> tuple[Frames, Pose, Momentum | None]:
    """The encoder's frames, each with the step that follows it; the last pose; and the momentum there."""
    if not velocities:
        return past[:, :-1], past[:, -1], None
    steps = past.diff(dim=1)
    return _with_steps(past[:, :-1], steps), past[:, -1], Momentum(steps[:, -1], past.mean(1))


def decoder_input(pose: Pose, momentum: Momentum | None) -> Tensor:
    return pose if momentum is None else _with_steps(pose, momentum.velocity)


def advance(pose: Pose, momentum: Momentum | None, output: Tensor) -> tuple[Pose, Momentum | None]:
    """The next pose, from the decoder's `output`.

    Without momentum, that is the step itself. With it, that is for each channel: a change of velocity, how much of the
    velocity to keep, and how far to go back towards the origin (or, if negative, on away from it).
    """
    if momentum is None:
        return pose + output, None
    change, keep, back = output.chunk(3, dim=-1)
    velocity = torch.addcmul(change / GAIN, (keep + KEEP_BIAS).sigmoid(), momentum.velocity)
    pose = pose + velocity
    return torch.addcmul(pose, back.tanh(), momentum.origin - pose, value=RETURN_RATE), Momentum(
        velocity, momentum.origin
    )
