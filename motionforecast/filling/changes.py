"""The account of what `fill` did to a recording, and of what it left alone."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from motionforecast.core.gaps import runs

FILLED, MOVED, SWAPPED, EXCHANGED, MISSING = "filled", "moved", "swapped", "exchanged", "left missing"
UNSURE_JUMP, UNSURE_SWAP, UNSURE_EXCHANGE = "possible jump", "possible swap", "possible exchange"
UNSURE = (UNSURE_JUMP, UNSURE_SWAP, UNSURE_EXCHANGE)


class Change(NamedTuple):
    """What became of one joint, or of all if `joint` is None, in the frames from `start` up to `stop`.

    `source` names the track that an exchanged stretch came from, or may have belonged to.
    """

    kind: str
    joint: int | None
    start: int
    stop: int
    source: str = ""


def stretches(kind: str, flags: np.ndarray) -> list[Change]:
    """A change for each run in (frames, joints) flags."""
    return [Change(kind, joint, *run) for joint, own in enumerate(flags.T) for run in runs(own).tolist()]


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}" + ("" if count == 1 else "s")


def in_words(changes: Iterable[Change]) -> list[str]:
    """A sentence for each kind of change that there is."""
    times, points = Counter[str](), Counter[str]()
    for change in changes:
        times[change.kind] += 1
        points[change.kind] += change.stop - change.start
    sentences = {
        FILLED: f"Filled {counted(points[FILLED], 'point')} in {counted(times[FILLED], 'gap')}.",
        MOVED: f"Moved {counted(points[MOVED], 'point')} of {counted(times[MOVED], 'jump')}.",
        SWAPPED: f"Swapped {counted(points[SWAPPED], 'point')} back between left and right.",
        EXCHANGED: f"Took {counted(points[EXCHANGED], 'frame')} back from another animal's track.",
        MISSING: f"Left {counted(points[MISSING], 'point')} missing.",
    }
    words = [sentence for kind, sentence in sentences.items() if times[kind]]
    if unsure := [counted(times[kind], kind) for kind in UNSURE if times[kind]]:
        words.append(f"Left alone: {', '.join(unsure)}.")
    return words
