"""Smooth random signals."""

import numpy as np
from scipy.ndimage import gaussian_filter1d


def wander(rng: np.random.Generator, frames: int, slowness: float) -> np.ndarray:
    """Noise of about unit size that changes over `slowness` frames."""
    return gaussian_filter1d(rng.standard_normal(frames), slowness) * np.sqrt(2 * np.sqrt(np.pi) * slowness)


def bouts(rng: np.random.Generator, frames: int, slowness: float, share: float = 0.0) -> np.ndarray:
    """A smooth switch between 0 and 1, which is on for longer as `share` rises."""
    return 1 / (1 + np.exp(-4 * (wander(rng, frames, slowness) + share)))
