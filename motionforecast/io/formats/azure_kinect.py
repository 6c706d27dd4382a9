"""The JSON of Azure Kinect's body tracking, as its sample `offline_processor` writes it. The camera's y points down."""

from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks, detections
from motionforecast.io.parsing.errors import parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import read_json

_SIGN = r'\A\s*\{[\s\S]*?"(k4abt_sdk_version"|bone_list"\s*:\s*\[\s*\[\s*"|num_bodies")'
_MEDIUM = 2  # The highest level of confidence that the tracker gives.


@parsing("Azure Kinect", is_whole=True)
def read(source: Source) -> Motion:
    content = source.once(read_json, source.path)
    frames, names = content["frames"], content.get("joint_names")
    positions, scores = detections.one_individual(source, source.once(_detections, frames), len(frames))
    bones = [(names.index(first), names.index(second)) for first, second in content.get("bone_list", []) if names]
    fps, numbers = clocks.from_times(np.array([frame.get("timestamp_usec") for frame in frames], dtype=float), "us")
    confidence = None if np.isnan(scores).all() else scores
    return source.tracks(names, positions, bones, fps=fps, units="mm", confidence=confidence, frame_numbers=numbers)


def _detections(frames: list[dict[str, Any]]) -> detections.Detections:
    found = [(number, body) for number, frame in enumerate(frames) for body in frame.get("bodies") or []]
    if not found:
        raise InputError("No frame holds a person.")
    points = np.array([body["joint_positions"] for _, body in found], dtype=float)
    levels = np.array([np.ravel(body.get("joint_confidence", [np.nan] * points.shape[1])) for _, body in found])
    tracks = [str(body.get("body_id", "")) for _, body in found]
    return detections.Detections(np.array([at for at, _ in found]), points, np.minimum(levels / _MEDIUM, 1), tracks)


FORMAT = Format("Azure Kinect", lambda source: source.shows(_SIGN), read, up="-y")
