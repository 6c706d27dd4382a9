"""A trained run's radius, which grows with the recent speed. It computes in NumPy, quicker on one window."""

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast.core.batch import COVERAGE, Layout

SPEEDS = 4  # The joint's and the whole body's, each just now and over the last second.
STEP_SECONDS = 0.12  # Over a shorter step, a tracker's noise would pass for speed.
FEWEST_WINDOWS = 40
FITTED_POINTS = 4096
FITTED_FRAMES = (0.0, 0.15, 0.45, 1.0)  # As shares of the forecast. The powers between them are interpolated.

Speeds = Float[np.ndarray, "windows joints speeds"]
PerPoint = Float[np.ndarray, "windows frames joints"]


class SpeedRadius(nn.Module):
    """A radius for each frame and joint, times a power of each recent speed over its usual value."""

    base: Tensor
    powers: Tensor
    usual: Tensor  # Zero until it is fitted.
    limits: Tensor  # The range of the speeds in validation. The powers are not trusted beyond it.

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.step = min(max(1, round(STEP_SECONDS * layout.fps)), layout.past_frames - 1)
        self.steps = max(1, min(round(layout.fps), layout.past_frames - 1) // self.step)
        self.spans = np.stack([np.eye(self.steps)[-1], np.full(self.steps, 1 / self.steps)], axis=1)
        frames, joints = layout.scored_frames, len(layout.skeleton)
        shapes = {
            "base": (frames, joints),
            "powers": (frames, SPEEDS),
            "usual": (joints, SPEEDS),
            "limits": (2, SPEEDS),
        }
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape))

    def _array(self, name: str) -> np.ndarray:
        return self.get_buffer(name).numpy(force=True)

    @property
    def is_fitted(self) -> bool:
        return not self.usual.is_meta and bool(self._array("usual")[0, 0])

    def after(self, past: Float[np.ndarray, "windows frames joints dims"]) -> PerPoint:
        return self._array("base") * self.factors(self.speeds(past))

    def speeds(self, past: Float[np.ndarray, "windows frames joints dims"]) -> Speeds:
        poses = past[:, -1 - self.step * self.steps :: self.step]
        steps = poses[:, 1:] - poses[:, :-1]
        own = np.sqrt(np.vecdot(steps, steps)).mT @ self.spans
        return np.concatenate([own, (own.sum(1, keepdims=True) / own.shape[1]).repeat(own.shape[1], axis=1)], axis=2)

    def factors(self, speeds: Speeds) -> PerPoint:
        low, high = self._array("limits")
        return np.exp(self._array("powers") @ np.minimum(np.maximum(self._logarithms(speeds), low), high).mT)

    def _logarithms(self, speeds: Speeds) -> Speeds:
        return np.log(speeds / self._array("usual") + 0.1)  # A body at rest may still start to move.

    def fit(self, speeds: Speeds, errors: PerPoint, radius: Float[np.ndarray, "frames joints"]) -> None:
        """Find the powers by quantile regression of the validation errors, which are negative where unknown."""
        self.usual = self.usual.new_tensor(speeds.mean(0).clip(1e-3 * speeds.mean() + 1e-30))
        logarithms = self._logarithms(speeds).reshape(-1, SPEEDS).astype(float)
        self.limits = self.limits.new_tensor(np.stack([logarithms.min(0), logarithms.max(0)]))
        frames = np.unique(np.rint(np.array(FITTED_FRAMES) * (len(radius) - 1)).astype(int))
        fitted = np.zeros((SPEEDS, len(frames)))
        for column, frame in enumerate(frames):
            bounds = np.nan_to_num(radius[frame], posinf=0)
            ratios = errors[:, frame] / np.where(bounds > 1e-4 * bounds.max(), bounds, np.nan)
            known = np.flatnonzero((ratios > 0) & (ratios < 1e30))
            if min(len(errors), len(known)) >= FEWEST_WINDOWS:
                known = known[np.linspace(0, len(known) - 1, min(len(known), FITTED_POINTS)).astype(int)]
                fitted[:, column] = _quantile_slopes(logarithms[known], np.log(ratios.ravel()[known]))
        powers = [np.interp(np.arange(len(radius)), frames, each) for each in fitted]
        self.powers = self.powers.new_tensor(np.stack(powers, axis=1))


def _quantile_slopes(inputs: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Linear quantile regression, by reweighted least squares. A ridge steadies it where the inputs are alike."""
    inputs = np.pad(inputs, ((0, 0), (0, 1)), constant_values=1)
    ridge, slopes = np.diag([5.0] * SPEEDS + [0.0]), np.zeros(SPEEDS + 1)
    for _ in range(25):
        excess = targets - inputs @ slopes
        weighted = inputs.T * np.where(excess > 0, COVERAGE, 1 - COVERAGE) / np.abs(excess).clip(0.02)
        slopes = np.linalg.solve(weighted @ inputs + ridge, weighted @ targets)
    return slopes[:-1]
