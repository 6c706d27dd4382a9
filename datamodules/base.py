"""The base of all skeleton datamodules."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from scipy.spatial.transform import Rotation

from datamodules.corpus import Corpus, Recording
from datamodules.loaders import RandomBatches, ShardedBatches
from datamodules.search import files_below
from datamodules.windows import Windows, spread_out, window_starts
from motionforecast._support.errors import InputError
from motionforecast.core.batch import Batch, EvaluationProtocol, Layout, Poses
from motionforecast.core.skeleton import Skeleton

SCORING_BATCH_FRAMES = 8192
VALIDATION_WINDOWS = 2048
ANGLE_METRICS = ("euler_error", "geodesic_error")
POSITION_METRICS = ("mpjpe", "coverage")
TRAINED_ON_VALIDATION = "The validation data is trained on too, so validation errors and the radius are too small."


class Scored(NamedTuple):
    protocol: EvaluationProtocol
    windows: Windows


@dataclass(frozen=True)
class Splits:
    """A data set, ready to use. `notes` tell the user what was found, dropped or assumed."""

    layout: Layout
    train: Windows
    validation: Scored
    tests: list[Scored]
    notes: list[str]


class MotionDataModule(LightningDataModule):
    """A new data set implements `split`.

    Args:
        root: The data's folder. Without one, built-in synthetic data stands in.
        representation: What the model sees: "lie" (rotations) or "xyz" (positions).
        past_frames: Observed frames; by default, the data set's own number.
        future_frames: Frames of a training target; by default, the data set's own number.
        batch_size: Training windows a step, on each device.
        reverse: The share of training windows that are played backwards.
        speed: Training windows are played at a random speed within 1 +- this.
        size: Training windows are scaled by a random factor within 1 +- this.
        tilt: Training windows in 3D are turned about each axis by a random angle with this spread, in radians.
        validation_windows: Validation windows an action, or in all where there are no actions.
        build: Each training window in 3D gets a body of another build. Each bone is bent by a random angle with this
            spread, in radians, and its length changes by about 0.6 times this share, alike on both sides.

    Example:
        >>> from datamodules import Human36M  # A subclass.
        >>> data = Human36M(representation="lie", past_frames=10, batch_size=64, speed=0.1)
    """

    observed_frames: int | None = None  # The longest past that the protocol allows.
    file_pattern: str | None = None  # How the paths of this data set's files end, and those of no other set.

    def __init__(
        self,
        root: str | None = None,
        representation: Literal["lie", "xyz"] = "xyz",
        past_frames: int | None = None,
        future_frames: int | None = None,
        batch_size: int = 16,
        reverse: float = 0.0,
        speed: float = 0.0,
        size: float = 0.0,
        tilt: float = 0.0,
        validation_windows: int | None = None,
        build: float = 0.0,
    ) -> None:
        super().__init__()
        for name, value, least in [
            ("past_frames", past_frames, 2),
            ("future_frames", future_frames, 1),
            ("batch_size", batch_size, 1),
            ("validation_windows", validation_windows, 1),
        ]:
            if value is not None and value < least:
                raise InputError(f"data.{name} must be at least {least}, not {value}.")
        if not (0 <= reverse <= 1 and all(0 <= each < 1 for each in (speed, size, tilt, build))):
            raise InputError("data.reverse must be in [0, 1], and data.speed, size, tilt and build in [0, 1).")
        if representation == "lie" and (size or tilt or build):
            raise InputError("data.size, tilt and build change positions: they need data.representation xyz.")
        if self.observed_frames and (past_frames or 0) > self.observed_frames:
            raise InputError(
                f"The test windows of {type(self).__name__} have {self.observed_frames} frames of past, "
                f"not {past_frames}."
            )
        self.root = None if root is None else Path(root).expanduser().resolve()
        self.representation, self.past_frames, self.future_frames = representation, past_frames, future_frames
        self.batch_size, self.reverse, self.speed = batch_size, reverse, speed
        self.size, self.tilt, self.validation_windows, self.build = size, tilt, validation_windows, build

    @classmethod
    def recognises(cls, root: Path) -> bool:
        """Whether this data set lies at or below `root`."""
        if not (cls.file_pattern and root.exists()):
            return False
        ending = re.compile(f"/(?:{cls.file_pattern})$", re.IGNORECASE)
        paths = [root.resolve()] if root.is_file() else files_below(root.resolve(), "")
        return any(ending.search(path.as_posix()) for path in paths)

    @classmethod
    def adapted(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """The settings of a model's recipe, which was written for other data, as this data set can take them."""
        if cls.observed_frames and (settings.get("past_frames") or 0) > cls.observed_frames:
            return settings | {"past_frames": cls.observed_frames}
        return settings

    def split(self) -> Splits:
        raise NotImplementedError

    @cached_property
    def splits(self) -> Splits:
        splits = self.split()
        scored = {"validation": splits.validation.windows} | {test.protocol.name: test.windows for test in splits.tests}
        for name, windows in ({"training": splits.train} | scored).items():
            if not len(windows):
                raise InputError(f"No {name} recording in {self.root} has {windows.length} frames without a gap.")
        if (self.tilt or self.build) and splits.layout.dims != 3:
            raise InputError(f"data.{'tilt' if self.tilt else 'build'} turns windows in 3D, but this data is 2D.")
        return splits

    @property
    def layout(self) -> Layout:
        return self.splits.layout

    @property
    def source(self) -> str:
        return "synthetic" if self.root is None else "real"

    @property
    def units(self) -> str | None:
        return self.layout.units

    @property
    def notes(self) -> list[str]:
        return self.splits.notes

    @property
    def fingerprint(self) -> str:
        corpora = [self.splits.train.corpus, *(test.windows.corpus for test in self.splits.tests)]
        return "+".join(dict.fromkeys(corpus.fingerprint for corpus in corpora))

    def protocols(self, split: str) -> list[EvaluationProtocol]:
        return [scored.protocol for scored in ([self.splits.validation] if split == "val" else self.splits.tests)]

    def training_span(self, layout: Layout, stride: int = 1) -> int:
        """The rows that a training window may cover, at its highest speed."""
        return math.ceil((layout.past_frames + layout.future_frames - 1) * stride * (1 + self.speed)) + 1

    def training_windows(
        self, corpus: Corpus, layout: Layout, stretches: Iterable[Recording], stride: int = 1
    ) -> Windows:
        starts = window_starts(stretches, self.training_span(layout, stride))
        return Windows(corpus, starts, layout.past_frames + layout.future_frames, stride, self.representation == "lie")

    def scored(
        self,
        name: str,
        corpus: Corpus,
        layout: Layout,
        starts: np.ndarray,
        horizons_ms: Sequence[int],
        metrics: Sequence[str] = POSITION_METRICS,
        stride: int = 1,
    ) -> Scored:
        """A protocol on the windows that begin at `starts`. A recording's `action` fact names its windows' action."""
        future = round(max(horizons_ms) * layout.fps / 1000)
        windows = Windows(corpus, starts, layout.past_frames + future, stride, self.representation == "lie")
        actions = np.array([recording.facts.get("action", "all") for recording in corpus.recordings])
        protocol = EvaluationProtocol(
            name,
            tuple(metrics),
            tuple(horizons_ms),
            layout.fps,
            actions[windows.recording_of(starts)],
            windows.blocks(layout.fps),
        )
        return Scored(protocol, windows)

    def validation(
        self, corpus: Corpus, layout: Layout, stretches: Iterable[Recording], horizons_ms: Sequence[int]
    ) -> Scored:
        """Evenly spaced validation windows."""
        starts = window_starts(stretches, layout.past_frames + layout.scored_frames, max(1, layout.scored_frames // 4))
        starts = spread_out(starts, self.validation_windows or VALIDATION_WINDOWS)
        return self.scored("validation", corpus, layout, starts, horizons_ms, ["mpjpe"])

    def training_sample(self, frames: int) -> Batch:
        """Windows from all over the training data, the same for every seed, of about this many frames in all."""
        train = self.splits.train
        count = min(frames // train.length, 4 * len(train) // (train.length * train.stride))
        return train.take(spread_out(np.arange(len(train)), max(count, 8)))

    def test_sample(self, count: int) -> tuple[Batch, list[str]]:
        """Windows from all over the first test protocol, and their names."""
        windows = self.splits.tests[0].windows
        chosen = spread_out(range(len(windows)), count)
        return windows.take(chosen), self.window_names(chosen)

    def scored_windows(self, protocol: EvaluationProtocol) -> Batch:
        """All the windows of a protocol at once."""
        scored = [self.splits.validation, *self.splits.tests]
        windows = next(each.windows for each in scored if each.protocol.name == protocol.name)
        return windows.take(np.arange(len(windows)))

    def window_names(self, chosen: np.ndarray) -> list[str]:
        """The recording and first forecast frame of some windows of the first test protocol."""
        windows = self.splits.tests[0].windows
        starts = windows.starts[chosen]
        recordings = [windows.corpus.recordings[index] for index in windows.recording_of(starts)]
        return [
            f"{recording.name} frame {(start - recording.start) // windows.stride + self.layout.past_frames}"
            for recording, start in zip(recordings, starts, strict=True)
        ]

    def draw(self, rng: np.random.Generator) -> Batch:
        batch = self.splits.train.draw(rng, self.batch_size, self.reverse, self.speed)
        if not (self.size or self.tilt or self.build):
            return batch
        positions, dims = batch.poses.positions, self.layout.dims
        turns = Rotation.from_rotvec(rng.normal(0, self.tilt, (self.batch_size, 3))).as_matrix()
        maps = turns[:, :dims, :dims] * rng.uniform(1 - self.size, 1 + self.size, (self.batch_size, 1, 1))
        if self.build:
            whole = _other_builds(rng, self.layout.skeleton, maps, self.build)
            return batch._replace(poses=Poses((positions.flatten(2) @ whole).view_as(positions)))
        return batch._replace(
            poses=Poses((positions.flatten(1, 2) @ torch.from_numpy(maps).float()).view_as(positions))
        )

    def train_dataloader(self) -> RandomBatches:
        return RandomBatches(self.trainer, self.draw, len(self.splits.train) // self.batch_size, self)

    def _in_order(self, scored: Scored, shard: bool = True) -> ShardedBatches:
        protocol, windows = scored
        size = max(1, SCORING_BATCH_FRAMES // windows.length // max(1, (protocol.futures or 1) // 5))
        return ShardedBatches(self.trainer if shard else None, windows.take, len(windows), size, self, protocol)

    def val_dataloader(self) -> ShardedBatches:
        return self._in_order(self.splits.validation)

    def test_dataloader(self) -> list[ShardedBatches]:
        return [self._in_order(test) for test in self.splits.tests]

    def predict_dataloader(self) -> ShardedBatches:
        return self._in_order(self.splits.tests[0], shard=False)


def _other_builds(rng: np.random.Generator, skeleton: Skeleton, maps: np.ndarray, spread: float) -> torch.Tensor:
    """For each window, the matrix that bends and stretches each bone of a flattened pose, and then applies its map."""
    windows, joints = len(maps), len(skeleton)
    bones = np.eye(joints) - np.eye(joints + 1, joints)[list(skeleton.parents)]
    lengths = rng.normal(1, 0.6 * spread, (windows, joints))
    changes = Rotation.from_rotvec(rng.normal(0, spread, (windows * joints, 3))).as_matrix().reshape(-1, joints, 3, 3)
    changes *= (lengths + lengths[:, skeleton.mirror])[..., None, None] / 2
    changes[:, skeleton.root] = np.eye(3)
    # From joint k to the bones j that end or begin at it, and on to the joints i that those carry.
    links = torch.from_numpy(np.einsum("jk,ij->jki", bones, np.linalg.inv(bones))).float()
    whole = torch.einsum("wjxy,jki->wkxiy", torch.from_numpy(changes @ maps[:, None]).float(), links)
    return whole.reshape(windows, 3 * joints, 3 * joints)
