"""`motionforecast.fill`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

from motionforecast.core.gaps import DEFAULT_MIN_CONFIDENCE
from motionforecast.core.motion import Motion
from motionforecast.filling import fill_recording
from motionforecast.io import load_all
from motionforecast.workflows.recordings import about, not_a_recording


@overload
def fill(recording: Motion, **options: Any) -> Motion: ...
@overload
def fill(recording: Mapping[str, Motion], **options: Any) -> dict[str, Motion]: ...
@overload
def fill(recording: str | Path, **options: Any) -> Motion | dict[str, Motion]: ...
def fill(  # type: ignore[misc]
    recording: Motion | Mapping[str, Motion] | str | Path,
    *,
    fps: float | None = None,
    min_confidence: float = DEFAULT_MIN_CONFIDENCE,
    fix_slips: bool = False,
    max_gap_seconds: float | None = None,
) -> Motion | dict[str, Motion]:
    """The recording with its missing and doubtful points filled. Measured points stay as they are.

    >>> whole = motionforecast.fill("mouse.csv", fps=30)
    >>> whole.radius[whole.filled]  # The truth is expected within it 90% of the time.

    Args:
        recording: A Motion or a file. Motions by name, or a file with several animals, give Motions by name.
        fps: Frames a second. It replaces the recording's own rate.
        min_confidence: A point with a lower score counts as missing.
        fix_slips: Also replace points that jump away and back, and put swapped left and right points back.
        max_gap_seconds: Leave longer gaps missing. By default, every gap is filled.
    """

    def fill_one(name: str, motion: Motion) -> Motion:
        if not isinstance(motion, Motion):
            raise not_a_recording(motion)
        with about(name):
            motion = motion if fps is None else replace(motion, fps=fps)
            return fill_recording(motion, min_confidence, fix_slips, max_gap_seconds).motion

    if isinstance(recording, str | os.PathLike):
        animals = load_all(recording)
        recording = animals if len(animals) > 1 else next(iter(animals.values()))
    if isinstance(recording, Mapping):
        return {name: fill_one(name, motion) for name, motion in recording.items()}
    return fill_one("", recording)
