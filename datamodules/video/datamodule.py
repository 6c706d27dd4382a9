"""Cutting clips out of footage, cropping them to the person, and pairing each frame with its target."""

import re
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
import torch
from pytorch_lightning import LightningDataModule

from datamodules.corpus import Recording
from datamodules.loaders import RandomBatches, ShardedBatches
from datamodules.search import files_below
from datamodules.video.footage import ClipFacts, Footage, Rows, Seeds
from datamodules.video.layouts import HINT, find_clips
from datamodules.video.recorded import RecordedFootage, torso_joints
from datamodules.video.rendered import LABELLED, Rendered
from datamodules.windows import spread_out
from motionforecast._support.errors import InputError
from motionforecast.core.batch import EvaluationProtocol
from motionforecast.video.clips import ClipLayout, Clips, into_box

SCORING_BATCH_PIXELS = 400_000
MEAN_POSE_FRAMES = 4096


class Cuts(NamedTuple):
    """Stretches or windows, in rows of the corpus. Frames are `step` rows apart, and their targets `ahead` rows on."""

    start: np.ndarray
    stop: np.ndarray
    step: np.ndarray
    ahead: np.ndarray

    def pick(self, chosen: np.ndarray) -> "Cuts":
        return Cuts(*(values[chosen] for values in self))


