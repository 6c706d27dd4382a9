"""Recordings of many skeletons, and generated motion, mixed to train one network for all bodies."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from scipy.interpolate import make_interp_spline

from datamodules import synthetic, trackers
from datamodules.corpus import Corpus, Take, cached_corpus
from datamodules.loaders import RandomBatches, ShardedBatches
from datamodules.search import files_below
from datamodules.synthetic.creatures import creature, linkage
from motionforecast._support.errors import InputError
from motionforecast.core.batch import MixedBatch, Protocol
from motionforecast.core.gaps import DEFAULT_MIN_CONFIDENCE, trusted_positions
from motionforecast.core.motion import Motion
from motionforecast.io import NotARecording, SeveralIndividuals, load
from motionforecast.networks.generalist import FASTEST_FPS, HORIZON
from motionforecast.networks.observation import PAST_SECONDS

HINT = "It should hold a folder of recordings for each kind of body, in a format of docs/formats.md."
GENERATED = "generated"
SLOWEST_FPS = 24  # Slower recordings are interpolated, or their kind of motion would be known at their rate only.
USUAL_FPS = 32  # Most batches are no faster, which halves their frames.
SHORTEST_PAST = 0.2
HELD_OUT_EVERY = 20
# Few sizes, because a CPU compiles its 16-bit kernels anew for each.
JOINT_COUNTS = {1: 0.01, 2: 0.01, 4: 0.04, 7: 0.12, 10: 0.14, 14: 0.14, 20: 0.3, 28: 0.22, 56: 0.02}
TARGET_TIMES = np.array([0, 0.05, 0.1, 0.17, 0.26, 0.37, 0.5, 0.66, 0.83, 1.0]) * HORIZON
HORIZONS_MS = (100, 200, 400, 1000)
SCORED_JOINTS = 20
SCORED_BATCH = 32


class Clips(NamedTuple):
    """Stretches of recordings, a row each. Point (frame, joint) of a stretch is `start + frame * joints + joint`."""

    source: np.ndarray
    start: np.ndarray
    frames: np.ndarray
    joints: np.ndarray
    fps: np.ndarray
    size: np.ndarray
    is_flat: np.ndarray
    is_interpolated: np.ndarray
    triangle: np.ndarray  # Three joints that move as one piece, the root first; -1 if there are none.
    parents: np.ndarray  # Padded to the largest skeleton.

    def rows(self, which: np.ndarray) -> "Clips":
        return Clips(*(column[which] for column in self))


@dataclass(frozen=True)
class _Pool:
    clips: Clips
    chances: np.ndarray


class Mixture(LightningDataModule):
    """Each folder below `root` is a source. Its share of training grows as the square root of its duration.

    A twentieth of each source is held out. It both validates and gives the scores, so those are not a test.

    Args:
        root: A folder of folders of recordings. Without one, only generated motion is used.
        batch_size: Windows a step, at 20 joints. A batch of larger bodies has fewer.
        emphasis: Multiplies the share of each source that it names.
        generated: How many bodies to generate, for 16 seconds each.
        generated_share: Their share of training.
        scored_windows: Held-out windows of each source.
    """

    units = None

    def __init__(
        self,
        root: str | None = None,
        batch_size: int = 64,
        emphasis: dict[str, float] | None = None,
        generated: int = 1200,
        generated_share: float = 0.25,
        scored_windows: int = 256,
    ) -> None:
        super().__init__()
        if min(batch_size, generated, scored_windows) < 1 or not 0 <= generated_share < 1:
            raise InputError(
                "data.batch_size, data.generated and data.scored_windows must be at least 1, and "
                "data.generated_share in [0, 1)."
            )
        self.root = None if root is None else Path(root).expanduser().resolve()
        self.batch_size, self.emphasis, self.generated = batch_size, emphasis or {}, generated
        self.generated_share, self.scored_batches = generated_share, math.ceil(scored_windows / SCORED_BATCH)
        self.source = "synthetic" if root is None else "real"

    @cached_property
    def corpus(self) -> Corpus:
        files = files_below(self.root, HINT) if self.root else []
        settings = [type(self).__name__, self.root, self.generated]
        return cached_corpus(settings, [*files, *synthetic.SOURCES], lambda facts: self._read(files, facts))

    def _read(self, files: list[Path], facts: dict[str, Any]) -> Iterator[Take]:
        found = False
        for path in files:
            assert self.root is not None
            name = path.relative_to(self.root)
            for motion in _motions(path):
                if motion.fps is None:
                    raise InputError(f"{name} does not state its frame rate. `motionforecast convert --fps` adds one.")
                for take in _takes(name.as_posix(), name.parts[0] if name.parent.name else self.root.name, motion):
                    found = True
                    yield take
        if self.root and not found:
            raise InputError(f"No recording in {self.root} moves for {SHORTEST_PAST + HORIZON:g} seconds. {HINT}")
        for seed in range(self.generated):
            yield from _takes(f"{GENERATED}/{seed}", GENERATED, (linkage if seed % 4 == 3 else creature)(seed))

    @property
    def fingerprint(self) -> str:
        return self.corpus.fingerprint

    @cached_property
    def sources(self) -> list[str]:
        return list(dict.fromkeys(recording.facts["source"] for recording in self.corpus.recordings))

    @cached_property
    def _split(self) -> tuple[_Pool, Clips]:
        recordings = self.corpus.recordings
        facts: list[dict[str, Any]] = [each.facts | {"start": each.start} for each in recordings]
        widest = max(each["joints"] for each in facts)
        columns = {name: np.array([each[name] for each in facts]) for name in Clips._fields[1:-1]}
        clips = Clips(
            np.array([self.sources.index(each["source"]) for each in facts]),
            parents=np.array([each["parents"] + [0] * (widest - each["joints"]) for each in facts]),
            **columns,
        )
        # A source of many recordings holds some out whole; one of few holds out the end of each.
        kept = clips.frames.copy()
        for source in range(len(self.sources)):
            rows = np.flatnonzero(clips.source == source)
            if len(rows) >= HELD_OUT_EVERY:
                kept[rows[HELD_OUT_EVERY // 2 :: HELD_OUT_EVERY]] = 0
            else:
                kept[rows] -= np.maximum(kept[rows] // HELD_OUT_EVERY, (1.5 * HORIZON * clips.fps[rows]).astype(int))
        kept = kept.clip(0)
        train = clips._replace(frames=kept)
        held_out = clips._replace(start=clips.start + kept * clips.joints, frames=clips.frames - kept)
        train = train.rows(_usable_seconds(train) > 0)
        if not len(train.source):
            raise InputError(f"The recordings in {self.root} are too short to train on. {HINT}")
        return _Pool(train, self._chances(train)), held_out.rows(_usable_seconds(held_out) > 0)

    def _chances(self, clips: Clips) -> np.ndarray:
        seconds = _usable_seconds(clips)
        totals = np.bincount(clips.source, seconds, len(self.sources))
        shares = np.sqrt(totals) * [self.emphasis.get(name, 1.0) * (name != GENERATED) for name in self.sources]
        shares *= (1 - self.generated_share) / max(shares.sum(), 1e-9)
        shares[self.sources.index(GENERATED)] = self.generated_share if shares.any() else 1
        return seconds / totals[clips.source] * shares[clips.source]

    @property
    def notes(self) -> list[str]:
        pool = self._split[0]
        minutes = np.bincount(pool.clips.source, pool.clips.frames / pool.clips.fps, len(self.sources)) / 60
        shares = np.bincount(pool.clips.source, pool.chances, len(self.sources))
        each = [f"{name} ({minutes[n]:.1f} minutes, {shares[n]:.0%})" for n, name in enumerate(self.sources)]
        return [f"Training on {', '.join(each)}.", "Scores are on the held-out motion that also validates."]

    def draw(self, rng: np.random.Generator) -> MixedBatch:
        """Windows of any sources, with one number of joints and dimensions, changed as real recordings differ."""
        joints = int(rng.choice(list(JOINT_COUNTS), p=list(JOINT_COUNTS.values())))
        dims, fastest = 2 if rng.random() < 0.25 else 3, FASTEST_FPS if rng.random() < 0.15 else USUAL_FPS
        count, pool = max(1, round(self.batch_size * 24 / (max(joints, 6) + 4))), self._split[0]
        # Small skeletons are drawn less where they would need many added markers, and more where they fit.
        fit = np.minimum(1.5 * pool.clips.joints / joints, 1) ** 3 * np.where(pool.clips.is_flat, 4 - 1.2 * dims, 1)
        clips = pool.clips.rows(rng.choice(len(fit), count, p=(chances := fit * pool.chances) / chances.sum()))

        pace = np.exp(rng.normal(0.05, np.where(rng.random(count) < 0.15, 0.4, 0.15)))
        wanted = trackers.log_uniform(rng, *((30, 70) if fastest > USUAL_FPS else (14, 36)), count)
        wanted[rng.random(count) < 0.08] = 11
        strides = np.maximum(np.rint(clips.fps * pace / wanted), np.ceil(clips.fps * pace / fastest)).astype(int)
        fps = clips.fps * pace / strides
        times = rng.uniform(TARGET_TIMES[:-1], TARGET_TIMES[1:] * 1.04, (count, len(TARGET_TIMES) - 1))
        ahead = np.ceil(times * fps[:, None]).clip(1, np.maximum(1, np.rint(HORIZON * fps))[:, None]).astype(int)
        past = math.ceil(PAST_SECONDS * fps.max()) + 1
        frames = np.concatenate([np.broadcast_to(np.arange(1 - past, 1), (count, past)), ahead], axis=1)
        rows = _moments(rng, clips)[:, None] + strides[:, None] * frames

        points = self._markers(rng, clips, rows, joints)
        style = rng.random(count)
        pins = (style < 0.5) & (clips.triangle[:, 0] >= 0)
        points[:, pins] = trackers.pinned(
            points[:, pins], self._points(clips.rows(pins), rows[pins], clips.triangle[pins])
        )
        centred = (style > 0.93) & (joints > 1)
        points[:, centred] -= points[:, centred, :1]
        points = trackers.viewed(rng, points, dims, clips.is_flat) / clips.size[:, None, None].astype(np.float32)
        self._add_noise(rng, points, frames, clips, past)

        observed = points[..., :past]
        gaps = np.flatnonzero(rng.random(count) < 0.2)
        observed[:, gaps] += np.where(trackers.hidden(rng, len(gaps), joints, past), np.float32("nan"), np.float32(0))
        seconds = np.where(rng.random(count) < 0.25, trackers.log_uniform(rng, SHORTEST_PAST, 2, count), PAST_SECONDS)
        observed += np.where(
            -frames[:, None, :past] > np.ceil(seconds * fps)[:, None, None], np.float32("nan"), np.float32(0)
        )
        return _batch(points, past, fps, ahead, np.arange(count))

    def _points(self, clips: Clips, rows: np.ndarray, joints: np.ndarray) -> np.ndarray:
        """(3, windows, joints, frames), with NaN beyond the ends of each clip."""
        inside = (rows >= 0) & (rows < clips.frames[:, None])
        first = clips.start[:, None] + rows * inside * clips.joints[:, None]
        points = self.corpus.arrays["positions"].numpy().take(first[:, None] + joints[..., None], axis=0)
        beyond = np.where(inside, np.float32(0), np.float32("nan"))[:, None]
        return np.add(np.moveaxis(points, 3, 0), beyond, order="C")

    def _markers(self, rng: np.random.Generator, clips: Clips, rows: np.ndarray, joints: int) -> np.ndarray:
        """Random joints of each body. If it has too few, markers are added on its bones, or just beyond their ends."""
        count, widest = len(rows), max(joints, clips.joints.max())
        order = (rng.random((count, widest)) + (np.arange(widest) >= clips.joints[:, None])).argsort(1)[:, :joints]
        is_added = order >= clips.joints[:, None]
        chosen = np.where(is_added, (rng.random(order.shape) * clips.joints[:, None]).astype(int), order)
        points = self._points(clips, rows, chosen)
        window, joint = np.nonzero(is_added)
        above = (chosen[window] == clips.parents[window, chosen[window, joint]][:, None]).argmax(1)
        along = rng.uniform(-0.7, 0.7, (len(window), 1)) * (rng.random((len(window), 1)) < 0.7)
        points[:, window, joint] += along.astype(np.float32) * (points[:, window, above] - points[:, window, joint])
        return points

    def _add_noise(
        self, rng: np.random.Generator, points: np.ndarray, frames: np.ndarray, clips: Clips, past: int
    ) -> None:
        dims, count, joints = points.shape[:3]
        is_tracked = rng.random(count) < np.where(clips.source == self.sources.index(GENERATED), 0.65, 0.25)
        kinds = np.where(is_tracked, rng.integers(trackers.NOISE_KINDS - 1, size=count), trackers.NOISE_KINDS - 1)
        tracker = trackers.log_uniform(rng, 0.001, 0.05, count, 1) * np.exp(rng.normal(0, 0.5, (count, joints)))
        # Interpolation has let the next frame into the last one. A tremor hides that, as real quick movements would.
        steps = np.nan_to_num(np.abs(points[..., past - 9 : past : 2] - points[..., past - 10 : past - 1 : 2]))
        tremor = steps.mean((0, 3)) * trackers.log_uniform(rng, 0.015, 0.1, count, 1) * clips.is_interpolated[:, None]
        levels = np.where(is_tracked[:, None], tracker, tremor).astype(np.float32)
        points += levels[..., None] * trackers.noise(rng, kinds, joints, frames, dims)
        filtered = is_tracked & (rng.random(count) < 0.25) & (frames[:, past] == 1)
        points[:, filtered, :, 1:past] = trackers.median_filtered(points[..., : past + 1][:, filtered])

    def _held_out(self, numbers: np.ndarray) -> MixedBatch:
        """One batch of one source, as it was recorded."""
        (number,), clips = numbers, self._split[1]
        rng = np.random.default_rng(number)
        clips = clips.rows(clips.source == np.unique(clips.source)[number // self.scored_batches])
        seconds = _usable_seconds(clips)
        clips = clips.rows(rng.choice(len(seconds), SCORED_BATCH, p=seconds / seconds.sum()))
        strides = np.ceil(clips.fps / USUAL_FPS).astype(int)
        fps = clips.fps / strides
        ahead = np.rint(np.array(HORIZONS_MS) / 1000 * fps[:, None]).clip(1).astype(int)
        past = math.ceil(PAST_SECONDS * fps.max()) + 1
        frames = np.concatenate([np.broadcast_to(np.arange(1 - past, 1), (SCORED_BATCH, past)), ahead], axis=1)
        rows = _moments(rng, clips)[:, None] + strides[:, None] * frames
        points = self._markers(rng, clips, rows, min(SCORED_JOINTS, clips.joints.min()))
        points = points[: 2 if clips.is_flat.all() else 3] / clips.size[:, None, None].astype(np.float32)
        return _batch(points, past, fps, ahead, number * SCORED_BATCH + np.arange(SCORED_BATCH))

    def protocols(self, split: str) -> list[Protocol]:
        names = np.array(self.sources)[np.unique(self._split[1].source)]
        actions = names.repeat(self.scored_batches * SCORED_BATCH)
        blocks = np.arange(len(actions)) // SCORED_BATCH
        return [Protocol("held_out", ("mpjpe", "coverage"), HORIZONS_MS, SLOWEST_FPS, actions, blocks)]

    def train_dataloader(self) -> RandomBatches:
        assert self.trainer is not None
        return RandomBatches(self.trainer, self.draw, int(self._split[0].clips.frames.sum()) // self.batch_size)

    def val_dataloader(self) -> ShardedBatches:
        return ShardedBatches(self.trainer, self._held_out, len(self.protocols("val")[0].actions) // SCORED_BATCH, 1)

    def test_dataloader(self) -> ShardedBatches:
        return self.val_dataloader()


def _usable_seconds(clips: Clips) -> np.ndarray:
    return clips.frames / clips.fps - SHORTEST_PAST - HORIZON


def _moments(rng: np.random.Generator, clips: Clips) -> np.ndarray:
    return ((SHORTEST_PAST + rng.random(len(clips.fps)) * _usable_seconds(clips)) * clips.fps).astype(int)


def _batch(points: np.ndarray, past: int, fps: np.ndarray, ahead: np.ndarray, windows: np.ndarray) -> MixedBatch:
    positions = torch.from_numpy(points).permute(1, 3, 2, 0)
    rates, times = (torch.tensor(values, dtype=torch.float32) for values in (fps, ahead / fps[:, None]))
    return MixedBatch(positions[:, :past], positions[:, past:], rates, times, torch.from_numpy(windows))


def _motions(path: Path) -> list[Motion]:
    try:
        return [load(path)]
    except SeveralIndividuals as several:
        return [load(path, individual=name) for name in several.individuals]
    except NotARecording:
        return []


def _takes(name: str, source: str, motion: Motion) -> Iterator[Take]:
    """Each unbroken part of a recording, with a row for each point, so that all skeletons fit in one array."""
    assert motion.fps is not None
    for positions in np.split(trusted_positions(motion, DEFAULT_MIN_CONFIDENCE), motion.cuts):
        whole = positions[~np.isnan(positions).all((1, 2))]
        if len(whole) <= max(5, (SHORTEST_PAST + HORIZON) * motion.fps):
            continue
        size = np.sqrt(np.nanmean((whole - np.nanmean(whole, 1 if whole.shape[1] > 1 else 0, keepdims=True)) ** 2) * 3)
        if not size > 0:
            continue
        positions = np.pad(positions - np.nanmean(whole, (0, 1)), ((0, 0), (0, 0), (0, 3 - motion.dims)))
        factor = 1 if np.isnan(positions).any() else math.ceil(SLOWEST_FPS / motion.fps - 1e-3)
        facts = {
            "source": source,
            "joints": len(motion.skeleton),
            "fps": motion.fps * factor,
            "size": float(size),
            "is_flat": motion.dims == 2,
            "is_interpolated": factor > 1,
            "triangle": _triangle(positions, motion) if source != GENERATED else [-1] * 3,
            "parents": [joint if parent < 0 else parent for joint, parent in enumerate(motion.skeleton.parents)],
        }
        if factor > 1:
            frames = np.arange(len(positions))
            positions = make_interp_spline(frames, positions, 5)(np.arange(frames[-1] * factor + 1) / factor)
        yield Take(name, {"positions": positions.reshape(-1, 3)}, facts | {"frames": len(positions)})


def _triangle(positions: np.ndarray, motion: Motion) -> list[int]:
    """The root and the two joints near it that best keep their distances, and do not lie in line with it."""
    skeleton, poses = motion.skeleton, positions[:: max(1, len(positions) // 50)]
    near = [joint for joint, parent in enumerate(skeleton.parents) if parent == skeleton.root]
    near += [joint for joint, parent in enumerate(skeleton.parents) if parent in near]
    best, triangle = 0.05, [-1] * 3
    for first, second in combinations(near[:8] if motion.dims == 3 else [], 2):
        corners = poses[:, [skeleton.root, first, second]]
        sides = corners - np.roll(corners, 1, axis=1)
        lengths = np.linalg.norm(sides, axis=-1)
        height = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=-1).min() / (lengths.max() + 1e-12)
        if height > 0.1 * lengths.max() and (wobble := lengths.std(0).max() / height) < best:
            best, triangle = wobble, [skeleton.root, first, second]
    return triangle
