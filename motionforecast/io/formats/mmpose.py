"""The JSON files of MMPose: those of its demos (`--save-predictions`) and of its inferencer (`--pred-out-dir`)."""

from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import detections
from motionforecast.io.parsing.errors import parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import read_json
from motionforecast.skeletons.pose_estimators import COCO, bones_for

_SIGN = r'\A\s*(\{\s*"(meta_info|instance_info)"|\[\s*\{\s*"(frame_id"\s*:\s*\d+\s*,\s*")?instances")'


@parsing("MMPose", is_whole=True)
def read(source: Source) -> Motion:
    content = source.once(read_json, source.path)
    meta, frames = (
        ({}, content) if isinstance(content, list) else (content.get("meta_info", {}), content["instance_info"])
    )
    if frames and "keypoints" in frames[0]:  # The people in a single picture.
        source.warn("This is a single picture, and not a recording.")
        frames = [{"instances": frames}]
    positions, scores = detections.one_individual(source, source.once(_detections, frames), len(frames))
    joints, dims = positions.shape[1:]
    named = meta.get("keypoint_id2name", {})
    names = None
    bones: list[tuple[int, int]] = []
    if len(named) == joints:
        names = [named[str(joint)] for joint in range(joints)]
        bones = bones_for(names) or [(first, second) for first, second in meta.get("skeleton_links", [])]
    elif (joints, dims) == (len(COCO), 2) and meta.get("dataset_name", "coco") == "coco":
        names = None if source.outline and len(source.outline.names) == joints else list(COCO.names)
    return source.tracks(
        names,
        positions,
        bones,
        units="px" if dims == 2 else None,
        confidence=None if np.isnan(scores).all() else scores,
        frame_numbers=np.array([int(frame.get("frame_id", number)) for number, frame in enumerate(frames)]),
    )


def _detections(frames: list[dict[str, Any]]) -> detections.Detections:
    found = [(number, instance) for number, frame in enumerate(frames) for instance in frame["instances"]]
    if not found:
        raise InputError("No frame holds a person.")
    points = np.array([instance["keypoints"] for _, instance in found], dtype=float)
    points = points.reshape(len(found), *points.shape[-2:])
    unscored = [np.nan] * points.shape[1]
    scores = np.array([instance.get("keypoint_scores", unscored) for _, instance in found], dtype=float)
    tracks = [int(instance.get("track_id", -1)) for _, instance in found]
    names = [str(track) if track >= 0 else "" for track in tracks]
    return detections.Detections(
        np.array([number for number, _ in found]), points, scores.reshape(len(found), -1), names
    )


FORMAT = Format("MMPose", lambda source: source.shows(_SIGN), read)
