"""torchmetrics metrics by window, action and horizon."""

from motionforecast.metrics.base import ForecastMetric, WindowMetric
from motionforecast.metrics.errors import (
    MAE,
    MPJPE,
    MSE,
    Coverage,
    EulerError,
    GeodesicError,
    RunningMAE,
    RunningMSE,
)
from motionforecast.metrics.long_term import NPSS, BoneDrift, Jitter, MotionRetained, TimeUntilFrozen
from motionforecast.metrics.realism import BestOfN, Diversity, FloorHeight, FootSliding, PoseDistance

METRICS: dict[str, type[ForecastMetric]] = {
    "euler_error": EulerError,
    "geodesic_error": GeodesicError,
    "mpjpe": MPJPE,
    "coverage": Coverage,
    "mse": MSE,
    "mae": MAE,
    "running_mse": RunningMSE,
    "running_mae": RunningMAE,
    "motion_retained": MotionRetained,
    "time_until_frozen": TimeUntilFrozen,
    "jitter": Jitter,
    "bone_drift": BoneDrift,
    "npss": NPSS,
    "foot_sliding": FootSliding,
    "floor_height": FloorHeight,
    "pose_distance": PoseDistance,
    "diversity": Diversity,
    "best_of_n": BestOfN,
}

__all__ = ["METRICS", "ForecastMetric", "WindowMetric"]
