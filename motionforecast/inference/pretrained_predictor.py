"""The pretrained model as a predictor."""

import math

import numpy as np
import torch

from motionforecast.core.skeleton import Skeleton
from motionforecast.inference.predictors import Futures, Predictor
from motionforecast.networks.pretrained.network import FASTEST_FPS, HORIZON, PretrainedNetwork
from motionforecast.networks.pretrained.observation import PAST_SECONDS
from motionforecast.rigging.ground import anchors

SHORTEST_PAST = 0.25  # Seconds, for the pretrained network.


class PretrainedPredictor(Predictor):
    """A joint that a window never shows has NaN for its future."""

    takes_gaps = True

    def __init__(self, network: PretrainedNetwork, skeleton: Skeleton, fps: float, frames: int) -> None:
        self.network, self.skeleton, self.frames, self.needed = network, skeleton, frames, self.needed_at(fps)
        self.above = np.array([joint if parent < 0 else parent for joint, parent in enumerate(skeleton.parents)])
        self.stride = math.ceil(fps / FASTEST_FPS)
        self.rate = fps / self.stride
        self.span = math.ceil(PAST_SECONDS * self.rate - 1e-3) * self.stride + 1
        self.trained = max(1, round(HORIZON * fps))
        self.times = torch.arange(1, min(frames, self.trained) + 1) / fps

    @staticmethod
    def needed_at(fps: float) -> int:
        return max(2, math.floor(SHORTEST_PAST * fps))

    def __call__(self, positions: np.ndarray, rotations: np.ndarray | None = None) -> Futures:
        future, radius = self._within_horizon(positions)
        if self.frames <= self.trained:
            return Futures(future, radius)
        pieces = [future]
        for _ in range(self.trained, self.frames, self.trained):
            positions = np.concatenate([positions, pieces[-1]], axis=1)[:, -self.span :]
            pieces.append(self._within_horizon(positions)[0])
        radius = np.pad(radius, ((0, 0), (0, self.frames - self.trained), (0, 0)), constant_values=np.nan)
        return Futures(np.concatenate(pieces, axis=1)[:, : self.frames], radius)

    def _within_horizon(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        past = np.array(positions[:, :: self.stride].transpose(0, 3, 2, 1), order="C")
        fixed = self._anchors(positions)
        if fixed is not None:
            past.swapaxes(1, 2)[fixed] = np.nan
        # Centred and scaled in float64, so that neither a far origin nor odd units cost precision.
        low, high = np.fmin.reduce(past, (2, 3), keepdims=True), np.fmax.reduce(past, (2, 3), keepdims=True)
        centre, extent = (low + high) / 2, (high - low).max(1, keepdims=True)
        extent[~(extent > 0)] = 1
        scaled = torch.from_numpy(((past - centre) / extent).astype(np.float32)).permute(0, 3, 2, 1)
        with torch.inference_mode():
            future, radius = self.network(scaled, torch.full((len(past),), self.rate), self.times.expand(len(past), -1))
        absent = np.where(np.isnan(past[:, :1]).all(3), np.nan, extent[..., 0])
        future, radius = future.numpy() * absent[..., None] + centre.swapaxes(1, 3), radius.numpy() * absent
        if fixed is not None:
            return np.where(fixed[:, None, :, None], positions[:, -1:], future), np.where(fixed[:, None], 0, radius)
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
