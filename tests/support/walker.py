"""A rig whose right answers are known: its feet stand exactly still on y = 0, and its knees are hinges."""

import numpy as np

from motionforecast import Motion, Skeleton
from motionforecast.geometry import quaternions
from motionforecast.rigging.posture import Posture

JOINTS = [
    ("Origin", -1, (0, 0, 0)),
    ("Hips", 0, (0, 0, 0)),
    ("Chest", 1, (0, 50, 0)),
    ("Head", 2, (0, 25, 0)),
    ("Arm", 2, (20, 0, 0)),
    ("Hand", 4, (0, -55, 0)),
    ("Thumb", 5, (0, 0, 2)),
    ("Finger", 5, (0, -2, 0)),
    ("ThumbEnd", 6, (0, 0, 1)),
    ("LeftHip", 1, (10, 0, 0)),
    ("LeftKnee", 9, (0, -45, 0)),
    ("LeftFoot", 10, (0, -45, 0)),
    ("RightHip", 1, (-10, 0, 0)),
    ("RightKnee", 12, (0, -45, 0)),
    ("RightFoot", 13, (0, -45, 0)),
]
RIG = Skeleton(*zip(*JOINTS, strict=True))
THUMB, KNEES, FEET = 6, [10, 13], [11, 14]


def walker(seconds=6.0, fps=30.0, stride=90.0, cadence=0.9, facing=0.0, scale=1.0):
    """It walks away from a root that stays at the origin, and never quite repeats itself."""
    time = np.arange(round(seconds * fps)) / fps
    cycles = cadence * time + 0.05 * np.sin(1.3 * time)
    rotations, offsets = np.zeros((len(time), len(RIG), 3)), np.tile(RIG.offsets, (len(time), 1, 1))
    height, ahead = 80 + np.cos(4 * np.pi * cycles), stride * cycles
    offsets[:, 1] = np.c_[ahead * np.sin(facing), height, ahead * np.cos(facing)]
    rotations[:, 1, 1], rotations[:, THUMB, 0] = facing, 0.4
    rotations[:, 2, 1], rotations[:, 4, 0] = 0.2 * np.sin(0.7 * time), 0.5 * np.sin(2 * np.pi * cycles)
    for knee, lead in zip(KNEES, (0, 0.5), strict=True):
        step, phase = np.divmod(cycles + lead, 1)
        swing = np.clip((phase - 0.6) / 0.4, 0, 1)
        forwards = stride * (step - lead + 0.3 + swing - np.sin(2 * np.pi * swing) / (2 * np.pi)) - ahead
        down = height - 12 * np.sin(np.pi * swing) ** 2
        bend = np.arccos(np.hypot(forwards, down) / 90)
        rotations[:, knee - 1, 0], rotations[:, knee, 0] = -np.arctan2(forwards, down) - bend, 2 * bend
    positions = Posture(quaternions.from_rotvec(rotations), scale * offsets, RIG.parents).placed()[0]
    return Motion(Skeleton(RIG.names, RIG.parents, scale * RIG.offsets), positions, fps, "cm", rotations)


def sliding(motion):
    """The mean speed of the slower foot, in cm a second."""
    return np.linalg.norm(np.diff(motion.positions[:, FEET], axis=0), axis=-1).min(1).mean() * motion.fps


def turn_steps(*motions):
    """Each joint's largest turn from one frame to the next, through the motions in a row."""
    rotations = quaternions.from_rotvec(np.concatenate([motion.rotations for motion in motions]))
    return np.linalg.norm(quaternions.difference(rotations[1:], rotations[:-1]), axis=-1).max(0)
