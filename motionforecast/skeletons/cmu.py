"""The rig that the CMU-Mocap benchmark gives every person: that of CMU's subject 2, times 70, which it calls mm."""

import numpy as np

from motionforecast.core.skeleton import Skeleton

FPS = 120
_JOINTS = [
    ("Hips", -1, (0.0, 0.0, 0.0)),
    ("LeftHipJoint", 0, (0.0, 0.0, 0.0)),
    ("LeftUpLeg", 1, (115.9718, -126.1974, 43.7339)),
    ("LeftLeg", 2, (181.804, -499.5032, 0.0)),
    ("LeftFoot", 3, (174.4652, -479.339, 0.0)),
    ("LeftToeBase", 4, (13.7928, -37.8952, 150.2067)),
    ("LeftToeEnd", 5, (0.0, 0.0, 77.8743)),
    ("RightHipJoint", 0, (0.0, 0.0, 0.0)),
    ("RightUpLeg", 7, (-112.749, -126.1974, 43.7332)),
    ("RightLeg", 8, (-181.6514, -499.0839, 0.0)),
    ("RightFoot", 9, (-172.746, -474.6168, 0.0)),
    ("RightToeBase", 10, (-16.1168, -44.2806, 149.3576)),
    ("RightToeEnd", 11, (0.0, 0.0, 78.0983)),
    ("LowerBack", 0, (0.0, 0.0, 0.0)),
    ("Spine", 13, (1.3727, 143.815, -9.8784)),
    ("Spine1", 14, (0.7147, 144.5052, -4.1447)),
    ("Neck", 15, (0.0, 0.0, 0.0)),
    ("Neck1", 16, (0.4991, 109.6977, 10.4776)),
    ("Head", 17, (2.4003, 109.2287, -7.0042)),
    ("HeadEnd", 18, (0.9135, 113.792, -3.6855)),
    ("LeftShoulder", 15, (0.0, 0.0, 0.0)),
    ("LeftArm", 20, (247.9435, 63.3052, -12.1548)),
    ("LeftForeArm", 21, (340.5591, 0.0, 0.0)),
    ("LeftHand", 22, (234.8878, 0.0, 0.0)),
    ("LeftFingerBase", 23, (0.0, 0.0, 0.0)),
    ("LeftHandIndex", 24, (46.2819, 0.0, 0.0)),
    ("LeftHandIndexEnd", 25, (37.3142, 0.0, 0.0)),
    ("LeftHandThumb", 23, (0.0, 0.0, 0.0)),
    ("LeftHandThumbEnd", 27, (37.884, 0.0, 37.884)),
    ("RightShoulder", 15, (0.0, 0.0, 0.0)),
    ("RightArm", 29, (-244.8614, 53.1958, -22.8312)),
    ("RightForeArm", 30, (-351.8543, 0.0, 0.0)),
    ("RightHand", 31, (-235.5017, 0.0, 0.0)),
    ("RightFingerBase", 32, (0.0, 0.0, 0.0)),
    ("RightHandIndex", 33, (-51.1287, 0.0, 0.0)),
    ("RightHandIndexEnd", 34, (-41.2209, 0.0, 0.0)),
    ("RightHandThumb", 32, (0.0, 0.0, 0.0)),
    ("RightHandThumbEnd", 36, (-41.8502, 0.0, 41.8502)),
]
SKELETON = Skeleton(
    names=tuple(name for name, _, _ in _JOINTS),
    parents=tuple(parent for _, parent, _ in _JOINTS),
    offsets=np.array([offset for _, _, offset in _JOINTS]),
)
