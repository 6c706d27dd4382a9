"""A recording of one skeleton."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.notebook import animation
from motionforecast.core.skeleton import Skeleton

_PER_FRAME = ("positions", "rotations", "confidence", "frame_numbers", "radius", "filled")
UP_AXES = ("x", "y", "z", "-x", "-y", "-z")
_MAX_VALUES = 500_000_000


@dataclass(frozen=True, eq=False)
class Provenance:
    """What a motion's file held beside the motion, so that it can be written back as it was.

    Attributes:
        format: The name for `save` of the format that `details` belong to.
        individual: The file's name for this individual.
        individuals: The names of all that `load_all` gives.
    """

    format: str | None = None
    individual: str = ""
    individuals: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Motion:
    """Joint positions over time, in the source's own units and axes. A missing value is NaN.

    Each argument is also an attribute. A slice of a Motion is the Motion of those frames.

    Args:
        skeleton: The joints' names and tree.
        positions: (frames, joints, 2 or 3), in the world's frame.
        fps: Frames a second, or None when the source does not say.
        units: Such as "mm", "m" or "px", or None when the source does not say.
        rotations: (frames, joints, 3), for a rig: each joint's rotation vector in its parent's frame.
        confidence: (frames, joints), a tracker's own score.
        frame_numbers: (frames,), the source's numbering. A step larger than the usual one is a cut in time.
        radius: (frames, joints), for forecast and filled points: the truth is expected within it 90% of the time.
        rig: What a writer needs to repeat the source's layout, such as the order of BVH channels.
        filled: (frames, joints), True for a point that was estimated and not measured.
        confidence_is_probability: False for a score on a scale of its own, such as DANNCE's `p_max`.
        up: The axis that points up, such as "y" or "-y", or None when it has to be guessed from the poses.
        provenance: What the writers need to answer in the layout of a tracker's file or a C3D file.
        probability: For one of several futures, its chance of being the one nearest the truth.

    Example:
        >>> walk = motionforecast.sample_recording("walk", seconds=4)
        >>> walk[-round(walk.fps) :].positions.shape  # The last second.
        (50, 32, 3)
    """

    skeleton: Skeleton
    positions: np.ndarray
    fps: float | None = None
    units: str | None = None
    rotations: np.ndarray | None = None
    confidence: np.ndarray | None = None
    frame_numbers: np.ndarray | None = None
    radius: np.ndarray | None = None
    rig: dict[str, Any] | None = None
    filled: np.ndarray | None = None
    confidence_is_probability: bool = True
    up: str | None = None
    provenance: Provenance | None = None
    probability: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        positions = np.asarray(self.positions)
        object.__setattr__(self, "positions", positions if positions.dtype.kind == "f" else positions.astype(float))
        joints = len(self.skeleton)
        if positions.shape[1:] not in ((joints, 2), (joints, 3)):
            raise InputError(f"Positions must have shape (frames, {joints}, 2 or 3), not {positions.shape}.")
        if self.fps is not None and not (math.isfinite(self.fps) and self.fps > 0):
            raise InputError(f"fps must be a positive number, not {self.fps}.")
        if self.up not in (None, *UP_AXES):
            raise InputError(f"up must be one of {', '.join(UP_AXES)}, not {self.up!r}.")
        each = (len(positions), joints)
        if self.filled is not None:
            object.__setattr__(self, "filled", np.asarray(self.filled) > 0)
        shapes = dict.fromkeys(_PER_FRAME[1:], each) | {"rotations": (*each, 3), "frame_numbers": each[:1]}
        for name, shape in shapes.items():
            if (values := getattr(self, name)) is not None and np.shape(values) != shape:
                raise InputError(f"{name} must have shape {shape}, not {np.shape(values)}.")

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        parts = [f"{len(self)} frames" + (f" at {self.fps:g} fps" if self.fps else "")]
        parts += [f"{len(self.skeleton)} joints in {self.dims}D", *([f"in {self.units}"] if self.units else [])]
        parts += [] if self.probability is None else [f"probability {self.probability:.0%}"]
        for name, flags in (("missing", np.isnan(self.positions).any(-1)), ("filled", self.filled)):
            if flags is not None and flags.any():
                parts.append(f"{flags.mean():.1%} {name}")
        return f"<Motion: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        return animation(self.skeleton, self.positions, self.filled, self.fps or 30, repr(self))

    def __getitem__(self, frames: slice) -> Self:
        """The same motion over a range of its frames."""
        if not isinstance(frames, slice):
            raise TypeError("Index a Motion with a range of frames, such as motion[10:20].")
        cut = {name: values[frames] for name in _PER_FRAME if (values := getattr(self, name)) is not None}
        if frames.step and self.fps:
            cut["fps"] = self.fps / abs(frames.step)
        return replace(self, **cut)

    @property
    def dims(self) -> int:
        return self.positions.shape[-1]

    @property
    def cuts(self) -> np.ndarray:
        """The frames that do not follow on from the frame before them."""
        if self.frame_numbers is None or len(self) < 2:
            return np.zeros(0, dtype=int)
        return np.flatnonzero(np.diff(self.frame_numbers) != self.frame_step) + 1

    @property
    def frame_step(self) -> int:
        """By how much the frame numbers rise from one frame to the next."""
        if self.frame_numbers is None or len(self) < 2:
            return 1
        if self.provenance and self.provenance.format == "sleap":  # It may have found the animal in few frames.
            return int(np.gcd.reduce(np.diff(self.frame_numbers).astype(int))) or 1
        return usual_step(self.frame_numbers)

    def on_frames(self, numbers: np.ndarray | range) -> Self:
        """The motion with more frames, in which it is missing.

        Args:
            numbers: Rising frame numbers, which include its own.

        Returns:
            A motion with a frame for each number.

        Example:
            >>> mouse = motionforecast.sample_recording("mouse", seconds=4)
            >>> len(mouse.on_frames(range(120)))
            120
        """
        if len(numbers) * self.positions[:1].size > _MAX_VALUES:
            raise InputError(f"The frame numbers span {len(numbers):,} frames, which is too many to hold.")
        rows = np.searchsorted(numbers, np.arange(len(self)) if self.frame_numbers is None else self.frame_numbers)
        spread = {"frame_numbers": np.asarray(numbers)}
        for name in _PER_FRAME:
            if name not in spread and (values := getattr(self, name)) is not None:
                spread[name] = np.full((len(numbers), *values.shape[1:]), False if name == "filled" else np.nan)
                spread[name][rows] = values
        return replace(self, **spread)  # type: ignore[arg-type]

    def followed_by(self, future: "Motion") -> "Motion":
        """This motion and its continuation as one.

        Args:
            future: A motion on the same joints and at the same rate, such as a forecast.

        Returns:
            The frames of both. The continuation's points are marked as `filled`.

        Example:
            >>> mouse = motionforecast.sample_recording("mouse", seconds=4)
            >>> len(mouse.followed_by(motionforecast.Forecaster.pretrained().forecast(mouse, seconds=1)))
            125
        """
        if future.skeleton.names != self.skeleton.names or future.dims != self.dims:
            raise InputError("A motion can only be followed by one with the same joints and dimensions.")
        if self.fps and future.fps and not math.isclose(self.fps, future.fps, rel_tol=1e-4):
            raise InputError(f"A motion at {self.fps:g} fps cannot be followed by one at {future.fps:g}.")

        def joined(name: str, before: float, after: float) -> np.ndarray | None:
            """One field of both, with these values for a side that lacks it."""
            parts = [(getattr(self, name), before, len(self)), (getattr(future, name), after, len(future))]
            if all(values is None for values, _, _ in parts):
                return None
            joints = len(self.skeleton)
            return np.concatenate(
                [np.full((n, joints), lack) if values is None else values for values, lack, n in parts]
            )

        rotations, numbers = None, self.frame_numbers
        if self.rotations is not None and future.rotations is not None:
            rotations = np.concatenate([self.rotations, future.rotations])
        if numbers is not None and len(numbers):
            numbers = np.append(numbers, numbers[-1] + self.frame_step * np.arange(1, len(future) + 1))
        measured = np.zeros(self.positions.shape[:2], dtype=bool) if self.filled is None else self.filled
        return replace(
            self,
            positions=np.concatenate([self.positions, future.positions]),
            fps=self.fps or future.fps,
            rotations=rotations,
            confidence=joined("confidence", np.nan, np.nan),
            frame_numbers=numbers if len(self) else None,
            radius=joined("radius", 0, np.nan),
            filled=np.concatenate([measured, np.ones(future.positions.shape[:2], dtype=bool)]),
            probability=future.probability,
        )

    def resample(self, fps: float) -> Self:
        """The same motion at another frame rate, from the same first frame. Rotations are interpolated by slerp.

        Args:
            fps: The new rate.

        Returns:
            The motion at that rate.

        Example:
            >>> motionforecast.sample_recording("walk", seconds=4).resample(25)
            <Motion: 100 frames at 25 fps, 32 joints in 3D, in mm>
        """
        if self.fps is None:
            raise InputError("The recording does not state its frame rate: pass fps (--fps).")
        if not fps > 0:
            raise InputError(f"fps must be a positive number, not {fps}.")
        step = self.fps / fps
        # BVH frame times are rounded: 0.00833333 s is meant as 120 fps, and must not drift between frames.
        step = round(step) if math.isclose(step, round(step), rel_tol=1e-4) else step
        if step == 1:
            return replace(self, fps=fps)
        return self.at(np.arange(math.floor((len(self) - 1) / step + 1e-6) + 1) * step, fps)

    def at(self, times: np.ndarray, fps: float) -> Self:
        """The motion between its frames. Nothing is interpolated across a cut.

        Args:
            times: Fractional frame indices.
            fps: The rate that the result states.

        Returns:
            A motion with a frame for each time.

        Example:
            >>> mouse = motionforecast.sample_recording("mouse", seconds=4)
            >>> slow_motion = mouse.at(np.arange(0, 99, 0.5), fps=25)
        """
        before = np.clip(np.floor(times + 1e-6).astype(int), 0, len(self) - 1)
        share = np.clip(times - before, 0, 1)
        stretch = np.searchsorted(self.cuts, np.arange(len(self)), side="right")
        after = np.minimum(before + 1, len(self) - 1)
        after = np.where((share > 1e-6) & (stretch[after] == stretch[before]), after, before)

        def blend(values: np.ndarray | None) -> Any:
            if values is None:
                return None
            return values[before] + share.reshape(-1, *[1] * (values.ndim - 1)) * (values[after] - values[before])

        rotations = None if self.rotations is None else _slerp(self.rotations[before], self.rotations[after], share)
        return replace(
            self,
            fps=fps,
            positions=blend(self.positions),
            rotations=rotations,
            confidence=blend(self.confidence),
            radius=blend(self.radius),
            filled=None if self.filled is None else self.filled[before] | self.filled[after],
            frame_numbers=np.arange(len(times)) + stretch[before] if stretch[-1] else None,
            provenance=None,
        )


def usual_step(numbers: np.ndarray) -> Any:
    """The median step of two or more frame numbers, or the smallest if most steps differ and are multiples of it."""
    steps = np.sort(np.diff(numbers))
    median = steps[(len(steps) - 1) // 2]
    is_sparse = steps[0] > 0 and (steps == median).mean() <= 0.5 and not (steps % steps[0]).any()
    return steps[0] if is_sparse else median


def _slerp(start: np.ndarray, end: np.ndarray, share: np.ndarray) -> np.ndarray:
    from scipy.spatial.transform import Rotation

    result = start.astype(float)
    moved = (start != end).any(-1) & np.isfinite(start + end).all(-1)
    if moved.any():
        first, last = Rotation.from_rotvec(result[moved]), Rotation.from_rotvec(end[moved])
        shares = np.broadcast_to(share[:, None], moved.shape)[moved, None]
        result[moved] = (first * Rotation.from_rotvec(shares * (first.inv() * last).as_rotvec())).as_rotvec()
    result[np.isnan(end).any(-1)] = np.nan
    return result
