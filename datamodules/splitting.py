"""Splitting recordings so that no frame, and where possible no animal, is on two sides."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from datamodules.corpus import Recording
from datamodules.tracks import TrackFacts
from datamodules.windows import window_starts
from motionforecast._support.errors import InputError, unknown

HELD_OUT = 0.15  # The share for validation, and again for testing.


class Division(NamedTuple):
    """Stretches of recordings, and a sentence that says how they were divided."""

    train: list[Recording]
    validation: list[Recording]
    test: list[Recording]
    summary: str

    def learned(self, with_validation: bool) -> list[Recording]:
        return [*self.train, *self.validation] if with_validation else self.train


def stretches_of(recordings: Sequence[Recording]) -> list[Recording]:
    """The parts of the recordings that have no long gap and no cut."""
    return [
        recording._replace(start=recording.start + start, stop=recording.start + stop)
        for recording in recordings
        for start, stop in recording.about(TrackFacts).stretches
    ]


def divide(stretches: list[Recording], span: int, validation: Sequence[str] = (), test: Sequence[str] = ()) -> Division:
    """By the `group` fact, the named groups first; in time if under three groups hold a window of `span` frames."""
    everyone = list(dict.fromkeys(map(_group, stretches)))
    for group in (*validation, *test):
        if group not in everyone:
            raise unknown("recording or animal", group, everyone)
    if both := set(validation) & set(test):
        raise InputError(f"These cannot both validate and test: {', '.join(sorted(both))}.")
    stretches = [stretch for stretch in stretches if stretch.stop - stretch.start >= span]
    groups = set(map(_group, stretches))
    if len(groups) < 3 and not validation and not test:
        return _divide_in_time(stretches, span)

    # Hashed order mixes dates and conditions, and is the same on every machine.
    free = sorted(groups - {*validation, *test}, key=lambda group: hashlib.sha256(group.encode()).digest())
    count = max(1, round(HELD_OUT * len(groups)))
    test = test or [free.pop() for _ in range(min(count, len(free)))]
    validation = validation or [free.pop() for _ in range(min(count, len(free)))]
    parts = [[each for each in stretches if _group(each) in part] for part in map(set, (free, validation, test))]
    summary = f"Trains on {_listed(free)}; validates on {_listed(validation)}; tests on {_listed(test)}."
    return Division(parts[0], parts[1], parts[2], summary)


def _group(stretch: Recording) -> str:
    return stretch.about(TrackFacts).group


def _listed(groups: Sequence[str]) -> str:
    return ", ".join(sorted(groups)) if len(groups) <= 4 else f"{len(groups)} recordings or animals"


def _divide_in_time(stretches: list[Recording], span: int) -> Division:
    """Three periods with a gap of one window between them."""
    summary = (
        "Too few recordings to split by recording: trains on the start, validates on the middle, tests on the end."
    )
    starts = window_starts(stretches, span)
    if not len(starts):
        return Division([], [], [], summary)
    test_from = starts[int((1 - HELD_OUT) * (len(starts) - 1))]
    earlier = starts[starts <= test_from - 2 * span]
    if not len(earlier):
        return Division([], [], [], summary)
    validation_from = earlier[max(0, len(earlier) - 1 - int(HELD_OUT * len(starts)))]

    def between(start: float, stop: float) -> list[Recording]:
        cut = [each._replace(start=max(each.start, int(start)), stop=int(min(each.stop, stop))) for each in stretches]
        return [each for each in cut if each.stop - each.start >= span]

    train, validation = between(0, validation_from - span), between(validation_from, test_from - span)
    return Division(train, validation, between(test_from, np.inf), summary)
