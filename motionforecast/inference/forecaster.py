"""Forecasting recordings with the pretrained model or a trained run."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.gaps import DEFAULT_MIN_CONFIDENCE, fill_gaps
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.inference.adaptation import Adaptation
from motionforecast.inference.batches import forecast_moments
from motionforecast.inference.calibration import Calibration
from motionforecast.inference.model import Model, under
from motionforecast.inference.pasts import Pasts
from motionforecast.inference.predictors import Futures, Predictor
from motionforecast.inference.pretrained_predictor import PretrainedPredictor
from motionforecast.inference.run_predictor import RunPredictor
from motionforecast.inference.stream import Binding, Stream
from motionforecast.io import load
from motionforecast.networks.pretrained.network import HORIZON, PretrainedNetwork
from motionforecast.networks.pretrained.weights import WEIGHTS, pretrained_from
from motionforecast.networks.registry import needs_import
from motionforecast.rigging.constraints import on_rig, with_bone_lengths
from motionforecast.rigging.plausibility import plausible_frames
from motionforecast.sampling import Sampler
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.probes import lost_to_zero_velocity
from motionforecast.store.runs import Run, find_checkpoint

MAX_FRAMES = 1_000_000

Recording = Motion | str | PathLike[str]


class Forecasts(NamedTuple):
    """A forecast for each of several moments. One that could not be made is all NaN."""

    positions: np.ndarray  # (moments, frames, joints, dims)
    radius: np.ndarray  # (moments, frames, joints)


class Forecaster:
    """A model that continues recordings.

    >>> forecaster = Forecaster.pretrained()  # or Forecaster.from_run("runs/mine")
    >>> future = forecaster.forecast("walk.bvh", seconds=1)

    Attributes:
        layout: The skeleton, rate and units of a run. It is None for the pretrained model, which takes any.
        horizon: The seconds that the model was trained to forecast.
        min_confidence: Points with a lower score count as missing.
        adapts: Whether the pretrained model learns from the last minutes of the recording that it continues.
    """

    def __init__(self, model: Model | PretrainedNetwork, checkpoint: Path | None = None) -> None:
        self.model, self.checkpoint = model.eval(), checkpoint
        self.layout = layout = model.layout if isinstance(model, Model) else None
        self.horizon = max(layout.future_frames, layout.scored_frames) / layout.fps if layout else HORIZON
        self.min_confidence = layout.min_confidence if layout else DEFAULT_MIN_CONFIDENCE
        self.adapts = layout is None
        # A version 1 checkpoint forecasts as it did: with one radius, and on its own output past the horizon.
        self._is_current = not isinstance(model, Model) or model.moment.is_fitted
        is_baseline = isinstance(model, Model) and not model.network.state_dict()
        self._rolls_out = is_baseline or not self._is_current
        self._has_lost = checkpoint is not None and _lost_to_zero_velocity(Run(checkpoint.parent.parent))

    @classmethod
    def pretrained(cls) -> Self:
        """The pretrained model, which forecasts any skeleton with no training. docs/pretrained.md describes it."""
        return cls.from_run(WEIGHTS)

    @classmethod
    def from_run(cls, run: str | Path, trust: bool = False) -> Self:
        """Open a run's folder, an experiment's (its best run by validation), or a checkpoint.

        A checkpoint names its network. One that is not built in must be imported already, unless you `trust` the run.
        """
        path = find_checkpoint(run)
        checkpoint = read_checkpoint(path)
        if "generalist" in checkpoint:
            return cls(pretrained_from(checkpoint), path)
        if "model" not in checkpoint:
            raise InputError(f"{path} reads video, not skeletons: use `motionforecast label`.")
        name = checkpoint["model"]["network"]["name"]
        if needs_import(name) and not trust:
            raise InputError(f"{path} would import '{name}'. If that is your code, pass trust=True (--trust).")
        return cls(Model.rebuild(checkpoint["model"], under("model.", checkpoint["state_dict"])), path)

    @property
    def name(self) -> str:
        """A short name for tables: "pretrained", or that of the run's variant or network."""
        if self.checkpoint and (run := Run(self.checkpoint.parent.parent)).exists:
            return run.folder.resolve().parent.name
        return str(self.model.settings["network"]["name"]) if isinstance(self.model, Model) else "pretrained"  # type: ignore[index]

    def needed_frames(self, fps: float) -> int:
        """The fewest frames at this rate that a forecast can follow."""
        if isinstance(self.model, Model):
            return RunPredictor.needed_at(self.model, fps)
        return PretrainedPredictor.needed_at(fps)

    def forecast(self, motion: Recording, seconds: float = 1.0, keep_bone_lengths: bool = False) -> Motion:
        """The frames that follow `motion`, on its joints and in its units, world frame and frame rate.

        Their `radius` is NaN beyond the horizon. `keep_bone_lengths` projects the forecast onto the bones of the last
        observed pose; a motion that was read from a BVH file always is.
        """
        motion = self.opened(motion)
        frames, predictor = self._plan(motion, seconds)
        pasts, end = Pasts(motion, predictor, self.min_confidence), len(motion)
        window = pasts.window(end)
        recent = replace(motion[pasts.since(end) :], positions=pasts.trusted(pasts.since(end), end))
        if len(unseen := np.flatnonzero(np.isnan(recent.positions[-predictor.span :, :, 0]).all(0))):
            names = ", ".join(motion.skeleton.names[joint] for joint in unseen)
            warnings.warn(f"Not seen in the observed frames, and so only a guess: {names}.", stacklevel=2)
        futures = forecast_moments(pasts, [end], *self._corrections(motion, predictor))
        future = self._finished(futures, window, recent, keep_bone_lengths)
        return self.sampler.prolong(motion, future, frames) if frames > len(future) else future

    def forecast_at(self, motion: Recording, ends: Sequence[int] | np.ndarray, seconds: float = 1.0) -> Forecasts:
        """For each of `ends`, the forecast that follows `motion[:end]`, made in batches.

        Nothing is projected onto bones. Past the horizon, the network goes on from its own output.
        """
        motion, ends = self.opened(motion), np.asarray(ends)
        if ends.ndim != 1 or (
            len(ends) and (ends.dtype.kind not in "iu" or ends.min() < 0 or ends.max() > len(motion))
        ):
            raise InputError(f"ends must be a list of whole numbers from 0 to the recording's length, {len(motion)}.")
        predictor = self._predictor(motion, _frames(seconds, motion.fps))
        pasts = Pasts(motion, predictor, self.min_confidence)
        return Forecasts(*forecast_moments(pasts, ends.tolist(), *self._corrections(motion, predictor))[:2])

    def sample(self, motion: Recording, seconds: float = 10.0, count: int = 1, seed: int = 0) -> list[Motion]:
        """`count` distinct, lifelike futures of any length. The same seed gives the same futures."""
        return list(self.sampler.sample(self.opened(motion), seconds, count, seed))

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler.beside(self.checkpoint, self.layout.up if self.layout else None, self.min_confidence)

    def stream(
        self,
        seconds: float = 1.0,
        fps: float | None = None,
        keep_bone_lengths: bool = False,
        skeleton: Skeleton | None = None,
    ) -> Stream:
        """A forecaster of live frames, which arrive at `fps` (by default, a run's own rate).

        The joints are those of `skeleton`: by default a run's own, and for the pretrained model as many as come.
        """
        layout = self.layout
        rate, skeleton = fps or (layout.fps if layout else None), skeleton or (layout.skeleton if layout else None)
        if rate is None or not 0 < rate < math.inf:
            raise InputError(f"A stream needs the rate of its frames: pass a positive fps, not {fps}.")
        if keep_bone_lengths and skeleton is None:
            raise InputError("keep_bone_lengths needs to know the bones: pass skeleton.")
        _frames(seconds, rate)

        def bind(shape: tuple[int, ...]) -> Binding:
            if layout is None and (len(shape) != 2 or not shape[0] or shape[1] not in (2, 3)):
                raise InputError(f"A frame must have shape (joints, 2 or 3), not {shape}.")
            joints = skeleton or Skeleton(tuple(f"joint_{n}" for n in range(shape[0])), (-1, *[0] * (shape[0] - 1)))
            dims = layout.dims if layout else shape[1]
            empty = Motion(joints, np.zeros((0, len(joints), dims)), rate, layout.units if layout else None)
            frames, predictor = self._plan(empty, seconds)

            def finish(futures: Futures, window: np.ndarray, positions: np.ndarray) -> Motion:
                recent = Motion(joints, positions, rate, empty.units)
                future = self._finished(futures, window, recent, keep_bone_lengths)
                return self.sampler.prolong(recent, future, frames) if frames > len(future) else future

            return Binding(joints, dims, predictor, *self._corrections(empty, predictor), finish)

        return Stream(bind, rate)

    def opened(self, motion: Recording) -> Motion:
        """The recording as `forecast` takes it: read if it is a path, and with a frame rate."""
        if isinstance(motion, str | PathLike):
            motion = load(Path(motion), dims=self.layout.dims if self.layout else None)
        if not isinstance(motion, Motion):
            raise InputError(
                f"Expected a Motion or the path of a recording, not {type(motion).__name__}. "
                "motionforecast.from_array(positions, fps) makes one of an array of (frames, joints, 2 or 3)."
            )
        if motion.fps:
            return motion
        if not (self.layout and (rate := self.layout.recorded_fps)):
            raise InputError("The recording does not state its frame rate: pass fps (--fps).")
        warnings.warn(f"The recording states no frame rate; taking {rate:g} fps, as in training.", stacklevel=3)
        return replace(motion, fps=rate)

    def _plan(self, motion: Motion, seconds: float) -> tuple[int, Predictor]:
        """The frames that were asked for, and the predictor of those that the network is to forecast."""
        frames, trained = _frames(seconds, motion.fps), _frames(self.horizon, motion.fps)
        if frames > trained:
            how = "goes on from its own output while that stays a body, and then" if self._rolls_out else "goes on"
            warnings.warn(
                f"The model was made to forecast {self.horizon:g} s. After that, the forecast {how} "
                "from recorded motion, in one plausible way. "
                "For several lifelike futures, use --samples (Forecaster.sample).",
                stacklevel=3,
            )
        return frames, self._predictor(motion, frames if self._rolls_out else min(frames, trained))

    def _predictor(self, motion: Motion, frames: int) -> Predictor:
        assert motion.fps is not None
        if self._has_lost:
            self._has_lost = False  # Once is enough.
            warnings.warn(
                "On validation, this run forecast worse than holding the last pose (zero velocity). "
                "Train for longer or on more recordings, or use the pretrained model.",
                stacklevel=4,
            )
        if isinstance(self.model, Model):
            return RunPredictor(self.model, motion, frames)
        return PretrainedPredictor(self.model, motion.skeleton, motion.fps, frames)

    def _corrections(self, motion: Motion, predictor: Predictor) -> tuple[Calibration | None, Adaptation | None]:
        assert motion.fps is not None
        every = _frames(self.horizon, motion.fps)
        # Forty more forecasts of minutes each would cost too much for the sake of their first second.
        if not self._is_current or predictor.frames > 10 * every:
            return None, None
        adapts = self.adapts and self.layout is None
        adaptation = Adaptation(every, predictor.frames, motion.fps, len(motion.skeleton)) if adapts else None
        return Calibration(every, predictor.frames), adaptation

    def _finished(self, futures: Futures, window: np.ndarray, recent: Motion, keep_bone_lengths: bool) -> Motion:
        """The one forecast of `futures` as a Motion, on the rig or the bones of `recent` where that is called for."""
        kept, skeleton = futures.positions.shape[1], recent.skeleton
        if kept > (trained := _frames(self.horizon, recent.fps)):
            kept = plausible_frames(futures.positions[0], recent, trained)
        positions, radius = futures.positions[0, :kept], futures.radius[0, :kept]
        if not np.isfinite(positions).all():
            raise InputError("The forecast grows without bound. Ask for fewer seconds, or check the recording's units.")
        rotations = None if futures.rotations is None else futures.rotations[0, :kept]
        is_rig = recent.rotations is not None and bool(np.isfinite(recent.rotations).all())
        if is_rig and (keep_bone_lengths or rotations is not None or recent.rig is not None):
            first = int(np.isnan(recent.positions).all((1, 2)).argmin())
            filled = replace(recent, positions=fill_gaps(recent.positions), confidence=None, frame_numbers=None)
            positions, rotations = on_rig(positions, filled[first:], rotations)
        elif keep_bone_lengths or (self.layout and self.layout.representation == "lie"):
            positions, rotations = _on_bones(positions, window, skeleton), None
        rig = recent.rig and recent.rig | {"continues": True}
        return Motion(skeleton, positions, recent.fps, recent.units, rotations, radius=radius, rig=rig)


