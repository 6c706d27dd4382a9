"""How a rig's joints turn in its recordings, and keeping new motion within that."""

import math
from typing import NamedTuple

import numpy as np

from motionforecast.geometry import quaternions

STILL = 1e-5  # Radians a frame. Less is the rounding of a file's numbers.


class Turning(NamedTuple):
    """For each joint, its `fastest` turn in radians a second, and the (3, 3) second moment of its turns' `axes`."""

    fastest: np.ndarray
    axes: np.ndarray

    @classmethod
    def of(cls, rotations: np.ndarray, fps: float) -> "Turning":
        """From (frames, joints, 4) local quaternions."""
        steps = quaternions.difference(rotations[1:], rotations[:-1]).swapaxes(0, 1)
        largest = np.linalg.norm(steps, axis=-1).max(1, initial=0)
        return cls(np.where(largest > STILL, largest * fps, 0), steps.mT @ steps * fps)

    @classmethod
    def pooled(cls, each: list["Turning"]) -> "Turning":
        return cls(np.max([one.fastest for one in each], 0), np.sum([one.axes for one in each], 0))

    @property
    def freedom(self) -> np.ndarray:
        """(joints, 3, 3): 1 along a joint's main axis, less along its others, and 0 where it never turns."""
        values, vectors = np.linalg.eigh(self.axes)
        shares = np.sqrt(values.clip(0) / values[:, -1:].clip(1e-300)) * (self.fastest[:, None] > 0)
        return (vectors * shares[:, None]) @ vectors.mT


def without_jumps(rotations: np.ndarray, before: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """(frames, joints, 4) quaternions that follow `before`, where no joint turns by more than its `largest` step.

    A joint that is asked to turn faster lags, and catches up. One whose largest step is 0 stays as it was.
    """
    path = np.concatenate([before[None], np.where(largest[:, None] > 0, rotations, before)])
    too_far = abs((path[1:] * path[:-1]).sum(-1)) < np.cos(np.minimum(largest, np.pi) / 2)
    for joint in np.flatnonzero(too_far.any(0) & (largest > 0)):
        first = too_far[:, joint].argmax()
        path[first:, joint] = _chase(path[first:, joint].tolist(), largest[joint] / 2)
    return path[1:]


def _chase(path: list[list[float]], arc: float) -> list[list[float]]:
    """Each frame depends on the one before, so this is a loop, in plain floats because NumPy's calls cost more."""
    for frame in range(1, len(path)):
        here, goal = path[frame - 1], path[frame]
        cosine = here[0] * goal[0] + here[1] * goal[1] + here[2] * goal[2] + here[3] * goal[3]
        if (apart := math.acos(min(1.0, abs(cosine)))) > arc:
            stay, go = math.sin(apart - arc) / math.sin(apart), math.copysign(math.sin(arc) / math.sin(apart), cosine)
            path[frame] = [stay * start + go * end for start, end in zip(here, goal, strict=True)]
    return path
