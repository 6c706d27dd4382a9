"""Forecasts from many points of one recording, beside what really followed."""

import math
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from motionforecast._support.devices import available_device
from motionforecast._support.errors import InputError
from motionforecast.core.gaps import fill_gaps, trusted_positions
from motionforecast.core.motion import Motion
from motionforecast.inference.forecaster import Forecaster
from motionforecast.store.scores import mean_of_known

BATCH_VALUES = 1_000_000  # Forecast coordinates that are in memory at a time.


@dataclass(frozen=True, eq=False)
class RollingForecasts:
    """Row i continues `motion[:ends[i]]`. Arrays are (forecasts, frames, joints, ...), and NaN where nothing is known.

    `held` is zero velocity's forecast, the last pose. `truth` holds only measured points.
    """

    ends: np.ndarray
    positions: np.ndarray
    radius: np.ndarray
    held: np.ndarray
    truth: np.ndarray

    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        """The forecast's and zero velocity's distance from the truth, on the points that both have."""
        model, held = (np.linalg.norm(each - self.truth, axis=-1) for each in (self.positions, self.held))
        return np.where(np.isnan(held), np.nan, model), np.where(np.isnan(model), np.nan, held)


def open_forecaster(
    forecaster: Forecaster | str | Path | None, trust: bool = False, device: str | None = None
) -> Forecaster:
    """A forecaster as it is, a run's, or with neither the pretrained model."""
    if forecaster is None:
        return Forecaster.pretrained(device or "cpu")
    if isinstance(forecaster, str | Path):
        return Forecaster.from_run(forecaster, trust, device or "cpu")
    if not isinstance(forecaster, Forecaster):
        raise InputError(f"Expected a Forecaster or a run's folder, not {type(forecaster).__name__}.")
    if device:
        forecaster = deepcopy(forecaster)  # The caller's own stays where it is.
        forecaster.model.to(available_device(device))
    return forecaster


def frames_in(seconds: float, motion: Motion, name: str) -> int:
    assert motion.fps is not None
    if not 0 < seconds < math.inf:
        raise InputError(f"{name} must be a positive number of seconds, not {seconds}.")
    return max(1, round(seconds * motion.fps))


def regular_ends(motion: Motion, forecaster: Forecaster, every: float) -> np.ndarray:
    """Ends `every` seconds apart, from the first that has enough past."""
    assert motion.fps is not None
    return np.arange(forecaster.needed_frames(motion.fps), len(motion) + 1, frames_in(every, motion, "every"))


def has_future(motion: Motion, ends: np.ndarray, frames: int | np.ndarray) -> np.ndarray:
    """Whether this many frames follow each end, with no cut."""
    cuts = motion.cuts
    return ends + frames <= np.append(cuts, len(motion))[np.searchsorted(cuts, ends)]


def measured_only(motion: Motion) -> Motion:
    """Filling reads later frames too, so a fair forecast may neither read filled points nor be scored on them."""
    if motion.filled is None:
        return motion
    return replace(motion, positions=np.where(motion.filled[..., None], np.nan, motion.positions), filled=None)


def rolling_forecasts(
    forecaster: Forecaster, motion: Motion, ends: np.ndarray, seconds: float
) -> Iterator[RollingForecasts]:
    """The forecasts in batches, so that memory does not grow with their number."""
    motion = measured_only(motion)
    frames, truth = frames_in(seconds, motion, "seconds"), trusted_positions(motion, forecaster.min_confidence)
    bounds = np.array([0, *motion.cuts, len(motion)])
    last_poses = np.concatenate([fill_gaps(truth[start:stop]) for start, stop in pairwise(bounds)])
    size = max(1, BATCH_VALUES // (frames * math.prod(truth.shape[1:])))
    for batch in (ends[start : start + size] for start in range(0, len(ends), size)):
        forecasts = forecaster.forecast_at(motion, batch, seconds)
        ahead = batch[:, None] + np.arange(frames)
        unbroken = has_future(motion, batch[:, None], 1 + np.arange(frames))
        future = np.where(unbroken[..., None, None], truth[np.minimum(ahead, len(truth) - 1)], np.nan)
        yield RollingForecasts(batch, forecasts.positions, forecasts.radius, last_poses[batch - 1, None], future)


def known_mean(values: np.ndarray) -> np.ndarray:
    """The mean of the known values along the last axis."""
    return mean_of_known(np.moveaxis(values, -1, 0))