class Video(LightningDataModule):
    """Clips of one person with 2D joints. docs/video.md describes the layouts.

    Args:
        root: A folder of videos with labels; or Human3.6M's motion, which is rendered; or None for synthetic people.
        size: The side of a crop, in pixels.
        fps: The rate at which the model sees frames. Videos are thinned to the nearest rate that they allow.
        horizon_ms: How far ahead of each frame its target is: 0 to label, more to forecast.
        frames: The length of a training clip.
        scored_frames: The length of a validation or test clip. All of its frames are scored.
        batch_size: Training clips a step, on each device.
        jitter: Training boxes are moved by up to half this share of their side, and resized by up to this share.
        validation_clips: At most this many, evenly spread.
        test_clips: At most this many, evenly spread; by default, all of the test footage.
        torso: The two joints whose distance radii are fractions of; by default, left hip and right shoulder.
        recorded_fps: The rate of folders of pictures, whose labels state none.
        min_confidence: Tracked points with a lower score count as invisible.
        trim: Where a video and its labels differ in length, use the frames that both have, from the first on.
    """

    units = None

    def __init__(
        self,
        root: str | None = None,
        size: int = 48,
        fps: float = 10.0,
        horizon_ms: int = 0,
        frames: int = 12,
        scored_frames: int = 30,
        batch_size: int = 8,
        jitter: float = 0.06,
        validation_clips: int = 128,
        test_clips: int | None = None,
        torso: tuple[str, str] | None = None,
        recorded_fps: float = 30.0,
        min_confidence: float = 0.0,
        trim: bool = False,
    ) -> None:
        super().__init__()
        positive = {"size": size, "fps": fps, "frames": frames, "scored_frames": scored_frames}
        positive |= {"batch_size": batch_size, "validation_clips": validation_clips, "recorded_fps": recorded_fps}
        for name, value in (positive | ({} if test_clips is None else {"test_clips": test_clips})).items():
            if not 0 < value < np.inf:
                raise InputError(f"data.{name} must be above 0, not {value}.")
        if horizon_ms < 0 or not 0 <= jitter < 1:
            raise InputError("data.horizon_ms must be at least 0, and data.jitter in [0, 1).")
        self.root = None if root is None else Path(root).expanduser().resolve()
        self.size, self.fps, self.horizon_ms = size, fps, horizon_ms
        self.frames, self.scored_frames, self.batch_size, self.jitter = frames, scored_frames, batch_size, jitter
        self.validation_clips, self.test_clips, self.torso = validation_clips, test_clips, torso
        self.recorded_fps, self.min_confidence, self.trim = recorded_fps, min_confidence, trim

    @cached_property
    def footage(self) -> Footage:
        if self.root is not None:
            files = files_below(self.root, HINT)
            clips, notes = find_clips(self.root, files)
            if clips:
                horizon = self.horizon_ms / 1000
                return RecordedFootage(
                    clips, notes, horizon, self.torso, self.recorded_fps, self.min_confidence, self.trim
                )
            if not any(re.fullmatch(r"[sS]\d+", path.parent.name) and path.suffix == ".txt" for path in files):
                raise InputError(" ".join([f"No labelled video in {self.root}.", *notes, HINT]))
        return Rendered(self.root, torso_joints(LABELLED, self.torso))

    @cached_property
    def layout(self) -> ClipLayout:
        _ = self._training, self._scored  # Footage that is too short is refused before anything trains.
        return ClipLayout(self.footage.skeleton, self.size, self.fps, self.horizon_ms, self.source)

    @property
    def source(self) -> str:
        return self.footage.source

    @property
    def fingerprint(self) -> str:
        return self.footage.fingerprint

    @property
    def notes(self) -> list[str]:
        return self.footage.notes

    def _cuts(self, stretches: list[Recording], purpose: str) -> Cuts:
        """The stretches' frames that have a target in the same stretch."""
        rows = []
        for stretch in stretches:
            fps = stretch.about(ClipFacts).fps
            ahead = round(self.horizon_ms * fps / 1000)
            if stretch.stop - ahead > stretch.start:
                rows.append((stretch.start, stretch.stop - ahead, max(1, round(fps / self.fps)), ahead))
        if not rows:
            raise InputError(f"{self.root} leaves no frames to {purpose} on. Give more videos, or longer ones.")
        return Cuts(*np.array(rows).T)

    @cached_property
    def _training(self) -> Cuts:
        return self._cuts(self.footage.division.train, "train")

    @cached_property
    def _scored(self) -> dict[str, Cuts]:
        division = self.footage.division
        return {
            "val": self._end_to_end(self._cuts(division.validation, "validate"), self.validation_clips),
            "test": self._end_to_end(self._cuts(division.test, "test"), self.test_clips),
        }

    def _end_to_end(self, stretches: Cuts, at_most: int | None) -> Cuts:
        starts = [np.arange(start, stop, step * self.scored_frames) for start, stop, step, _ in np.array(stretches).T]
        owners = np.repeat(np.arange(len(starts)), [len(each) for each in starts])
        windows = stretches.pick(owners)._replace(start=np.concatenate(starts))
        return windows.pick(spread_out(range(len(owners)), at_most or len(owners)))

    def protocols(self, split: str) -> list[EvaluationProtocol]:
        recordings = self.footage.recording_of(self._scored[split].start)
        actions = np.array([each.about(ClipFacts).action for each in self.footage.corpus.recordings])[recordings]
        name = "validation" if split == "val" else "video"
        return [EvaluationProtocol(name, (), (self.horizon_ms,), self.fps, actions, recordings)]

    def _label(self, cuts: Cuts, frames: int, seeds: Seeds, shifts: np.ndarray) -> tuple[Rows, Clips]:
        """Clips without their pictures. `shifts` (clips, 3) move and grow each clip's boxes by shares of their side."""
        recorded = np.arange(frames) * cuts.step[:, None] < (cuts.stop - cuts.start)[:, None]
        rows = cuts.start[:, None] + cuts.step[:, None] * (recorded.cumsum(1) - 1)
        labels = self.footage.labels(np.concatenate([rows, rows + cuts.ahead[:, None]], axis=1), seeds)
        boxes, joints, torso = labels.boxes[:, :frames], labels.joints[:, frames:], labels.torso[:, frames:]
        boxes = boxes + boxes[..., 2:] * (shifts - shifts[:, 2:] * [0.5, 0.5, 0])[:, None]
        # Targets go in the box of the frame that is seen: the future frame's box would give the answer away.
        joints = np.where(recorded[..., None, None], into_box(joints, boxes), np.nan)
        return rows, Clips(
            images=torch.empty(0),
            boxes=torch.tensor(boxes).float(),
            joints=torch.tensor(joints).float(),
            torso=torch.tensor(torso / boxes[..., 2]).float(),
            recorded=torch.tensor(recorded),
            steps_ahead=torch.tensor(cuts.ahead / cuts.step).float(),
            windows=torch.arange(len(rows)),
        )

    def _clips(self, cuts: Cuts, frames: int, seeds: Seeds, shifts: np.ndarray) -> Clips:
        rows, clips = self._label(cuts, frames, seeds, shifts)
        return clips._replace(images=self.footage.crops(rows, seeds, clips.boxes.numpy(), self.size))

    def _anywhere(self, rng: np.random.Generator, count: int, frames: int) -> tuple[Cuts, int, Seeds]:
        stretches = self._training
        lengths = stretches.stop - stretches.start
        cuts = stretches.pick(rng.choice(len(lengths), count, p=lengths / lengths.sum()))
        # A stretch that is shorter than a clip may still begin on any of the frames that thinning skips.
        choices = np.maximum(cuts.stop - cuts.start - (frames - 1) * cuts.step, cuts.step)
        start = cuts.start + rng.integers(np.minimum(choices, cuts.stop - cuts.start))
        return cuts._replace(start=start), frames, rng.integers(2**32, 2**62, count)

    def draw(self, rng: np.random.Generator) -> Clips:
        """A training batch."""
        shifts = self.jitter * rng.uniform(-1, 1, (self.batch_size, 3)) * [0.5, 0.5, 1]
        return self._clips(*self._anywhere(rng, self.batch_size, self.frames), shifts)

    def take(self, split: str, windows: np.ndarray) -> Clips:
        """Clips of the "val" or "test" protocol. Each always looks the same, as its first row seeds its scene."""
        cuts = self._scored[split].pick(windows)
        clips = self._clips(cuts, self.scored_frames, cuts.start, np.zeros((len(windows), 3)))
        return clips._replace(windows=torch.from_numpy(windows))

    def mean_pose(self) -> torch.Tensor:
        """The training targets' mean, in box coordinates."""
        anywhere = self._anywhere(np.random.default_rng(0), MEAN_POSE_FRAMES, 1)
        return self._label(*anywhere, np.zeros((MEAN_POSE_FRAMES, 3)))[1].joints.nanmean((0, 1)).nan_to_num(0.5)

    def train_dataloader(self) -> RandomBatches:
        frames = ((self._training.stop - self._training.start) / self._training.step).sum()
        return RandomBatches(self.trainer, self.draw, int(frames / (self.frames * self.batch_size)), self)

    def _in_order(self, split: str) -> ShardedBatches:
        batch_size = max(1, SCORING_BATCH_PIXELS // (self.scored_frames * self.size**2))
        return ShardedBatches(self.trainer, partial(self.take, split), len(self._scored[split].start), batch_size, self)

    def val_dataloader(self) -> ShardedBatches:
        return self._in_order("val")

    def test_dataloader(self) -> ShardedBatches:
        return self._in_order("test")

    def predict_dataloader(self) -> NoReturn:
        raise InputError("To write a video's tracks, use `motionforecast label RUN VIDEO --out tracks.csv`.")
