"""Real videos with 2D labels. Only the labels are cached; frames are decoded when a clip is asked for."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from datamodules.corpus import Take, cached_corpus
from datamodules.splitting import divide, stretches_of
from datamodules.video.footage import ClipFacts, Footage, Labels, Rows, Seeds
from datamodules.video.layouts import Clip
from motionforecast._support.errors import InputError, unknown
from motionforecast.core.gaps import runs, trusted_positions
from motionforecast.core.skeleton import Skeleton
from motionforecast.io import load
from motionforecast.io.parsing.mat_variables import read_variables
from motionforecast.video.clips import boxes_along
from motionforecast.video.files import opencv, pictures_in, read_crops, read_frames, scan


@dataclass(frozen=True)
class _SharedFacts:
    skeleton: dict[str, Any]
    pictures: str  # A digest of the videos.


def torso_joints(skeleton: Skeleton, names: tuple[str, str] | None) -> tuple[int, int]:
    """The two named joints, or else the left hip and the right shoulder."""
    if names:
        for name in names:
            if name not in skeleton.names:
                raise unknown("joint in data.torso", name, skeleton.names)
        if names[0] == names[1]:
            raise InputError("data.torso must name two different joints.")
        return skeleton.names.index(names[0]), skeleton.names.index(names[1])
    hips, shoulders = (
        [pair for pair in skeleton.pairs if re.search(word, skeleton.names[pair[0]], re.IGNORECASE)]
        for word in ("hip", "shoulder")
    )
    if not (hips and shoulders):
        raise InputError(
            "Scores are relative to the distance from left hip to right shoulder, which these labels lack. "
            f"Name two joints to use, as in --set 'data.torso=[{skeleton.names[0]},{skeleton.names[-1]}]'."
        )
    return hips[0][0], shoulders[0][1]


class RecordedFootage(Footage):
    """Split by video: as the data set says, if it does. `Video` describes the arguments."""

    source = "real"

    def __init__(
        self,
        clips: list[Clip],
        notes: list[str],
        horizon_seconds: float,
        torso: tuple[str, str] | None,
        recorded_fps: float,
        min_confidence: float,
        trim: bool,
    ) -> None:
        opencv()
        settings = (torso, recorded_fps, min_confidence, trim)
        files = [path for clip in clips for path in (clip.video, clip.labels)]
        self.corpus = cached_corpus(["video", clips, *settings], files, partial(_read, clips, *settings))
        shared = self.corpus.about(_SharedFacts)
        self.skeleton = Skeleton.from_dict(shared.skeleton)
        self.fingerprint = f"{self.corpus.fingerprint}-{shared.pictures}"
        self._videos = [clip.video for clip in clips]

        recordings = self.corpus.recordings
        stretches = stretches_of(recordings)
        tested = list(dict.fromkeys(each.name for each in stretches if each.about(ClipFacts).tested))
        span = 1 + round(horizon_seconds * max(each.about(ClipFacts).fps for each in recordings))
        self.division = divide(stretches, span, test=tested)
        for held_out in (self.division.validation, self.division.test):
            if held_out and all(each.about(ClipFacts).no_torso for each in held_out):
                raise InputError(
                    f"{held_out[0].name} cannot be scored, as it never shows both joints of the torso. "
                    "Name two joints that it shows in data.torso."
                )
        self.notes = [f"Labelled videos: {len(clips)}."]
        for fact, note in (
            ("assumed_fps", f"Taken as {recorded_fps:g} fps (data.recorded_fps), for lack of a stated rate"),
            ("trimmed", "With video or labels trimmed to one length"),
            ("no_torso", "Without a visible torso (data.torso), and so never scored"),
        ):
            if count := sum(getattr(each.about(ClipFacts), fact) for each in recordings):
                self.notes.append(f"{note}: {count}.")
        self.notes += [self.division.summary, *notes]

    def labels(self, rows: Rows, seeds: Seeds) -> Labels:
        return Labels(*(self.corpus.arrays[name].numpy()[rows] for name in ("positions", "boxes", "torso")))

    def crops(self, rows: Rows, seeds: Seeds, boxes: np.ndarray, size: int) -> Tensor:
        clips = []
        for index, own_rows, own_boxes in zip(self.recording_of(rows[:, 0]), rows, boxes, strict=True):
            recording, video = self.corpus.recordings[index], self._videos[index]
            numbers, order = np.unique(own_rows - recording.start, return_inverse=True)
            step = int(numbers[1] - numbers[0]) if len(numbers) > 1 else 1
            frames = read_frames(video, int(numbers[0]), step, seek=recording.about(ClipFacts).even)
            clips.append(read_crops(video, frames, own_boxes[: len(numbers)], size)[order])
        return torch.stack(clips)


def _read(
    clips: list[Clip],
    torso: tuple[str, str] | None,
    recorded_fps: float,
    min_confidence: float,
    trim: bool,
    shared: dict[str, Any],
) -> Iterator[Take]:
    skeleton, pictures = None, hashlib.sha256()
    for clip in clips:
        motion, video = load(clip.labels, dims=2), scan(clip.video)
        if motion.dims != 2:
            raise InputError(f"{clip.labels} holds 3D points, but a video's labels must be its 2D pixels.")
        skeleton = skeleton or motion.skeleton
        if set(motion.skeleton.names) != set(skeleton.names):
            raise InputError(f"{clip.labels} has other joints than {clips[0].labels}.")
        if len(motion.cuts):
            raise InputError(
                f"{clip.labels} skips frames. It needs a row for each frame of the video, empty if unknown."
            )
        if len(motion) != video.frames and not trim:
            raise InputError(
                f"{clip.video} has {video.frames} frames, but {clip.labels} has {len(motion)}. "
                "If both begin at the same frame, --set data.trim=true uses the frames that they share."
            )
        order = [motion.skeleton.names.index(name) for name in skeleton.names]
        joints = trusted_positions(motion, min_confidence)[: video.frames, order]
        joints, corners, stated = _from_matlab(clip.labels, joints)
        boxes = boxes_along(joints if corners is None else corners)
        sizes = [path.stat().st_size for path in (pictures_in(clip.video) if clip.video.is_dir() else [clip.video])]
        pictures.update(str(sizes).encode() + next(read_frames(clip.video)).tobytes())
        lengths = _torso_lengths(joints, torso_joints(skeleton, torso), skeleton.mirror)
        facts = ClipFacts(
            action=clip.action,
            fps=video.fps or motion.fps or recorded_fps,
            tested=clip.tested,
            even=video.even,
            assumed_fps=not (video.fps or motion.fps),
            trimmed=len(motion) != video.frames,
            no_torso=bool(np.isnan(lengths).all()),
        )
        for_splitting = {"group": clip.name, "stretches": runs(np.isfinite(boxes).all(1)).tolist()}
        arrays = {"positions": joints, "boxes": boxes, "torso": lengths}
        yield Take(clip.name, arrays, asdict(facts) | stated | for_splitting)
    assert skeleton is not None
    shared.update(asdict(_SharedFacts(skeleton.to_dict(), pictures.hexdigest()[:8])))


def _from_matlab(path: Path, joints: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, dict[str, Any]]:
    """JHMDB and Penn Action count pixels from 1. Penn Action also gives the box's corners, the action and the split."""
    content = read_variables(path) if path.suffix.lower() == ".mat" else {}
    if not {"pos_img", "visibility"} & content.keys():
        return joints, None, {}
    corners = None
    facts: dict[str, Any] = {}
    if "bbox" in content:
        given = content["bbox"].reshape(-1, 2, 2)[: len(joints)] - 1.0
        corners = np.full((len(joints), 2, 2), np.nan)  # A few files lack the last frame's box.
        corners[: len(given)] = np.where((given[:, 1:] > given[:, :1]).all(-1, keepdims=True), given, np.nan)
    if "action" in content:
        facts["action"] = str(content["action"].item())
    if "train" in content:
        facts["tested"] = bool(content["train"].item() != 1)
    return joints - 1, corners, facts


def _torso_lengths(joints: np.ndarray, ends: tuple[int, int], twins: list[int]) -> np.ndarray:
    """Where an end is invisible, the video's median stands in. If one always is, as in a side view, its twin does."""
    for first, second in product(*((end, twins[end]) for end in ends)):
        lengths = np.linalg.norm(joints[:, first] - joints[:, second], axis=-1)
        if (seen := lengths > 0).any():
            return np.where(seen, lengths, np.median(lengths[seen]))
    return np.full(len(joints), np.nan)
