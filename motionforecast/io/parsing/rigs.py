"""The rotations that rig formats need, in NumPy: importing torch takes longer than reading most files.

Quaternions are (w, x, y, z) along the first axis and vectors (x, y, z), so that each component is one contiguous row.
"""

from collections.abc import Sequence

import numpy as np

from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry.tree import parents_first

IDENTITY = np.array([[1.0], [0.0], [0.0], [0.0]])


def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    (a, b, c, d), (w, x, y, z) = left, right
    return np.array(
        [
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        ]
    )


def inverse(rotation: np.ndarray) -> np.ndarray:
    return np.concatenate([rotation[:1], -rotation[1:]])


def rotate(rotation: np.ndarray, vector: np.ndarray) -> np.ndarray:
    (w, a, b, c), (x, y, z) = rotation, vector
    p, q, r = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return np.array([x + w * p + b * r - c * q, y + w * q + c * p - a * r, z + w * r + a * q - b * p])


def from_rotvec(rotvec: np.ndarray) -> np.ndarray:
    angle = np.sqrt(np.square(rotvec).sum(0, keepdims=True))
    return np.concatenate([np.cos(angle / 2), rotvec * np.sinc(angle / (2 * np.pi)) / 2])


def to_rotvec(rotation: np.ndarray) -> np.ndarray:
    sine = np.sqrt(np.square(rotation[1:]).sum(0))
    angle = np.copysign(2 * np.arctan2(sine, abs(rotation[0])), rotation[0])
    return rotation[1:] * (angle / np.maximum(sine, 1e-300))


def from_euler(axes: Sequence[int], angles: np.ndarray) -> np.ndarray:
    """The product, left to right, of turns about `axes` by (axes, frames) radians."""
    product = IDENTITY
    for axis, angle in zip(axes, angles, strict=True):
        turn = np.zeros((4, len(angle)))
        turn[0], turn[1 + axis] = np.cos(angle / 2), np.sin(angle / 2)
        product = turn if product is IDENTITY else multiply(product, turn)
    return product


def to_euler(axes: Sequence[int], rotation: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """The inverse of `from_euler` for one to three different axes: angles that go on from `previous` without a jump."""
    i = axes[0]
    j = axes[1] if len(axes) > 1 else (i + 1) % 3
    k = 3 - i - j
    sign = 1 if (j - i) % 3 == 1 else -1
    matrix = np.stack([rotate(rotation, column) for column in np.eye(3)], axis=1)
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
    positions, rotations = np.empty((2, len(skeleton), 3, frames))
    world = world_rotations(skeleton, local)
    for joint in parents_first(skeleton.parents):
        parent, step = skeleton.parents[joint], steps.get(joint, offsets[joint, :, None])
        positions[joint] = step if parent < 0 else positions[parent] + rotate(world[parent], step)
        rotations[joint] = to_rotvec(local[joint])
    return np.ascontiguousarray(positions.transpose(2, 0, 1)), np.ascontiguousarray(rotations.transpose(2, 0, 1))


def world_rotations(skeleton: Skeleton, local: Sequence[np.ndarray]) -> dict[int, np.ndarray]:
    """The quaternions, in the world's frame, of the joints that have children."""
    world: dict[int, np.ndarray] = {}
    have_children = set(skeleton.parents)
    for joint in parents_first(skeleton.parents):
        if joint in have_children:
            parent = skeleton.parents[joint]
            world[joint] = local[joint] if parent < 0 else multiply(world[parent], local[joint])
    return world
