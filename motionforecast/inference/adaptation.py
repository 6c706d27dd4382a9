"""Correcting the pretrained model by how its forecasts of a recording's own past turned out.

The correction is a weighted sum of a few velocities, with weights that all joints share. So it turns, scales and
reorders with the recording, as the network's forecast does.
"""

from collections.abc import Sequence

import numpy as np

from motionforecast.inference.feedback import FEWEST, Feedback
from motionforecast.inference.predictors import Future

KNOTS = np.array([0.1, 0.2, 0.3, 0.5, 0.75, 1.0])  # Shares of the horizon at which weights are fitted.
SPANS = np.array([0.05, 0.1, 0.2, 0.4, 0.8, 1.6])  # Seconds over which velocities are taken.
REMEMBERED, REMEMBERED_JOINTS = 240, 6000  # Earlier forecasts, each a horizon after the last; and their joints in all.
MOST_UNSEEN = 0.2  # A window with a larger share of empty frames teaches nothing.
DOUBT = 30  # With this many of them, half of the fitted correction is made.
RIDGE = 3  # As many forecasts' worth of evidence for making none.
LONGEST = 2  # A correction is at most this many usual errors long, however unlike the past the present is.


class Adaptation(Feedback[np.ndarray, np.ndarray]):
    """The forecasts to correct are `frames` long."""

    def __init__(self, every: int, frames: int, fps: float, joints: int) -> None:
        super().__init__(every, every, int(np.clip(REMEMBERED_JOINTS // joints, 4 * FEWEST, REMEMBERED)))
        self.spans = np.rint(SPANS * fps).clip(1).astype(int)
        self.knots = np.unique(np.rint(KNOTS * every).clip(1, frames).astype(int))
        rises = np.eye(len(self.knots) + 1)[1:]
        times = np.arange(1, frames + 1)
        self.between = np.stack([np.interp(times, [0, *self.knots], rise) for rise in rises], axis=1)

    def _cues(self, window: np.ndarray, future: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(joints, dims, cues) from the past, and (knots, joints, dims, 2) from the forecast. Zero where unknown."""
        steps = np.concatenate([window[-1] - window[-1 - self.spans], future[self.knots - 1] - window[-1]])
        moves = (steps[: len(self.spans)] != 0).any((0, 2))[:, None]  # What stood still is left where it is.
        known = np.isfinite(steps[..., :1]) & moves
        steps = np.where(known, steps, 0)
        centre = steps.sum(1, keepdims=True) / known.sum(1, keepdims=True).clip(1)
        both = np.stack([centre * moves, (steps - centre) * known], axis=-1)
        past = both[: len(self.spans)]
        # With these, the correction need not grow in proportion to the speed.
        softened = past[1::2] / ((past[1::2] ** 2).sum(2, keepdims=True) ** 0.25 + 1e-150)
        return np.concatenate([*past, *softened], axis=-1), both[len(self.spans) :]

    def lesson(self, window: np.ndarray, future: Future, truth: np.ndarray) -> np.ndarray | None:
        """For each knot, the weighted products of the cues and the forecast's errors; None if those are unknown."""
        if np.isnan(window[..., 0]).all(1).mean() > MOST_UNSEEN:
            return None
        past, own = self._cues(window, future.positions)
        errors = (truth[self.knots - 1] - future.positions[self.knots - 1])[..., None]
        lengths = np.sqrt((errors**2).sum(2, keepdims=True))
        if not (known := lengths > 0).any(1).all():
            return None
        lengths = np.where(known, lengths, 0)
        usual = lengths.sum(1, keepdims=True) / known.sum(1, keepdims=True)
        # Dividing by the error makes least squares fit the mean distance, and a tracker's slip count for little.
        weights = known / (lengths + usual / 2) / known.sum(1, keepdims=True)
        rows = np.concatenate([np.broadcast_to(past, (len(own), *past.shape)), own, np.where(known, errors, 0)], -1)
        rows = (np.sqrt(weights) * rows).reshape(len(rows), -1, rows.shape[-1])
        return rows.mT @ rows

    def fit(self, lessons: Sequence[np.ndarray]) -> np.ndarray:
        """For each knot, the cues' weights and then the longest correction."""
        count = len(lessons)
        products = sum(lessons[1:], lessons[0]) / count
        sizes = np.sqrt(np.einsum("kcc->kc", products[:, :-1, :-1]))[..., None] + 1e-150
        alike = products[:, :-1, :-1] / sizes / sizes.mT + RIDGE / count * np.eye(sizes.shape[1])
        weights = np.linalg.solve(alike, products[:, :-1, -1:] / sizes) / sizes * count / (count + DOUBT)
        return np.concatenate([weights[..., 0], LONGEST * products[:, -1:, -1]], axis=1)

    def corrected(self, end: int, window: np.ndarray, future: np.ndarray) -> np.ndarray:
        if (fitted := self.fitted(end)) is None:
            return future
        past, own = self._cues(window, future)
        shifts = (past @ fitted[:, :-3].T).transpose(2, 0, 1) + np.vecdot(own, fitted[:, None, None, -3:-1])
        longest = fitted[:, -1, None, None]
        shifts *= longest / np.maximum(np.sqrt(np.vecdot(shifts, shifts))[..., None], longest)
        return future + (self.between @ shifts.reshape(len(shifts), -1)).reshape(future.shape)
