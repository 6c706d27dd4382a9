"""From a recording with gaps to a whole one, with a radius on each filled point and an account of what was done."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.gaps import runs, trusted_positions
from motionforecast.core.motion import Motion
from motionforecast.filling.bones import on_rigid_bones, refitted_rotations
from motionforecast.filling.interpolation import frames_to_sighting
from motionforecast.filling.slips import Slip, without_slips
from motionforecast.filling.solver import ABSENT_SECONDS, Estimate, absences, estimate
from motionforecast.filling.trials import COVERAGE, GAP_SECONDS, Trial, like_own_gaps, run_trial, some_joints

USUAL_FPS = 30.0
RARELY_SEEN = 0.1
FAR_SECONDS, ENOUGH_FRAMES = 0.1, 2000


@dataclass(frozen=True)
class Filling:
    """The filled motion, the slips that were mended in it, and the errors that were measured by hiding known points."""

    motion: Motion
    slips: list[Slip]
    trials: list[Trial]


def fill_recording(
    motion: Motion,
    min_confidence: float = 0.5,
    fix_slips: bool = False,
    max_gap_seconds: float | None = None,
    standard_trials: bool = False,
) -> Filling:
    """See `motionforecast.fill`. `standard_trials` also tests gaps of two joints, and of the whole body."""
    if max_gap_seconds is not None and not max_gap_seconds > 0:
        raise InputError(f"The longest gap to fill must be above 0 seconds, not {max_gap_seconds}.")
    if not np.isfinite(min_confidence):
        raise InputError(f"The lowest confidence to trust must be a number, not {min_confidence}.")
    if motion.fps is None:
        warnings.warn(f"The recording states no frame rate (--fps); taking {USUAL_FPS:g} fps.", stacklevel=3)
    fps = motion.fps or USUAL_FPS
    measured = _measured(motion, min_confidence)
    positions, slips = without_slips(measured, motion.skeleton, fps, motion.cuts) if fix_slips else (measured, [])
    missing = np.isnan(positions[..., 0])
    _warn_of_guesses(motion, missing, fps, max_gap_seconds)

    joints = np.flatnonzero(~missing.all(0)).tolist()
    bones = [(joints.index(a), joints.index(b)) for a, b in motion.skeleton.bones if {a, b} <= {*joints}]
    whole, radius = positions.copy(), np.full(missing.shape, np.nan)
    tracks = _Tracks(positions[:, joints], bones, fps, motion.cuts)
    whole[:, joints], radius[:, joints] = tracks.whole, tracks.radius
    trials = [tracks.own_trial, *(tracks.standard_trials() if standard_trials else ())]

    swapped = ~missing & (positions != measured).any(-1)
    if swapped.any():  # They were measured, under the other name: as good as any point is from frame to frame.
        radius[swapped] = _distance_moved(positions, np.ones(1))
    if max_gap_seconds is not None:
        for joint, flags in enumerate(missing.T):
            for start, stop in runs(flags):
                if stop - start > max_gap_seconds * fps + 1e-6:
                    whole[start:stop, joint] = radius[start:stop, joint] = np.nan
    filled = (missing | swapped) & ~np.isnan(whole[..., 0])
    whole[:, missing.all(0)] = motion.positions[:, missing.all(0)]
    result = replace(
        motion,
        positions=whole.astype(motion.positions.dtype),
        # The tracker's score was for another position, and a low one would have the filled point dropped again.
        confidence=None if motion.confidence is None else np.where(filled, np.nan, motion.confidence),
        radius=radius,
        filled=filled,
    )
    result = replace(result, rotations=refitted_rotations(result, filled))
    return Filling(result, slips, [trial for trial in trials if trial])


def _measured(motion: Motion, min_confidence: float) -> np.ndarray:
    positions = trusted_positions(motion, min_confidence).astype(float)
    if motion.filled is not None:
        positions[motion.filled] = np.nan
    if len(motion.skeleton) > 1:  # Some trackers write a lost animal as zeros.
        positions[(positions == 0).all((1, 2))] = np.nan
    if np.isnan(positions).all():
        low = motion.confidence is not None and np.isfinite(motion.positions).any()
        hint = f" No score reaches {min_confidence:g}: lower min_confidence (--min-confidence)." if low else ""
        raise InputError(f"The recording has no measured point to fill from.{hint}")
    return positions


def _warn_of_guesses(motion: Motion, missing: np.ndarray, fps: float, max_gap_seconds: float | None) -> None:
    share = (~missing).sum(0) / (~missing).any(1).sum()
    for joints, outcome in [
        (share == 0, "Never seen with enough confidence, and so left as they are"),
        ((share > 0) & (share < RARELY_SEEN), "Seen in under a tenth of the frames, and so mostly a guess"),
    ]:
        if joints.any():
            warnings.warn(f"{outcome}: {', '.join(np.array(motion.skeleton.names)[joints])}.", stacklevel=4)
    if max_gap_seconds is None and (absent := absences(missing, fps)).any():
        warnings.warn(
            f"In {absent.sum()} frames the whole body is lost for over {ABSENT_SECONDS:g} s, and is only moved along a "
            "straight line. To leave long gaps empty, pass max_gap_seconds (--max-gap).",
            stacklevel=4,
        )


class _Tracks:
    """The joints that are seen at least once, filled."""

    def __init__(self, positions: np.ndarray, bones: list[tuple[int, int]], fps: float, cuts: np.ndarray) -> None:
        self.positions, self.bones, self.fps, self.cuts = positions, bones, fps, cuts
        self.missing = missing = np.isnan(positions[..., 0])
        away, present = frames_to_sighting(missing), ~absences(missing, fps)
        self.earlier = None
        # With few frames in which every joint is near a sighting, the habits are learned from a first filling.
        if (away.max(1) <= FAR_SECONDS * fps).sum() < min(ENOUGH_FRAMES, 0.4 * present.sum()):
            self.earlier = self._fill(missing).positions
        self.whole, spread = self._fill(missing, self.earlier)

        self.own_trial = None
        if (followed := missing & present[:, None]).any():
            self.own_trial = run_trial(
                "gaps like its own", like_own_gaps(followed, fps), positions, fps, self._fill_hidden
            )
        self.radius = np.where(missing, spread * (self.own_trial.radius_factor if self.own_trial else np.nan), 0)
        if (unknown := np.isnan(self.radius)).any():
            self.radius[unknown] = _distance_moved(positions, away[unknown])

    def _fill(self, wanted: np.ndarray, earlier: np.ndarray | None = None) -> Estimate:
        missing = self.missing | wanted
        gapped = np.where(missing[..., None], np.nan, self.positions)
        whole, spread = estimate(gapped, self.fps, self.cuts, wanted, earlier)
        return Estimate(on_rigid_bones(whole, missing, np.asarray(wanted.any(1)), self.bones), spread)

    def _fill_hidden(self, hidden: np.ndarray) -> Estimate:
        if self.earlier is None:
            return self._fill(hidden)
        # Whatever was filled in the same frames was filled with the help of the points that are now hidden.
        tainted = hidden | (self.missing & hidden.any(1, keepdims=True))
        return self._fill(hidden, np.where(tainted[..., None] & ~tainted.all(0)[:, None], np.nan, self.earlier))

    def standard_trials(self) -> list[Trial | None]:
        joints = self.missing.shape[1]
        counts = ({"two joints": 2} if joints > 2 else {}) | {"whole body": joints}
        patterns = {f"{name}, {GAP_SECONDS} s": some_joints(count, joints, self.fps) for name, count in counts.items()}
        return [run_trial(name, each, self.positions, self.fps, self._fill_hidden) for name, each in patterns.items()]


def _distance_moved(positions: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """How far 90% of the recording's points move in so many frames. Infinite if the recording cannot tell."""
    lags, distances = [], []
    for lag in 2 ** np.arange(len(positions).bit_length()):
        starts = np.arange(0, len(positions) - lag, max(1, len(positions) // 2048))
        moved = np.linalg.norm(positions[starts + lag] - positions[starts], axis=-1)
        if len(moved := moved[np.isfinite(moved)]) >= 9:
            lags.append(lag)
            distances.append(np.quantile(moved, COVERAGE))
    return np.interp(frames, lags, np.maximum.accumulate(distances)) if lags else np.full(len(frames), np.inf)
