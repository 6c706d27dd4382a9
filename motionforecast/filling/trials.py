"""Testing the filling on the recording itself, by hiding points that are known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from motionforecast.filling.interpolation import cubic, linear
from motionforecast.filling.solver import Estimate

GAP_SECONDS = 0.5
COPIED_SECONDS = 1.5
MOST_GAPS, FEWEST_GAPS, MOST_POINTS, MOST_ROUNDS = 64, 4, 8000, 32
COVERAGE = 0.9

Pattern = Callable[[np.random.Generator], np.ndarray]  # Draws (frames, joints) flags of the points to hide.
Filler = Callable[[np.ndarray], Estimate]  # Fills the recording once these points are hidden too.


@dataclass(frozen=True)
class GapTrial:
    """Mean distances from the truth on hidden points, in the recording's units.

    `radius_factor` times the model's expected error held 90% of the errors.
    """

    gaps: str
    points: int
    error: float
    linear_error: float
    cubic_error: float
    radius_factor: float


def like_own_gaps(missing: np.ndarray, fps: float) -> Pattern:
    """The recording's own gaps around a random moment."""
    moments, reach = np.flatnonzero(missing.any(1)), max(1, min(round(COPIED_SECONDS * fps / 2), len(missing) // 6))

    def draw(rng: np.random.Generator) -> np.ndarray:
        moment = rng.choice(moments)
        copied = missing[max(0, moment - reach) : moment + reach]
        first, last = np.flatnonzero(copied.any(1))[[0, -1]]
        return copied[first : last + 1]

    return draw


def some_joints(count: int, joints: int, fps: float) -> Pattern:
    """Random joints, for half a second."""
    return lambda rng: np.tile(rng.permutation(joints) < count, (max(1, round(GAP_SECONDS * fps)), 1))


def run_trial(name: str, pattern: Pattern, positions: np.ndarray, fps: float, fill: Filler) -> GapTrial | None:
    """Hide the pattern at places all over the recording. None if the recording has no room for it."""
    rng, seen = np.random.default_rng(0), ~np.isnan(positions[..., 0])
    waiting = [pattern(rng) for _ in range(MOST_GAPS)]
    affordable = int(np.searchsorted(np.cumsum([gap.sum() for gap in waiting]), MOST_POINTS))
    waiting = waiting[: max(FEWEST_GAPS, affordable)]
    results = []
    for _ in range(MOST_ROUNDS):  # A short recording has room for only a few gaps at a time.
        if waiting and (hidden := _place(waiting, seen, fps, rng)).any():
            gapped, estimate = np.where(hidden[..., None], np.nan, positions), fill(hidden)
            answers = (estimate.positions, linear(gapped), cubic(gapped))
            errors = [np.linalg.norm(answer[hidden] - positions[hidden], axis=-1) for answer in answers]
            results.append([*errors, estimate.spread[hidden]])
    if not results:
        return None
    error, linear_error, cubic_error, spread = np.concatenate(results, axis=1)
    ratios = error[spread > 0] / spread[spread > 0]
    factor = float(np.quantile(ratios, COVERAGE, method="higher")) if len(ratios) >= 9 else np.nan
    return GapTrial(
        name, len(error), float(error.mean()), float(linear_error.mean()), float(cubic_error.mean()), factor
    )


def _place(waiting: list[np.ndarray], seen: np.ndarray, fps: float, rng: np.random.Generator) -> np.ndarray:
    """Take as many of the waiting gaps as leave most of the recording seen, and return the points that they hide."""
    hidden = np.zeros_like(seen)
    room = max(len(gap) for gap in waiting) + round(2 * fps)
    for share in np.array_split(np.flatnonzero(seen.any(1)), np.clip(seen.any(1).sum() // room, 1, len(waiting))):
        gap = waiting.pop()
        if len(starts := share[2:][share[2:] + len(gap) + 1 <= share[-1]]):
            start = rng.choice(starts)
            hidden[start : start + len(gap)] = gap
    hidden &= seen
    return hidden & (2 * hidden.sum(0) <= seen.sum(0))
