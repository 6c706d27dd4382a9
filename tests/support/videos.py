"""Tiny labelled videos, in which a red dot marks the first joint and the green level tells the frame's number."""

import numpy as np
import scipy.io

from motionforecast import Motion, Skeleton
from motionforecast.io import save
from motionforecast.video.files import opencv, write_video

PERSON = Skeleton(("head", "left_shoulder", "right_shoulder", "left_hip", "right_hip"), (-1, 0, 0, 1, 2))
GREEN_A_FRAME = 6


def walk(joints, frames):
    """A rigid pose, 30 pixels high and 20 wide, that moves one pixel to the right each frame."""
    pose = np.random.default_rng(0).integers((10, 15), (31, 46), (joints, 2)).astype(float)
    pose[:3] = [(20, 30), (10, 15), (30, 45)]
    return pose + np.arange(frames)[:, None, None] * [1, 0]


def pictures(points):
    frames = np.zeros((len(points), 64, 96, 3), np.uint8)
    for number, (frame, (x, y)) in enumerate(zip(frames, points[:, 0].astype(int), strict=True)):
        frame[..., 1] = GREEN_A_FRAME * number
        frame[y - 2 : y + 3, x - 2 : x + 3, 0] = 255
    return frames


def write_pictures(frames, folder):
    folder.mkdir(parents=True)
    for number, frame in enumerate(frames):
        opencv().imwrite(str(folder / f"{number + 1}.png"), frame[..., ::-1])


def beside(root, frames=30, names=("a", "b", "c"), suffix=".mp4"):
    points = walk(len(PERSON), frames)
    for name in names:
        write_video(pictures(points), root / f"{name}{suffix}", 30)
        save(Motion(PERSON, points, 30, "px"), root / f"{name}_tracks.csv")
    return root


def jhmdb(root, frames=30):
    points = walk(15, frames)
    for name in "abc":
        write_video(pictures(points), root / "ReCompress_Videos/wave" / f"{name}.avi", 30)
        (folder := root / "joint_positions/wave" / name).mkdir(parents=True)
        scipy.io.savemat(folder / "joint_positions.mat", {"pos_img": points.T + 1})
    (root / "wave_test_split1.txt").write_text("a.avi 1\nb.avi 2\nc.avi 1\n")
    return root


def penn_action(root, frames=30):
    points = walk(13, frames)
    (root / "labels").mkdir(parents=True)
    for number in (1, 2, 3):
        write_pictures(pictures(points), root / "frames" / f"{number:04}")
        visibility = np.ones((frames, 13), np.uint8)
        visibility[:, 5] = 0
        labels = {"x": points[..., 0] + 1, "y": points[..., 1] + 1, "visibility": visibility, "action": "wave"}
        labels |= {"bbox": np.c_[points.min(1), points.max(1)][:-1] + 1, "train": -1 if number == 2 else 1}
        scipy.io.savemat(root / "labels" / f"{number:04}.mat", labels)
    return root
