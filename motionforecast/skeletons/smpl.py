"""The joints of the SMPL body models (Loper et al. 2015). Their rest poses are licensed, so users bring their own."""

from motionforecast.core.skeleton import Skeleton

BODY = (
    *("pelvis", "left_hip", "right_hip", "spine1", "left_knee", "right_knee", "spine2", "left_ankle", "right_ankle"),
    *("spine3", "left_foot", "right_foot", "neck", "left_collar", "right_collar", "head"),
    *("left_shoulder", "right_shoulder", "left_elbow", "right_elbow", "left_wrist", "right_wrist"),
)
_FINGERS = tuple(
    f"{side}_{finger}{part}"
    for side in ("left", "right")
    for finger in ("index", "middle", "pinky", "ring", "thumb")
    for part in (1, 2, 3)
)
SMPL = Skeleton(
    (*BODY, "left_hand", "right_hand"),
    (-1, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 9, 12, 13, 14, 16, 17, 18, 19, 20, 21),
)
# By their number: the body alone, SMPL, SMPL+H and SMPL-X.
NAMES = {22: BODY, 24: SMPL.names, 52: (*BODY, *_FINGERS), 55: (*BODY, "jaw", "left_eye", "right_eye", *_FINGERS)}
