"""What everything around a network costs."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pytorch_lightning import Callback, Trainer

from motionforecast.benchmark.networks import bare_step, leaderboard_model
from motionforecast.experiment.recorder import Recorder
from motionforecast.timing import median_seconds

STEPS = 120
QUIET: dict[str, Any] = {
    "logger": False,
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "accelerator": "cpu",
}


class _StepClock(Callback):
    def __init__(self) -> None:
        self.times: list[float] = []

    def on_train_batch_start(self, *_: Any) -> None:
        self.times.append(time.perf_counter())


def _training_overhead(data: Path | None) -> str:
    pairs = []
    for _ in range(3):  # In turn, so that a change in the machine's speed meets both alike.
        module, datamodule, arguments = leaderboard_model("hmr", "cpu", data)
        torch.set_flush_denormal(True)  # As the module does while it trains.
        step = bare_step(module, datamodule.draw(np.random.default_rng(0)), arguments["gradient_clip_val"])
        bare, clock = median_seconds(step, 0, STEPS), _StepClock()
        with tempfile.TemporaryDirectory() as folder:
            own = {"max_steps": STEPS, "limit_val_batches": 0, "callbacks": [Recorder(Path(folder)), clock]}
            Trainer(**arguments | QUIET | own).fit(module, datamodule=datamodule)
        pairs.append((bare, float(np.median(np.diff(clock.times)))))
    bare, whole = (statistics.median(times) for times in zip(*pairs, strict=True))
    return f"HMR at budget cpu: {1000 * bare:.1f} ms a bare step; data loading and Lightning add {whole / bare - 1:.1%}"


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
