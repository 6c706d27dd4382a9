"""The clip that is to be continued, with its gaps filled."""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.gaps import fill_gaps, in_long_gap, trusted_positions
from motionforecast.core.motion import Motion

LOOK_BACK_SECONDS, MOST_FRAMES = 600, 20_000
LOST_SECONDS = 0.5


class GivenClip(NamedTuple):
    """`usable` flags the frames that were seen well enough to be replayed. The last `unbroken` frames have no cut."""

    motion: Motion
    usable: np.ndarray
    unbroken: int

    @classmethod
    def of(cls, motion: Motion, min_confidence: float) -> "GivenClip":
        fps = motion.fps
        assert fps is not None
        motion = motion[-min(math.ceil(LOOK_BACK_SECONDS * fps), MOST_FRAMES) :]
        positions = trusted_positions(motion, min_confidence).astype(float)
        seen = np.asarray(~np.isnan(positions).any(-1))
        unbroken = len(motion) - max(motion.cuts, default=0)
        if unbroken < 2:
            raise InputError(f"Sampling needs at least 2 frames to go on from, but the recording ends with {unbroken}.")
        longest = math.ceil(LOST_SECONDS * fps)
        if not seen[-min(longest, unbroken) :].any():
            raise InputError(f"No joint is seen in the recording's last {LOST_SECONDS} s. Cut it to end earlier.")
        if unseen := [motion.skeleton.names[joint] for joint in np.flatnonzero(~seen.any(0))]:
            warnings.warn(f"Never seen in the recording, and so only a guess: {', '.join(unseen)}.", stacklevel=5)

        # A joint that is often hidden would leave nothing to replay, so its gaps do not count.
        reliable = seen.mean(0) >= 0.8 * seen.mean(0).max()
        usable = ~in_long_gap(seen[:, reliable], longest // 2)
        is_rig = motion.rotations is not None and bool(np.isfinite(motion.rotations).all()) and bool(seen.all())
        motion = replace(motion, positions=_bridged(positions, seen), rotations=motion.rotations if is_rig else None)
        return cls(motion, usable if usable.mean() > 0.25 else np.asarray(seen.any(1)), unbroken)


def _bridged(positions: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Each gap filled by carrying the point along with the body, so that it arrives where it is seen again."""
    if seen.all():
        return positions
    forwards, backwards = fill_gaps(positions), fill_gaps(positions[::-1])[::-1]
    frames = np.arange(len(seen))[:, None]
    before = np.maximum.accumulate(np.where(seen, frames, -1))
    after = np.minimum.accumulate(np.where(seen, frames, len(seen))[::-1])[::-1]
    share = np.select([before < 0, after == len(seen)], [1, 0], (frames - before) / np.maximum(after - before, 1))
    forwards, backwards = (
        np.where(np.isnan(forwards), backwards, forwards),
        np.where(np.isnan(backwards), forwards, backwards),
    )
    return forwards + share[..., None] * (backwards - forwards)
