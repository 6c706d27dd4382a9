"""Pure, batched, differentiable geometry. Vectors are columns, and any leading batch shape works."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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


def __getattr__(name: str) -> Any:
    # Reading a file needs `geometry.tree`, and should not wait for torch.
    if name in __all__:
        groups, kinematics = (import_module(f"{__name__}.{home}") for home in ("groups", "kinematics"))
        return getattr(groups if hasattr(groups, name) else kinematics, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
