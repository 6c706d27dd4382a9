"""Widening or narrowing the radius by how the forecasts of a recording's own past turned out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motionforecast.core.batch import COVERAGE

REMEMBERED = 40  # Earlier forecasts, each a horizon after the last.
FEWEST = 8
DOUBT = 8  # With this many of them, the radius goes half of the way to what they ask for.
PULLS = np.array([0.0, 0.25, 0.5])  # How far each moment's radius may be drawn towards the usual one.


class Misses(NamedTuple):
    """How one forecast turned out, in logarithms."""

    ratios: np.ndarray  # (checked frames, joints): the error over the radius. NaN where that says nothing.
    level: float  # Of its radius.


class Correction(NamedTuple):
    """For each frame, (frames, 1): the logarithm of the radius gains `shift`, and loses `pull` times its level."""

    shift: np.ndarray
    pull: np.ndarray

    def applied(self, radius: np.ndarray) -> np.ndarray:
        return radius * np.exp(self.shift - self.pull * _level(radius))


class Calibration:
    """The earlier forecasts are made at each multiple of `every` frames, and checked at a few of their `frames`."""

    def __init__(self, every: int, frames: int) -> None:
        self.every, self.frames = every, frames
        self.checked = np.unique(np.rint(np.array([0.05, 0.25, 1.0]) * (min(frames, every) - 1)).astype(int))

    def moments_before(self, end: int) -> range:
        """The moments whose forecasts can be checked on the first `end` frames. None, if they are too few."""
        last = (end - self.checked[-1] - 1) // self.every
        return range(max(1, last - REMEMBERED + 1) * self.every, (last + 1) * self.every * (last >= FEWEST), self.every)

    def misses(self, positions: np.ndarray, radius: np.ndarray, truth: np.ndarray) -> Misses:
        errors = np.linalg.norm(positions[self.checked] - truth[self.checked], axis=-1)
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = np.log(errors / radius[self.checked])
        return Misses(np.where(np.abs(ratios) < 9, ratios, np.nan), _level(radius))  # A pinned joint never misses.

    def correction(self, misses: Sequence[Misses]) -> Correction:
        """The pull with the least quantile loss on the earlier forecasts, and the shift that then covers 90%."""
        fitted, levels = np.zeros((2, len(self.checked))), np.array([each.level for each in misses])
        for check, ratios in enumerate(np.stack([each.ratios for each in misses], axis=1) if misses else ()):
            moments, joints = np.nonzero(~np.isnan(ratios))
            if (count := len(set(moments.tolist()))) < FEWEST:
                continue
            usual = levels[moments].mean()
            pulled = ratios[moments, joints] + PULLS[:, None] * (levels[moments] - usual)
            # A little above 90%, as in conformal prediction: the joints of one moment are far from independent.
            rank = int(COVERAGE * (1 + 0.5 / count) * len(moments))
            shifts = np.partition(pulled, rank, axis=1)[:, rank]
            excess = pulled - shifts[:, None]
            best = (excess * (COVERAGE - (excess < 0))).sum(1).argmin()
            fitted[:, check] = np.array([shifts[best] + PULLS[best] * usual, PULLS[best]]) * count / (count + DOUBT)
        return Correction(*(np.interp(np.arange(self.frames), self.checked, each)[:, None] for each in fitted))


def _level(radius: np.ndarray) -> float:
    """The logarithm of a forecast's mean radius, where that is known."""
    known = radius[radius < np.inf]
    return float(np.log(known.mean() + 1e-300)) if len(known) else 0.0
