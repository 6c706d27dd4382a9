"""Human3.6M as exponential maps (Jain et al. 2016): the root's step, then a rotation vector for each of 32 joints."""

from pathlib import Path

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.geometry import quaternions
from motionforecast.io.parsing import rigs
from motionforecast.io.parsing.text import Text
from motionforecast.skeletons.h36m import FPS, SKELETON

WIDTH = 3 + 3 * len(SKELETON)
_TIPS = [joint for joint in range(len(SKELETON)) if joint not in SKELETON.parents]


def read_rotations(path: str | Path, joints: int = len(SKELETON)) -> np.ndarray:
    """A file's local rotation vectors for column vectors, (frames, joints, 3), with the root's zeroed."""
    text = Text.read(Path(path))
    values = text.numbers(3 + 3 * joints, text.separator)
    if not len(values):
        raise text.error(0, "The file is empty.")
    if (missing := ~np.isfinite(values).all(axis=1)).any():
        raise text.error(int(missing.argmax()), "A value is missing or not finite.")
    rotations = -values[:, 3:].reshape(len(values), -1, 3)
    rotations[:, 0] = 0
    return rotations


def matches(values: np.ndarray) -> bool:
    """Whether a bare table is in this layout and not 33 points: it holds angles, and the rig's tips never turn."""
    if values.shape[1] != WIDTH or not values[:, 6:].any():
        return False
    rotations = values[:, 3:].reshape(len(values), -1, 3)
    return not ((abs(rotations[:, _TIPS]) > 1e-5).any() or (abs(rotations) > 2 * np.pi + 0.01).any())


def to_motion(values: np.ndarray) -> Motion:
    """The root's columns are steps from the frame before, in that frame's axes. They add up from the origin."""
    local = list(quaternions.from_rotvec(-values[:, 3:].reshape(len(values), -1, 3).swapaxes(0, 1)))
    facing = local[0]
    facing[:1] = quaternions.IDENTITY
    span = 1
    while span < len(values):  # A running product, by doubling.
        facing[span:] = quaternions.multiply(facing[:-span], facing[span:])
        span *= 2
    path = np.zeros((len(values), 3))
    path[1:] = np.cumsum(quaternions.rotate(facing[:-1], values[1:, :3]), axis=0)
    positions, rotations = rigs.pose(SKELETON, local, {0: path}, len(values))
    return Motion(SKELETON, positions, float(FPS), "mm", rotations)
