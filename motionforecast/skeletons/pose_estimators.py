"""The skeletons of common pose estimators, in each tool's own order and spelling."""

from collections.abc import Sequence
from itertools import pairwise

from motionforecast.core.skeleton import Skeleton


def _skeleton(names: str, chains: Sequence[str]) -> Skeleton:
    """Each chain runs away from the root."""
    joints = names.split()
    parents = {child: joints.index(parent) for chain in chains for parent, child in pairwise(chain.split())}
    return Skeleton(tuple(joints), tuple(parents.get(joint, -1) for joint in joints))


def _both(pattern: str, sides: Sequence[str] = ("left", "right")) -> list[str]:
    return [pattern.replace("*", side) for side in sides]


def _in_pairs(joints: str) -> str:
    return " ".join(name for joint in joints.split() for name in _both(f"*_{joint}"))


# COCO and MediaPipe have no neck or pelvis, so their trees hang from the nose.
COCO = _skeleton(
    f"nose {_in_pairs('eye ear shoulder elbow wrist hip knee ankle')}",
    [*_both("nose *_eye *_ear"), *_both("nose *_shoulder *_elbow *_wrist"), *_both("*_shoulder *_hip *_knee *_ankle")],
)
MEDIAPIPE = _skeleton(
    f"nose {' '.join(_both('*_eye_inner *_eye *_eye_outer'))} left_ear right_ear mouth_left mouth_right "
    + _in_pairs("shoulder elbow wrist pinky index thumb hip knee ankle heel foot_index"),
    [
        *_both("nose *_eye_inner *_eye *_eye_outer *_ear"),
        *_both("nose mouth_*"),
        *_both("nose *_shoulder *_elbow *_wrist *_pinky"),
        *_both("*_wrist *_index"),
        *_both("*_wrist *_thumb"),
        *_both("*_shoulder *_hip *_knee *_ankle *_heel"),
        *_both("*_ankle *_foot_index"),
    ],
)
_ARMS = "Nose Neck RShoulder RElbow RWrist LShoulder LElbow LWrist"
_LEGS_AND_FACE = "RHip RKnee RAnkle LHip LKnee LAnkle REye LEye REar LEar"
_UPPER_BODY = ["Neck Nose", *_both("Nose *Eye *Ear", "LR"), *_both("Neck *Shoulder *Elbow *Wrist", "LR")]
OPENPOSE_18 = _skeleton(f"{_ARMS} {_LEGS_AND_FACE}", [*_UPPER_BODY, *_both("Neck *Hip *Knee *Ankle", "LR")])
BODY_25 = _skeleton(
    f"{_ARMS} MidHip {_LEGS_AND_FACE} LBigToe LSmallToe LHeel RBigToe RSmallToe RHeel",
    [
        "MidHip Neck",
        *_UPPER_BODY,
        *_both("MidHip *Hip *Knee *Ankle *BigToe *SmallToe", "LR"),
        *_both("*Ankle *Heel", "LR"),
    ],
)
KNOWN = {"coco": COCO, "openpose_18": OPENPOSE_18, "body_25": BODY_25, "mediapipe": MEDIAPIPE}


def bones_for(names: Sequence[str]) -> list[tuple[int, int]]:
    """The bones of the known skeleton that has just these joints, in any order and letter case. Otherwise none."""
    index = {name.lower(): joint for joint, name in enumerate(names)}
    for skeleton in KNOWN.values():
        own = [name.lower() for name in skeleton.names]
        if len(own) == len(names) and set(own) == index.keys():
            return [(index[own[parent]], index[own[child]]) for parent, child in skeleton.bones]
    return []
