"""Pure, batched, differentiable geometry. Vectors are columns, and any leading batch shape works."""

from motionforecast.geometry.groups import (
    geodesic_angle,
    se3_exp,
    se3_log,
    smallest_rotation,
    so3_exp,
    so3_log,
    unwrap_rotvecs,
)
from motionforecast.geometry.kinematics import (
    bone_kinematics,
    bone_rotations,
    fit_rotations,
    forward_kinematics,
    local_offsets,
)

__all__ = [
    "bone_kinematics",
    "bone_rotations",
    "fit_rotations",
    "forward_kinematics",
    "geodesic_angle",
    "local_offsets",
    "se3_exp",
    "se3_log",
    "smallest_rotation",
    "so3_exp",
    "so3_log",
    "unwrap_rotvecs",
]
