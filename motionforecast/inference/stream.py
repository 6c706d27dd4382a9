"""Forecasting live frames."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.inference.adaptation import Adaptation
from motionforecast.inference.calibration import REMEMBERED, Calibration, Correction, Misses
from motionforecast.inference.pasts import LOST_SECONDS, complete, window_of
from motionforecast.inference.predictors import LOOK_BACK, Futures, Predictor


class Binding(NamedTuple):
    """What a stream needs once it knows its frames' shape. `finish` makes a Motion of a forecast and its past."""

    skeleton: Skeleton
    dims: int
    predictor: Predictor
    calibration: Calibration | None
    adaptation: Adaptation | None
    finish: Callable[[Futures, np.ndarray, np.ndarray], Motion]


class Stream:
    """Takes one frame at a time, and returns the current forecast. It keeps only the last few seconds.

    >>> stream = forecaster.stream(seconds=0.5, fps=30)
    >>> future = stream.push(pose)  # None until enough frames have come
    """

    def __init__(self, bind: Callable[[tuple[int, ...]], Binding], fps: float) -> None:
        self._bind, self._fps = bind, fps
        self._binding: Binding | None = None
        self._pushed = self._unseen = 0
        self._sightings: dict[int, np.ndarray] = {}
        self._misses: deque[Misses] = deque(maxlen=REMEMBERED)
        self._unchecked: Futures | None = None
        self._correction: Correction | None = None
        self._lessons: list[np.ndarray | None] = []
        self._unstudied: tuple[np.ndarray, np.ndarray] | None = None  # A window and its forecast.
        self._since: list[np.ndarray] = []
        self._fitted: np.ndarray | None = None

    def push(self, pose: np.ndarray) -> Motion | None:
        """Add (joints, 2 or 3) positions, NaN where a joint is not seen. A run needs its own joint order and units.

        If the whole body is lost for half a second, the stream starts afresh.
        """
        try:
            pose = np.array(pose, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"A frame must be an array of numbers, (joints, 2 or 3): {error}") from error
        if self._binding is None:
            self._binding = self._bind(pose.shape)
            shape = (len(self._binding.skeleton), self._binding.dims)
            self._frames, self._rotations = (_Ring(LOOK_BACK * self._binding.predictor.span, shape) for _ in range(2))
            self._last = np.full(shape, np.nan)
        skeleton, dims, predictor, calibration, adaptation, finish = self._binding
        if pose.shape != (len(skeleton), dims):
            raise InputError(f"A frame must have shape ({len(skeleton)}, {dims}), not {pose.shape}.")
        self._add(pose, predictor)
        recent = self._frames.values()
        if calibration:
            self._check(calibration, recent)
        if adaptation:
            self._study(adaptation, pose)
        if len(recent) < predictor.needed:
            return None

        window, rotations = recent[-predictor.span :], None
        if len(window) < predictor.span or np.isnan(window).any():
            window = window_of(recent, predictor, skeleton, self._sightings.get)
        if predictor.fit:
            rotations = self._rotations.values()[-predictor.span :]
            if (unfitted := np.isnan(rotations[:, 0, 0])).any():
                rotations[unfitted] = predictor.fit(window[unfitted])
        futures = predictor(window[None], None if rotations is None else rotations[None])
        if calibration and self._pushed % calibration.every == 0:
            self._unchecked = Futures(futures.positions.copy(), futures.radius.copy())
            complete(self._unchecked, 0, window, skeleton, self._sightings.get)
            self._unstudied = window.copy(), self._unchecked.positions[0]
        if adaptation:
            futures.positions[0] = adaptation.corrected(window, futures.positions[0], self._fitted)
        complete(futures, 0, window, skeleton, self._sightings.get)
        if self._correction:
            futures = futures._replace(radius=self._correction.applied(futures.radius[0])[None])
        return finish(futures, window, recent)

    def _add(self, pose: np.ndarray, predictor: Predictor) -> None:
        missing = ~np.isfinite(pose).all(1)
        if missing.any():
            pose[missing] = np.nan
            self._sightings |= dict.fromkeys(np.flatnonzero(missing & ~np.isnan(self._last[:, 0])), self._last)
        self._pushed, self._last = self._pushed + 1, pose
        self._unseen = self._unseen + 1 if missing.all() else 0
        if self._unseen >= LOST_SECONDS * self._fps or (self._unseen and not self._frames.count):
            self._frames.count = self._rotations.count = 0
            return
        self._frames.append(pose)
        if predictor.fit:
            self._rotations.append(np.nan)

    def _check(self, calibration: Calibration, recent: np.ndarray) -> None:
        """Once the future of the forecast that was put aside has come, learn from how it turned out."""
        frames = calibration.checked[-1] + 1
        if self._pushed <= calibration.every or (self._pushed - frames) % calibration.every:
            return
        misses = Misses(np.full((len(calibration.checked), recent.shape[1]), np.nan), 0.0)
        if self._unchecked is not None and len(recent) >= frames:
            misses = calibration.misses(self._unchecked.positions[0], self._unchecked.radius[0], recent[-frames:])
        self._misses.append(misses)
        self._unchecked, self._correction = None, calibration.correction(self._misses)

    def _study(self, adaptation: Adaptation, pose: np.ndarray) -> None:
        """Once a whole horizon has passed, learn to correct the forecast that was made before it."""
        self._since.append(pose)
        if self._pushed % adaptation.every == 0:
            lesson = adaptation.lesson(*self._unstudied, np.array(self._since)) if self._unstudied else None
            self._lessons = [*self._lessons, lesson][-adaptation.remembered :]
            self._unstudied, self._since, self._fitted = None, [], adaptation.fit(self._lessons)


class _Ring:
    """The last `length` frames, always in one piece of memory."""

    def __init__(self, length: int, shape: tuple[int, int]) -> None:
        self.length, self.count, self._end, self._rows = length, 0, 0, np.empty((2 * length, *shape))

    def append(self, frame: np.ndarray | float) -> None:
        if self._end == len(self._rows):
            self._rows[: self.length], self._end = self._rows[self.length :], self.length
        self._rows[self._end] = frame
        self._end, self.count = self._end + 1, min(self.count + 1, self.length)

    def values(self) -> np.ndarray:
        return self._rows[self._end - self.count : self._end]
