"""Forecasts from many moments of one recording."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.inference.adaptation import Adaptation
from motionforecast.inference.calibration import Calibration
from motionforecast.inference.pasts import Pasts, complete
from motionforecast.inference.predictors import Futures

BATCH_JOINTS = 1024  # Joints in all the windows of a batch.


def forecast_moments(
    pasts: Pasts, ends: Sequence[int], calibration: Calibration | None, adaptation: Adaptation | None = None
) -> Futures:
    """A row for each end, NaN if it cannot be forecast. Each is corrected by forecasts of the frames before it."""
    if calibration is None:
        return _forecast(pasts, ends)
    checked = [calibration.moments_before(end) for end in ends]
    studied = [adaptation.moments_before(end) if adaptation else range(0) for end in ends]
    misses, lessons = {}, {}
    for moment, positions, radius in _each_forecast(pasts, sorted(set().union(*{*checked, *studied}))):
        truth = pasts.truth(moment, calibration.checked[-1] + 1)
        misses[moment] = calibration.misses(positions, radius, truth)
        if adaptation and not np.isnan(positions).all():
            lessons[moment] = adaptation.lesson(pasts.window(moment), positions, truth)

    fits = {each: adaptation.fit([lessons.get(moment) for moment in each]) for each in set(studied) if adaptation}

    def corrected(row: int, window: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return adaptation.corrected(window, positions, fits[studied[row]]) if adaptation else positions

    futures = _forecast(pasts, ends, corrected)
    corrections = {each: calibration.correction([misses[moment] for moment in each]) for each in set(checked)}
    for radius, each in zip(futures.radius, checked, strict=True):
        radius[:] = corrections[each].applied(radius)
    return futures


def _each_forecast(pasts: Pasts, ends: Sequence[int]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each end with its positions and radius. Only one batch is held at a time."""
    for start in range(0, len(ends), size := _batch_size(pasts)):
        batch = ends[start : start + size]
        yield from zip(batch, *_forecast(pasts, batch)[:2], strict=True)


def _batch_size(pasts: Pasts) -> int:
    return max(1, BATCH_JOINTS // max(16, len(pasts.motion.skeleton)))


def _forecast(
    pasts: Pasts, ends: Sequence[int], corrected: Callable[[int, np.ndarray, np.ndarray], np.ndarray] | None = None
) -> Futures:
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
            if corrected:
                futures.positions[row] = corrected(row, window, futures.positions[row])
            complete(futures, row, window, motion.skeleton, pasts.sighting(ends[row]))
    return futures
