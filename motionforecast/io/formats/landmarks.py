"""The JSON that scripts around MediaPipe write: a list of frames, each with landmarks that have an x and a y."""

from typing import Any

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing.errors import NotARecording, check_limit, listing, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import read_json
from motionforecast.skeletons.pose_estimators import MEDIAPIPE

_SIGN = r'\A\s*[\[{](?=[\s\S]*?(landmarks"|"visibility"))[\s\S]*?"x"\s*:[^{}]{0,200}"y"\s*:'
_Pose = dict[str, dict[str, Any]]


@parsing("JSON", is_whole=True)
def read(source: Source) -> Motion:
    content = source.once(read_json, source.path)
    about, frames = ({}, content) if isinstance(content, list) else (content, content.get("frames"))
    groups = [_groups(frame) for frame in frames] if isinstance(frames, list) else []
    kinds = list(dict.fromkeys(kind for own in groups for kind in own))
    if not kinds:
        raise NotARecording("This JSON file is not a list of frames that each have landmarks.")
    kind = next((kind for kind in kinds if "pose" in kind.lower()), kinds[0])
    if others := [other for other in kinds if other != kind]:
        source.warn(f"'{kind}' is read. These are left out: {listing(others)}.")
    poses = [own.get(kind, {}) for own in groups]
    names = list(dict.fromkeys(name for pose in poses for name in pose))
    check_limit(4 * len(poses) * len(names), "values in one array", source.path)
    fields = ("x", "y", "z", "visibility")
    values = np.array(
        [[[pose.get(name, {}).get(field) for field in fields] for name in names] for pose in poses], float
    )
    numbers = [frame.get("frame") if isinstance(frame, dict) else None for frame in frames]
    if all(map(str.isdecimal, names)):
        names = list(MEDIAPIPE.names) if len(names) == len(MEDIAPIPE) and not source.outline else []
    return source.tracks(
        names or None,
        values[..., : 2 if np.isnan(values[..., 2]).all() else 3],
        fps=about["fps"] if isinstance(about.get("fps"), int | float) and about["fps"] > 0 else None,
        confidence=values[..., 3] if (values[..., 3] > 0).any() else None,
        frame_numbers=np.array(numbers) if all(isinstance(number, int) for number in numbers) else None,
    )


def _groups(frame: Any) -> dict[str, _Pose]:
    """A frame is its landmarks, or holds them under keys such as pose_landmarks."""
    if pose := _pose(frame):
        return {"landmarks": pose}
    return {key: pose for key, value in frame.items() if (pose := _pose(value))} if isinstance(frame, dict) else {}


def _pose(value: Any) -> _Pose:
    """The landmarks by name or number, if that is all that a list or a mapping holds."""
    points = value if isinstance(value, dict) else dict(enumerate(value)) if isinstance(value, list) else {}
    if not all(isinstance(point, dict) and {"x", "y"} <= point.keys() for point in points.values()):
        return {}
    return {str(point.get("name", point.get("id", key))): point for key, point in points.items()}


FORMAT = Format("Landmarks", lambda source: source.shows(_SIGN), read, is_general=True, up="-y")
