"""Widening or narrowing the radius by how the forecasts of a recording's own past turned out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motionforecast.core.batch import COVERAGE
from motionforecast.inference.feedback import FEWEST, Feedback
from motionforecast.inference.predictors import Future

REMEMBERED = 40  # Earlier forecasts, each a horizon after the last.
DOUBT = 8  # With this many of them, the radius goes half of the way to what they ask for.
PULLS = np.array([0.0, 0.25, 0.5])  # How far each forecast's radius may be drawn towards the usual one.


class Misses(NamedTuple):
    """How one forecast turned out, in logarithms."""

    ratios: np.ndarray  # (checked frames, joints): the error over the radius. NaN where that says nothing.
    level: float  # Of its radius.


class Correction(NamedTuple):
    """For each frame, (frames, 1): the logarithm of the radius gains `shift`, and loses `pull` times its level."""

    shift: np.ndarray
    pull: np.ndarray


class Calibration(Feedback[Misses, Correction]):
    """The earlier forecasts are checked at a few of their `frames`."""

    def __init__(self, every: int, frames: int) -> None:
        super().__init__(every, min(frames, every), REMEMBERED)
        self.frames, self.checked = (
            frames,
            np.unique(np.rint(np.array([0.05, 0.25, 1.0]) * (self.delay - 1)).astype(int)),
        )

    def corrected(self, end: int, radius: np.ndarray) -> np.ndarray:
        if (fitted := self.fitted(end)) is None:
            return radius
        return radius * np.exp(fitted.shift - fitted.pull * _level(radius))

    def lesson(self, window: np.ndarray, future: Future, truth: np.ndarray) -> Misses:
        errors = np.linalg.norm(future.positions[self.checked] - truth[self.checked], axis=-1)
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = np.log(errors / future.radius[self.checked])
        # A pinned joint never misses.
        return Misses(np.where(np.abs(ratios) < 9, ratios, np.nan), _level(future.radius))

    def fit(self, lessons: Sequence[Misses]) -> Correction:
        """The pull with the least quantile loss on the earlier forecasts, and the shift that then covers 90%."""
        fitted, levels = np.zeros((2, len(self.checked))), np.array([each.level for each in lessons])
        for check, ratios in enumerate(np.stack([each.ratios for each in lessons], axis=1)):
            forecasts, joints = np.nonzero(~np.isnan(ratios))
            if (count := len(set(forecasts.tolist()))) < FEWEST:
                continue
            usual = levels[forecasts].mean()
            pulled = ratios[forecasts, joints] + PULLS[:, None] * (levels[forecasts] - usual)
            # A little above 90%, as in conformal prediction: the joints of one forecast are far from independent.
            rank = int(COVERAGE * (1 + 0.5 / count) * len(forecasts))
            shifts = np.partition(pulled, rank, axis=1)[:, rank]
            excess = pulled - shifts[:, None]
            best = (excess * (COVERAGE - (excess < 0))).sum(1).argmin()
            fitted[:, check] = np.array([shifts[best] + PULLS[best] * usual, PULLS[best]]) * count / (count + DOUBT)
        return Correction(*(np.interp(np.arange(self.frames), self.checked, each)[:, None] for each in fitted))


def _level(radius: np.ndarray) -> float:
    """The logarithm of a forecast's mean radius, where that is known."""
    known = radius[radius < np.inf]
    return float(np.log(known.mean() + 1e-300)) if len(known) else 0.0
