"""The T-pose that exporters put in front of a recording."""

import numpy as np

from motionforecast.core.motion import Motion

_FRAMES = 30  # These show how fast the motion itself changes.
_JOINTS = 64
_SMALLEST_JUMP = 0.05  # Of the mean distance between joints.
_JUMP_TO_USUAL = 5
_FLAT = 0.2  # Depth as a share of height.


def starts_with_t_pose(motion: Motion) -> bool:
    """Whether the first frame is a rest pose that the motion jumps away from, and so is no part of it."""
    if len(motion) < 4 or motion.dims < 3:
        return False
    poses = motion.positions[:_FRAMES]
    poses = poses[:, np.isfinite(poses).all((0, 2))].astype(float)
    poses = poses[:, :: 1 + poses.shape[1] // _JOINTS]
    if poses.shape[1] < 4:
        return False
    distances = np.linalg.norm(poses[:, :, None] - poses[:, None], axis=-1)
    jump, *steps = abs(np.diff(distances, axis=0)).mean((1, 2))
    if not jump > max(_SMALLEST_JUMP * distances[1].mean(), _JUMP_TO_USUAL * np.median(steps)):
        return False
    if motion.rotations is not None:
        first, second = (np.linalg.norm(motion.rotations[:2], axis=-1) < 1e-3).mean(1)
        if first > max(0.5, second):
            return True
    height, width, depth = np.linalg.svd(poses[0] - poses[0].mean(0), compute_uv=False)
    return bool(depth < _FLAT * height < width / 2)
