"""OpenPose: a folder with a JSON file for each frame, such as `walk_000000000012_keypoints.json`."""

import re
from pathlib import Path

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import detections
from motionforecast.io.parsing.errors import listing, naming, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import read_json
from motionforecast.skeletons.pose_estimators import KNOWN

_FRAME_FILE = re.compile(r"(?!\.)(.*?)[_.-]?(\d{1,15})(_keypoints)?\.json", re.IGNORECASE)
_SIGN = r'\A\W*\{[^[]{0,200}"people"\s*:\s*\['
_BY_SIZE = {len(skeleton): skeleton for skeleton in KNOWN.values()}


def recognises(source: Source) -> bool:
    return bool(source.once(_videos, source.path)) if source.path.is_dir() else source.shows(_SIGN)


def folder_of(path: Path) -> Path | None:
    match = _FRAME_FILE.fullmatch(path.name)
    return path.parent if match and (match[3] or Source(path).shows(_SIGN)) else None


def read(source: Source) -> Motion:
    videos = source.once(_videos, source.path) if source.path.is_dir() else {"": {0: source.path}}
    if not source.path.is_dir():
        source.warn("This is a single frame. For the recording, give the folder of frames.")
    with source.part(list(videos)) as (index, part):
        files = list(videos.values())[index]
        found = source.once(_detections, source, list(files.values()), key=index)
        positions, scores = detections.one_individual(part, found, len(files), index)
        known = (
            None
            if source.outline and len(source.outline.names) == positions.shape[1]
            else _BY_SIZE.get(positions.shape[1])
        )
        # With --keypoint_scale, OpenPose writes shares of the picture.
        units = "px" if positions.shape[2] == 2 and (abs(positions) > 2).any() else None
        return part.tracks(
            known.names if known else None,
            positions,
            units=units,
            confidence=scores,
            frame_numbers=np.array(list(files)),
        )


def _videos(folder: Path) -> dict[str, dict[int, Path]]:
    """The frames of each video in the folder, by their numbers."""
    matches = [(match, path) for path in folder.iterdir() if (match := _FRAME_FILE.fullmatch(path.name))]
    videos: dict[str, dict[int, Path]] = {}
    for match, path in sorted(matches, key=lambda found: (found[0][1], int(found[0][2]))):
        if videos.setdefault(match[1] or "frames", {}).setdefault(int(match[2]), path) != path:
            raise InputError(f"Two JSON files in this folder are frame {int(match[2])} of one video.")
    return {name: files for name, files in videos.items() if folder_of(next(iter(files.values())))}


def _detections(source: Source, files: list[Path]) -> detections.Detections:
    frames, poses, tracks, unread = [], [], [], set()
    for frame, path in enumerate(files):
        with naming(path), parsing("OpenPose", is_whole=True):
            for person in read_json(path)["people"]:
                is_3d = bool(person.get("pose_keypoints_3d")) and source.dims != 2
                values = (
                    person["pose_keypoints_3d"]
                    if is_3d
                    else person.get("pose_keypoints_2d") or person.get("pose_keypoints")
                )
                unread |= {key for key, value in person.items() if key.startswith(("hand", "face")) and value}
                if values:
                    poses.append(np.array(values, dtype=float).reshape(-1, 4 if is_3d else 3))
                    if poses[-1].shape != poses[0].shape:
                        raise InputError(f"A person has {len(poses[-1])} points here, and {len(poses[0])} before.")
                    number = int(np.ravel(person.get("person_id", -1))[0])
                    frames.append(frame)
                    tracks.append(str(number) if number >= 0 else "")
    if not poses:
        raise InputError("No frame holds a person.")
    if unread:
        source.warn(f"Only the body is read. These are left out: {listing(sorted(unread))}.")
    points, scores = np.array(poses)[..., :-1], np.array(poses)[..., -1]
    return detections.Detections(np.array(frames), np.where(scores[..., None] > 0, points, np.nan), scores, tracks)


FORMAT = Format("OpenPose", recognises, read, folder_of=folder_of)
