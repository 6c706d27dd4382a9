"""The option `velocities` of HMR and ST-HRN, whose own equations average the past and so lose its direction."""

import torch
from torch import Tensor

from motionforecast.networks._shapes import Frames, Pose

GAIN = 10.0  # A frame's step is about a tenth of the spread of the poses.
KEEP_BIAS = 1.0  # A new decoder keeps about three quarters of the velocity from one frame to the next.


def with_velocity(poses: Tensor, velocities: Tensor | None) -> Tensor:
    """What a network reads of a frame. The arcsinh keeps a glitch in a recording from saturating every gate."""
    return poses if velocities is None else torch.cat([poses, (GAIN * velocities).asinh()], dim=-1)


def split_past(past: Frames, velocities: bool) -> tuple[Frames, Pose, Pose | None]:
    """The encoder's frames, each with the step that follows it; then the last pose, and the step that led to it."""
    steps = past.diff(dim=1) if velocities else None
    return with_velocity(past[:, :-1], steps), past[:, -1], None if steps is None else steps[:, -1]


def advance(pose: Pose, velocity: Pose | None, output: Tensor) -> tuple[Pose, Pose | None]:
    """The next pose. With a velocity, the decoder's `output` is a change to it, then how much of it to keep."""
    if velocity is None:
        return pose + output, None
    change, keep = output.chunk(2, dim=-1)
    velocity = torch.addcmul(change / GAIN, (keep + KEEP_BIAS).sigmoid(), velocity)
    return pose + velocity, velocity
