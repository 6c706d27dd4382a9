"""What cameras, trackers and data sets do to a motion, done at random to (dims, windows, joints, frames) arrays."""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

NOISE_KINDS = 8
NOISE_FRAMES = 40_000


def log_uniform(rng: np.random.Generator, low: float, high: float, *shape: int) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape)).astype(np.float32)


def pinned(points: np.ndarray, triangle: np.ndarray) -> np.ndarray:
    """The motion as seen from three of its points, as in Human3.6M, whose pelvis neither travels nor turns."""
    origin, first, second = np.moveaxis(triangle, 2, 0)
    across = _unit(first - second)
    normal = _unit(np.cross(across, first - origin, axis=0))
    axes = np.stack([across, np.cross(normal, across, axis=0), normal])
    return np.einsum("adwf,dwjf->awjf", axes, points - origin[:, :, None])


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.sqrt((vectors**2).sum(0)) + 1e-9)


def viewed(rng: np.random.Generator, points: np.ndarray, dims: int, is_flat: np.ndarray) -> np.ndarray:
    """A little stretched; and in 2D, seen from anywhere or along the last axis."""
    count = points.shape[1]
    maps = np.eye(3) + rng.normal(0, 0.06, (count, 3, 3))
    maps[is_flat, 2, :2] = 0
    if dims == 2:
        turned = ~is_flat & (rng.random(count) < 0.5)
        maps[turned] = Rotation.from_quat(rng.normal(size=(count, 4))).as_matrix()[turned]
    flat = points.reshape(3, count, -1).swapaxes(0, 1)
    return (maps[:, :dims].astype(np.float32) @ flat).swapaxes(0, 1).reshape(dims, *points.shape[1:])


@cache
def _noises() -> np.ndarray:
    """(3, kinds * frames): white, smoothed, drifting and bursting noise, and slips. Drawing it anew would be slow."""
    rng = np.random.default_rng(0)
    white = rng.standard_normal((NOISE_KINDS, 3, NOISE_FRAMES))
    bursts = np.exp(4 * gaussian_filter1d(rng.standard_normal(NOISE_FRAMES), 4))
    lasting = np.repeat(np.arange(NOISE_FRAMES), rng.geometric(0.6, NOISE_FRAMES))[:NOISE_FRAMES]
    slips = (white[6] * np.exp(rng.normal(2.3, 0.8, NOISE_FRAMES)) * (rng.random(NOISE_FRAMES) < 0.02))[:, lasting]
    kinds = [
        white[0],
        white[1] * bursts,
        lfilter([0.7], [1, -0.7], white[2]) + 0.3 * white[0],
        lfilter([0.6], [1, -0.93], white[3] * bursts),
        2 * gaussian_filter1d(white[4] * bursts, 1),
        3 * gaussian_filter1d(white[5] * bursts, 1.8),
        0.4 * white[1] + slips,
        white[7] - gaussian_filter1d(white[7], 1.5),
    ]
    kinds[-1] = 3 * gaussian_filter1d(kinds[-1], 0.9)  # A tremor, just too fast for slow recordings to hold.
    return np.concatenate(kinds, axis=1).astype(np.float32)


def noise(rng: np.random.Generator, kinds: np.ndarray, joints: int, frames: np.ndarray, dims: int) -> np.ndarray:
    """Noise of about unit size, of each window's kind, at its (windows, frames) frame numbers."""
    starts = rng.integers(NOISE_FRAMES - np.ptp(frames) - 1, size=(len(kinds), joints)) + NOISE_FRAMES * kinds[:, None]
    return _noises()[:dims].take(starts[..., None] + (frames - frames.min())[:, None], axis=1)


def median_filtered(points: np.ndarray) -> np.ndarray:
    """Each coordinate as the median of three frames, as many labs clean their tracks. It holds values at every turn."""
    before, now, after = points[..., :-2], points[..., 1:-1], points[..., 2:]
    return np.maximum(np.minimum(before, now), np.minimum(np.maximum(before, now), after))


def hidden(rng: np.random.Generator, windows: int, joints: int, frames: int) -> np.ndarray:
    """(windows, joints, frames) flags of points that a tracker lost: stretches, single points and whole frames."""
    each, time = (windows, joints, 1), np.arange(frames, dtype=np.float32)
    lengths = log_uniform(rng, 1, frames, *each)
    starts = np.where(rng.random(each) < 0.3, frames - lengths, rng.uniform(-5, frames, each)).astype(np.float32)
    lost = (time >= starts) & (time < starts + lengths) & (rng.random(each) < rng.uniform(0, 0.7, (windows, 1, 1)))
    rates = log_uniform(rng, 0.01, 0.4, 2, windows, 1, 1) * (rng.random((2, windows, 1, 1)) < 0.35)
    lost |= rng.random((windows, joints, frames), dtype=np.float32) < rates[0]
    return lost | (rng.random((windows, 1, frames)) < rates[1] / 2)
