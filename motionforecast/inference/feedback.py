"""Correcting a forecast by how the forecasts of the recording's own past turned out."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from motionforecast.inference.predictors import Future

FEWEST = 8  # Earlier forecasts from which anything is learned.

Lesson = TypeVar("Lesson")
Fitted = TypeVar("Fitted")


class Feedback(ABC, Generic[Lesson, Fitted]):
    """Learns from the forecasts at the last `remembered` multiples of `every` frames, each `delay` frames later."""

    def __init__(self, every: int, delay: int, remembered: int) -> None:
        self.every, self.delay, self.remembered = every, delay, remembered
        self.lessons: dict[int, Lesson | None] = {}
        self._latest: tuple[range, Fitted | None] = range(0), None

    @abstractmethod
    def lesson(self, window: np.ndarray, future: Future, truth: np.ndarray) -> Lesson | None:
        """What one forecast teaches, if anything."""

    @abstractmethod
    def fit(self, lessons: Sequence[Lesson]) -> Fitted:
        """The correction that at least `FEWEST` lessons ask for."""

    def ends_before(self, end: int) -> range:
        """The ends of the pasts whose forecasts may be learned from once `end` frames have gone by."""
        if (last := (end - self.delay) // self.every) < FEWEST:
            return range(0)
        return range(max(1, last - self.remembered + 1) * self.every, (last + 1) * self.every, self.every)

    def learn(self, end: int, window: np.ndarray, future: Future, truth: np.ndarray) -> None:
        self.lessons[end] = self.lesson(window, future, truth)

    def forget(self, end: int) -> None:
        """Drop what no forecast from `end` on will use."""
        oldest = self.ends_before(end).start
        self.lessons = {earlier: lesson for earlier, lesson in self.lessons.items() if earlier >= oldest}

    def fitted(self, end: int) -> Fitted | None:
        if (ends := self.ends_before(end)) != self._latest[0]:
            lessons = [lesson for earlier in ends if (lesson := self.lessons.get(earlier)) is not None]
            self._latest = ends, self.fit(lessons) if len(lessons) >= FEWEST else None
        return self._latest[1]
