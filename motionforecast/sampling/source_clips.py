"""Recordings made ready to be matched and blended: in 3D, with z up, on a level floor, and without gaps or glitches."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from motionforecast.core.gaps import runs
from motionforecast.core.motion import Motion
from motionforecast.geometry import quaternions
from motionforecast.rigging.glitches import glitches
from motionforecast.rigging.ground import anchors, floor_normal, spaced
from motionforecast.rigging.posture import Posture
from motionforecast.rigging.turning import Turning

SHORTEST_SECONDS, FEWEST_FRAMES = 0.3, 6  # Less than this gives nothing to join.
RIGID = 0.02  # A bone whose length varies by less than this share does not stretch.


@dataclass(frozen=True, eq=False)
class SourceClip:
    """`positions` are (frames, joints, 3), and `rotations` are a rig's local rotation vectors."""

    name: str
    positions: np.ndarray
    rotations: np.ndarray | None
    parents: tuple[int, ...]
    fps: float
    anchors: np.ndarray

    @classmethod
    def of(cls, name: str, motion: Motion, known_anchors: np.ndarray | bool = False) -> Self:
        """A short clip near the origin does not show its anchors, so those that others show can be given."""
        assert motion.fps is not None
        positions = np.pad(motion.positions, ((0, 0), (0, 0), (0, 3 - motion.dims)))
        flags = anchors(spaced(positions, 100), motion.skeleton.parents) | known_anchors
        return cls(name, positions, motion.rotations, motion.skeleton.parents, motion.fps, flags)

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, frames: slice) -> Self:
        rotations = None if self.rotations is None else self.rotations[frames]
        return replace(self, positions=self.positions[frames], rotations=rotations)

    @property
    def seconds(self) -> float:
        return (len(self) - 1) / self.fps

    @property
    def is_usable(self) -> bool:
        return len(self) >= FEWEST_FRAMES and self.seconds >= SHORTEST_SECONDS

    def turned(self, turn: Rotation) -> Self:
        """The source clip in a turned world."""
        rotations = None if self.rotations is None else self.rotations.copy()
        if rotations is not None:
            root = self.parents.index(-1)
            rotations[:, root] = (turn * Rotation.from_rotvec(rotations[:, root])).as_rotvec()
        return replace(self, positions=self.positions @ turn.as_matrix().T, rotations=rotations)

    def levelling(self, up: int, known_to_slope: bool = False) -> tuple[Rotation, bool]:
        """The turn that makes z the vertical, and whether the floor had to be levelled for it."""
        axes = Rotation.from_matrix(np.roll(np.eye(3), 2 - up, axis=0))
        poses = spaced(self.positions, 500)[:, ~self.anchors] @ axes.as_matrix().T
        if (normal := floor_normal(poses, known_to_slope)) is None:
            return axes, False
        return Rotation.align_vectors([0, 0, 1], normal)[0] * axes, True

    def without_glitches(self) -> list[Self]:
        """The stretches between sudden jumps."""
        jumps = glitches(self.positions)
        return [self[start:stop] for start, stop in pairwise([0, *jumps, len(self)])] if len(jumps) else [self]

    def posture(self, frames: slice, is_rig: bool = True) -> Posture:
        rotations = None
        if is_rig and self.rotations is not None:
            rotations = quaternions.from_rotvec(self.rotations[frames].astype(float))
        return Posture.of(self.positions[frames].astype(float), rotations, self.parents)

    @property
    def overview(self) -> slice:
        """Enough frames to tell the body's build from."""
        return slice(None, None, max(1, len(self) // 48))

    @cached_property
    def size(self) -> float:
        """The typical distance of a joint from the body's centre; for a lone point, from the middle of its path."""
        poses = self.positions[self.overview][:, ~self.anchors]
        spreads = (np.sqrt(np.square(poses - poses.mean(axis, keepdims=True)).sum(-1).mean()) for axis in (1, 0))
        return float(next((spread for spread in spreads if spread > 0), 1.0))

    @cached_property
    def _lengths(self) -> np.ndarray:
        poses, above = self.positions[self.overview], np.array(self.parents)
        return np.linalg.norm(poses - poses[:, above], axis=-1) * ((above >= 0) & ~self.anchors[above])

    @cached_property
    def bone_lengths(self) -> np.ndarray:
        return np.median(self._lengths, 0)

    @cached_property
    def rigid(self) -> np.ndarray:
        """Flags for the bones that keep their length."""
        return np.ptp(self._lengths, axis=0) < RIGID * self.bone_lengths

    @cached_property
    def _offsets(self) -> np.ndarray:
        return self.posture(self.overview).offsets

    @cached_property
    def rest_offsets(self) -> np.ndarray:
        return np.median(self._offsets, 0)

    @cached_property
    def sliding(self) -> np.ndarray:
        """Flags for a rig's joints whose offsets change."""
        # Far from the origin, stored positions are rounded more coarsely.
        return np.ptp(self._offsets, axis=0).max(-1) > 1e-3 * self.size + 1e-6 * abs(self.positions[-1]).max()

    @cached_property
    def turning(self) -> Turning:
        assert self.rotations is not None
        return Turning.of(quaternions.from_rotvec(self.rotations.astype(float)), self.fps)

    @cached_property
    def path(self) -> np.ndarray:
        """The body's centre on the ground, as complex numbers."""
        return self.positions[:, ~self.anchors, :2].mean(1) @ np.array([1, 1j])

    @cached_property
    def lowest(self) -> np.ndarray:
        return self.positions[:, ~self.anchors, 2].min(1)

    def floor_doubt(self, seconds: float) -> float:
        """How far from its floor this source clip can seem to be, to someone who sees only so many seconds of it."""
        lowest = self.lowest[:: (step := max(1, round(self.fps / 10)))]
        window = int(np.clip(seconds * self.fps / step, 1, max(1, len(lowest) // 2)))
        return float(np.quantile(abs(median_filter(lowest, window) - np.median(lowest)), 0.95))

    def shares_rig(self, other: "SourceClip") -> bool:
        """Whether rotations mean the same in both: their bones point the same way at rest."""
        if self.rotations is None or other.rotations is None:
            return False
        bones = self.rigid & other.rigid & (self.bone_lengths > 0.1 * self.size) & ~self.sliding & ~other.sliding
        ours, theirs = self.rest_offsets[bones], other.rest_offsets[bones]
        lengths = np.linalg.norm(ours, axis=-1) * np.linalg.norm(theirs, axis=-1)
        return bool((ours * theirs).sum() >= 0.95 * lengths.sum())


def stretches(source: SourceClip, usable: np.ndarray, cuts: np.ndarray) -> list[SourceClip]:
    """The parts of a source clip that are flagged as usable, cross no cut, hold no glitch and are long enough."""
    bounds = [start + runs(usable[start:stop]) for start, stop in pairwise([0, *cuts, len(source)])]
    parts = [source if stop - start == len(source) else source[start:stop] for start, stop in np.concatenate(bounds)]
    return [part for whole in parts for part in whole.without_glitches() if part.is_usable]
