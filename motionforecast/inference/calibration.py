"""Widening or narrowing the radius by how the forecasts of a recording's own past turned out."""

from collections.abc import Sequence

import numpy as np

from motionforecast.core.batch import COVERAGE

REMEMBERED = 40  # Earlier forecasts, each a horizon after the last.
FEWEST = 8
DOUBT = 8  # With this many of them, the radius goes half of the way to what they ask for.


class Calibration:
    """The earlier forecasts are made at each multiple of `every` frames, and checked at a few of their `frames`."""

    def __init__(self, every: int, frames: int) -> None:
        self.every, self.frames = every, frames
        self.checked = np.unique(np.rint(np.array([0.05, 0.25, 1.0]) * (min(frames, every) - 1)).astype(int))

    def moments_before(self, end: int) -> range:
        """The moments whose forecasts can be checked on the first `end` frames. None, if they are too few."""
        last = (end - self.checked[-1] - 1) // self.every
        return range(max(1, last - REMEMBERED + 1) * self.every, (last + 1) * self.every * (last >= FEWEST), self.every)

    def misses(self, positions: np.ndarray, radius: np.ndarray, truth: np.ndarray) -> np.ndarray:
        """One forecast's errors as multiples of its radius, (checked frames, joints). NaN where they say nothing."""
        errors = np.linalg.norm(positions[self.checked] - truth[self.checked], axis=-1)
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = errors / radius[self.checked]
        return np.where((ratios > 1e-4) & (ratios < np.inf), ratios, np.nan)  # A pinned joint never misses.

    def factors(self, misses: Sequence[np.ndarray]) -> np.ndarray:
        """What to multiply the radius of each frame by, (frames, 1)."""
        logarithms = np.zeros(len(self.checked))
        for check, ratios in enumerate(np.stack(misses, axis=1) if len(misses) else ()):
            known = ~np.isnan(ratios)
            if (count := known.any(1).sum()) >= FEWEST:
                rank = int(COVERAGE * known.sum())
                logarithms[check] = np.log(np.partition(ratios[known], rank)[rank]) * count / (count + DOUBT)
        return np.exp(np.interp(np.arange(self.frames), self.checked, logarithms))[:, None]
