"""Drawing batches of windows from clips."""

import math
from dataclasses import dataclass

import numpy as np
import torch

from datamodules.mixture import trackers
from datamodules.mixture.clips import (
    SHORTEST_PAST,
    Stretches,
    StretchPool,
    usable_seconds,
)
from motionforecast.core.batch import MixedBatch
from motionforecast.networks.pretrained.network import FASTEST_FPS, HORIZON
from motionforecast.networks.pretrained.observation import PAST_SECONDS

USUAL_FPS = 32  # Most batches are no faster, which halves their frames.
# Few sizes, because a CPU compiles its 16-bit kernels anew for each.
JOINT_COUNTS = {1: 0.01, 2: 0.01, 4: 0.04, 7: 0.12, 10: 0.14, 14: 0.14, 20: 0.3, 28: 0.22, 56: 0.02}
TARGET_TIMES = np.array([0, 0.05, 0.1, 0.17, 0.26, 0.37, 0.5, 0.66, 0.83, 1.0]) * HORIZON
HORIZONS_MS = (100, 200, 400, 1000)
SCORED_JOINTS = 20
SCORED_BATCH = 32


@dataclass(frozen=True, eq=False)
class Drawer:
    points: np.ndarray  # (points, 3), which clips index.
    generated: int  # The number of the source that holds generated motion.

    def varied(self, rng: np.random.Generator, pool: StretchPool, batch_size: int) -> MixedBatch:
        """Windows of any sources, with one number of joints and dimensions, changed as real recordings differ."""
        joints = int(rng.choice(list(JOINT_COUNTS), p=list(JOINT_COUNTS.values())))
        dims, fastest = 2 if rng.random() < 0.25 else 3, FASTEST_FPS if rng.random() < 0.15 else USUAL_FPS
        count = max(1, round(batch_size * 24 / (max(joints, 6) + 4)))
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
        rows = _random_rows(rng, clips)[:, None] + strides[:, None] * frames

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

    def _points(self, clips: Stretches, rows: np.ndarray, joints: np.ndarray) -> np.ndarray:
        """(3, windows, joints, frames), with NaN beyond the ends of each clip."""
        inside = (rows >= 0) & (rows < clips.frames[:, None])
        first = clips.start[:, None] + rows * inside * clips.joints[:, None]
        points = self.points.take(first[:, None] + joints[..., None], axis=0)
        beyond = np.where(inside, np.float32(0), np.float32("nan"))[:, None]
        return np.add(np.moveaxis(points, 3, 0), beyond, order="C")

    def _markers(self, rng: np.random.Generator, clips: Stretches, rows: np.ndarray, joints: int) -> np.ndarray:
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
        self, rng: np.random.Generator, points: np.ndarray, frames: np.ndarray, clips: Stretches, past: int
    ) -> None:
        dims, count, joints = points.shape[:3]
        is_tracked = rng.random(count) < np.where(clips.source == self.generated, 0.65, 0.25)
        kinds = np.where(is_tracked, rng.integers(trackers.NOISE_KINDS - 1, size=count), trackers.NOISE_KINDS - 1)
        tracker = trackers.log_uniform(rng, 0.001, 0.05, count, 1) * np.exp(rng.normal(0, 0.5, (count, joints)))
        # Interpolation has let the next frame into the last one. A tremor hides that, as real quick movements would.
        steps = np.nan_to_num(np.abs(points[..., past - 9 : past : 2] - points[..., past - 10 : past - 1 : 2]))
        tremor = steps.mean((0, 3)) * trackers.log_uniform(rng, 0.015, 0.1, count, 1) * clips.is_interpolated[:, None]
        levels = np.where(is_tracked[:, None], tracker, tremor).astype(np.float32)
        points += levels[..., None] * trackers.noise(rng, kinds, joints, frames, dims)
        filtered = is_tracked & (rng.random(count) < 0.25) & (frames[:, past] == 1)
        points[:, filtered, :, 1:past] = trackers.median_filtered(points[..., : past + 1][:, filtered])

    def as_recorded(self, number: int, clips: Stretches) -> MixedBatch:
        """The held-out batch of this number, unchanged."""
        rng = np.random.default_rng(number)
        seconds = usable_seconds(clips)
        clips = clips.rows(rng.choice(len(seconds), SCORED_BATCH, p=seconds / seconds.sum()))
        strides = np.ceil(clips.fps / USUAL_FPS).astype(int)
        fps = clips.fps / strides
        ahead = np.rint(np.array(HORIZONS_MS) / 1000 * fps[:, None]).clip(1).astype(int)
        past = math.ceil(PAST_SECONDS * fps.max()) + 1
        frames = np.concatenate([np.broadcast_to(np.arange(1 - past, 1), (SCORED_BATCH, past)), ahead], axis=1)
        rows = _random_rows(rng, clips)[:, None] + strides[:, None] * frames
        points = self._markers(rng, clips, rows, min(SCORED_JOINTS, clips.joints.min()))
        points = points[: 2 if clips.is_flat.all() else 3] / clips.size[:, None, None].astype(np.float32)
        return _batch(points, past, fps, ahead, number * SCORED_BATCH + np.arange(SCORED_BATCH))


def _random_rows(rng: np.random.Generator, clips: Stretches) -> np.ndarray:
    return ((SHORTEST_PAST + rng.random(len(clips.fps)) * usable_seconds(clips)) * clips.fps).astype(int)


def _batch(points: np.ndarray, past: int, fps: np.ndarray, ahead: np.ndarray, windows: np.ndarray) -> MixedBatch:
    positions = torch.from_numpy(points).permute(1, 3, 2, 0)
    rates, times = (torch.tensor(values, dtype=torch.float32) for values in (fps, ahead / fps[:, None]))
    return MixedBatch(positions[:, :past], positions[:, past:], rates, times, torch.from_numpy(windows))
