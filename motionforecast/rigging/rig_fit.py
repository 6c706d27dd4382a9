"""`geometry.fit_rotations` for one fixed rig, in NumPy and a level of the tree at a time, for live frames."""

import numpy as np
import torch

from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry import so3_log
from motionforecast.geometry.tree import parents_first

IDENTITY = np.eye(3)


class RigFit:
    """From (..., joints, 3) positions to local rotation vectors. With `root_only`, the other joints get none."""

    def __init__(self, skeleton: Skeleton, root_only: bool = False) -> None:
        assert skeleton.offsets is not None
        offsets, parents = skeleton.offsets, skeleton.parents
        lengths = np.linalg.norm(offsets, axis=-1) * (np.array(parents) >= 0)

        def bones_below(joint: int) -> list[int]:
            children = [child for child, parent in enumerate(parents) if parent == joint]
            stacked = [child for child in children if lengths[child] <= 1e-4 * lengths.max()]
            return [each for child in children for each in (bones_below(child) if child in stacked else [child])]

        order = parents_first(parents)[: 1 if root_only else None]
        bones = {joint: below for joint in order if (below := bones_below(joint))}
        self.joints = list(bones)
        # A joint with a bone has a parent with one. The slot after the last holds the world's frame.
        self.above = np.array([self.joints.index(parents[joint]) if parents[joint] >= 0 else -1 for joint in bones])
        longest = [below[lengths[below].argmax()] for below in bones.values()]
        rest, self.starts, self.ends = _unit(offsets[longest]), np.array(self.joints), np.array(longest)

        # Bones that span a plane decide their joint's frame alone. Along a line, it is swung from its parent's.
        spreads = [np.linalg.svd(offsets[below], compute_uv=False) for below in bones.values()]
        spans = np.array([len(spread) > 1 and spread[1] >= 0.02 * spread[0] for spread in spreads], dtype=bool)
        self.spanning, self.weights = np.flatnonzero(spans), np.zeros((spans.sum(), len(parents), 3))
        for weights, slot in zip(self.weights, self.spanning, strict=True):
            below = bones[self.joints[slot]]
            weights[below], weights[self.joints[slot]] = offsets[below], -offsets[below].sum(0)
        depths = np.zeros(len(spans) + 1, dtype=int)
        for slot in np.flatnonzero(~spans):
            depths[slot] = depths[self.above[slot]] + 1
        levels = [np.flatnonzero(depths == depth) for depth in range(1, depths.max() + 1)]
        self.levels = [(level, self.above[level], rest[level], _reflection(rest[level])) for level in levels]

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        poses = positions.reshape(-1, *positions.shape[-2:])
        frames = np.empty((len(poses), len(self.joints) + 1, 3, 3))
        frames[:, -1] = IDENTITY
        if len(self.spanning):
            left, _, right = np.linalg.svd(poses.mT[:, None] @ self.weights)
            left[..., 2] *= np.linalg.det(left @ right)[..., None]
            frames[:, self.spanning] = left @ right
        seen = _unit(poses.take(self.ends, axis=1) - poses.take(self.starts, axis=1))[:, :, None]
        for level, parents, rest, rest_mirrors in self.levels:
            above = frames.take(parents, axis=1)
            halfway = rest + (seen.take(level, axis=1) @ above)[:, :, 0]
            squared = np.vecdot(halfway, halfway)
            if squared.min() < 1e-15:  # Opposite directions have none halfway, and any perpendicular serves.
                sideways = _unit(np.cross(rest, IDENTITY[np.abs(rest).argmin(-1)]))
                halfway = np.where(squared[..., None] < 1e-15, sideways, halfway)
                squared = np.vecdot(halfway, halfway)
            mirrors = IDENTITY - halfway[..., None] * (halfway * (2 / squared)[..., None])[:, :, None]
            frames[:, level] = above @ mirrors @ rest_mirrors
        local = frames.take(self.above, axis=1).mT @ frames[:, :-1]
        rotations = np.zeros(poses.shape)
        rotations[:, self.starts] = so3_log(torch.from_numpy(local)).numpy()
        return rotations.reshape(positions.shape)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(np.vecdot(vectors, vectors) + 1e-300)[..., None]


def _reflection(normals: np.ndarray) -> np.ndarray:
    return IDENTITY - 2 * normals[..., :, None] * normals[..., None, :]
