"""What everything around a network costs."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pytorch_lightning import Callback, Trainer

from motionforecast._support.timing import median_seconds
from motionforecast.benchmark.networks import bare_step, leaderboard_model
from motionforecast.experiment.recorder import Recorder

STEPS = 300
QUIET: dict[str, Any] = {
    "logger": False,
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "accelerator": "cpu",
}


class _TakeTurns(Callback):
    """Runs a bare step before each of Lightning's, so that a change in the machine's speed meets both alike."""

    def __init__(self, step: Callable[[], None]) -> None:
        self.step = step
        self.times: list[float] = []

    def on_train_batch_start(self, *_: Any) -> None:
        self.times.append(time.perf_counter())
        self.step()
        self.times.append(time.perf_counter())


def _training_overhead(data: Path | None) -> str:
    module, datamodule, arguments = leaderboard_model("hmr", "cpu", data)
    twin = leaderboard_model("hmr", "cpu", data)[0]
    turns = _TakeTurns(bare_step(twin, datamodule.draw(np.random.default_rng(0)), arguments["gradient_clip_val"]))
    with tempfile.TemporaryDirectory() as folder:
        own = {"max_steps": STEPS, "limit_val_batches": 0, "callbacks": [Recorder(Path(folder)), turns]}
        Trainer(**arguments | QUIET | own).fit(module, datamodule=datamodule)
    bare, whole = np.diff(turns.times[:-1]).reshape(-1, 2).T
    milliseconds, overhead = 1000 * np.median(bare), np.median(whole / bare) - 1
    return f"HMR at budget cpu: {milliseconds:.1f} ms a bare step; data loading and Lightning add {overhead:.1%}"


def _scoring(data: Path | None) -> Iterator[str]:
    module, datamodule, arguments = leaderboard_model("zero_velocity", "cpu", data, **{"data.protocols": ["h36m_256"]})
    yield f"Opening the data from its cache: {median_seconds(datamodule.split):.2f} s"
    seconds = median_seconds(lambda: Trainer(**arguments | QUIET).test(module, datamodule=datamodule, verbose=False))
    windows = len(datamodule.protocols("test")[0].actions)
    yield f"Scoring {windows:,} windows of zero velocity by every metric: {seconds:.2f} s"


def measure(data: Path | None) -> Iterator[str]:
    yield f"Pipeline, on {'real' if data else 'synthetic'} data."
    yield _training_overhead(data)
    yield from _scoring(data)
    command = [sys.executable, "-m", "motionforecast", "--help"]
    yield f"--help: {median_seconds(lambda: subprocess.run(command, capture_output=True, check=True)):.2f} s"
