"""Drawing lifelike futures of a recording."""

import warnings
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.rigging.constraints import on_rig, with_bone_lengths
from motionforecast.rigging.ground import vertical_axis
from motionforecast.sampling.clip import GivenClip
from motionforecast.sampling.continuation import ClipContinuation
from motionforecast.sampling.library import Library
from motionforecast.sampling.origin import Sample
from motionforecast.sampling.source_clips import FEWEST_FRAMES
from motionforecast.skeletons.matching import match_joints
from motionforecast.store.recorded import RECORDED, Recorded, read_recorded

MAX_FRAMES = 1_000_000
ENOUGH_SECONDS = 1.0  # A clip that is shorter seldom holds a whole cycle of anything.


class Sampler:
    """Continues a clip with pieces of itself and, if there is any, of `recorded` motion on the same joints.

    Args:
        recorded: The motion that a run kept, or None to use the given clip alone.
        up: The vertical axis of 3D data; by default, that of `recorded`, or else told from each clip.
        min_confidence: A point with a lower score counts as missing.

    Example:
        >>> from motionforecast.sampling import Sampler
        >>> sampler = Sampler(up=1)
    """

    def __init__(self, recorded: Recorded | None = None, up: int | None = None, min_confidence: float = 0.0) -> None:
        self.recorded, self.up, self.min_confidence = recorded, recorded.up if recorded else up, min_confidence
        self._indexed: tuple[object, Library | None] = (None, None)

    @classmethod
    def beside(cls, checkpoint: Path | None, up: int | None = None, min_confidence: float = 0.0) -> Self:
        """With the recorded motion of the run that holds this checkpoint, if it has any."""
        in_run = checkpoint is not None and checkpoint.parent.name == "checkpoints"
        path = checkpoint.parent.parent / RECORDED if checkpoint and in_run else None
        return cls(read_recorded(path) if path and path.is_file() else None, up, min_confidence)

    def sample(self, motion: Motion, seconds: float = 10.0, count: int = 1, seed: int = 0) -> list[Sample]:
        """`count` futures. Asking for more of them, or for longer ones, does not change those that a seed gave.

        Args:
            motion: The clip to continue.
            seconds: The length of each future.
            count: How many to draw.
            seed: Decides which are drawn.

        Returns:
            The new frames of each future, with their `origin`.

        Example:
            >>> from motionforecast.sampling import Sampler
            >>> walk = motionforecast.sample_recording("walk", seconds=2)
            >>> [len(future) for future in Sampler(up=1).sample(walk, seconds=3, count=2)]
            [150, 150]
        """
        if not motion.fps:
            raise InputError("The recording does not state its frame rate: pass fps (--fps).")
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"The number of samples must be a whole number of at least 1, not {count}.")
        if not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"seed must be a whole number of at least 0, not {seed}.")
        if not 0 < seconds * motion.fps <= MAX_FRAMES:
            raise InputError(f"seconds must be above 0 and come to at most {MAX_FRAMES:,} frames, not {seconds}.")
        clip, library = GivenClip.of(motion, self.min_confidence), self._library_for(motion)
        continuation = ClipContinuation(clip, library, self._up_of(clip.motion))
        if library is None and len(motion) < ENOUGH_SECONDS * motion.fps:
            warnings.warn(
                f"The samples can only repeat the {len(motion) / motion.fps:.2f} s of the given clip. "
                "Give a longer clip, or a run that was trained on more of this motion.",
                stacklevel=3,
            )
        frames, samples = max(1, round(seconds * motion.fps)), []
        for index in range(count):
            positions, rotations, origin = continuation.draw(frames, np.random.default_rng([seed, index]))
            if rotations is None and clip.motion.rotations is not None:  # The run's recordings are of another rig.
                positions, rotations = on_rig(positions, clip.motion[-clip.unbroken :])
            rig = motion.rig and motion.rig | {"continues": True}
            kept: dict[str, Any] = {"rig": rig, "up": motion.up, "provenance": motion.provenance}
            samples.append(
                Sample(motion.skeleton, positions, motion.fps, motion.units, rotations, origin=origin, **kept)
            )
        return samples

    def prolong(self, motion: Motion, future: Motion, frames: int) -> Motion:
        """`future`, a forecast of `motion`, carried on to `frames` frames by the best-matching recorded motion.

        It comes to rest instead if it is at rest already, or if there is too little motion to draw on.
        """
        assert motion.fps is not None
        with warnings.catch_warnings(action="ignore"):  # The forecast has spoken of missing joints already.
            clip, library = GivenClip.of(motion, self.min_confidence), self._library_for(motion)
        if future.rotations is None or clip.motion.rotations is None:
            clip = clip._replace(motion=replace(clip.motion, rotations=None))
        past = clip.motion[-min(clip.unbroken, round(motion.fps) + 1) :]
        start = _joined(past, future.positions, None if past.rotations is None else future.rotations)
        has_stopped = len(future) > 1 and not np.ptp(future.positions, axis=0).any()
        if has_stopped:
            positions, rotations = _held(future, frames - len(future))
        else:
            up = self._up_of(clip.motion)
            try:
                continuation = ClipContinuation(clip, library, up, start)
            except InputError:
                continuation = None
            if continuation is None or (library is None and len(motion) < ENOUGH_SECONDS * motion.fps):
                at_rest = _joined(start[:0], *_held(start, FEWEST_FRAMES + round(2 * motion.fps)))
                continuation = ClipContinuation(GivenClip.of(at_rest, 0), None, up, start)
            positions, rotations, _ = continuation.draw(frames - len(future), None)
            if rotations is None and future.rotations is not None:
                positions, rotations = on_rig(positions, start if start.rotations is not None else future)
            elif rotations is None and _keeps_bone_lengths(future):
                positions = with_bone_lengths(positions, future.positions[-1], future.skeleton.parents)
        whole = _joined(future, positions, rotations)
        if future.radius is None:
            return whole
        return replace(whole, radius=np.concatenate([future.radius, np.full(positions.shape[:2], np.nan)]))

    def _up_of(self, motion: Motion) -> int:
        return vertical_axis(motion) if self.up is None else self.up

    def _library_for(self, motion: Motion) -> Library | None:
        if self.recorded is None:
            return None
        first, skeleton = self.recorded.motions[0], motion.skeleton
        if skeleton.names == tuple(f"joint_{joint}" for joint in range(len(first.skeleton))):
            skeleton = Skeleton(first.skeleton.names, skeleton.parents)  # Unnamed joints are taken in the run's order.
        match_joints(Motion(skeleton, motion.positions[:0]), first.skeleton, first.dims, "the recording", "the run")
        if (key := (skeleton.names, skeleton.parents)) != self._indexed[0]:
            self._indexed = key, Library.of(self.recorded, skeleton)
        return self._indexed[1]


def _held(motion: Motion, frames: int) -> tuple[np.ndarray, np.ndarray | None]:
    rotations = None if motion.rotations is None else motion.rotations[-1:].repeat(frames, 0)
    return motion.positions[-1:].repeat(frames, 0), rotations


def _joined(motion: Motion, positions: np.ndarray, rotations: np.ndarray | None) -> Motion:
    rotations = None if rotations is None or motion.rotations is None else np.concatenate([motion.rotations, rotations])
    positions = np.concatenate([motion.positions, positions])
    return Motion(motion.skeleton, positions, motion.fps, motion.units, rotations, rig=motion.rig)


def _keeps_bone_lengths(motion: Motion) -> bool:
    above = [joint if parent < 0 else parent for joint, parent in enumerate(motion.skeleton.parents)]
    lengths = np.linalg.norm(motion.positions - motion.positions[:, above], axis=-1)
    return len(motion) > 1 and bool(np.ptp(lengths, axis=0).max() < 1e-6 * lengths.max())
