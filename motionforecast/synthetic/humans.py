"""People on the Human3.6M rig, who walk, jog, wave and squat, each at their own pace and in their own style."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from motionforecast._support.errors import unknown
from motionforecast.core.motion import Motion
from motionforecast.geometry import forward_kinematics, so3_exp
from motionforecast.skeletons.h36m import FPS, SKELETON
from motionforecast.synthetic.signals import bouts, wander

# Cycles a second, then the size of the stride, the squat and the wave, and the bend of the elbows, in radians.
_STYLES = {
    "walking": (0.9, 0.42, 0.0, 0.0, 0.3),
    "jogging": (1.3, 0.6, 0.0, 0.0, 1.3),
    "waving": (1.1, 0.0, 0.0, 0.5, 0.3),
    "squatting": (0.45, 0.0, 0.6, 0.0, 0.4),
}
ACTIONS = tuple(_STYLES)
_LEG_MM = 900.0


def human(seed: int = 0, action: str = "walking", seconds: float = 10.0) -> Motion:
    """A synthetic person at 50 fps, in mm with y up, who travels while walking or jogging."""
    if action not in _STYLES:
        raise unknown("action", action, ACTIONS)
    rng, frames = np.random.default_rng(seed), round(seconds * FPS)

    def drift(size: float, over_seconds: float = 1.5) -> np.ndarray:
        return size * wander(rng, frames, over_seconds * FPS)

    cadence, stride, squat, wave, elbow = (value * rng.uniform(0.8, 1.2) for value in _STYLES[action])
    cadence = cadence * np.exp(drift(0.08))
    phase = rng.uniform(0, 2 * np.pi) + np.cumsum(2 * np.pi * cadence / FPS)
    stride = stride * np.exp(drift(0.12))
    crouch = squat * np.exp(drift(0.12)) * (1 - np.cos(phase))

    # For each joint, turns about its own x (forwards), y (twist) and z (sideways) axes.
    angles: dict[str, tuple[ArrayLike, ...]] = {
        "Spine": (0.05 + 0.3 * crouch + drift(0.04), 0.2 * stride * np.sin(phase) + drift(0.05), drift(0.03)),
        "Spine1": (drift(0.04), 0.1 * stride * np.sin(phase), drift(0.02)),
        "Neck": (drift(0.1), drift(0.25), drift(0.04)),
        "Head": (drift(0.05), drift(0.1), 0),
    }
    for side, sign, beat in (("Left", 1, phase), ("Right", -1, phase + np.pi)):
        swing = stride * np.sin(beat)
        knee = 0.08 + 2.4 * stride * ((1 + np.cos(beat + 0.5)) / 2) ** 3 + 1.6 * crouch
        raised = bouts(rng, frames, 1.5 * FPS, 0.3) * (wave > 0)
        angles |= {
            f"{side}UpLeg": (-swing - 0.25 * stride - crouch + drift(0.02), drift(0.05), sign * 0.04 + drift(0.02)),
            f"{side}Leg": (knee, 0, 0),
            f"{side}Foot": (-0.4 * stride * np.sin(beat + 0.6) - 0.6 * crouch + drift(0.02), drift(0.04), 0),
            f"{side}Shoulder": (drift(0.02), 0, -sign * (np.pi / 2 - 0.2 * raised) + drift(0.02)),
            f"{side}Arm": (
                -0.8 * swing + crouch + drift(0.06),
                drift(0.08) + sign * 1.1 * raised,
                -sign * (1.38 - 1.3 * raised) + drift(0.04),
            ),
            f"{side}ForeArm": (elbow - 0.3 * swing + raised * (1 + wave * np.sin(beat)) + drift(0.06), 0, 0),
            f"{side}Hand": (raised * wave * np.sin(beat - 0.8) + drift(0.08), drift(0.1), drift(0.05)),
        }
    facing = rng.uniform(-np.pi, np.pi) + np.cumsum(drift(0.8, 2.0) * stride / FPS)
    angles["Hips"] = (0, facing, 0)

    rotations = np.zeros((frames, len(SKELETON), 3))
    for name, turns in angles.items():
        forwards, twist, sideways = np.broadcast_arrays(*turns)
        # Sideways first, so that a limb swings in its own plane.
        rotations[:, SKELETON.names.index(name)] = Rotation.from_euler(
            "ZYX", np.c_[sideways, twist, forwards]
        ).as_rotvec()
    matrices = so3_exp(torch.from_numpy(rotations))
    positions = forward_kinematics(matrices, torch.tensor(SKELETON.offsets), SKELETON.parents).numpy()

    pace = 4 * _LEG_MM * np.sin(stride) * cadence / FPS
    path = np.cumsum(pace[:, None] * np.stack([np.sin(facing), 0 * facing, np.cos(facing)], -1), axis=0)
    path[:, 1] = -positions[..., 1].min(1)  # The lower foot is on the floor.
    return Motion(SKELETON, positions + path[:, None], FPS, "mm", rotations)
