"""Forecasting recordings with the pretrained model or a trained run.

Each forecast takes three steps: prepare the past (past.py), predict (pipeline.py), and put the result back on the
user's skeleton (future.py).
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import torch

from motionforecast._support.devices import available_device
from motionforecast._support.errors import InputError
from motionforecast.core.gaps import with_skipped_frames, with_unit_scores
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.inference.adaptation import Adaptation
from motionforecast.inference.calibration import Calibration
from motionforecast.inference.future import as_motion
from motionforecast.inference.model import Model, under
from motionforecast.inference.past import LOST_SECONDS, Past, prepare, recent_motion
from motionforecast.inference.pipeline import Pipeline
from motionforecast.inference.predictors import Future
from motionforecast.inference.pretrained_predictor import pretrained_traits
from motionforecast.inference.run_predictor import run_traits
from motionforecast.inference.stream import Stream
from motionforecast.io import load
from motionforecast.networks.pretrained.network import PretrainedNetwork
from motionforecast.networks.pretrained.weights import WEIGHTS, pretrained_from
from motionforecast.networks.registry import needs_import
from motionforecast.sampling import Sampler
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.probes import lost_to_zero_velocity
from motionforecast.store.runs import Run, find_checkpoint

MAX_FRAMES = 1_000_000

MotionOrPath = Motion | str | PathLike[str]


class Forecasts(NamedTuple):
    """Forecasts from several points in time. One that could not be made is all NaN."""

    positions: np.ndarray  # (forecasts, frames, joints, dims)
    radius: np.ndarray  # (forecasts, frames, joints)


class Forecaster:
    """A model that continues recordings. Open one with `pretrained` or `from_run`.

    Args:
        model: A run's model or the pretrained network, on the device that it is to run on.
        checkpoint: The file that it came from.

    Attributes:
        layout: The skeleton, rate and units of a run. It is None for the pretrained model, which takes any.
        horizon: The seconds that the model was trained to forecast.
        min_confidence: Points with a lower score count as missing.
        adapts: Whether the pretrained model learns from the last minutes of the recording that it continues.

    Example:
        >>> forecaster = motionforecast.Forecaster.pretrained()
        >>> forecaster.name, forecaster.horizon
        ('pretrained', 1.0)
    """

    def __init__(self, model: Model | PretrainedNetwork, checkpoint: Path | None = None) -> None:
        self.model, self.checkpoint = model.eval(), checkpoint
        self._traits = traits = run_traits(model) if isinstance(model, Model) else pretrained_traits(model)
        self.layout, self.horizon = traits.layout, traits.horizon
        self.min_confidence, self.adapts = traits.min_confidence, traits.adapts
        self._has_lost = checkpoint is not None and _lost_to_zero_velocity(Run(checkpoint.parent.parent))

    @classmethod
    def pretrained(cls, device: str | torch.device = "cpu") -> Self:
        """Open the pretrained model, which forecasts any skeleton with no training.

        Args:
            device: Where the network runs: "cpu", "cuda", "cuda:1", "mps", or "auto" for a GPU if there is one.

        Returns:
            The forecaster.

        Example:
            >>> forecaster = motionforecast.Forecaster.pretrained(device="auto")
        """
        return cls.from_run(WEIGHTS, device=device)

    @classmethod
    def from_run(cls, run: str | Path, trust: bool = False, device: str | torch.device = "cpu") -> Self:
        """Open a trained model.

        Args:
            run: A run's folder, an experiment's (its best run by validation), or a checkpoint.
            trust: Import the network that the checkpoint names, if it is neither built in nor imported already.
            device: As for `pretrained`.

        Returns:
            The forecaster.

        Example:
            >>> _ = motionforecast.train(motionforecast.sample_recording("mouse"), "runs/mine", budget="smoke")
            recordings, budget smoke, ...
            >>> motionforecast.Forecaster.from_run("runs/mine/reflex/seed0").layout.fps
            25.0
        """
        device, path = available_device(device), find_checkpoint(run)
        checkpoint = read_checkpoint(path)
        if "generalist" in checkpoint:  # The key under which the pretrained network was released.
            return cls(pretrained_from(checkpoint).to(device), path)
        if "model" not in checkpoint:
            raise InputError(f"{path} reads video, not skeletons: use `motionforecast label`.")
        name = checkpoint["model"]["network"]["name"]
        if needs_import(name) and not trust:
            raise InputError(f"{path} would import '{name}'. If that is your code, pass trust=True (--trust).")
        return cls(Model.rebuild(checkpoint["model"], under("model.", checkpoint["state_dict"])).to(device), path)

    @property
    def name(self) -> str:
        """A short name for tables: "pretrained", or that of the run's variant or network."""
        if self.checkpoint and (run := Run(self.checkpoint.parent.parent)).exists:
            return run.folder.resolve().parent.name
        return self._traits.name

    def needed_frames(self, fps: float) -> int:
        """The shortest past that a forecast can follow.

        Args:
            fps: The recording's frame rate.

        Returns:
            A number of frames at that rate.

        Example:
            >>> motionforecast.Forecaster.pretrained().needed_frames(fps=60)
            15
        """
        return self._traits.needed_frames(fps)

    def forecast(self, motion: MotionOrPath, seconds: float = 1.0, keep_bone_lengths: bool = False) -> Motion:
        """Forecast the frames that follow a recording.

        Args:
            motion: The recording, or its path. It may have gaps.
            seconds: How far to forecast.
            keep_bone_lengths: Project the forecast onto the bones of the last pose. A BVH file's forecast always is.

        Returns:
            The new frames, on the recording's joints and in its units, world frame and frame rate. Their `radius`
            holds the truth 90% of the time, and is NaN beyond the horizon.

        Example:
            >>> mouse = motionforecast.sample_recording("mouse", seconds=4)
            >>> motionforecast.Forecaster.pretrained().forecast(mouse, seconds=0.4)
            <Motion: 10 frames at 25 fps, 5 joints in 2D, in px>
        """
        motion, pipeline, past, recent = self._prepared(motion, seconds)
        pipeline.learn(motion, [past.end], self.min_confidence)
        future = pipeline.corrected(*next(pipeline.predict([past])))
        return self._put_back(future, past, recent, seconds, keep_bone_lengths, whole=motion)

    def futures(
        self, motion: MotionOrPath, seconds: float = 1.0, count: int = 10, keep_bone_lengths: bool = False
    ) -> list[Motion]:
        """Forecast several things that may happen next, each with its probability.

        Args:
            motion: The recording, or its path. It may have gaps.
            seconds: How far to forecast.
            count: How many futures to give. They are chosen to cover all that the model foresees.
            keep_bone_lengths: As for `forecast`.

        Returns:
            The new frames of each future, as `forecast` gives them, the likeliest first. Its `probability` is its
            chance of being the one nearest the truth, and these add up to 1.

        Example:
            >>> mouse = motionforecast.sample_recording("mouse")
            >>> forecaster = motionforecast.train(mouse, "runs/futures", model="reflex_futures", budget="smoke")
            recordings, budget smoke, ...
            >>> round(sum(future.probability for future in forecaster.futures(mouse, count=3)), 3)
            1.0
        """
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"count must be a whole number of at least 1, not {count}.")
        motion, pipeline, past, recent = self._prepared(motion, seconds)
        futures = []
        for positions, probability in zip(*pipeline.predictor.futures(past.window, past.rotations, count), strict=True):
            future = pipeline.completed(past, Future(positions, np.full(positions.shape[:2], np.nan)))
            whole = self._put_back(future, past, recent, seconds, keep_bone_lengths, whole=motion)
            futures.append(replace(whole, radius=None, probability=float(probability)))
        return futures

    def forecast_at(self, motion: MotionOrPath, ends: Sequence[int] | np.ndarray, seconds: float = 1.0) -> Forecasts:
        """Forecast from many points of one recording, in batches. Nothing is projected onto bones.

        Args:
            motion: The recording, or its path.
            ends: For each of these, the forecast follows `motion[:end]`.
            seconds: How far to forecast. Past the horizon, the network goes on from its own output.

        Returns:
            `positions` and `radius`, with a row for each end. A row is NaN where too little was seen.

        Example:
            >>> mouse = motionforecast.sample_recording("mouse", seconds=4)
            >>> motionforecast.Forecaster.pretrained().forecast_at(mouse, [50, 60, 70]).positions.shape
            (3, 25, 5, 2)
        """
        motion, ends = with_unit_scores(self.opened(motion), self.min_confidence), np.asarray(ends)
        if ends.ndim != 1 or (
            len(ends) and (ends.dtype.kind not in "iu" or ends.min() < 0 or ends.max() > len(motion))
        ):
            raise InputError(f"ends must be a list of whole numbers from 0 to the recording's length, {len(motion)}.")
        pipeline = self._pipeline(motion, frames := _frames(seconds, motion.fps))
        pipeline.learn(motion, ends.tolist(), self.min_confidence)
        shape = (len(ends), frames, *motion.positions.shape[1:])
        forecasts = Forecasts(np.full(shape, np.nan), np.full(shape[:-1], np.nan))
        rows = iter(enumerate(ends.tolist()))
        for past, future in pipeline.predict(prepare(motion, ends.tolist(), pipeline.predictor, self.min_confidence)):
            row = next(row for row, end in rows if end == past.end)
            forecasts.positions[row], forecasts.radius[row], _ = pipeline.corrected(past, future)
        return forecasts

    def sample(self, motion: MotionOrPath, seconds: float = 10.0, count: int = 1, seed: int = 0) -> list[Motion]:
        """Draw distinct, lifelike futures of any length, which are pieced together from recorded motion.

        Args:
            motion: The recording, or its path.
            seconds: The length of each future.
            count: How many to draw.
            seed: The same seed gives the same futures.

        Returns:
            The new frames of each future.

        Example:
            >>> walk = motionforecast.sample_recording("walk", seconds=8)
            >>> [len(future) for future in motionforecast.Forecaster.pretrained().sample(walk, seconds=3, count=2)]
            [150, 150]
        """
        return list(self.sampler.sample(self.opened(motion), seconds, count, seed))

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler.beside(self.checkpoint, self._traits.up, self.min_confidence)

    def stream(
        self,
        seconds: float = 1.0,
        fps: float | None = None,
        keep_bone_lengths: bool = False,
        skeleton: Skeleton | None = None,
    ) -> Stream:
        """Forecast live frames.

        Args:
            seconds: How far to forecast from each frame.
            fps: The rate at which frames arrive; by default, a run's own.
            keep_bone_lengths: As for `forecast`.
            skeleton: The frames' joints; by default a run's own, and for the pretrained model as many as come.

        Returns:
            A stream, whose `push` takes a frame and returns the current forecast.

        Example:
            >>> stream = motionforecast.Forecaster.pretrained().stream(seconds=0.4, fps=25)
            >>> for pose in motionforecast.sample_recording("mouse", seconds=1).positions:
            ...     future = stream.push(pose)
            >>> future.positions.shape
            (10, 5, 2)
        """
        traits = self._traits
        rate, skeleton = fps or traits.fps, skeleton or traits.skeleton
        if rate is None or not 0 < rate < math.inf:
            raise InputError(f"A stream needs the rate of its frames: pass a positive fps, not {fps}.")
        if keep_bone_lengths and skeleton is None:
            raise InputError("keep_bone_lengths needs to know the bones: pass skeleton.")
        _frames(seconds, rate)

        def bind(shape: tuple[int, ...]) -> tuple[Motion, Pipeline]:
            if not traits.dims and (len(shape) != 2 or not shape[0] or shape[1] not in (2, 3)):
                raise InputError(f"A frame must have shape (joints, 2 or 3), not {shape}.")
            joints = skeleton or Skeleton(tuple(f"joint_{n}" for n in range(shape[0])), (-1, *[0] * (shape[0] - 1)))
            empty = Motion(joints, np.zeros((0, len(joints), traits.dims or shape[1])), rate, traits.units)
            return empty, self._pipeline(empty, self._predicted_frames(seconds, rate))

        return Stream(bind, partial(self._put_back, seconds=seconds, keep_bone_lengths=keep_bone_lengths))

    def opened(self, motion: MotionOrPath) -> Motion:
        """The recording as `forecast` takes it.

        Args:
            motion: A recording, or its path.

        Returns:
            The recording, with the rate of the run's training files if it states none.

        Example:
            >>> motionforecast.save(motionforecast.sample_recording("mouse"), "mouse.csv")
            >>> len(motionforecast.Forecaster.pretrained().opened("mouse.csv"))
            500
        """
        if isinstance(motion, str | PathLike):
            motion = load(Path(motion), dims=self._traits.dims)
        if not isinstance(motion, Motion):
            raise InputError(
                f"Expected a Motion or the path of a recording, not {type(motion).__name__}. "
                "motionforecast.from_array(positions, fps) makes one of an array of (frames, joints, 2 or 3)."
            )
        if motion.fps:
            return motion
        if not (rate := self._traits.recorded_fps):
            raise InputError("The recording does not state its frame rate: pass fps (--fps).")
        warnings.warn(f"The recording states no frame rate; taking {rate:g} fps, as in training.", stacklevel=3)
        return replace(motion, fps=rate)

    def _prepared(self, motion: MotionOrPath, seconds: float) -> tuple[Motion, Pipeline, Past, Motion]:
        """The recording, its pipeline, the past that ends it, and its recent trusted points."""
        motion = with_unit_scores(self.opened(motion), self.min_confidence)
        pipeline = self._pipeline(motion, self._predicted_frames(seconds, motion.fps))
        if len(motion) - motion.cuts.max(initial=0) < pipeline.predictor.needed:  # Then short jumps count as gaps.
            motion = with_skipped_frames(motion, LOST_SECONDS * (motion.fps or 0))
        (past,) = prepare(motion, [len(motion)], pipeline.predictor, self.min_confidence)
        if isinstance(past, InputError):
            raise past
        recent = recent_motion(motion, pipeline.predictor, self.min_confidence)
        if len(unseen := np.flatnonzero(np.isnan(recent.positions[-len(past.window) :, :, 0]).all(0))):
            names = ", ".join(motion.skeleton.names[joint] for joint in unseen)
            warnings.warn(f"Not seen in the observed frames, and so only a guess: {names}.", stacklevel=3)
        return motion, pipeline, past, recent

    def _predicted_frames(self, seconds: float, fps: float | None) -> int:
        """How many of the frames that were asked for the network is to forecast."""
        frames, trained, rolls_out = _frames(seconds, fps), _frames(self.horizon, fps), self._traits.rolls_out
        if frames > trained:
            how = "goes on from its own output while that stays a body, and then" if rolls_out else "goes on"
            warnings.warn(
                f"The model was made to forecast {self.horizon:g} s. After that, the forecast {how} "
                "from recorded motion, in one plausible way. "
                "For several lifelike futures, use --samples (Forecaster.sample).",
                stacklevel=4,
            )
        return frames if rolls_out else min(frames, trained)

    def _pipeline(self, motion: Motion, frames: int) -> Pipeline:
        assert motion.fps is not None
        if self._has_lost:
            self._has_lost = False  # Once is enough.
            warnings.warn(
                "On validation, this run forecast worse than holding the last pose (zero velocity). "
                "Train for longer or on more recordings, or use the pretrained model.",
                stacklevel=4,
            )
        traits, every = self._traits, _frames(self.horizon, motion.fps)
        # Forty more forecasts of minutes each would cost too much for the sake of their first second.
        calibrates = traits.calibrates and frames <= 10 * every
        adapts = calibrates and traits.adapts and self.adapts
        return Pipeline(
            traits.predictor(motion, frames),
            motion.skeleton,
            Calibration(every, frames) if calibrates else None,
            Adaptation(every, frames, motion.fps, len(motion.skeleton)) if adapts else None,
        )

    def _put_back(
        self,
        future: Future,
        past: Past,
        recent: Motion,
        seconds: float,
        keep_bone_lengths: bool,
        whole: Motion | None = None,
    ) -> Motion:
        """What the network does not forecast is pieced together from the `whole` recording, or else from `recent`."""
        frames, trained = _frames(seconds, recent.fps), _frames(self.horizon, recent.fps)
        motion = as_motion(future, past.window, recent, trained, keep_bone_lengths, self._traits.keeps_bones)
        if frames > len(motion):
            motion = self.sampler.prolong(whole or recent, motion, frames)
        return replace(motion, up=recent.up, provenance=recent.provenance)


def _frames(seconds: float, fps: float | None) -> int:
    assert fps is not None
    if not isinstance(seconds, Real) or not 0 < seconds * fps <= MAX_FRAMES:
        raise InputError(f"seconds must be above 0 and come to at most {MAX_FRAMES:,} frames, not {seconds}.")
    return max(1, round(seconds * fps))


def _lost_to_zero_velocity(run: Run) -> bool:
    """By its probes; or, for a run from before there were any, beside the zero_velocity run of its experiment."""
    if not run.finished or not run.info.parameters:
        return False
    baselines = [Run(path.parent) for path in run.folder.parent.parent.glob("zero_velocity/seed*/run.json")]
    alike = [each.info for each in baselines if each.finished and each.info.data == run.info.data]
    return lost_to_zero_velocity(run) or any(
        (each.validation_error or math.inf) < (run.info.validation_error or 0) for each in alike
    )
