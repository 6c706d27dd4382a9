"""The joints of the Kinect sensors, in their SDKs' order. Both record in metres."""

from motionforecast.core.skeleton import Skeleton

FPS = 30.0
_LIMBS = [
    joint + side
    for limb in (("Shoulder", "Elbow", "Wrist", "Hand"), ("Hip", "Knee", "Ankle", "Foot"))
    for side in ("Left", "Right")
    for joint in limb
]
VERSION_1 = Skeleton(
    ("HipCenter", "Spine", "ShoulderCenter", "Head", *_LIMBS),
    (-1, 0, 1, 2, 2, 4, 5, 6, 2, 8, 9, 10, 0, 12, 13, 14, 0, 16, 17, 18),
)
_ADDED = ("SpineShoulder", "HandTipLeft", "ThumbLeft", "HandTipRight", "ThumbRight")
VERSION_2 = Skeleton(
    ("SpineBase", "SpineMid", "Neck", "Head", *_LIMBS, *_ADDED),
    (-1, 0, 20, 2, 20, 4, 5, 6, 20, 8, 9, 10, 0, 12, 13, 14, 0, 16, 17, 18, 1, 7, 6, 11, 10),
)