def _frames(seconds: float, fps: float | None) -> int:
    assert fps is not None
    if not isinstance(seconds, Real) or not 0 < seconds * fps <= MAX_FRAMES:
        raise InputError(f"seconds must be above 0 and come to at most {MAX_FRAMES:,} frames, not {seconds}.")
    return max(1, round(seconds * fps))


def _on_bones(positions: np.ndarray, window: np.ndarray, skeleton: Skeleton) -> np.ndarray:
    """With the bone lengths of the last whole pose of the window, or failing that, of the first forecast one."""
    whole = [len(window) - 1] if not np.isnan(window[-1]).any() else np.flatnonzero(~np.isnan(window).any((1, 2)))
    pose = window[whole[-1]] if len(whole) else positions[0]
    above = np.array([joint if parent < 0 else parent for joint, parent in enumerate(skeleton.parents)])
    wanted, lengths = (np.vecdot(bones := each - each.take(above, axis=-2), bones) for each in (pose, positions))
    if np.abs(lengths - wanted).max() <= 1e-5 * wanted.max():  # A forecast of rotations has them already.
        return positions
    return with_bone_lengths(positions, pose, skeleton.parents)


def _lost_to_zero_velocity(run: Run) -> bool:
    """By its probes; or, for a run from before there were any, beside the zero_velocity run of its experiment."""
    if not run.finished or not run.info.parameters:
        return False
    baselines = [Run(path.parent) for path in run.folder.parent.parent.glob("zero_velocity/seed*/run.json")]
    alike = [each.info for each in baselines if each.finished and each.info.data == run.info.data]
    return lost_to_zero_velocity(run) or any(
        (each.validation_error or math.inf) < (run.info.validation_error or 0) for each in alike
    )
