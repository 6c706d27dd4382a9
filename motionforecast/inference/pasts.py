"""Cutting the windows that a predictor observes out of a recording, and placing the joints that they lack."""

import math
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.gaps import carried, fill_gaps, trusted_positions
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.inference.predictors import LOOK_BACK, Futures, Predictor

LOST_SECONDS = 0.5

Sighting = Callable[[int], np.ndarray | None]  # For a joint, the last pose that showed it.


class Pasts:
    """Nothing that it gives for `end` depends on frame `end` or a later one."""

    def __init__(self, motion: Motion, predictor: Predictor, min_confidence: float) -> None:
        assert motion.fps is not None
        self.motion, self.predictor, self.min_confidence = motion, predictor, min_confidence
        self.lost_frames, self.starts = math.ceil(LOST_SECONDS * motion.fps), np.concatenate([[0], motion.cuts])
        self._sightings = cache(self._frames_showing)

    def trusted(self, start: int, stop: int) -> np.ndarray:
        return trusted_positions(self.motion[start:stop], self.min_confidence).astype(np.float64)

    def since(self, end: int) -> int:
        """The first frame that `end` may look back to: no cut lies between."""
        return max(int(self.starts[self.starts < max(end, 1)][-1]), end - LOOK_BACK * self.predictor.span)

    def window(self, end: int) -> np.ndarray:
        """The predictor's window of the frames before `end`, or an InputError that says why there is none."""
        predictor, since = self.predictor, self.since(end)
        positions = self.trusted(max(since, end - predictor.span), end)
        if len(positions) == predictor.span and not np.isnan(positions).any():
            return positions
        positions = self.trusted(since, end)
        seen = ~np.isnan(positions[..., 0]).all(1)
        if len(seen) >= predictor.needed and not seen[-self.lost_frames :].any():
            doubted = np.isfinite(self.motion.positions[max(since, end - self.lost_frames) : end]).all(-1).any()
            cause = f": every confidence is below min_confidence, {self.min_confidence:g}" if doubted else ""
            raise InputError(
                f"No joint is seen in the recording's last {LOST_SECONDS} s{cause}. Cut it to end earlier."
            )
        usable = len(seen) - int(seen.argmax()) if len(seen) else 0
        if usable < predictor.needed:
            raise InputError(
                f"The model observes {predictor.needed} frames ({predictor.needed / (self.motion.fps or 1):.2f} s), "
                f"but the recording ends with only {usable} unbroken ones."
            )
        return window_of(positions[-usable:], predictor, self.motion.skeleton, self.sighting(end))

    def truth(self, end: int, frames: int) -> np.ndarray:
        """The frames from `end` on, with NaN from any cut on."""
        truth = self.trusted(end, end + frames)
        if len(later := self.starts[self.starts >= end]):
            truth[later[0] - end :] = np.nan
        return truth

    def sighting(self, end: int) -> Sighting:
        def last_pose(joint: int) -> np.ndarray | None:
            frames = self._sightings(joint)
            count = np.searchsorted(frames, end)
            return self.trusted(frames[count - 1], frames[count - 1] + 1)[0] if count else None

        return last_pose

    def _frames_showing(self, joint: int) -> np.ndarray:
        motion = self.motion
        confidence = None if motion.confidence is None else motion.confidence[:, joint, None]
        alone = Motion(
            Skeleton(("joint",), (-1,)),
            motion.positions[:, joint, None],
            confidence=confidence,
            confidence_is_probability=motion.confidence_is_probability,
        )
        return np.flatnonzero(~np.isnan(trusted_positions(alone, self.min_confidence)[:, 0, 0]))


def window_of(recent: np.ndarray, predictor: Predictor, skeleton: Skeleton, sighting: Sighting) -> np.ndarray:
    """The predictor's window, from recent frames that begin with one in which something was seen."""
    if predictor.takes_gaps:
        unknown = np.full((max(0, predictor.span - len(recent)), *recent.shape[1:]), np.nan)
        return np.concatenate([unknown, recent[-predictor.span :]])
    missing = np.isnan(recent[..., 0])
    lost = missing.all(0)
    # Filling needs nothing from before the last whole pose.
    whole = np.flatnonzero(~missing[: len(recent) - predictor.span + 1, ~lost].any(1))
    window = np.full((predictor.span, *recent.shape[1:]), np.nan)
    window[:, ~lost] = fill_gaps(recent[whole[-1] if len(whole) else 0 :, ~lost])[-predictor.span :]
    for joint, (path, _) in _placed(window, np.flatnonzero(lost), skeleton, sighting).items():
        window[:, joint] = path
    return window


def complete(futures: Futures, row: int, window: np.ndarray, skeleton: Skeleton, sighting: Sighting) -> None:
    """Give the joints that the window never shows a future. That of one that was never seen has no finite radius."""
    positions, radius = futures.positions[row], futures.radius[row]
    if not (lost := np.isnan(positions[0, :, 0])).any() or lost.all() or not np.isnan(window).any():
        return
    for joint, (path, was_seen) in _placed(positions, np.flatnonzero(lost), skeleton, sighting).items():
        distances = np.linalg.norm(positions[0, ~lost] - path[0], axis=-1)
        nearest = radius[:, ~lost][:, distances.argmin()]
        positions[:, joint], radius[:, joint] = path, nearest + (distances.min() if was_seen else np.inf)


def _placed(
    poses: np.ndarray, lost: Iterable[int], skeleton: Skeleton, sighting: Sighting
) -> dict[int, tuple[np.ndarray, bool]]:
    """Each lost joint's path, and whether that rests on a sighting. Without one, it lies on its nearest relative."""
    placed = {}
    for joint in lost:
        pose = sighting(joint)
        path = None if pose is None else carried(poses, pose, joint)
        if path is not None and not np.isnan(path).any():
            placed[joint] = path, True
            continue
        family = [joint]
        for each in family:
            relatives = [skeleton.parents[each], *(child for parent, child in skeleton.bones if parent == each)]
            family += [relative for relative in relatives if relative >= 0 and relative not in family]
            if not np.isnan(poses[0, each, 0]):
                placed[joint] = poses[:, each].copy(), False
                break
    return placed
