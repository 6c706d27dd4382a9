"""A tracker's slips: points that jump away and come back, and left and right that change places for a while."""

import numpy as np
from scipy.ndimage import median_filter

from motionforecast.core.skeleton import Skeleton
from motionforecast.filling.changes import MOVED, UNSURE_JUMP, Change
from motionforecast.filling.interpolation import linear
from motionforecast.filling.plausibility import UsualLengths
from motionforecast.filling.swaps import without_swaps

LONGEST_SECONDS, BRIEF_SECONDS = 1.0, 0.2
USUAL_POSES = 512
SMALLEST_JUMP = 0.15  # As a share of the joints' usual distance from the body's centre.
OVER_NOISE, OVER_SPEED = 8.0, 4.0  # A jump is this many times the joint's usual jitter, and its speed at the time.
STRAINED = 2.0  # A jump puts a bone this many spreads from its usual length.


class Slips:
    """The slips of one recording.

    Attributes:
        positions: With swapped points put back, and NaN for those that jumped.
        changes: The slips, and what looked like one but was left alone.
    """

    def __init__(self, positions: np.ndarray, skeleton: Skeleton, fps: float, cuts: np.ndarray) -> None:
        self.usual = UsualLengths(positions, skeleton)
        self.unswapped, self.changes = without_swaps(positions, skeleton, self.usual, fps, cuts)
        self.changes += _jumps_of_all(self.unswapped, self.usual, fps, cuts)
        self.positions = self.unswapped.copy()
        for kind, joint, start, stop, _ in self.changes:
            if kind == MOVED:
                self.positions[start:stop, joint] = np.nan

    def undo_harm(self, whole: np.ndarray) -> None:
        """Take back each jump whose filling made the bones worse: here, and in the filled positions `whole`."""
        undone = True
        while undone:  # Joints that jumped together were judged beside each other's new places.
            undone = False
            for number, (kind, joint, start, stop, _) in enumerate(self.changes):
                if kind != MOVED or joint is None:
                    continue
                measured, filled = self.unswapped[start:stop], whole[start:stop]
                if (self.usual.harm(measured, filled, [joint]) > 0).any():
                    self.positions[start:stop, joint] = measured[:, joint]
                    filled[:, joint] = np.where(np.isnan(measured), filled, measured)[:, joint]
                    self.changes[number], undone = Change(UNSURE_JUMP, joint, start, stop), True


def _jumps_of_all(positions: np.ndarray, usual: UsualLengths, fps: float, cuts: np.ndarray) -> list[Change]:
    if len(tracked := np.flatnonzero(np.isfinite(positions[..., 0]).sum(0) > 4)) == 0:
        return []
    rough = linear(positions[:, tracked])
    centre = np.median(rough, axis=1)
    size = float(np.median(_length(rough - centre[:, None])))
    # Frames on either side of a cut are too far apart in time to belong to one slip.
    clock = np.arange(len(positions)) + len(positions) * fps * np.searchsorted(cuts, np.arange(len(positions)), "right")
    poses, found = rough[:: max(1, len(rough) // USUAL_POSES)], []
    for column, joint in enumerate(tracked.tolist()):
        frames, links = np.flatnonzero(~np.isnan(positions[:, joint, 0])), usual.touching([joint])
        track, usual_reaches = positions[frames, joint], _length(poses - poses[:, [column]])
        for first, last in _jumps(track, centre[frames], clock[frames], fps, SMALLEST_JUMP * size):
            probed = np.array([first - 1, last + 1, first, (first + last) // 2, last])
            oddness = _oddness(_length(rough[frames[probed]] - track[probed, None]), usual_reaches)
            start, stop = int(frames[first]), int(frames[last]) + 1
            is_far = _length(track[first] - track[first - 1]) > 2 * size
            # A paw that steps out and later steps back looks like a slip, and so does the true track between two
            # slips. But neither puts the joint in an unusual place on the body.
            is_plain = stop - start <= BRIEF_SECONDS * fps or is_far
            if oddness[2:].mean() >= (0.5 if is_plain else 1.5) * oddness[:2].mean() - 1e-6 * size:
                strain = np.nan_to_num(usual.misfits(positions[frames[first : last + 1]], links)).max(1, initial=0)
                found.append(Change(MOVED if is_far or strain.mean() > STRAINED else UNSURE_JUMP, joint, start, stop))
    return found


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=-1)


def _oddness(reaches: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """For rows of a joint's distances from the others, how far each is from the nearest fifth of the `usual` rows."""
    return np.quantile(_length(reaches[:, None] - usual), 0.2, axis=1)


def _jolts(steps: np.ndarray, clock: np.ndarray, smallest: float) -> tuple[np.ndarray, np.ndarray]:
    """What each step adds to the motion around it, and which of the steps are sudden."""
    elapsed = np.diff(clock)
    velocity = steps / elapsed[:, None]
    trend = np.stack([median_filter(axis, 5, mode="mirror") for axis in velocity.T], axis=1)
    jolts = np.where(elapsed[:, None] == 1, steps - trend, steps)
    speed = median_filter(_length(velocity), 7, mode="mirror")
    noise = max(smallest, OVER_NOISE * np.quantile(_length(velocity - trend), 0.75))
    return jolts, _length(jolts) > np.maximum(noise * np.sqrt(elapsed), OVER_SPEED * speed * elapsed)


def _jumps(track: np.ndarray, centre: np.ndarray, clock: np.ndarray, fps: float, smallest: float) -> list[list[int]]:
    """The first and last sighting of each excursion: sudden steps that soon add up to almost nothing."""
    across_gap = np.diff(clock)[:, None] > 1
    jolts, sudden = _jolts(np.diff(track, axis=0) - across_gap * np.diff(centre, axis=0), clock, smallest)
    events, found = np.flatnonzero(sudden), [[-1, -1]]
    soon = np.searchsorted(clock[events], clock[events] + LONGEST_SECONDS * fps, side="right")
    for number, event in enumerate(events):
        if event > found[-1][1]:
            following = events[number : soon[number]]
            away = _length(np.cumsum(jolts[following], axis=0))
            if len(back := following[away < 0.5 * np.minimum(away[0], _length(jolts[following]))]):
                found.append([int(event) + 1, int(back[0])])
    return found[1:]
