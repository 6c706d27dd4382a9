"""Forecasting recordings with a trained run."""

import math
import warnings
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
import torch
from scipy.interpolate import CubicSpline

from motionforecast._support.errors import InputError
from motionforecast.core.batch import Poses
from motionforecast.core.constraints import on_rig, with_bone_lengths
from motionforecast.core.gaps import fill_gaps, trusted_positions
from motionforecast.core.matching import match_joints, unit_factor
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry import fit_rotations, so3_exp, so3_log
from motionforecast.inference.model import Model, under
from motionforecast.networks.registry import needs_import
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.runs import find_checkpoint

MAX_FRAMES = 1_000_000
LOOK_BACK = 8  # Observed windows that are searched for the last sight of a missing joint.
LOST_SECONDS = 0.5


class Forecaster:
    """A trained model that continues recordings.

    >>> forecaster = Forecaster.from_run("runs/mine")
    >>> future = forecaster.forecast(motionforecast.load("walk.bvh"), seconds=2)
    """

    def __init__(self, model: Model, checkpoint: Path | None = None) -> None:
        self.model, self.layout, self.checkpoint = model.eval(), model.layout, checkpoint

    @classmethod
    def from_run(cls, run: str | Path, trust: bool = False) -> Self:
        """Open a run's folder, an experiment's (its best run by validation), or a checkpoint.

        A checkpoint names its network. One that is not built in must be imported already, unless you `trust` the run.
        """
        path = find_checkpoint(run)
        checkpoint = read_checkpoint(path)
        if "model" not in checkpoint:
            raise InputError(f"{path} reads video, not skeletons: use `motionforecast label`.")
        name = checkpoint["model"]["network"]["name"]
        if needs_import(name) and not trust:
            raise InputError(f"{path} would import '{name}'. If that is your code, pass trust=True (--trust).")
        return cls(Model.rebuild(checkpoint["model"], under("model.", checkpoint["state_dict"])), path)

    def forecast(self, motion: Motion, seconds: float = 1.0, keep_bone_lengths: bool = False) -> Motion:
        """The frames that follow `motion`, on its joints and in its units, world frame and frame rate.

        Their `radius` is NaN beyond the horizon that was calibrated. `keep_bone_lengths` projects the forecast onto the
        bones of the last observed pose; a motion that was read from a BVH file always is.
        """
        fps = self._rate_of(motion)
        if not 0 < seconds * fps <= MAX_FRAMES:
            raise InputError(f"seconds must be above 0 and come to at most {MAX_FRAMES:,} frames, not {seconds}.")
        order = self._joint_order(motion)
        step = fps / self.layout.fps  # Frames of the recording in one frame of the model.
        step = round(step) if math.isclose(step, round(step), rel_tol=1e-4) else step
        recent = self._recent(replace(motion, fps=fps), step)
        past = recent.at(len(recent) - 1 - step * np.arange(self.layout.past_frames)[::-1], self.layout.fps)
        times = np.arange(1, max(1, round(seconds * fps)) + 1) / step
        future = self._continue(past, order, math.ceil(times[-1] - 1e-6))

        resampled = future.at(times, fps)
        positions, rotations = resampled.positions, resampled.rotations
        if step != 1:  # Straight lines between the model's frames would make a faster recording's velocity jump.
            positions = CubicSpline(np.arange(len(future)), future.positions)(times)
        is_rig = motion.rotations is not None and bool(np.isfinite(recent.rotations).all())  # type: ignore[arg-type]
        if is_rig and (keep_bone_lengths or rotations is not None or motion.rig is not None):
            positions, rotations = on_rig(positions, recent, rotations)
        elif keep_bone_lengths or self.layout.representation == "lie":
            positions, rotations = with_bone_lengths(positions, past.positions[-1], motion.skeleton.parents), None
        rig = motion.rig and motion.rig | {"continues": True}
        return replace(resampled, positions=positions, rotations=rotations, rig=rig)

    def stream(self, seconds: float = 1.0, fps: float | None = None, keep_bone_lengths: bool = False) -> "Stream":
        """A forecaster of live frames, which arrive at `fps` (by default, the model's rate)."""
        return Stream(self, seconds, fps or self.layout.fps, keep_bone_lengths)

    def _rate_of(self, motion: Motion) -> float:
        if motion.fps:
            return motion.fps
        if not self.layout.recorded_fps:
            raise InputError("The recording does not state its frame rate: pass fps (--fps).")
        rate = self.layout.recorded_fps
        warnings.warn(f"The recording states no frame rate; taking {rate:g} fps, as in training.", stacklevel=3)
        return rate

    def _joint_order(self, motion: Motion) -> list[int]:
        skeleton = self.layout.skeleton
        if motion.skeleton.names == tuple(f"joint_{joint}" for joint in range(len(skeleton))) != skeleton.names:
            warnings.warn(f"The recording names no joints; taking them as {', '.join(skeleton.names)}.", stacklevel=3)
            motion = Motion(Skeleton(skeleton.names, skeleton.parents), motion.positions[:0])
        return match_joints(motion, skeleton, self.layout.dims, "the recording", "the run")

    def _needed_frames(self, step: float) -> int:
        return math.ceil((self.layout.past_frames - 1) * step - 1e-6) + 1

    def _recent(self, motion: Motion, step: float) -> Motion:
        """The end of the recording, since its last cut, with its gaps filled."""
        assert motion.fps is not None
        needed = self._needed_frames(step)
        recent = motion[max([0, len(motion) - LOOK_BACK * needed, *motion.cuts[-1:]]) :]
        positions = trusted_positions(recent, self.layout.min_confidence).astype(np.float64)
        seen = np.asarray(~np.isnan(positions).any(-1))
        if len(seen) >= needed and not seen[-math.ceil(LOST_SECONDS * motion.fps) :].any():
            raise InputError(f"No joint is seen in the recording's last {LOST_SECONDS} s. Cut it to end earlier.")
        usable = len(seen) - int(seen.any(1).argmax()) if len(seen) else 0
        if usable < needed:
            raise InputError(
                f"The model observes {needed} frames ({needed / motion.fps:.2f} s), but the recording ends with only "
                f"{usable} unbroken ones."
            )
        if unseen := [motion.skeleton.names[joint] for joint in np.flatnonzero(~seen[-needed:].any(0))]:
            warnings.warn(f"Not seen in the observed frames, and so only a guess: {', '.join(unseen)}.", stacklevel=3)
        return replace(recent, positions=fill_gaps(positions), confidence=None, frame_numbers=None)[-usable:]

    @torch.no_grad()
    def _continue(self, past: Motion, order: list[int], frames: int) -> Motion:
        """The last observed frame and the forecast after it, at the model's rate."""
        layout, back = self.layout, np.argsort(order)
        scale = unit_factor(past.units, layout.units)
        positions, rotations = torch.tensor(past.positions[:, order]) * scale, None
        # The origin comes off in float64, so that a body far from it loses no precision.
        origin = positions[-1].mean(0) if layout.travel else positions.new_zeros(layout.dims)
        turn = torch.eye(layout.dims, dtype=torch.float64)
        if layout.rig:
            root = layout.skeleton.root
            rotations = self._rig_rotations(past, positions, order)
            origin, positions = positions[-1, root], positions - positions[:, [root]]
            if not layout.root_turns:
                turns = so3_exp(rotations[:, root])
                turn, positions, rotations[:, root] = turns[-1], positions @ turns, 0
        else:
            positions = positions - origin

        future = self.model(
            Poses(positions[None].float(), None if rotations is None else rotations[None].float()), frames
        )
        if not future.positions.isfinite().all():
            raise InputError("The forecast grows without bound. Ask for fewer seconds, or check the recording's units.")
        world = ((future.positions[0].double() @ turn.mT + origin) / scale).numpy()[:, back]
        all_rotations = None
        if future.rotations is not None and self._shares_rig(past, order):
            predicted = future.rotations[0].double()
            predicted[:, root] = so3_log(turn @ so3_exp(predicted[:, root]))
            all_rotations = np.concatenate([past.rotations[-1:], predicted.numpy()[:, back]])  # type: ignore[index]
        radius = np.full((frames + 1, len(order)), np.nan)
        radius[0], radius[1 : len(self.model.radius) + 1] = 0, self.model.radius[:frames].numpy()[:, back] / scale
        world = np.concatenate([past.positions[-1:], world])
        return Motion(past.skeleton, world, layout.fps, past.units, all_rotations, radius=radius)

    def _shares_rig(self, past: Motion, order: list[int]) -> bool:
        """Whether the recording's rotations mean what the run's do: its bones point the same way at rest."""
        theirs, ours = past.skeleton.offsets, self.layout.skeleton.offsets
        if past.rotations is None or theirs is None or ours is None or not np.isfinite(past.rotations).all():
            return False
        lengths = np.linalg.norm(theirs[order], axis=-1) * np.linalg.norm(ours, axis=-1)
        return bool(((theirs[order] * ours).sum(-1) >= 0.99 * lengths).all())

    def _rig_rotations(self, past: Motion, positions: torch.Tensor, order: list[int]) -> torch.Tensor:
        if self._shares_rig(past, order):
            return torch.tensor(past.rotations[:, order], dtype=torch.float64)  # type: ignore[index]
        skeleton = self.layout.skeleton
        return so3_log(fit_rotations(positions, torch.tensor(skeleton.offsets), skeleton.parents))


