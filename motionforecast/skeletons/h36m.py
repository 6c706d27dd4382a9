"""The Human3.6M rig (Ionescu et al. 2014), as in the exponential-map files of Jain et al. 2016. Offsets are in mm."""

import numpy as np

from motionforecast.core.skeleton import Skeleton

FPS = 50
_JOINTS = [
    ("Hips", -1, (0.0, 0.0, 0.0)),
    ("RightUpLeg", 0, (-132.948591, 0.0, 0.0)),
    ("RightLeg", 1, (0.0, -442.894612, 0.0)),
    ("RightFoot", 2, (0.0, -454.206447, 0.0)),
    ("RightToeBase", 3, (0.0, 0.0, 162.767078)),
    ("RightToeEnd", 4, (0.0, 0.0, 74.999437)),
    ("LeftUpLeg", 0, (132.948826, 0.0, 0.0)),
    ("LeftLeg", 6, (0.0, -442.894413, 0.0)),
    ("LeftFoot", 7, (0.0, -454.20659, 0.0)),
    ("LeftToeBase", 8, (0.0, 0.0, 162.767426)),
    ("LeftToeEnd", 9, (0.0, 0.0, 74.999948)),
    ("Spine", 0, (0.0, 0.1, 0.0)),
    ("Spine1", 11, (0.0, 233.383263, 0.0)),
    ("Neck", 12, (0.0, 257.077681, 0.0)),
    ("Head", 13, (0.0, 121.134938, 0.0)),
    ("HeadEnd", 14, (0.0, 115.002227, 0.0)),
    ("LeftShoulder", 12, (0.0, 257.077681, 0.0)),
    ("LeftArm", 16, (0.0, 151.034226, 0.0)),
    ("LeftForeArm", 17, (0.0, 278.882773, 0.0)),
    ("LeftHand", 18, (0.0, 251.733451, 0.0)),
    ("LeftHandThumb", 19, (0.0, 0.0, 0.0)),
    ("LeftHandThumbEnd", 20, (0.0, 0.0, 99.999627)),
    ("LeftWristEnd", 19, (0.0, 100.000188, 0.0)),
    ("LeftWristEndSite", 22, (0.0, 0.0, 0.0)),
    ("RightShoulder", 12, (0.0, 257.077681, 0.0)),
    ("RightArm", 24, (0.0, 151.031437, 0.0)),
    ("RightForeArm", 25, (0.0, 278.892924, 0.0)),
    ("RightHand", 26, (0.0, 251.72868, 0.0)),
    ("RightHandThumb", 27, (0.0, 0.0, 0.0)),
    ("RightHandThumbEnd", 28, (0.0, 0.0, 99.999888)),
    ("RightWristEnd", 27, (0.0, 137.499922, 0.0)),
    ("RightWristEndSite", 30, (0.0, 0.0, 0.0)),
]
SKELETON = Skeleton(
    names=tuple(name for name, _, _ in _JOINTS),
    parents=tuple(parent for _, parent, _ in _JOINTS),
    offsets=np.array([offset for _, _, offset in _JOINTS]),
)
