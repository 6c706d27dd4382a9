"""Forecasts from many moments of one recording."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.inference.calibration import Calibration
from motionforecast.inference.pasts import Pasts, complete
from motionforecast.inference.predictors import Futures

BATCH_JOINTS = 1024  # Joints in all the windows of a batch.


def forecast_moments(pasts: Pasts, ends: Sequence[int], calibration: Calibration | None) -> Futures:
    """A row for each end, NaN if it cannot be forecast. The radius is calibrated on the frames before each."""
    futures = _forecast(pasts, ends)
    if calibration is None:
        return futures
    before = [calibration.moments_before(end) for end in ends]
    moments, misses = sorted({moment for each in set(before) for moment in each}), {}
    for start in range(0, len(moments), size := _batch_size(pasts)):
        earlier = _forecast(pasts, moments[start : start + size])
        for row, moment in enumerate(moments[start : start + size]):
            truth = pasts.truth(moment, calibration.checked[-1] + 1)
            misses[moment] = calibration.misses(earlier.positions[row], earlier.radius[row], truth)
    corrections = {each: calibration.correction([misses[moment] for moment in each]) for each in set(before)}
    for radius, each in zip(futures.radius, before, strict=True):
        radius[:] = corrections[each].applied(radius)
    return futures


def _batch_size(pasts: Pasts) -> int:
    return max(1, BATCH_JOINTS // max(16, len(pasts.motion.skeleton)))


def _forecast(pasts: Pasts, ends: Sequence[int]) -> Futures:
    motion, predictor = pasts.motion, pasts.predictor
    shape = (len(ends), predictor.frames, *motion.positions.shape[1:])
    futures = Futures(np.full(shape, np.nan), np.full(shape[:-1], np.nan))
    for start in range(0, len(ends), size := _batch_size(pasts)):
        windows = {}
        for row in range(start, min(start + size, len(ends))):
            with suppress(InputError):
                windows[row] = pasts.window(ends[row])
        if not windows:
            continue
        rows, rotations = list(windows), None
        if motion.rotations is not None and not predictor.takes_gaps:
            rotations = np.array([motion.rotations[ends[row] - predictor.span : ends[row]] for row in rows], float)
        batch = predictor(np.stack(list(windows.values())), rotations)
        futures.positions[rows], futures.radius[rows] = batch.positions, batch.radius
        if len(ends) == 1:
            futures = futures._replace(rotations=batch.rotations)
        for row, window in windows.items():
            complete(futures, row, window, motion.skeleton, pasts.sighting(ends[row]))
    return futures
