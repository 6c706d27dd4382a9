"""From a recording with gaps to a whole one, with a radius on each filled point and an account of what was done."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from motionforecast._support.errors import InputError
from motionforecast.core.gaps import DEFAULT_MIN_CONFIDENCE, runs, trusted_positions, with_unit_scores
from motionforecast.core.motion import Motion
from motionforecast.filling.bones import on_rigid_bones, refitted_rotations
from motionforecast.filling.changes import FILLED, MISSING, MOVED, SWAPPED, UNSURE, Change, counted, in_words, stretches
from motionforecast.filling.interpolation import frames_to_sighting
from motionforecast.filling.slips import Slips
from motionforecast.filling.solver import ABSENT_SECONDS, Estimate, absences, estimate
from motionforecast.filling.trials import COVERAGE, GAP_SECONDS, GapTrial, like_own_gaps, run_trial, some_joints

USUAL_FPS, MAX_GAP_SECONDS = 30.0, 2.0
RARELY_SEEN = 0.1
FAR_SECONDS, ENOUGH_FRAMES = 0.1, 2000


@dataclass(frozen=True)
class Filling:
    """The filled motion, what was changed in it, and the errors that were measured by hiding known points."""

    motion: Motion
    changes: list[Change]
    trials: list[GapTrial]

    @property
    def slips(self) -> list[Change]:
        return [change for change in self.changes if change.kind in (MOVED, SWAPPED)]

    def after(self, earlier: list[Change]) -> "Filling":
        """With the changes of an earlier step in its account."""
        return replace(self, changes=earlier + self.changes)


# NumPy and SciPy each bring a pool of threads. On these small matrices the two fight, and take many times as long.
@threadpool_limits.wrap(limits=1, user_api="blas")
def fill_recording(
    motion: Motion,
    min_confidence: float = DEFAULT_MIN_CONFIDENCE,
    fix_slips: bool = False,
    max_gap_seconds: float | None = MAX_GAP_SECONDS,
    standard_trials: bool = False,
    calibrate: bool = True,
) -> Filling:
    """See `motionforecast.fill`.

    `standard_trials` also tests gaps of two joints, and of the whole body. Without `calibrate`, the radius is rough.
    """
    if max_gap_seconds is not None and not max_gap_seconds > 0:
        raise InputError(f"The longest gap to fill must be above 0 seconds, not {max_gap_seconds}.")
    if motion.fps is None:
        warnings.warn(f"The recording states no frame rate (--fps); taking {USUAL_FPS:g} fps.", stacklevel=3)
    fps, measured = motion.fps or USUAL_FPS, measured_positions(motion, min_confidence)
    if np.isnan(measured).all():
        low = motion.confidence is not None and np.isfinite(motion.positions).any()
        hint = f" No score reaches {min_confidence:g}: lower min_confidence (--min-confidence)." if low else ""
        raise InputError(f"The recording has no measured point to fill from.{hint}")
    _warn_of_scores(motion, min_confidence)
    slips = Slips(measured, motion.skeleton, fps, motion.cuts) if fix_slips else None
    positions = slips.positions if slips else measured
    never = np.isnan(positions[..., 0]).all(0)
    too_long = _in_long_gaps(np.isnan(positions[..., 0]), fps * (max_gap_seconds or math.inf)) & ~never

    joints = np.flatnonzero(~never).tolist()
    bones = [(joints.index(a), joints.index(b)) for a, b in motion.skeleton.bones if {a, b} <= {*joints}]
    whole, radius = positions.copy(), np.full(too_long.shape, np.nan)
    tracks = _Tracks(positions[:, joints], too_long[:, joints], bones, fps, motion.cuts)
    own_trial = tracks.own_trial() if calibrate else None
    whole[:, joints], radius[:, joints] = tracks.whole, tracks.radius(own_trial)
    whole[too_long] = radius[too_long] = np.nan
    trials = [own_trial, *(tracks.standard_trials() if standard_trials else ())]
    if slips:
        slips.undo_harm(whole)  # It mends `positions` too.

    missing, empty = np.isnan(positions[..., 0]), np.isnan(whole[..., 0])
    swapped = ~missing & (positions != measured).any(-1)
    radius[~missing] = 0
    if swapped.any():  # They were measured, under the other name: as good as any point is from frame to frame.
        radius[swapped] = _distance_moved(positions, np.ones(1))
    filled = (missing | swapped) & ~empty
    whole[:, never] = motion.positions[:, never]
    result = replace(
        motion,
        positions=whole.astype(motion.positions.dtype),
        # The tracker's score was for another position, and a low one would have the filled point dropped again.
        confidence=None if motion.confidence is None else np.where(filled, np.nan, motion.confidence),
        radius=radius,
        filled=filled,
    )
    result = replace(result, rotations=refitted_rotations(result, filled))
    gaps = np.isnan((slips.unswapped if slips else measured)[..., 0]) & ~empty
    changes = stretches(FILLED, gaps) + stretches(MISSING, empty) + (slips.changes if slips else [])
    _warn_of_guesses(motion, missing, empty & ~never, fps, max_gap_seconds)
    if unsure := in_words(change for change in changes if change.kind in UNSURE):
        warnings.warn(f"{unsure[0]} The bones do not show that mending them would be right.", stacklevel=3)
    changes.sort(key=lambda change: (change.start, change.joint))
    return Filling(result, changes, [trial for trial in trials if trial])


def measured_positions(motion: Motion, min_confidence: float) -> np.ndarray:
    """The positions, with NaN for whatever is not to be taken as a measurement."""
    if not np.isfinite(min_confidence):
        raise InputError(f"The lowest confidence to trust must be a number, not {min_confidence}.")
    positions = trusted_positions(motion, min_confidence).astype(float)
    if motion.filled is not None:
        positions[motion.filled] = np.nan
    if len(motion.skeleton) > 1:  # Some trackers write a lost animal as zeros.
        positions[(positions == 0).all((1, 2))] = np.nan
    return positions


def _in_long_gaps(missing: np.ndarray, longest: float) -> np.ndarray:
    flags = np.zeros_like(missing)
    for joint, own in enumerate(missing.T):
        gaps = runs(own)
        for start, stop in gaps[gaps[:, 1] - gaps[:, 0] > longest + 1e-6]:
            flags[start:stop, joint] = True
    return flags


def _names(motion: Motion, joints: np.ndarray) -> str:
    return ", ".join(np.array(motion.skeleton.names)[joints])


def _warn_of_scores(motion: Motion, min_confidence: float) -> None:
    scores = motion.confidence
    is_raw = not motion.confidence_is_probability and min_confidence == DEFAULT_MIN_CONFIDENCE
    if is_raw and scores is not None and np.isfinite(scores).any():
        median, is_cut = np.nanmedian(scores), with_unit_scores(motion, min_confidence) is not motion
        low = f"below {min_confidence * max(1, median):.3g}" if is_cut else "of 0"
        warnings.warn(
            f"The scores are not probabilities (their median is {median:.3g}), so those {low} count as missing. "
            "To choose the cut, pass min_confidence (--min-confidence).",
            stacklevel=4,
        )


def _warn_of_guesses(motion: Motion, missing: np.ndarray, left: np.ndarray, fps: float, longest: float | None) -> None:
    share = (~missing).sum(0) / np.maximum(1, (~left).sum(0))
    for joints, outcome in [
        (share == 0, "Never seen with enough confidence, and so left as they are"),
        ((share > 0) & (share < RARELY_SEEN), "Seen in under a tenth of the frames, and so mostly a guess"),
    ]:
        if joints.any():
            warnings.warn(f"{outcome}: {_names(motion, joints)}.", stacklevel=4)
    if left.any():
        warnings.warn(
            f"Left {counted(left.sum(), 'point')} missing, in gaps of over {longest:g} s. "
            "To fill longer gaps, raise max_gap_seconds (--max-gap).",
            stacklevel=4,
        )
    if (absent := absences(missing, fps) & ~left.any(1)).any():
        warnings.warn(
            f"In {absent.sum()} frames the whole body is lost for over {ABSENT_SECONDS:g} s, and is only moved along a "
            "straight line. To leave long gaps empty, lower max_gap_seconds (--max-gap).",
            stacklevel=4,
        )


class _Tracks:
    """The joints that are seen at least once, filled. The points that are to be `left` get only a rough guess."""

    def __init__(
        self, positions: np.ndarray, left: np.ndarray, bones: list[tuple[int, int]], fps: float, cuts: np.ndarray
    ) -> None:
        self.positions, self.bones, self.fps, self.cuts = positions, bones, fps, cuts
        self.missing = missing = np.isnan(positions[..., 0])
        away, present = frames_to_sighting(missing), ~absences(missing, fps)
        self.earlier = None
        # With few frames in which every joint is near a sighting, the prior is learned from a first filling.
        if (away.max(1) <= FAR_SECONDS * fps).sum() < min(ENOUGH_FRAMES, 0.4 * present.sum()):
            self.earlier = self._fill(missing).positions
        self.whole, self.spread = self._fill(missing & ~left, self.earlier)
        self.away, self.followed = away, missing & ~left & present[:, None]

    def own_trial(self) -> GapTrial | None:
        if not self.followed.any():
            return None
        pattern = like_own_gaps(self.followed, self.fps)
        return run_trial("gaps like its own", pattern, self.positions, self.fps, self._fill_hidden)

    def radius(self, trial: GapTrial | None) -> np.ndarray:
        radius = np.where(self.missing, self.spread * (trial.radius_factor if trial else np.nan), 0)
        if (unknown := np.isnan(radius)).any():
            radius[unknown] = _distance_moved(self.positions, self.away[unknown])
        return radius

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

    def standard_trials(self) -> list[GapTrial | None]:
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
