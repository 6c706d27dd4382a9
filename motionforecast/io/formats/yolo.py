"""Ultralytics YOLO's `save_txt`: a folder with a file for each frame, such as `walk_12.txt`, and a row for each body.

A row is a class, a box and the keypoints, in shares of the picture, and then perhaps the box's score and a track.
"""

import re
from pathlib import Path

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import detections
from motionforecast.io.parsing.errors import NotARecording
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import Text, to_number
from motionforecast.skeletons.pose_estimators import COCO

_FRAME_FILE = re.compile(r"(?!\.)(.*?)_?(\d{1,9})\.txt")
_MAX_BODIES = 100
_BOX = 5


def _is_frame(source: Source) -> bool:
    lines = (source.start or "").strip().split("\n") if source.path.suffix.lower() == ".txt" else [""]
    rows = [line.split() for line in lines if line]
    if not (0 < len(rows) <= _MAX_BODIES and all(map(_is_body, rows))):
        return False
    # A first column that keeps rising numbers the frames of a table.
    return len(rows) < 3 or np.diff([int(row[0]) for row in rows]).min() <= 0


def _is_body(words: list[str]) -> bool:
    if len(words) < _BOX or not re.fullmatch(r"[0-9]{1,3}", words[0]):
        return False
    values = np.array([to_number(word) for word in words[1:]], dtype=float)
    return bool((values[:4] > 0).all() and (values[:4] <= 1).all() and (abs(values[4:-1]) <= 2).all())


def recognises(source: Source) -> bool:
    return bool(source.once(_videos, source.path)) if source.path.is_dir() else _is_frame(source)


def folder_of(path: Path) -> Path | None:
    return path.parent if _FRAME_FILE.fullmatch(path.name) and _is_frame(Source(path)) else None


def _videos(folder: Path) -> dict[str, dict[int, Path]]:
    videos: dict[str, dict[int, Path]] = {}
    for path in sorted(folder.iterdir()):
        if (match := _FRAME_FILE.fullmatch(path.name)) and path.is_file() and path.stat().st_size:
            videos.setdefault(match[1] or "frames", {})[int(match[2])] = path
    return {name: dict(sorted(files.items())) for name, files in videos.items() if folder_of(min(files.values()))}


def read(source: Source) -> Motion:
    if not source.path.is_dir():
        raise NotARecording("This is one frame of YOLO's output, with a row for each body. Give the folder of frames.")
    videos = source.once(_videos, source.path)
    if not (videos := {name: files for name, files in videos.items() if detections.are_frames(list(files))}):
        raise NotARecording("These are YOLO's labels of separate pictures, and not the frames of a recording.")
    with source.part(list(videos)) as (index, part):
        files = list(videos.values())[index]
        numbers = range(min(files), max(files) + 1)  # A frame with nobody in it has no file.
        found = source.once(_detections, files, key=index)
        positions, scores = detections.one_individual(part, found, len(numbers), index)
        names = COCO.names if positions.shape[1] == len(COCO) and not source.outline else None
        confidence = None if np.isnan(scores).all() else scores
        return part.tracks(names, positions, confidence=confidence, frame_numbers=np.array(numbers))


def _detections(files: dict[int, Path]) -> detections.Detections:
    frames, rows, first = [], [], min(files)
    for number, path in files.items():
        text = Text.read(path)
        rows += [[text.number(row, word, "a number") for word in text.words(row)] for row in range(len(text))]
        frames += [number - first] * len(text)
    width = min(map(len, rows))
    if width < _BOX + 4:
        raise NotARecording("These YOLO files hold boxes, and no keypoints.")
    if max(map(len, rows)) > width + 1:
        raise InputError("The rows differ in length, so they hold outlines or several kinds of body.")
    values = np.array([row[:width] for row in rows])

    def points(size: int) -> np.ndarray:
        ends_in_track = size == 2 and (values[:, -1] >= 1).all()
        count = (width - _BOX - ends_in_track) // size
        return values[:, _BOX : _BOX + count * size].reshape(len(values), count, size)

    def in_box(size: int) -> float:
        own = points(size)[..., :2]
        return ((abs(own - values[:, None, 1:3]) <= 0.6 * values[:, None, 3:5]) | (own == 0)).mean()

    own = points(2 if in_box(2) > in_box(3) + 0.05 else 3)
    end = _BOX + own[0].size
    tracks = [str(int(row[-1])) if len(row) > end and row[-1] >= 1 else "" for row in rows]
    scores = np.minimum(own[..., 2], 1) if own.shape[2] == 3 else np.full(own.shape[:2], np.nan)
    positions = np.where(own[..., :2].any(-1, keepdims=True), own[..., :2], np.nan)  # A doubted point is at 0, 0.
    return detections.Detections(np.array(frames), positions, scores, tracks)


FORMAT = Format("YOLO", recognises, read, folder_of=folder_of)