class Stream:
    """Takes one frame at a time, and returns the current forecast. It keeps only the last few seconds.

    >>> stream = forecaster.stream(seconds=0.5)
    >>> future = stream.push(pose)  # None until enough frames have come
    """

    def __init__(self, forecaster: Forecaster, seconds: float, fps: float, keep_bone_lengths: bool) -> None:
        self._forecaster, self._seconds, self._fps, self._keep = forecaster, seconds, fps, keep_bone_lengths
        self._needed = forecaster._needed_frames(fps / forecaster.layout.fps)
        self._frames: deque[np.ndarray] = deque(maxlen=LOOK_BACK * self._needed)
        self._unseen = 0

    def push(self, pose: np.ndarray) -> Motion | None:
        """Add (joints, 2 or 3) positions, in the run's joint order and units, NaN where a joint is not seen.

        If the whole body is lost for half a second, the stream starts afresh.
        """
        layout, pose = self._forecaster.layout, np.array(pose, dtype=np.float64)
        if pose.shape != (len(layout.skeleton), layout.dims):
            raise InputError(f"A frame must have shape ({len(layout.skeleton)}, {layout.dims}), not {pose.shape}.")
        self._unseen = 0 if np.isfinite(pose).all(-1).any() else self._unseen + 1
        if self._unseen >= LOST_SECONDS * self._fps or (self._unseen and not self._frames):
            self._frames.clear()
            return None
        self._frames.append(pose)
        if len(self._frames) < self._needed:
            return None
        motion = Motion(layout.skeleton, np.stack(self._frames), self._fps, layout.units)
        return self._forecaster.forecast(motion, self._seconds, self._keep)
