"""`motionforecast.train`."""

import hashlib
import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from motionforecast._support.errors import InputError
from motionforecast.experiment.experiment_file import training_file, training_variants
from motionforecast.inference.forecaster import Forecaster
from motionforecast.io import save
from motionforecast.report import write_report
from motionforecast.workflows.recordings import Recordings, named_motions

logger = logging.getLogger(__name__)


def train(
    recordings: Recordings,
    out: str | Path,
    *,
    model: str = "reflex",
    budget: str = "quick",
    fps: float | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Forecaster:
    """Train a forecaster as `motionforecast train` does.

    Args:
        recordings: A file or a folder, or one or more Motions. Motions are saved in `out`, so the run can be repeated.
        out: The folder for the run, results.csv and the report.
        model: A model of `train --model`, or your own `module.Class`. "pretrained" fine-tunes the pretrained model.
        budget: How long to train: "smoke", "quick", "cpu" or "paper".
        seed: The seed of the first weights and of the batches.
        fps: The frame rate of recordings that state none. Those that state theirs are resampled to it.
        settings: Any setting of the command's `--set`, such as {"data.seconds": 0.5}.
        overwrite: Replace a run in `out` that had other settings or data.

    Returns:
        The trained forecaster.

    Example:
        >>> mice = [motionforecast.sample_recording("mouse", seconds=8, seed=seed) for seed in range(3)]
        >>> forecaster = motionforecast.train(mice, out="runs/mice", budget="smoke")
        recordings, budget smoke, ...
        >>> forecaster.name
        'reflex'
    """
    out, variants = Path(out).expanduser(), training_variants([model])
    settings = ({} if fps is None else {"data.fps": fps}) | dict(settings or {})
    experiment_file = training_file(variants, out)
    experiment_file.config(variants[0], budget, settings)  # A mistyped name should not wait for Lightning's import.
    data = Path(recordings) if isinstance(recordings, str | os.PathLike) else _saved(recordings, out)

    from motionforecast.experiment.planning import Request
    from motionforecast.experiment.runner import run_experiment

    request = Request(experiment_file, budget, out, data, variants, [seed], settings, overwrite)
    run_experiment(request, 1)
    if not (run := request.experiment.run(variants[0], seed)).finished:
        raise RuntimeError(f"Training failed: {run.info.error}")
    logger.info("Report: %s", write_report(request.experiment))
    return Forecaster.from_run(run.folder, trust=True)


def _saved(recordings: Recordings, out: Path) -> Path:
    """A folder that is named after its content, so that other Motions never replace those of an earlier run."""
    motions, digest = list(named_motions(recordings)), hashlib.sha256()
    if not motions:
        raise InputError("There are no recordings to train on.")
    for name, motion in motions:
        digest.update(repr((name, motion.fps, motion.units, motion.skeleton.to_dict())).encode())
        for values in (motion.positions, motion.confidence, motion.frame_numbers, motion.rotations, motion.filled):
            digest.update(b"" if values is None else values.tobytes())
    folder, used = out / f"recordings-{digest.hexdigest()[:8]}", set()
    for name, motion in motions:
        stem = re.sub(r"[^\w-]", "_", name)
        while stem.lower() in used:
            stem += "_"
        used.add(stem.lower())
        if not (path := folder / f"{stem}.npz").exists():
            save(motion, path)
    return folder
