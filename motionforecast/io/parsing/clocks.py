"""What columns of times and frame numbers say about the frame rate and its jumps."""

import numpy as np

from motionforecast.io.parsing.text import Text

_PER_SECOND = {"m": 1e3, "u": 1e6, "n": 1e9}


def frame_numbers(rows: Text, values: np.ndarray) -> np.ndarray | None:
    """A column of frame numbers, as integers."""
    if np.isnan(values).all():
        return None
    if (broken := ~(abs(values) < 2**53) | (values % 1 != 0)).any():
        raise rows.error(int(broken.argmax()), "The frame number is missing or is not a whole number.")
    repeats = np.diff(values) == 0
    if repeats.sum() > len(repeats) / 3:
        problem = "Frame numbers repeat. Title the column that tells these rows apart individual or keypoint."
        raise rows.error(int(repeats.argmax()) + 1, problem)
    return values.astype(int)


def from_times(times: np.ndarray, unit: str | None) -> tuple[float | None, np.ndarray | None]:
    """The frame rate that a column of times shows, and frame numbers if it skips."""
    steps = np.diff(_complete(times))
    usual = np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else 0
    if not (usual > 0 and (abs(steps / usual) < 2**40).all()):
        return None, None
    regular = abs(steps / usual - 1) < 0.55
    step = steps[regular].mean()
    ticks = np.where(regular, 1, np.round(steps / step)).astype(int)
    numbers = None if regular.all() else np.append(0, np.cumsum(ticks))
    if unit is None and step >= 1:  # Frames or milliseconds, more likely than seconds.
        return None, numbers
    fps = _PER_SECOND.get((unit or "s")[0], 1) / step
    # Rounded times blur the rate by as much as their steps differ.
    blur = np.ptp(steps[regular]) / steps[regular].sum() + 1e-9
    return float(round(fps) if abs(round(fps) / fps - 1) <= blur else f"{fps:.9g}"), numbers


def are_milliseconds(times: np.ndarray) -> bool:
    """Whether times with no unit are whole numbers whose steps waver by one, as 16 and 17 do at 60 fps."""
    steps = np.diff(times)
    if len(steps) < 3 or (times % 1 != 0).any() or not 4 <= (usual := np.median(steps)) <= 200:
        return False
    near = steps[abs(steps - usual) <= 1]
    return bool(len(near) > 0.8 * len(steps) and np.ptp(near) > 0)


def _complete(times: np.ndarray) -> np.ndarray:
    """The times, with each missing one a usual step after the one before it."""
    known = np.flatnonzero(~np.isnan(times))
    if len(known) in (0, 1, len(times)):
        return times
    step = np.median(np.diff(times[known]) / np.diff(known))
    rows = np.arange(len(times))
    nearest = known[np.maximum(np.searchsorted(known, rows, side="right") - 1, 0)]
    return times[nearest] + (rows - nearest) * step


def skips(rows: Text) -> np.ndarray | None:
    """Frame numbers that jump at each row of bare separators, which may be a spacer or a frame with no values."""
    skipped = np.searchsorted(rows.empty_rows, rows.line_numbers)
    return np.arange(len(rows)) + skipped - skipped[0] if skipped[-1] > skipped[0] else None
