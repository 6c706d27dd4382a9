"""A trained run as a predictor: it has joints, units, a frame rate and perhaps a rig of its own."""

import math
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from scipy.interpolate import CubicSpline

from motionforecast._support.errors import InputError
from motionforecast.core.batch import Layout, Poses
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry import quaternions
from motionforecast.inference.model import Model
from motionforecast.inference.predictors import Future, Predictor, Traits
from motionforecast.representations import TravellingRig
from motionforecast.rigging.rig_fit import RigFit
from motionforecast.skeletons.matching import match_joints, scale_factor, unit_factor

SHORT_FORECAST = 256  # Frames of the model, up to which the resampling is kept as a matrix.
FEWEST_DRAWS, DRAWS_EACH = 100, 5  # A network with chance in it draws many futures, for which a few then stand.
LAYOUT_FACTS = ("min_confidence", "skeleton", "dims", "fps", "recorded_fps", "units", "up")


def run_traits(model: Model) -> Traits:
    layout = model.layout
    # A version 1 checkpoint forecasts as it did: with one radius, and on its own output past the horizon.
    is_current, is_baseline = model.moment.is_fitted, not model.network.state_dict()
    return Traits(
        str(model.settings["network"]["name"]),  # type: ignore[index]
        max(layout.future_frames, layout.scored_frames) / layout.fps,
        partial(RunPredictor, model),
        partial(_needed_frames, layout),
        calibrates=is_current,
        rolls_out=is_baseline or not is_current,
        keeps_bones=layout.representation == "lie",
        layout=layout,
        **{name: getattr(layout, name) for name in LAYOUT_FACTS},
    )


def _needed_frames(layout: Layout, fps: float) -> int:
    return math.ceil((layout.past_frames - 1) * _step(fps, layout.fps) - 1e-6) + 1


class _Place(NamedTuple):
    """What takes each window's forecast back into the recording's world."""

    origin: np.ndarray
    scale: np.ndarray
    facing: np.ndarray | None = None  # A quaternion.


