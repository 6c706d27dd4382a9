"""`motionforecast.error_curve`: how well each part of a recording could be foreseen."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.inference.forecaster import Forecaster
from motionforecast.io.parsing.writing import times
from motionforecast.workflows import rolling


class ErrorCurve(NamedTuple):
    """One value for each forecast. `frame` and `time` (in seconds) are those of the last frame that was observed.

    An error is the mean distance over a forecast's frames and measured joints, in the recording's units. It is NaN
    where no forecast could be made, where the recording ends or is cut before the forecast does, and where the body
    is lost in over half of its frames.
    """

    frame: np.ndarray
    time: np.ndarray
    error: np.ndarray
    zero_velocity_error: np.ndarray


def error_curve(
    recording: Motion | str | Path,
    forecaster: Forecaster | str | Path | None = None,
    *,
    every: float = 0.2,
    seconds: float = 1.0,
) -> ErrorCurve:
    """Forecast at regular times all through a recording, and compare each forecast with what followed.

    Args:
        recording: The recording, or its path.
        forecaster: A Forecaster or a run's folder; by default, the pretrained model.
        every: The seconds from one forecast to the next.
        seconds: The length of each forecast.

    Returns:
        The arrays `frame`, `time`, `error` and `zero_velocity_error`, with a value for each forecast.

    Example:
        >>> curve = motionforecast.error_curve(motionforecast.sample_recording("mouse", seconds=6))
        >>> greatest_surprise = curve.time[np.nanargmax(curve.error)]
    """
    forecaster = rolling.open_forecaster(forecaster)
    return trace(forecaster, forecaster.opened(recording), every, seconds)


def trace(
    forecaster: Forecaster,
    motion: Motion,
    every: float,
    seconds: float,
    keep: Callable[[rolling.RollingForecasts], None] | None = None,
) -> ErrorCurve:
    """The curve of a motion that has a frame rate. `keep` is handed each batch of forecasts."""
    assert motion.fps is not None
    ends, errors, forecast_any = rolling.regular_ends(motion, forecaster, every), [], False
    for batch in rolling.rolling_forecasts(forecaster, motion, ends, seconds):
        by_frame = rolling.known_mean(np.stack(batch.errors()))
        known = rolling.has_future(motion, batch.ends, by_frame.shape[-1]) & (np.isnan(by_frame[0]).mean(1) <= 0.5)
        errors.append(np.where(known, rolling.known_mean(by_frame), np.nan))
        forecast_any |= bool(np.isfinite(batch.positions).any())
        if keep:
            keep(batch)
    if not forecast_any:
        needed = forecaster.needed_frames(motion.fps)
        raise InputError(f"Nowhere does the recording have the {needed} unbroken frames that the model observes.")
    return ErrorCurve(ends - 1, times(motion, motion.fps)[ends - 1], *np.concatenate(errors, axis=1))
