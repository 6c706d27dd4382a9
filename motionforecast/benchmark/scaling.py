"""How time and memory grow when the input is ten times as large. Linear growth reads as 10 or less."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import torch

from motionforecast._support.timing import median_seconds
from motionforecast.benchmark.networks import leaderboard_model
from motionforecast.core.motion import Motion
from motionforecast.experiment.config import instantiate
from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.experiment.planning import Request
from motionforecast.inference.forecaster import Forecaster
from motionforecast.io import load, save
from motionforecast.io.from_array import from_array
from motionforecast.networks.registry import build_network
from motionforecast.skeletons.h36m import FPS, SKELETON

MODELS = ("reflex", "hmr", "st_hrn", "res_gru", "erd")
FOLDER_FRAMES, JOINTS, MEGABYTES = 20_000, 200, 10  # The smaller sizes.


@torch.no_grad()
def _forecast_seconds(model: torch.nn.Module, frames: int, horizon: int) -> float:
    facts = model.representation.facts() | {"past_frames": frames}  # type: ignore[union-attr, operator]
    network = build_network(model.settings["network"], facts).eval()  # type: ignore[index, arg-type]
    return median_seconds(partial(network, torch.randn(16, frames, facts["channels"]), horizon), 0.3)


def _wobbling(frames: int, seed: int = 0) -> Motion:
    rng = np.random.default_rng(seed)
    return Motion(SKELETON, rng.normal(size=(frames, len(SKELETON), 3)).cumsum(0), FPS, "mm")


def _preparing_seconds(frames: int) -> float:
    """Reading, cleaning, caching and splitting a folder for the first time."""
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(4):
            save(_wobbling(frames // 4, seed), Path(folder, "data", f"{seed}.npz"))
        config = Request(load_experiment_file("recordings"), "smoke", data=Path(folder, "data")).config(
            "zero_velocity", 0
        )
        datamodule = instantiate(config)[1]

        def prepare() -> None:
            with mock.patch.dict("os.environ", MOTIONFORECAST_CACHE=tempfile.mkdtemp(dir=folder)):
                datamodule.split()

        return median_seconds(prepare, 0)


def _pretrained_seconds(joints: int) -> float:
    positions = np.random.default_rng(0).normal(size=(2 * FPS, joints, 3)).cumsum(0)
    motion = from_array(positions, FPS, parents=range(-1, joints - 1))
    return median_seconds(partial(Forecaster.pretrained().forecast, motion))


def measure_growth() -> Iterator[str]:
    yield "Growth in time at 10 times the size (budget cpu, batch 16, synthetic data)."
    for name in MODELS:
        model = leaderboard_model(name, "cpu")[0].model
        base, observed, horizon = (_forecast_seconds(model, *size) for size in ((50, 25), (500, 25), (50, 250)))
        yield f"{name:<10}frames observed: {observed / base:4.1f} times   horizon: {horizon / base:4.1f} times"
    growth = _preparing_seconds(10 * FOLDER_FRAMES) / _preparing_seconds(FOLDER_FRAMES)
    yield f"Preparing a folder of {10 * FOLDER_FRAMES:,} frames against {FOLDER_FRAMES:,}: {growth:.1f} times"
    growth = _pretrained_seconds(10 * JOINTS) / _pretrained_seconds(JOINTS)
    yield f"The pretrained model on {10 * JOINTS:,} joints against {JOINTS}: {growth:.1f} times"


def _write_bvh(path: Path, megabytes: int) -> None:
    save(motion := _wobbling(200), path)
    hierarchy, frames = path.read_text().split("MOTION\n")
    _, frame_time, rows = frames.split("\n", 2)
    copies = round(megabytes * 1e6 / len(rows))
    path.write_text(f"{hierarchy}MOTION\nFrames: {copies * len(motion)}\n{frame_time}\n{rows * copies}")


def measure_files() -> Iterator[str]:
    yield "Loading synthetic BVH files."
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "motion.bvh")
        for megabytes in (MEGABYTES, 10 * MEGABYTES):
            _write_bvh(path, megabytes)
            seconds = median_seconds(partial(load, path), 0, 5)
            tracemalloc.start()
            frames = len(load(path))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield f"{megabytes:>4} MB, {frames:,} frames: {seconds:.2f} s, {peak / 1e6:.0f} MB at the peak"
