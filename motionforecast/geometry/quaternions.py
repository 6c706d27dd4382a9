"""Unit quaternions in NumPy, as (w, x, y, z) along the last axis. Any leading shape works, and shapes broadcast.

Reading a file must not wait for torch, and SciPy's Rotation took 10 times as long to multiply 100,000 of them.
The readers' results enter the fingerprints of stored runs, so the order of these operations must stay.
"""

import numpy as np

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])


def _split(values: np.ndarray) -> np.ndarray:
    return values.transpose(-1, *range(values.ndim - 1))


def _join(*components: np.ndarray) -> np.ndarray:
    """Each component stays in one piece of memory, which is much faster on long recordings."""
    values = np.array(components)
    return values.transpose(*range(1, values.ndim), 0)


def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    (a, b, c, d), (w, x, y, z) = _split(left), _split(right)
    return _join(
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def inverse(rotation: np.ndarray) -> np.ndarray:
    return rotation * [1, -1, -1, -1]


def rotate(rotation: np.ndarray, vector: np.ndarray) -> np.ndarray:
    (w, a, b, c), (x, y, z) = _split(rotation), _split(vector)
    p, q, r = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return _join(x + w * p + b * r - c * q, y + w * q + c * p - a * r, z + w * r + a * q - b * p)


def to_matrix(rotation: np.ndarray) -> np.ndarray:
    return rotate(rotation[..., None, :], np.eye(3)).mT


def from_rotvec(rotvec: np.ndarray) -> np.ndarray:
    x, y, z = _split(rotvec)
    angle = np.sqrt(x * x + y * y + z * z)
    scale = np.sinc(angle / (2 * np.pi)) / 2
    return _join(np.cos(angle / 2), x * scale, y * scale, z * scale)


def to_rotvec(rotation: np.ndarray) -> np.ndarray:
    """The rotation vector of at most half a turn."""
    w, x, y, z = _split(rotation)
    sine = np.sqrt(x * x + y * y + z * z)
    return rotation[..., 1:] * (np.copysign(2 * np.arctan2(sine, abs(w)), w) / np.maximum(sine, 1e-300))[..., None]


def difference(end: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The rotation vector that, applied after `start`, gives `end`."""
    return to_rotvec(multiply(end, inverse(start)))


def continuous(rotations: np.ndarray) -> np.ndarray:
    """The same rotations, with signs chosen so that each is near the one before it on the first axis."""
    flips = np.cumsum((rotations[1:] * rotations[:-1]).sum(-1, keepdims=True) < 0, axis=0) % 2
    return np.concatenate([rotations[:1], np.where(flips, -rotations[1:], rotations[1:])])
