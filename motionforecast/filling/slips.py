"""A tracker's slips: points that jump away and come back, and left and right that change places for a while."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from motionforecast.core.skeleton import Skeleton
from motionforecast.filling.interpolation import linear

LONGEST_SECONDS = {"jump": 1.0, "swap": 2.0}
BRIEF_SECONDS = 0.2
USUAL_POSES = 512
SMALLEST_JUMP = 0.15  # As a share of the joints' usual distance from the body's centre.
OVER_NOISE, OVER_SPEED = 8.0, 4.0  # A jump is this many times the joint's usual jitter, and its speed at the time.


class Slip(NamedTuple):
    """A `jump` or a `swap` of one joint, in the frames from `start` up to `stop`."""

    kind: str
    joint: int
    start: int
    stop: int


def without_slips(
    positions: np.ndarray, skeleton: Skeleton, fps: float, cuts: np.ndarray
) -> tuple[np.ndarray, list[Slip]]:
    """The positions with swapped points put back and jumps made NaN, and the slips in order of time."""
    positions, slips = positions.copy(), []
    seen = ~np.isnan(positions[..., 0])
    if len(tracked := np.flatnonzero(seen.sum(0) > 4)) == 0:
        return positions, []
    rough = linear(positions[:, tracked])
    centre = np.median(rough, axis=1)
    size = float(np.median(_length(rough - centre[:, None])))
    smallest = SMALLEST_JUMP * size
    # Frames on either side of a cut are too far apart in time to belong to one slip.
    clock = np.arange(len(positions)) + len(positions) * fps * np.searchsorted(cuts, np.arange(len(positions)), "right")

    for pair in map(list, skeleton.pairs):
        if len(frames := np.flatnonzero(seen[:, pair].all(1))) > 4:
            for first, last in _swaps(positions[frames][:, pair], clock[frames], fps, smallest):
                start, stop = int(frames[first]), int(frames[last]) + 1
                positions[start:stop, pair] = positions[start:stop, pair[::-1]]
                slips += [Slip("swap", joint, start, stop) for joint in pair]

    usual = rough[:: max(1, len(rough) // USUAL_POSES)]
    for column, joint in enumerate(tracked.tolist()):
        frames = np.flatnonzero(~np.isnan(positions[:, joint, 0]))
        track, usual_reaches = positions[frames, joint], _length(usual - usual[:, [column]])
        for first, last in _jumps(track, centre[frames], clock[frames], fps, smallest):
            probed = np.array([first - 1, last + 1, first, (first + last) // 2, last])
            oddness = _oddness(_length(rough[frames[probed]] - track[probed, None]), usual_reaches)
            start, stop = int(frames[first]), int(frames[last]) + 1
            leap = _length(track[first] - track[first - 1])
            # A paw that steps out and later steps back looks like a slip, and so does the true track between two
            # slips. But neither puts the joint in an unusual place on the body.
            is_plain = stop - start <= BRIEF_SECONDS * fps or leap > 2 * size
            if oddness[2:].mean() >= (0.5 if is_plain else 1.5) * oddness[:2].mean() - 1e-6 * size:
                positions[start:stop, joint] = np.nan
                slips.append(Slip("jump", joint, start, stop))
    return positions, sorted(slips, key=lambda slip: (slip.start, slip.joint))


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
    soon = np.searchsorted(clock[events], clock[events] + LONGEST_SECONDS["jump"] * fps, side="right")
    for number, event in enumerate(events):
        if event > found[-1][1]:
            following = events[number : soon[number]]
            away = _length(np.cumsum(jolts[following], axis=0))
            if len(back := following[away < 0.5 * np.minimum(away[0], _length(jolts[following]))]):
                found.append([int(event) + 1, int(back[0])])
    return found[1:]


def _swaps(pair: np.ndarray, clock: np.ndarray, fps: float, smallest: float) -> list[list[int]]:
    """The first and last sighting of each swap: the line from right to left suddenly reverses, and reverses again."""
    across = pair[:, 0] - pair[:, 1]
    steps = np.diff(across, axis=0)
    reversal = _length(across[1:] + across[:-1]) < 0.6 * _length(steps)
    in_place = _length(np.diff(pair.mean(1), axis=0)) < 0.35 * _length(steps)
    events = np.flatnonzero(_jolts(steps, clock, smallest)[1] & reversal & in_place).tolist()
    found = []
    while len(events) > 1:
        event = events.pop(0)
        if clock[events[0]] - clock[event] <= LONGEST_SECONDS["swap"] * fps:
            found.append([event + 1, events.pop(0)])
    return found
