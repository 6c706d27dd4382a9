"""The Lie-X data set's `*_lie.mat` files. Its other files are plain arrays and tables."""

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry import quaternions
from motionforecast.io.parsing import rigs
from motionforecast.io.parsing.errors import parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source


def _arrays(source: Source) -> list[np.ndarray]:
    return [array for name, array in source.matlab.items() if "/" not in name]


def recognises(source: Source) -> bool:
    if len(arrays := _arrays(source)) != 1 or "pred" in source.matlab:
        return False
    (only,) = arrays
    # Lie-X's bones lie along x, which tells three of its joints from (frames, 3, 6 joints).
    return only.shape[2:] == (6,) and (only.shape[1] > 3 or not only[:, 1:, 4:].any())


@parsing("MATLAB")
def read(source: Source) -> Motion:
    """A chain, with each joint's rotation vector and then its place in the frame of the joint before it."""
    values = _arrays(source)[0].astype(float)
    frames, joints, _ = values.shape
    offsets = np.median(values[..., 3:], axis=0)
    offsets[0] = 0
    skeleton = Skeleton(tuple(source.names_for(joints)), tuple(range(-1, joints - 1)), offsets)
    by_joint = values.swapaxes(0, 1)
    local = list(quaternions.from_rotvec(by_joint[..., :3]))
    positions, _ = rigs.pose(skeleton, local, dict(enumerate(by_joint[..., 3:])), frames)
    return Motion(skeleton, positions, rotations=np.ascontiguousarray(values[..., :3]))


FORMAT = Format("Lie-X", recognises, read)
