"""How lifelike long samples are, started from the recordings that `train` holds out, and how fast they come."""

import time
import tracemalloc
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from scipy.spatial.transform import Rotation

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.experiment.config import instantiate
from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.experiment.planning import Request
from motionforecast.geometry import quaternions
from motionforecast.inference.forecaster import Forecaster
from motionforecast.metrics import realism
from motionforecast.modules.recorded import motion_under, training_motion
from motionforecast.rigging.glitches import glitches
from motionforecast.rigging.ground import anchors, floor_normal, spaced
from motionforecast.rigging.turning import Turning
from motionforecast.sampling import Sample, Sampler
from motionforecast.store.runs import Run, find_checkpoint

SECONDS, JUDGED_FROM, STARTS = 50, 10, 12
MOST_PAST_SECONDS = 10
MEMORY_SECONDS = (10, 100)
BEST_OF, BEST_AT_SECONDS, BEST_STARTS = 20, 2, 24
ROWS = {  # What each figure is, and its target.
    "speed": "limb speed / real (0.75 to 1.3)",
    "jitter": "jerk / real (at most 1.5)",
    "sliding": "foot sliding / real (at most 2)",
    "floor": "lowest joint above the real one, % of height (within 3)",
    "poses": "distance to training poses / real (at most 1.5)",
    "seam": "step across the seam / largest of the 0.5 s before",
    "turns": "fastest turn of a joint / its fastest recorded (at most 1)",
    "copied": "share that is copied",
    "longest": "longest copied piece, s",
}


def measure(data: Path | None) -> Iterator[str]:
    """`data` is a run of `train`, or a folder of recordings, which is split as `train` would."""
    forecaster = None
    if data is not None and any(data.glob("**/checkpoints/best.ckpt")):
        forecaster = Forecaster.from_run(data)
        config = Run(find_checkpoint(data).parent.parent).config
    else:
        config = Request(load_experiment_file("recordings"), "smoke", data=data).config("zero_velocity", 0)
    datamodule = instantiate(config)[1]
    recorded = training_motion(datamodule)
    clips = [
        _longest_unbroken(clip) for clip in motion_under(datamodule.splits.tests[0].windows, datamodule.layout).motions
    ]
    judge, starts = _Judge(recorded.motions, recorded.up), _starts(clips, STARTS, 0)
    yield (
        f"Samples from {JUDGED_FROM} to {SECONDS} s, from {len(starts)} starts in {len(clips)} held-out clips "
        f"({datamodule.source} data): the mean, and the range over starts."
    )
    with_run = Sampler(recorded)
    for title, sampler in (
        ("With the training recordings", with_run),
        ("From the clip alone", Sampler(up=recorded.up)),
    ):
        yield title
        with warnings.catch_warnings(action="ignore"):
            yield from _realism(sampler, judge, starts)
    yield _memory(with_run, _past(*starts[0]))
    if forecaster is not None:
        yield from _best_of_many(with_run, forecaster, _starts(clips, BEST_STARTS, BEST_AT_SECONDS))


def _longest_unbroken(clip: Motion) -> Motion:
    """A T-pose in the first frame would make any sample look smooth beside the real clip."""
    return max((clip[start:stop] for start, stop in pairwise([0, *glitches(clip.positions), len(clip)])), key=len)


