"""Poses as each joint's rotation and offset in its parent's frame: the form in which they are blended and bent."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from motionforecast.geometry import quaternions
from motionforecast.geometry.tree import parents_first


@lru_cache(maxsize=64)
def _generations(parents: tuple[int, ...]) -> list[tuple[np.ndarray, np.ndarray]]:
    """The joints at each depth below the top, with their parents."""
    depth = np.zeros(len(parents), dtype=int)
    for joint in parents_first(parents):
        depth[joint] = depth[parents[joint]] + 1 if parents[joint] >= 0 else 0
    levels = (np.flatnonzero(depth == level) for level in range(1, depth.max() + 1))
    return [(joints, np.array(parents)[joints]) for joints in levels]


def world_rotations(rotations: np.ndarray, parents: Sequence[int]) -> np.ndarray:
    """(frames, joints, 4) local quaternions in the world's frame."""
    world = rotations.copy()
    for joints, above in _generations(tuple(parents)):
        world[:, joints] = quaternions.multiply(world[:, above], rotations[:, joints])
    return world


class Posture(NamedTuple):
    """`rotations` are (frames, joints, 4) quaternions and `offsets` are (frames, joints, 3).

    A joint whose parent is -1 has both in the world's frame, and there may be several such joints. Tracked points
    have no rotations: theirs are the identity, and their offsets are their bones.
    """

    rotations: np.ndarray
    offsets: np.ndarray
    parents: tuple[int, ...]

    @classmethod
    def of(cls, positions: np.ndarray, rotations: np.ndarray | None, parents: Sequence[int]) -> "Posture":
        """From 3D positions and local quaternions."""
        above = np.array(parents)
        offsets = np.where(above[:, None] < 0, positions, positions - positions[:, above])
        if rotations is None:
            return cls(np.tile(quaternions.IDENTITY, (*positions.shape[:2], 1)), offsets, tuple(parents))
        frames = np.where(above[:, None] < 0, quaternions.IDENTITY, world_rotations(rotations, parents)[:, above])
        return cls(rotations, quaternions.rotate(quaternions.inverse(frames), offsets), tuple(parents))

    def frames(self, which: slice) -> "Posture":
        return Posture(self.rotations[which], self.offsets[which], self.parents)

    def placed(self) -> tuple[np.ndarray, np.ndarray]:
        """Each joint's position and rotation in the world."""
        world, above = world_rotations(self.rotations, self.parents), np.array(self.parents)
        positions = np.where(above[:, None] < 0, self.offsets, quaternions.rotate(world[:, above], self.offsets))
        for joints, parents in _generations(self.parents):
            positions[:, joints] += positions[:, parents]
        return positions, world

    def with_parents(self, parents: tuple[int, ...]) -> "Posture":
        """The same poses on a tree in which some joints are cut loose from their parents, or joined to them again."""
        if parents == self.parents:
            return self
        positions, world = self.placed()
        above = np.array(parents)
        frames = quaternions.inverse(np.where(above[:, None] < 0, quaternions.IDENTITY, world[:, above]))
        bones = np.where(above[:, None] < 0, positions, positions - positions[:, above])
        return Posture(quaternions.multiply(frames, world), quaternions.rotate(frames, bones), parents)
