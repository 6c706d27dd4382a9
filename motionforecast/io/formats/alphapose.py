"""AlphaPose's JSON: a list of poses in COCO's layout for results, each with the name of its frame."""

import re
from typing import Any

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import detections
from motionforecast.io.parsing.errors import NotARecording, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import read_json
from motionforecast.skeletons.pose_estimators import COCO

_SIGN = r'\A\s*\[\s*\{(?=[^{}]*"image_id")[^{}]*"keypoints"'


@parsing("AlphaPose", is_whole=True)
def read(source: Source) -> Motion:
    found, first = source.once(_detections, source.once(read_json, source.path))
    frames = int(found.frames[-1]) + 1
    positions, scores = detections.one_individual(source, found, frames)
    names = COCO.names if positions.shape[1] == len(COCO) and not source.outline else None
    return source.tracks(names, positions, units="px", confidence=scores, frame_numbers=first + np.arange(frames))


def _detections(poses: list[dict[str, Any]]) -> tuple[detections.Detections, int]:
    """The poses, and the number of the first frame."""
    numbers = np.array([int(["0", *re.findall(r"\d{1,15}", str(pose["image_id"]))][-1]) for pose in poses])
    if not detections.are_frames(numbers):
        raise NotARecording("These are poses in separate pictures, and not the frames of a recording.")
    order = np.argsort(numbers, kind="stable")
    values = np.array([poses[at]["keypoints"] for at in order], dtype=float).reshape(len(poses), -1, 3)
    tracks = [str(int(np.ravel(poses[at].get("idx", 0))[0])) for at in order]
    if len(set(zip(numbers[order], tracks, strict=True))) < len(poses):  # Without tracking, everyone is 0.
        tracks = [""] * len(poses)
    return detections.Detections(numbers[order] - numbers.min(), values[..., :2], values[..., 2], tracks), numbers.min()


FORMAT = Format("AlphaPose", lambda source: source.shows(_SIGN), read)