class RunPredictor(Predictor):
    takes_gaps = False

    def __init__(self, model: Model, motion: Motion, frames: int) -> None:
        assert motion.fps is not None
        self.model, self.layout, self.skeleton, self.frames = model, model.layout, motion.skeleton, frames
        layout = model.layout
        self.order = np.array(_joint_order(motion, layout.skeleton, layout.dims))
        self.back, self.unit = np.argsort(self.order), unit_factor(motion.units, layout.units)
        self.step = _step(motion.fps, layout.fps)
        self.needed = self.span = _needed_frames(layout, motion.fps)
        self.observed = _Between(self.span - 1 - self.step * np.arange(layout.past_frames)[::-1])
        self.wanted = _Between(np.arange(1, frames + 1) / self.step)
        self.model_frames = max(1, math.ceil(frames / self.step - 1e-6))
        self.smooth = None
        if self.step != 1 and self.model_frames <= SHORT_FORECAST:
            self.smooth = self._spline(np.eye(self.model_frames + 1), 0)

        self.bones = model.representation.usual_bones.numpy(force=True).astype(float)
        if not self.bones.any() and layout.skeleton.offsets is not None:  # Version 1 did not measure them.
            self.bones = np.linalg.norm(layout.skeleton.offsets, axis=-1)
        self.parents = np.array(layout.skeleton.parents)
        self.bones = np.where(self.parents >= 0, self.bones, 0)
        self.is_bone, self.total, self.has_told_scale = 1.0 * (self.bones > 0), self.bones.sum(), False

        self.shares_rig = layout.rig and motion.rotations is not None and self._points_alike(motion.skeleton)
        self.rig_fit = RigFit(layout.skeleton, root_only=layout.representation == "xyz") if layout.rig else None
        if motion.rotations is None and self.step % 1 == 0 and motion.skeleton is layout.skeleton:
            self.fit = self.rig_fit

    def _points_alike(self, skeleton: Skeleton) -> bool:
        """Whether the recording's rotations mean what the run's do: its bones point the same way at rest."""
        theirs, ours = skeleton.offsets, self.layout.skeleton.offsets
        if theirs is None or ours is None:
            return False
        lengths = np.linalg.norm(theirs[self.order], axis=-1) * np.linalg.norm(ours, axis=-1)
        alike = (theirs[self.order] * ours).sum(-1) >= 0.99 * lengths
        if isinstance(representation := self.model.representation, TravellingRig):
            # The carrier's offset is only where its clip began.
            alike = alike[representation.body[1:].numpy(force=True)]
        return bool(alike.all())

    def __call__(self, positions: np.ndarray, rotations: np.ndarray | None = None) -> Future:
        root = self.layout.skeleton.root
        if not (self.shares_rig or self.fit) or rotations is None or not np.isfinite(rotations).all():
            rotations = None
        poses, place = self._poses(positions, rotations)
        with torch.inference_mode():
            future = self.model(poses, self.model_frames)
        calibrated = self.model.radius_after(poses.positions.numpy(force=True))[:, : self.model_frames]
        radius = np.full((len(positions), self.model_frames + 1, len(self.order)), np.nan)
        radius[:, 0] = 0
        radius[:, 1 : calibrated.shape[1] + 1] = calibrated.take(self.back, axis=2) / place.scale[..., 0]
        predicted = None
        if self.shares_rig and rotations is not None and future.rotations is not None:
            predicted = future.rotations.numpy(force=True).astype(float)
            if place.facing is not None:
                turned = quaternions.multiply(place.facing, quaternions.from_rotvec(predicted[:, :, root]))
                predicted[:, :, root] = quaternions.to_rotvec(turned)
            predicted = np.concatenate([rotations[:, -1:], predicted[:, :, self.back]], axis=1)
            predicted = self.wanted.turned(predicted, self.skeleton)
        return Future(self._in_world(future.positions, place, positions[:, -1:]), self.wanted(radius), predicted)

    def futures(self, positions: np.ndarray, rotations: np.ndarray | None, count: int) -> tuple[np.ndarray, np.ndarray]:
        is_usable = self.shares_rig and rotations is not None and np.isfinite(rotations).all()
        poses, place = self._poses(positions[None], rotations[None] if is_usable else None)  # type: ignore[index]
        with torch.inference_mode(), torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(0)  # The same past has the same futures.
            futures = self.model.futures(poses, self.model_frames, max(FEWEST_DRAWS, DRAWS_EACH * count))
            if futures is None:
                raise InputError(
                    f"This run's network, {self.model.network_name}, gives one forecast and not several futures. "
                    "Train with --model reflex_futures, or piece futures together from recordings with --samples."
                )
            (found,), (probabilities,) = futures.exactly(count).likeliest_first()
        last = positions[None, -1:].repeat(count, axis=0)
        return self._in_world(found, place, last), probabilities.numpy(force=True)

    def _poses(self, positions: np.ndarray, rotations: np.ndarray | None) -> tuple[Poses, _Place]:
        """The windows as the model was trained to see them."""
        layout, root = self.layout, self.layout.skeleton.root
        past = self.observed(positions).take(self.order, axis=2)
        scale = self.unit * self._scales(past)[:, None, None, None]
        # The origin comes off in float64, so that a body far from it loses no precision.
        origin = past[:, -1:].mean(2, keepdims=True) if layout.travel else np.zeros((1, 1, 1, 1))
        if not layout.travel and (self.rig_fit or layout.pins_points):
            origin = past[:, :, root, None]
        origin, past = origin[:, -1:], past - origin
        if not self.rig_fit:
            return Poses(self._tensor(past * scale)), _Place(origin, scale)
        if rotations is None:
            observed = self.rig_fit(past)
        else:
            observed = self.observed.turned(rotations, self.skeleton).take(self.order, axis=2)
        facing = None
        if not layout.root_turns:
            facings = quaternions.from_rotvec(observed[:, :, root])
            facing, past, observed[:, :, root] = facings[:, -1:], past @ quaternions.to_matrix(facings), 0
        return Poses(self._tensor(past * scale), self._tensor(observed)), _Place(origin, scale, facing)

    def _in_world(self, future: torch.Tensor, place: _Place, last: np.ndarray) -> np.ndarray:
        world = future.numpy(force=True) / place.scale
        if place.facing is not None:
            world = world @ quaternions.to_matrix(place.facing).mT
        return self._at_own_rate(last, (world + place.origin).take(self.back, axis=2))

    def _tensor(self, values: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(values.astype(np.float32)).to(self.model.radius.device)

    def _at_own_rate(self, last: np.ndarray, future: np.ndarray) -> np.ndarray:
        if self.step == 1:
            return future
        # Straight lines between the model's frames would make a faster recording's velocity jump.
        path = np.concatenate([last, future], axis=1)
        if self.smooth is not None:
            return (self.smooth @ path.reshape(*path.shape[:2], -1)).reshape(len(path), -1, *path.shape[2:])
        broken = ~np.isfinite(path).all((1, 2, 3), keepdims=True)
        return np.where(broken, np.nan, self._spline(np.where(broken, 0, path), 1))

    def _spline(self, values: np.ndarray, axis: int) -> np.ndarray:
        return CubicSpline(np.arange(self.model_frames + 1), values, axis=axis)(self.wanted.times)

    def _scales(self, past: np.ndarray) -> np.ndarray:
        """For each window, what brings its body to the size of those in training, where it is far from that."""
        scales, poses = np.ones(len(past)), past[:, :: max(1, (past.shape[1] - 1) // 2)]
        bones = poses - poses.take(self.parents, axis=2)
        lengths = self.unit * np.sqrt(np.vecdot(bones, bones).max(1))  # The longest, as a camera foreshortens them.
        if not self.total or not (odd := np.abs(lengths @ self.is_bone - self.total) > 0.3 * self.total).any():
            return scales
        for window in np.flatnonzero(odd):
            scales[window] = scale_factor(lengths[window], self.bones)
        if not self.has_told_scale and len(other := scales[scales != 1]):
            self.has_told_scale = True
            warnings.warn(
                f"The recording's bones are {1 / other[0]:.3g} times as long as those that the run was trained on. "
                "It was scaled to match them, and the forecast was scaled back.",
                stacklevel=5,
            )
        return scales


def _step(fps: float, model_fps: float) -> float:
    """Frames of the recording in one frame of the model."""
    step = fps / model_fps
    return round(step) if math.isclose(step, round(step), rel_tol=1e-4) else step


def _joint_order(motion: Motion, skeleton: Skeleton, dims: int) -> list[int]:
    if motion.skeleton.names == tuple(f"joint_{joint}" for joint in range(len(skeleton))) != skeleton.names:
        warnings.warn(f"The recording names no joints; taking them as {', '.join(skeleton.names)}.", stacklevel=5)
        motion = Motion(Skeleton(skeleton.names, skeleton.parents), motion.positions[:0])
    return match_joints(motion, skeleton, dims, "the recording", "the run")


class _Between:
    """Straight lines along the second axis, at fractional frames. Infinite values stay so."""

    def __init__(self, times: np.ndarray) -> None:
        self.before = np.floor(times + 1e-6).astype(int)
        inside = times - self.before > 1e-6
        self.after, self.is_whole = self.before + inside, not inside.any()
        self.times, self.share = times, np.where(inside, times - self.before, 0.5)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self.is_whole:
            return values.take(self.before, axis=1)
        share = self.share.reshape(-1, *[1] * (values.ndim - 2))
        return (1 - share) * values.take(self.before, axis=1) + share * values.take(self.after, axis=1)

    def turned(self, rotations: np.ndarray, skeleton: Skeleton) -> np.ndarray:
        """The same for rotation vectors, by slerp."""
        if self.is_whole:
            return self(rotations)
        return np.array([Motion(skeleton, each, rotations=each).at(self.times, 1).rotations for each in rotations])
