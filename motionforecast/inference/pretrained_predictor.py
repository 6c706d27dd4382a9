"""The pretrained model as a predictor."""

import math
import warnings
from functools import partial

import numpy as np
import torch
from einops import rearrange

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.inference.predictors import Future, Predictor, Traits
from motionforecast.networks.pretrained.network import FASTEST_FPS, HORIZON, PretrainedNetwork
from motionforecast.networks.pretrained.observation import PAST_SECONDS
from motionforecast.rigging.ground import anchors

SHORTEST_PAST = 0.25  # Seconds, for the pretrained network.
# Attention costs the square of the number of joints. A body with more than the first is forecast in groups.
MOST_JOINTS, GROUP_JOINTS = 256, 128


def pretrained_traits(network: PretrainedNetwork) -> Traits:
    return Traits("pretrained", HORIZON, partial(PretrainedPredictor, network), _needed_frames, adapts=True)


def _needed_frames(fps: float) -> int:
    return max(2, math.floor(SHORTEST_PAST * fps))


class PretrainedPredictor(Predictor):
    """A joint that a window never shows has NaN for its future."""

    takes_gaps = True

    def __init__(self, network: PretrainedNetwork, motion: Motion, frames: int) -> None:
        assert motion.fps is not None
        skeleton, fps = motion.skeleton, motion.fps
        self.network, self.skeleton, self.frames, self.needed = network, skeleton, frames, _needed_frames(fps)
        self.above = np.array([joint if parent < 0 else parent for joint, parent in enumerate(skeleton.parents)])
        self.stride = math.ceil(fps / FASTEST_FPS)
        self.rate = fps / self.stride
        self.span = math.ceil(PAST_SECONDS * self.rate - 1e-3) * self.stride + 1
        self.trained = max(1, round(HORIZON * fps))
        self.times = torch.arange(1, min(frames, self.trained) + 1, device=network.nodes.device) / fps

    def __call__(self, positions: np.ndarray, rotations: np.ndarray | None = None) -> Future:
        future, radius = self._within_horizon(positions)
        if self.frames <= self.trained:
            return Future(future, radius)
        pieces = [future]
        for _ in range(self.trained, self.frames, self.trained):
            positions = np.concatenate([positions, pieces[-1]], axis=1)[:, -self.span :]
            pieces.append(self._within_horizon(positions)[0])
        radius = np.pad(radius, ((0, 0), (0, self.frames - self.trained), (0, 0)), constant_values=np.nan)
        return Future(np.concatenate(pieces, axis=1)[:, : self.frames], radius)

    def futures(self, positions: np.ndarray, rotations: np.ndarray | None, count: int) -> tuple[np.ndarray, np.ndarray]:
        raise InputError(
            "The pretrained model gives one forecast and not several futures. "
            "Train with --model reflex_futures, or piece futures together from recordings with --samples."
        )

    def _within_horizon(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        past = np.array(positions[:, :: self.stride].transpose(0, 3, 2, 1), order="C")
        fixed = self._anchors(positions)
        if fixed is not None:
            past.swapaxes(1, 2)[fixed] = np.nan
        # Centred and scaled in float64, so that neither a far origin nor odd units cost precision.
        low, high = np.fmin.reduce(past, (2, 3), keepdims=True), np.fmax.reduce(past, (2, 3), keepdims=True)
        centre, extent = (low + high) / 2, (high - low).max(1, keepdims=True)
        extent[~(extent > 0)] = 1
        scaled = ((past - centre) / extent).astype(np.float32)
        future, radius = self._in_groups(scaled) if len(self.skeleton) > MOST_JOINTS else self._network(scaled)
        absent = np.where(np.isnan(past[:, :1]).all(3), np.nan, extent[..., 0])
        future, radius = future * absent[..., None] + centre.swapaxes(1, 3), radius * absent
        if fixed is not None:
            return np.where(fixed[:, None, :, None], positions[:, -1:], future), np.where(fixed[:, None], 0, radius)
        return future, radius

    def _network(self, past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From (windows, dims, joints, frames) to the future, (windows, frames, joints, dims), and its radius."""
        given, times = torch.from_numpy(past).to(self.times.device), self.times.expand(len(past), -1)
        with torch.inference_mode():
            future, radius = self.network(given.permute(0, 3, 2, 1), given.new_full((len(past),), self.rate), times)
        return future.numpy(force=True), radius.numpy(force=True)

    def _in_groups(self, past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The joints are dealt out by their distance from the centre, so that each group is a sparser whole body."""
        windows, dims, joints, _ = past.shape
        groups = math.ceil(joints / GROUP_JOINTS)
        with warnings.catch_warnings(action="ignore"):  # A joint that is never seen has no mean.
            places = np.nanmean(past, 3, dtype=float)
            order = np.linalg.norm(places - np.nanmean(places, 2, keepdims=True), axis=1).argsort(1)
        rows = np.arange(windows)[:, None]
        unseen = np.full((windows, -joints % groups, dims, past.shape[3]), np.nan, past.dtype)
        dealt = np.concatenate([past[rows, :, order], unseen], axis=1)
        future, radius = self._network(np.ascontiguousarray(rearrange(dealt, "w (j g) d t -> (w g) d j t", g=groups)))
        future, radius = (
            rearrange(each, "(w g) t j ... -> w (j g) t ...", g=groups)[rows, order.argsort(1)].swapaxes(1, 2)
            for each in (future, radius)
        )
        return future, radius

    def _anchors(self, positions: np.ndarray) -> np.ndarray | None:
        """A rig's root that stays at the origin while the body walks off would pass for a limb of any length."""
        root = positions[:, -self.needed :, self.skeleton.root]
        if not (still := (root[:, 0] == root[:, -1]).all(1)).any():
            return None
        shown = positions.take([0, self.span // 2, -self.needed, -1], axis=1)
        bones = shown - shown.take(self.above, axis=2)
        lengths = np.vecdot(bones, bones)
        stretch = np.fmax.reduce(np.abs(lengths - lengths[:, -1:]), (1, 2))
        if not (still := still & (stretch > 1e-5 * np.fmax.reduce(lengths, (1, 2)))).any():
            return None  # The root is a pinned pelvis.
        fixed = np.zeros((len(positions), len(self.skeleton)), dtype=bool)
        for window in np.flatnonzero(still):
            fixed[window] = anchors(shown[window], self.skeleton.parents)
        return fixed if fixed.any() else None
