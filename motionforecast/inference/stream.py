"""Forecasting live frames."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.inference.past import LOOK_BACK, LOST_SECONDS, Past, window_of
from motionforecast.inference.pipeline import Pipeline
from motionforecast.inference.predictors import Future


class Stream:
    """Takes one frame at a time, and returns the current forecast. `Forecaster.stream` makes one.

    It keeps only the last few seconds. `bind` turns the first frame's shape into an empty recording and its pipeline,
    and `put_back` makes a Motion of a forecast, its past and the recent motion.
    """

    def __init__(
        self,
        bind: Callable[[tuple[int, ...]], tuple[Motion, Pipeline]],
        put_back: Callable[[Future, Past, Motion], Motion],
    ) -> None:
        self._bind, self._put_back = bind, put_back
        self._bound: tuple[Motion, Pipeline] | None = None
        self._pushed = self._unseen = 0
        self._sightings: dict[int, np.ndarray] = {}
        self._waiting: tuple[Past, Future, list[np.ndarray]] | None = None  # A forecast, and the frames since.

    def push(self, pose: np.ndarray) -> Motion | None:
        """Add a frame. If the whole body is lost for half a second, the stream starts afresh.

        Args:
            pose: (joints, 2 or 3) positions, NaN where a joint is not seen. A run needs its own joint order and units.

        Returns:
            The forecast that follows it, or None until enough frames have come.

        Example:
            >>> stream = motionforecast.Forecaster.pretrained().stream(seconds=0.4, fps=25)
            >>> print(stream.push(np.zeros((5, 2))))
            None
        """
        try:
            pose = np.array(pose, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"A frame must be an array of numbers, (joints, 2 or 3): {error}") from error
        empty, pipeline = self._bound or self._start(pose.shape)
        if pose.shape != empty.positions.shape[1:]:
            raise InputError(f"A frame must have shape {empty.positions.shape[1:]}, not {pose.shape}.")
        self._add(pose, empty.fps or 1)
        self._learn(pose, pipeline)
        if len(recent := self._frames.values()) < pipeline.predictor.needed:
            return None
        ((past, future),) = pipeline.predict([self._past(recent, pipeline)])
        if pipeline.feedback and self._pushed % pipeline.feedback[0].every == 0:
            self._waiting = past._replace(window=past.window.copy()), deepcopy(pipeline.completed(past, future)), []
        future = pipeline.corrected(past, future)
        return self._put_back(future, past, Motion(empty.skeleton, recent, empty.fps, empty.units))

    def _start(self, shape: tuple[int, ...]) -> tuple[Motion, Pipeline]:
        self._bound = empty, pipeline = self._bind(shape)
        shape = empty.positions.shape[1:]
        self._frames, self._rotations = (_Ring(LOOK_BACK * pipeline.predictor.span, shape) for _ in range(2))
        self._last = np.full(shape, np.nan)
        return self._bound

    def _add(self, pose: np.ndarray, fps: float) -> None:
        missing = ~np.isfinite(pose).all(1)
        if missing.any():
            pose[missing] = np.nan
            self._sightings |= dict.fromkeys(np.flatnonzero(missing & ~np.isnan(self._last[:, 0])), self._last)
        self._pushed, self._last = self._pushed + 1, pose
        self._unseen = self._unseen + 1 if missing.all() else 0
        if self._unseen >= LOST_SECONDS * fps or (self._unseen and not self._frames.count):
            self._frames.count = self._rotations.count = 0
        else:
            self._frames.append(pose)
            self._rotations.append(np.nan)

    def _past(self, recent: np.ndarray, pipeline: Pipeline) -> Past:
        predictor = pipeline.predictor
        window, rotations = recent[-predictor.span :], None
        if len(window) < predictor.span or np.isnan(window).any():
            window = window_of(recent, predictor, pipeline.skeleton, self._sightings.get)
        if predictor.fit:  # Each frame is fitted only once.
            rotations = self._rotations.values()[-predictor.span :]
            if (unfitted := np.isnan(rotations[:, 0, 0])).any():
                rotations[unfitted] = predictor.fit(window[unfitted])
        return Past(self._pushed, window, rotations, self._sightings.get)

    def _learn(self, pose: np.ndarray, pipeline: Pipeline) -> None:
        """Once the future of the forecast that was put aside has come, learn from how it turned out."""
        if self._waiting is None:
            return
        past, future, since = self._waiting
        since.append(pose)
        if len(since) == pipeline.feedback[0].delay:
            self._waiting, started_afresh = None, self._frames.count < len(since)
            for each in pipeline.feedback:
                each.forget(self._pushed)
                if not (started_afresh and each is pipeline.calibration):
                    each.learn(past.end, past.window, future, np.array(since))


class _Ring:
    """The last `length` frames, always in one piece of memory."""

    def __init__(self, length: int, shape: tuple[int, ...]) -> None:
        self.length, self.count, self._end, self._rows = length, 0, 0, np.empty((2 * length, *shape))

    def append(self, frame: np.ndarray | float) -> None:
        if self._end == len(self._rows):
            self._rows[: self.length], self._end = self._rows[self.length :], self.length
        self._rows[self._end] = frame
        self._end, self.count = self._end + 1, min(self.count + 1, self.length)

    def values(self) -> np.ndarray:
        return self._rows[self._end - self.count : self._end]
