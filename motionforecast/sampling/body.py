"""The given skeleton, and playing any source clip on it."""

from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from motionforecast.geometry import quaternions
from motionforecast.geometry.tree import parents_first
from motionforecast.rigging.legs import find_legs
from motionforecast.rigging.posture import Posture
from motionforecast.rigging.turning import Turning
from motionforecast.sampling.source_clips import SourceClip

SPLINE_MARGIN = 3  # Frames.


class Body:
    """The build of `given`, and what `sources` show of how its joints move. Without `is_rig`, rotations are ignored.

    Its postures are on the tree `parents`, in which the joints that carry the body through the world are at the top.
    """

    def __init__(self, given: SourceClip, sources: list[SourceClip], is_rig: bool, is_flat: bool) -> None:
        self.given, self.is_rig, self.is_flat, self.size = given, is_rig, is_flat, given.size
        self.anchors = given.anchors
        self.turning = Turning.pooled([source.turning for source in sources]) if is_rig else None
        self.sliding = np.any([source.sliding for source in (given, *sources)], 0) if is_rig else ~given.rigid
        self.parents = self._cut_loose()
        self.tops = np.array(self.parents) < 0
        self.sliding |= self.tops
        shown = max([given, *sources], key=len) if given.seconds < 2 else given
        self.legs = [] if is_flat else find_legs(shown.positions[shown.overview], self.parents, 2, ~self.anchors)
        self._lifts: dict[SourceClip, float] = {}

    def _cut_loose(self) -> tuple[int, ...]:
        """Below an anchor, or below a root that never turns and only carries the hips, the next joint is a top."""
        parents = list(self.given.parents)
        for joint in parents_first(self.given.parents)[1:]:
            parent = parents[joint]
            if self.anchors[parent]:
                parents[joint] = -1
            elif self.turning and parents[parent] < 0 and self.given.parents.count(parent) == 1:
                bone = self.given.positions[-1, joint] - self.given.positions[-1, parent]
                is_above = np.hypot(*bone[:2]) < 1e-3 * self.size
                if not self.turning.fastest[parent] and (self.sliding[joint] or is_above):
                    parents[joint] = -1
        return tuple(parents)

    def can_turn(self, sources: list[SourceClip]) -> bool:
        """False for a rig whose root has one rotation throughout, as in Human3.6M's benchmark."""
        if self.turning is None or self.turning.fastest[self.tops].any():
            return True
        facings = np.concatenate([self.end_of(source, 1).rotations[:, self.tops] for source in (self.given, *sources)])
        return bool(abs(quaternions.difference(facings, facings[0])).max() > 1e-3)

    @cached_property
    def freedom(self) -> np.ndarray:
        return self.turning.freedom if self.turning else np.tile(np.eye(3), (len(self.parents), 1, 1))

    def scale_of(self, source: SourceClip) -> float:
        """What the source clip's lengths are multiplied by. The legs decide, so that planted feet stay planted."""
        in_legs = [joint for leg in self.legs for joint in {*leg.pivots[1:], leg.foot[0]} if leg.pivots]
        ours, theirs = (each.bone_lengths[in_legs or ~self.tops].sum() for each in (self.given, source))
        return float(ours / theirs) if ours and theirs else 1.0

    def end_of(self, source: SourceClip, frames: int) -> Posture:
        return source.posture(slice(-frames, None), self.is_rig).with_parents(self.parents)

    def play(self, source: SourceClip, seconds: np.ndarray) -> Posture:
        """The source clip at these times, on this body and its floor."""
        frames = np.clip(seconds * source.fps, 0, len(source) - 1)
        first = max(0, int(frames[0]) - SPLINE_MARGIN)
        known = source.posture(slice(first, int(frames[-1]) + SPLINE_MARGIN + 1), self.is_rig).with_parents(
            self.parents
        )
        both = np.concatenate([quaternions.continuous(known.rotations), known.offsets], -1)
        rotations, offsets = np.split(CubicSpline(np.arange(len(both)), both)(frames - first), [4], -1)
        rotations /= np.linalg.norm(rotations, axis=-1, keepdims=True)
        posture = self._fitted(source, Posture(rotations, offsets, self.parents))
        posture.offsets[:, self.tops, 2] += self._lift(source)
        return posture

    def _fitted(self, source: SourceClip, posture: Posture) -> Posture:
        offsets = posture.offsets * self.scale_of(source)
        if self.is_rig:
            offsets = np.where(self.sliding[:, None], offsets, self.given.rest_offsets)
        else:
            offsets = with_lengths(offsets, self.given.bone_lengths, ~self.sliding)
        return posture._replace(offsets=offsets)

    def _lift(self, source: SourceClip) -> float:
        """What brings the source clip, once it is on this body, to the given floor."""
        if self.is_flat or source.name == self.given.name:
            return 0.0
        if source not in self._lifts:
            fitted = self._fitted(source, source.posture(source.overview, self.is_rig).with_parents(self.parents))
            sinks = np.median(source.lowest[source.overview] - fitted.placed()[0][:, ~self.anchors, 2].min(1))
            # A short clip shows its floor only roughly, so a source clip whose floor is near it is taken to share it.
            apart = np.median(self.given.lowest) - np.median(source.lowest)
            doubt = source.floor_doubt(self.given.seconds) * self.scale_of(source) + 1e-9 * self.size
            self._lifts[source] = float(sinks + apart * np.clip(abs(apart) / doubt / 2 - 0.5, 0, 1))
        return self._lifts[source]


def with_lengths(offsets: np.ndarray, lengths: np.ndarray, which: np.ndarray) -> np.ndarray:
    """The offsets, with those of the flagged joints stretched to these lengths."""
    now = np.linalg.norm(offsets, axis=-1)
    return offsets * np.where(which & (now > 0), lengths / np.maximum(now, 1e-300), 1)[..., None]