def _starts(clips: list[Motion], count: int, spare_seconds: float) -> list[tuple[Motion, int]]:
    """Frames to go on from, spread over the later two thirds of the clips."""
    ends = [(clip, len(clip) - round(spare_seconds * _fps(clip))) for clip in clips]
    if not (ends := [(clip, end) for clip, end in ends if end > (1 + spare_seconds / 2) * _fps(clip)]):
        raise InputError("The held-out clips are too short to sample from.")
    each = -(-count // len(ends))
    shares = 1 / 3 + 2 / 3 * (np.arange(each) + 0.5) / each
    starts = [(clip, max(round(share * end), round(_fps(clip)) + 1)) for clip, end in ends for share in shares]
    return [starts[index] for index in np.arange(count) * len(starts) // count]


def _fps(motion: Motion) -> float:
    assert motion.fps is not None
    return motion.fps


def _past(clip: Motion, frame: int) -> Motion:
    return clip[max(0, frame - round(MOST_PAST_SECONDS * _fps(clip))) : frame]


class _Judge:
    """Compares a sample with the whole clip that it started from, on that clip's floor."""

    def __init__(self, training: list[Motion], up: int) -> None:
        self.training, self.up = training, up
        self.on_body = ~anchors(training[0].positions, training[0].skeleton.parents)
        self.known = torch.from_numpy(spaced(np.concatenate([self._level(each, each) for each in training]), 10_000))
        self.fastest = None
        if all(each.rotations is not None for each in training):
            self.fastest = np.max([_fastest(each) for each in training], 0)

    def _level(self, motion: Motion, real: Motion) -> np.ndarray:
        """The body's joints, with z up."""
        points, shown = (each.positions[:, self.on_body].astype(float) for each in (motion, real))
        if motion.dims == 2:
            return points
        points, normal = np.roll(points, 2 - self.up, -1), floor_normal(np.roll(shown, 2 - self.up, -1))
        return points if normal is None else points @ Rotation.align_vectors([0, 0, 1], normal)[0].as_matrix().T

    def _absolute(self, points: torch.Tensor, fps: float) -> dict[str, torch.Tensor]:
        return {
            "speed": (points - points.mean(2, keepdim=True)).diff(dim=1).norm(dim=-1).mean(),
            "jitter": points.diff(n=3, dim=1).norm(dim=-1).mean(),
            "sliding": realism.foot_sliding(points, 2, fps),
            "poses": realism.pose_distance(points[:, :: 1 + points.shape[1] // 100], self.known, 2),
        }

    def __call__(self, sample: Sample, past: Motion, real: Motion) -> dict[str, float]:
        fps = _fps(real)
        late, truth = (
            torch.from_numpy(self._level(each, real))[None] for each in (sample[round(JUDGED_FROM * fps) :], real)
        )
        ours, theirs = self._absolute(late, fps), self._absolute(truth, fps)
        figures = {name: float(ours[name] / theirs[name]) for name in ours}
        across = np.concatenate([past.positions[-round(fps / 2) - 1 :], sample.positions[:1]])
        steps = np.linalg.norm(np.diff(across, axis=0), axis=-1).mean(1)
        figures |= {
            "seam": steps[-1] / steps[:-1].max(),
            "copied": sample.origin.copied,
            "longest": sample.origin.longest,
        }
        if real.dims == 3:
            figures["floor"] = 100 * float(realism.floor_height(late, truth, 2))
        if self.fastest is not None and sample.rotations is not None:
            figures["turns"] = (_fastest(sample) / np.maximum(self.fastest, _fastest(past)).clip(1e-9)).max()
        return figures


def _fastest(motion: Motion) -> np.ndarray:
    return Turning.of(quaternions.from_rotvec(np.asarray(motion.rotations, float)), _fps(motion)).fastest


def _realism(sampler: Sampler, judge: _Judge, starts: list[tuple[Motion, int]]) -> Iterator[str]:
    figures, seconds = [], []
    for seed, (clip, frame) in enumerate(starts):
        past, began = _past(clip, frame), time.process_time()
        sample = sampler.sample(past, SECONDS, 1, seed)[0]
        seconds.append(time.process_time() - began)
        figures.append(judge(sample, past, clip))
    for name, meaning in ROWS.items():
        if values := [each[name] for each in figures if name in each]:
            yield f"  {meaning:<60}{np.mean(values):6.2f}  ({min(values):.2f} to {max(values):.2f})"
    first, later = SECONDS / seconds[0], SECONDS / np.median(seconds[1:])
    yield f"  {'times as fast as real time (at least 10)':<60}{later:6.0f}  ({first:.0f} in the first call)"


def _memory(sampler: Sampler, past: Motion) -> str:
    extra = []
    for seconds in MEMORY_SECONDS:
        tracemalloc.start()
        sample = sampler.sample(past, seconds)[0]
        output = sample.positions.nbytes + (0 if sample.rotations is None else sample.rotations.nbytes)
        extra.append((tracemalloc.get_traced_memory()[1] - output) / 1e6)
        tracemalloc.stop()
    told = (f"{megabytes:.0f} MB for {seconds} s" for megabytes, seconds in zip(extra, MEMORY_SECONDS, strict=True))
    return f"Memory beyond the output: {', and '.join(told)}"


def _best_of_many(sampler: Sampler, forecaster: Forecaster, starts: list[tuple[Motion, int]]) -> Iterator[str]:
    errors = []
    for seed, (clip, frame) in enumerate(starts):
        past = _past(clip, frame)
        with warnings.catch_warnings(action="ignore"):
            futures = [
                forecaster.forecast(past, BEST_AT_SECONDS),
                *sampler.sample(past, BEST_AT_SECONDS, BEST_OF, seed),
            ]
        ends = np.array([future.positions[-1] for future in futures])
        errors.append(np.linalg.norm(ends - clip.positions[frame + len(futures[0]) - 1], axis=-1).mean(-1))
    forecast, samples = np.array(errors)[:, 0].mean(), np.array(errors)[:, 1:]
    best = samples.min(1).mean()
    yield (
        f"Mean joint error at {BEST_AT_SECONDS} s over {len(starts)} starts: forecast {forecast:.3g}, a sample "
        f"{samples.mean():.3g}, the best of {BEST_OF} samples {best:.3g} ({1 - best / forecast:.0%} nearer)"
    )
