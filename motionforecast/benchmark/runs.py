"""What an experiment costs beside its training, and what it gains from training runs side by side."""

import io
import tempfile
import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

from motionforecast.experiment.cpu_time import describe_share
from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.experiment.planning import Request
from motionforecast.experiment.runner import run_experiment

RUNS, STEPS, BUDGET = 8, 500, "quick"


def _timed(runs: int, parallel: int | None, steps: int) -> tuple[float, str]:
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
        return time.perf_counter() - start, describe_share(request.experiment)


def measure() -> Iterator[str]:
    yield f"{RUNS} runs of hmr_ablation's `full` (budget {BUDGET}, synthetic data), each logged to W&B as usual."
    _timed(1, 1, steps=4)  # Imports and caches.
    yield f"A run of 4 steps, with its validation, test and files: {_timed(RUNS, 1, steps=4)[0] / RUNS:.1f} s"
    (alone, _), (together, share) = _timed(RUNS, 1, steps=STEPS), _timed(RUNS, None, steps=STEPS)
    yield f"{STEPS} steps each: {alone:.0f} s one after another, and {together:.0f} s side by side"
    yield f"Side by side, with the workers' starts: {share}"
