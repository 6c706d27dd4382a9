"""What an experiment costs beside its training, and what it gains from training runs side by side."""

import io
import tempfile
import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.experiment.planning import Request
from motionforecast.experiment.runner import run_experiment

RUNS, STEPS, BUDGET = 8, 500, "quick"


def _seconds(runs: int, parallel: int | None, steps: int) -> float:
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        request = Request(
            load_experiment_file("hmr_ablation"),
            BUDGET,
            out=Path(folder, "out"),
            variants=["full"],
            seeds=list(range(runs)),
            settings={"trainer.max_steps": steps},
            with_baseline=False,
        )
        start = time.perf_counter()
        if run_experiment(request, parallel):
            raise RuntimeError("A run of the benchmark failed.")
        return time.perf_counter() - start


def measure() -> Iterator[str]:
    yield f"{RUNS} runs of hmr_ablation's `full` (budget {BUDGET}, synthetic data), each logged to W&B as usual."
    _seconds(1, 1, steps=4)  # Imports and caches.
    yield f"A run of 4 steps, with its validation, test and files: {_seconds(RUNS, 1, steps=4) / RUNS:.1f} s"
    alone, together = _seconds(RUNS, 1, steps=STEPS), _seconds(RUNS, None, steps=STEPS)
    yield f"{STEPS} steps each: {alone:.0f} s one after another, and {together:.0f} s side by side"
