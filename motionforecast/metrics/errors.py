"""How far a forecast is from the truth, at each horizon's own frame."""

import torch
from jaxtyping import Float
from torch import Tensor

from motionforecast.core.batch import COVERAGE, coverage
from motionforecast.geometry import geodesic_angle, so3_exp
from motionforecast.metrics.base import Comparison, ForecastMetric
from motionforecast.store.scores import Meaning

STILL = 1e-4  # Radians: the standard deviation below which the benchmarks take an angle as constant.


def joint_distances(comparison: Comparison) -> Float[Tensor, "batch frames joints"]:
    """The error of each point; NaN where the truth was filled in."""
    distances = (comparison.forecast.positions - comparison.truth.positions).norm(dim=-1)
    return distances if comparison.measured is None else distances.masked_fill(~comparison.measured, torch.nan)


def euler_angles(rotvecs: Float[Tensor, "*batch 3"]) -> Float[Tensor, "*batch 3"]:
    """The benchmarks' Euler angles. They are defined for row vectors, hence on the transposed matrix."""
    matrix = so3_exp(rotvecs)
    about_x = torch.atan2(matrix[..., 2, 1], matrix[..., 2, 2])
    about_y = -torch.asin(matrix[..., 2, 0].clamp(-1, 1))
    about_z = torch.atan2(matrix[..., 1, 0], matrix[..., 0, 0])
    return torch.stack([about_x, about_y, about_z], -1)


class MPJPE(ForecastMetric, name="mpjpe"):
    """The mean distance over joints, in the data's units."""

    meaning = Meaning("Mean joint position error", -1, unit="{}")

    def measure(self, comparison: Comparison) -> Tensor:
        return joint_distances(comparison)[:, self.protocol.frames].nanmean(-1)


class Coverage(ForecastMetric, name="coverage"):
    """The share of joints that lie within the calibrated radius. Joints that never move are left out."""

    meaning = Meaning("Share of joints within the radius", ideal=COVERAGE, headline=False, is_share=True)

    def measure(self, comparison: Comparison) -> Tensor:
        assert comparison.radius is not None
        frames = self.protocol.frames
        return coverage(joint_distances(comparison)[:, frames], comparison.radius[..., frames, :])


class EulerError(ForecastMetric, name="euler_error"):
    """The papers' mean angle error: the norm of the differences of the Euler angles that vary, the root's apart."""

    meaning = Meaning("Mean angle error", -1, unit="rad")
    needs_rotations = True

    def measure(self, comparison: Comparison) -> Tensor:
        forecast, truth = comparison.forecast.rotations, comparison.truth.rotations
        assert forecast is not None and truth is not None
        true_angles = euler_angles(truth)
        varies = true_angles.std(1, correction=0, keepdim=True) > STILL
        varies[:, :, self.skeleton.root] = False
        difference = euler_angles(forecast[:, self.protocol.frames]) - true_angles[:, self.protocol.frames]
        return (difference * varies).flatten(2).norm(dim=-1)


class GeodesicError(ForecastMetric, name="geodesic_error"):
    """The mean angle between forecast and true rotation, in radians, over the joints that turn, the root apart."""

    meaning = Meaning("Geodesic error", -1, unit="rad", headline=False)
    needs_rotations = True

    def measure(self, comparison: Comparison) -> Tensor:
        forecast, truth = comparison.forecast.rotations, comparison.truth.rotations
        assert forecast is not None and truth is not None
        turns = (truth.std(1, correction=0, keepdim=True) > STILL).any(-1)
        turns[:, :, self.skeleton.root] = False
        frames = self.protocol.frames
        angles = geodesic_angle(so3_exp(forecast[:, frames]), so3_exp(truth[:, frames]))
        return angles.masked_fill(~turns, torch.nan).nanmean(-1)


class MSE(ForecastMetric, name="mse"):
    """The Kinect benchmarks' error: squared, and summed over a frame's coordinates."""

    meaning = Meaning("Squared error of a frame", -1, unit="{}²", headline=False)
    power = 2
    running = False

    def measure(self, comparison: Comparison) -> Tensor:
        errors = (comparison.forecast.positions - comparison.truth.positions).abs().pow(self.power).sum(-1)
        if comparison.measured is not None:
            errors = errors.masked_fill(~comparison.measured, torch.nan)
        by_frame = errors.nanmean(-1) * errors.shape[-1]
        if self.running:
            return torch.stack([by_frame[:, : frame + 1].nanmean(1) for frame in self.protocol.frames], 1)
        return by_frame[:, self.protocol.frames]


class MAE(MSE, name="mae"):
    """The absolute error, summed over a frame's coordinates."""

    meaning = Meaning("Absolute error of a frame", -1, unit="{}", headline=False)
    power = 1


class RunningMSE(MSE, name="running_mse"):
    """The mean of `MSE` over the frames up to the horizon. At the last horizon it is TrajectoryNet's figure."""

    meaning = Meaning("Squared error up to the horizon", -1, unit="{}²")
    running = True


class RunningMAE(MAE, name="running_mae"):
    """The mean of `MAE` over the frames up to the horizon."""

    meaning = Meaning("Absolute error up to the horizon", -1, unit="{}")
    running = True
