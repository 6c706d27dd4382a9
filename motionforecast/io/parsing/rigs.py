"""Euler angles and forward kinematics for rig formats. Quaternions are (frames, 4), and vectors (frames, 3)."""

from collections.abc import Sequence

import numpy as np

from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry.quaternions import IDENTITY, multiply, rotate, to_matrix, to_rotvec
from motionforecast.geometry.tree import parents_first


def from_euler(axes: Sequence[int], angles: np.ndarray) -> np.ndarray:
    """The product, left to right, of turns about `axes` by (axes, frames) radians."""
    product = IDENTITY
    for axis, angle in zip(axes, angles, strict=True):
        turn = np.zeros((4, len(angle)))
        turn[0], turn[1 + axis] = np.cos(angle / 2), np.sin(angle / 2)
        product = turn.T if product is IDENTITY else multiply(product, turn.T)
    return product


def to_euler(axes: Sequence[int], rotation: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """The inverse of `from_euler` for one to three different axes: angles that go on from `previous` without a jump."""
    i = axes[0]
    j = axes[1] if len(axes) > 1 else (i + 1) % 3
    k = 3 - i - j
    sign = 1 if (j - i) % 3 == 1 else -1
    matrix = to_matrix(rotation).transpose(1, 2, 0)
    if len(axes) == 1:
        angles = [np.arctan2(matrix[k, j] - matrix[j, k], matrix[j, j] + matrix[k, k])]
    elif len(axes) == 2:
        angles = [np.arctan2(sign * matrix[k, j], matrix[j, j]), np.arctan2(sign * matrix[i, k], matrix[i, i])]
    else:
        cosine = np.hypot(matrix[i, i], matrix[i, j])
        # In gimbal lock only the sum of the outer angles counts, so the last one keeps its value.
        last = np.append(previous[2], np.arctan2(-sign * matrix[i, j], matrix[i, i]))
        last = last[np.maximum.accumulate(np.where(cosine > 1e-6, np.arange(1, len(last)), 0))]
        middle_axis = np.cos(last) * matrix[:, j] + sign * np.sin(last) * matrix[:, i]
        angles = [np.arctan2(sign * middle_axis[k], middle_axis[j]), np.arctan2(sign * matrix[i, k], cosine), last]
    path = np.column_stack([previous, np.array(angles)])
    if len(axes) == 3:
        # Two triples give each rotation. Change over wherever the other one is nearer to the frame before.
        other = np.array([path[0] + np.pi, np.pi - path[1], path[2] + np.pi])
        changes = np.cos(other[:, 1:] - path[:, :-1]).sum(0) > np.cos(np.diff(path)).sum(0)
        path[:, 1:] = np.where(np.cumsum(changes) % 2, other[:, 1:], path[:, 1:])
    return np.unwrap(path)[:, 1:]


def pose(
    skeleton: Skeleton, local: Sequence[np.ndarray], steps: dict[int, np.ndarray], frames: int
) -> tuple[np.ndarray, np.ndarray]:
    """A Motion's positions and rotations, from each joint's local quaternions. `steps` stand in for some offsets."""
    offsets = np.zeros((len(skeleton), 3)) if skeleton.offsets is None else skeleton.offsets
    positions, rotations = np.empty((2, len(skeleton), 3, frames)).mT
    world = world_rotations(skeleton, local)
    for joint in parents_first(skeleton.parents):
        parent, step = skeleton.parents[joint], steps.get(joint, offsets[joint])
        positions[joint] = step if parent < 0 else positions[parent] + rotate(world[parent], step)
        rotations[joint] = to_rotvec(local[joint])
    return np.ascontiguousarray(positions.swapaxes(0, 1)), np.ascontiguousarray(rotations.swapaxes(0, 1))


def world_rotations(skeleton: Skeleton, local: Sequence[np.ndarray]) -> dict[int, np.ndarray]:
    """The quaternions, in the world's frame, of the joints that have children."""
    world: dict[int, np.ndarray] = {}
    have_children = set(skeleton.parents)
    for joint in parents_first(skeleton.parents):
        if joint in have_children:
            parent = skeleton.parents[joint]
            world[joint] = local[joint] if parent < 0 else multiply(world[parent], local[joint])
    return world
