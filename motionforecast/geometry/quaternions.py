"""Unit quaternions in NumPy, as (w, x, y, z) along the last axis. Any leading shape works, and shapes broadcast."""

import numpy as np

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])
_CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0])
# Products are bilinear, so each is one matrix product with a table: far fewer NumPy calls than writing out the terms.
_PRODUCT = np.zeros((4, 4, 4))
_PRODUCT[0] = _PRODUCT[:, 0] = np.eye(4)
for _i, _j, _k in ((1, 2, 3), (2, 3, 1), (3, 1, 2)):
    _PRODUCT[_i, _i, 0], _PRODUCT[_i, _j, _k], _PRODUCT[_j, _i, _k] = -1, 1, -1
_MATRIX = np.einsum("avm,mbr,b->abrv", _PRODUCT, _PRODUCT, _CONJUGATE)[..., 1:, 1:]


def _bilinear(left: np.ndarray, right: np.ndarray, table: np.ndarray) -> np.ndarray:
    pairs = left[..., :, None] * right[..., None, :]
    return (pairs.reshape(-1, 16) @ table.reshape(16, -1)).reshape(*pairs.shape[:-2], *table.shape[2:])


def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return _bilinear(left, right, _PRODUCT)


def inverse(rotation: np.ndarray) -> np.ndarray:
    return rotation * _CONJUGATE


def to_matrix(rotation: np.ndarray) -> np.ndarray:
    return _bilinear(rotation, rotation, _MATRIX)


def rotate(rotation: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", to_matrix(rotation), vector)


def from_rotvec(rotvec: np.ndarray) -> np.ndarray:
    angle = np.linalg.norm(rotvec, axis=-1, keepdims=True)
    return np.concatenate([np.cos(angle / 2), rotvec * (np.sinc(angle / (2 * np.pi)) / 2)], -1)


def to_rotvec(rotation: np.ndarray) -> np.ndarray:
    """The rotation vector of at most half a turn."""
    cosine, axis = rotation[..., :1], rotation[..., 1:]
    sine = np.linalg.norm(axis, axis=-1, keepdims=True)
    return axis * (np.copysign(2 * np.arctan2(sine, abs(cosine)), cosine) / np.maximum(sine, 1e-300))


def difference(end: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The rotation vector that, applied after `start`, gives `end`."""
    return to_rotvec(multiply(end, inverse(start)))


def continuous(rotations: np.ndarray) -> np.ndarray:
    """The same rotations, with signs chosen so that each is near the one before it on the first axis."""
    flips = np.cumsum((rotations[1:] * rotations[:-1]).sum(-1, keepdims=True) < 0, axis=0) % 2
    return np.concatenate([rotations[:1], np.where(flips, -rotations[1:], rotations[1:])])
