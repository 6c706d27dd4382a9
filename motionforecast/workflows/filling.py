"""`motionforecast.fill`, and the steps that it shares with the command."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

from motionforecast._support.errors import InputError
from motionforecast.core.gaps import DEFAULT_MIN_CONFIDENCE, with_skipped_frames
from motionforecast.core.motion import Motion
from motionforecast.filling.changes import UNSURE, UNSURE_EXCHANGE, Change, counted, in_words
from motionforecast.filling.identities import filmed_together, with_identities
from motionforecast.filling.recording import MAX_GAP_SECONDS, USUAL_FPS, Filling, fill_recording
from motionforecast.io import load_all
from motionforecast.workflows.recordings import about, not_a_recording

PICTURES = (".png", ".pdf", ".svg")
LONGEST_SKIP_SECONDS = 60.0
LISTED_EXCHANGES = 4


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
    fix_identities: bool = False,
    max_gap_seconds: float | None = MAX_GAP_SECONDS,
    add_skipped_frames: bool = False,
    picture: str | Path | None = None,
) -> Motion | dict[str, Motion]:
    """The recording with its missing and doubtful points filled. Measured points stay as they are.

    Args:
        recording: A Motion or a file. Motions by name, or a file with several animals, give Motions by name.
        fps: Frames a second. It replaces the recording's own rate.
        min_confidence: A point with a lower score counts as missing.
        fix_slips: Also replace points that jump away and back, and put swapped left and right points back.
        fix_identities: Also put back animals that exchanged tracks. Without it, they only get a warning.
        max_gap_seconds: Longer gaps stay missing. With None, every gap is filled.
        add_skipped_frames: Also add and fill the frames that the numbering skips, as SLEAP's CSV does.
        picture: A .png, .pdf or .svg file in which to draw what changed.

    Returns:
        The whole recording. `filled` marks the new points, and the truth is expected within their `radius` 90% of
        the time.

    Example:
        >>> mouse = motionforecast.sample_recording("mouse", seconds=4)
        >>> whole = motionforecast.fill(mouse, fix_slips=True)
        >>> len(whole) == len(mouse), bool(np.isnan(whole.positions).any())
        (True, False)
    """
    if picture is not None and Path(picture).suffix.lower() not in PICTURES:
        raise InputError(f"Cannot draw {picture}: the name must end in one of {', '.join(PICTURES)}.")
    if isinstance(recording, str | os.PathLike):
        in_file = load_all(recording)
        recording = in_file if len(in_file) > 1 else next(iter(in_file.values()))
    animals = {}
    for name, motion in recording.items() if isinstance(recording, Mapping) else [("", recording)]:
        if not isinstance(motion, Motion):
            raise not_a_recording(motion)
        with about(name):
            motion = motion if fps is None else replace(motion, fps=fps)
            longer = with_frames_to_fill(motion, max_gap_seconds)
            animals[name] = longer if add_skipped_frames else motion
            if skipped := len(longer) - len(animals[name]):
                advice = "To fill them too, pass add_skipped_frames=True."
                warnings.warn(f"The numbering skips {counted(skipped, 'frame')}. {advice}", stacklevel=2)

    animals, exchanges = sorted_out(animals, fix_identities, min_confidence)
    fillings = {}
    for name, motion in animals.items():
        with about(name):
            fillings[name] = fill_recording(motion, min_confidence, fix_slips, max_gap_seconds).after(exchanges[name])
    if picture is not None:
        draw_fillings(animals, fillings, Path(picture).expanduser())
    whole = {name: filling.motion for name, filling in fillings.items()}
    return whole if isinstance(recording, Mapping) else whole[""]


def with_frames_to_fill(motion: Motion, max_gap_seconds: float | None) -> Motion:
    """The motion with an empty frame for each skipped one that can be filled. Longer breaks stay cuts."""
    seconds = min(max_gap_seconds or math.inf, LONGEST_SKIP_SECONDS)
    return with_skipped_frames(motion, seconds * (motion.fps or USUAL_FPS))


def sorted_out(
    animals: Mapping[str, Motion], fix: bool, min_confidence: float
) -> tuple[dict[str, Motion], dict[str, list[Change]]]:
    """The animals with their identities put back if `fix`, and the changes. A warning tells of what is left."""
    if fix and not filmed_together(animals):
        warnings.warn("No identities to fix: that takes several animals with the same joints and frames.", stacklevel=3)
    fixed, changes = with_identities(animals, fix, min_confidence)
    doubts: dict[int, set[str]] = {}
    for name, own in changes.items():
        numbers = fixed[name].frame_numbers
        for change in (change for change in own if change.kind == UNSURE_EXCHANGE):
            doubts.setdefault(change.start if numbers is None else int(numbers[change.start]), set()).add(name)
    if doubts:
        places = [f"frame {frame} ({', '.join(sorted(doubts[frame]))})" for frame in sorted(doubts)[:LISTED_EXCHANGES]]
        more = f" and {len(doubts) - len(places)} more" if len(doubts) > len(places) else ""
        advice = (
            "That is not sure, so they are left as they are."
            if fix
            else "To put back those that are sure, pass fix_identities (--fix-identities)."
        )
        warnings.warn(f"Identities look exchanged at {', '.join(places)}{more}. {advice}", stacklevel=3)
    return fixed, changes


def draw_fillings(given: Mapping[str, Motion], fillings: Mapping[str, Filling], path: Path) -> None:
    from motionforecast.viz.changes import Panel, draw_changes  # Importing matplotlib takes a while.

    panels = []
    for name, filling in fillings.items():
        motion, changes = filling.motion, filling.changes
        marks = [("unsure, left alone" if change.kind in UNSURE else change.kind, *change[1:4]) for change in changes]
        words = " ".join(in_words(changes)) or "Nothing changed."
        panels.append(Panel(f"{name}: {words}" if name else words, given[name].positions, motion, marks))
    draw_changes(panels, path)
