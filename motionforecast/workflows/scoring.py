"""Scoring forecasts that were made elsewhere, with the metrics and into the folder that an experiment would."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from motionforecast._support.errors import InputError, unknown
from motionforecast._support.files import check_free
from motionforecast.core.batch import Poses
from motionforecast.experiment.experiment_file import BASELINE
from motionforecast.geometry import forward_kinematics, so3_exp
from motionforecast.metrics import METRICS
from motionforecast.metrics.base import Comparison
from motionforecast.store.examples import Examples
from motionforecast.store.results import ScoredRun, replace_runs
from motionforecast.store.runs import RUN_FILES, Experiment
from motionforecast.store.scores import Score
from motionforecast.store.windows import ProtocolWindows, read_windows
from motionforecast.workflows.outside_forecasts import OutsideForecasts, jump_warning, read_forecasts

BATCH_FRAMES = 8192
EXAMPLE_WINDOWS, EXAMPLE_FRAMES, EXAMPLE_FUTURES = 6, 250, 10
OF_FUTURES = ("ade", "fde", "mmade", "mmfde", "cmd", "apd")
NEED_THE_MODEL = ("coverage", "nearest_at_5", "nearest_at_20")  # Its radius, or its probabilities.


def score(
    windows_file: Path,
    files: Mapping[str, Sequence[Path]],
    out: Path,
    reference: str = BASELINE,
    overwrite: bool = False,
) -> Experiment:
    """Score each model's files, one for each of its seeds, beside zero velocity. Nothing is written unless all fit.

    If any holds several futures of a window, all are scored by the metrics of futures, whatever the protocol.
    """
    if reference not in (names := list(dict.fromkeys([*files, BASELINE]))):
        raise unknown("reference", reference, names)
    _check_folder(experiment := Experiment(out), windows_file, files, overwrite)
    windows = read_windows(windows_file)
    runs, notes = {}, [*windows.data.notes, *_seed_notes(files)]
    given = {path: read_forecasts(path, windows) for paths in files.values() for path in paths}
    if any(each.values.shape[1] > 1 for each in given.values()) and not _scores_futures(windows):
        windows = replace(windows, protocol=replace(windows.protocol, metrics=windows.protocol.metrics + OF_FUTURES))
    for name, paths in files.items():
        for seed, path in enumerate(paths):
            forecasts = given[path]
            if name == BASELINE:
                _check_is_held(path, forecasts, windows)
                continue
            first = _poses(OutsideForecasts(forecasts.values[:, :1, :1], forecasts.are_rotations), slice(None), windows)
            if warning := jump_warning(path, first.positions[:, 0, 0].numpy(), windows):
                warnings.warn(warning, stacklevel=2)
                notes.append(warning)
            source = {"forecasts": str(path.resolve())}
            runs[name, seed] = ScoredRun(_scores(forecasts, windows), _examples(forecasts, windows), source)
    runs[BASELINE, 0] = ScoredRun(_scores(None, windows), _examples(None, windows), {})
    for run in runs.values():
        run.record["data"] = asdict(replace(windows.data, notes=notes))
    description = "Forecasts that were made elsewhere, beside zero velocity, which holds the last pose."
    title = f"{', '.join(files)} on {windows.protocol.name}"
    replace_runs(experiment, runs, name=title, description=description, reference=reference)
    return experiment


def _scores_futures(windows: ProtocolWindows) -> bool:
    return any(METRICS[name].needs_samples for name in windows.protocol.metrics)


def _check_folder(
    experiment: Experiment, windows_file: Path, files: Mapping[str, Sequence[Path]], overwrite: bool
) -> None:
    if any((run.folder / "config.yaml").is_file() for run in experiment.runs()):
        raise InputError(f"{experiment.folder} holds trained runs. Choose another --out.")
    runs = [experiment.run(name, seed) for name, paths in files.items() for seed in range(len(paths))]
    runs += [experiment.run(BASELINE, 0), *experiment.runs()]
    experiment.check_free(overwrite, runs)
    written = [experiment.folder / name for name in ("results.csv", "experiment.json")]
    written += [run.folder / name for run in runs for name in RUN_FILES]
    check_free(written, overwrite, [windows_file, *(path for paths in files.values() for path in paths)])


def _seed_notes(files: Mapping[str, Sequence[Path]]) -> list[str]:
    if not (alone := [name for name, paths in files.items() if len(paths) == 1 and name != BASELINE]):
        return []
    return [
        f"With one file for {', '.join(alone)}, a verdict is about these forecasts, and does not allow for the luck "
        "of training. Give a file for each seed to judge the method."
    ]


def _check_is_held(path: Path, forecasts: OutsideForecasts, windows: ProtocolWindows) -> None:
    past = windows.past_rotations if forecasts.are_rotations else windows.past
    assert past is not None
    pairs = zip(forecasts.values, past[:, -1], strict=True)
    if not all(np.abs(given - last).max() <= 1e-3 * np.abs(last).max() for given, last in pairs):
        raise InputError(f"{BASELINE} names the forecast that holds the last pose, and {path} does not. Rename it.")


def _tensor(values: np.ndarray | None, rows: slice | np.ndarray = slice(None)) -> Tensor | None:
    return None if values is None else torch.from_numpy(values[rows])


def _poses(forecasts: OutsideForecasts | None, rows: slice | np.ndarray, windows: ProtocolWindows) -> Poses:
    """Some windows' forecasts, with an axis of futures after the windows'. None stands for zero velocity."""
    if forecasts is None:
        pasts = (_tensor(each, rows) for each in (windows.past, windows.past_rotations))
        frames = windows.future.shape[1]
        return Poses(*(each if each is None else each[:, None, -1:].expand(-1, -1, frames, -1, -1) for each in pasts))  # type: ignore[arg-type]
    values, skeleton = torch.from_numpy(np.array(forecasts.values[rows], np.float32)), windows.layout.skeleton
    if not forecasts.are_rotations:
        return Poses(values)
    if not windows.layout.root_turns:  # The benchmarks zero the root, whatever a model says of it.
        values[..., skeleton.root, :] = 0
    return Poses(forward_kinematics(so3_exp(values), values.new_tensor(skeleton.offsets), skeleton.parents), values)


def _scores(forecasts: OutsideForecasts | None, windows: ProtocolWindows) -> list[Score]:
    """By each of the protocol's metrics that the forecasts allow. The first of several futures is the forecast."""
    protocol, layout = windows.protocol, windows.layout
    has_rotations = forecasts.are_rotations if forecasts else windows.past_rotations is not None
    metrics = {
        name: METRICS[name](protocol, layout.skeleton)
        for name in protocol.metrics
        if name not in NEED_THE_MODEL and (has_rotations or not METRICS[name].needs_rotations)
    }
    count, frames = windows.future.shape[:2]
    size = max(1, BATCH_FRAMES // (frames * (forecasts.values.shape[1] if forecasts else 1)))
    whole = None
    if any(metric.needs_all_windows for metric in metrics.values()):
        whole = torch.from_numpy(np.concatenate([windows.past[:, -1:], windows.future], axis=1))
    for rows in np.split(np.arange(count), range(size, count, size)):
        futures = _poses(forecasts, rows, windows)
        comparison = Comparison(
            Poses(futures.positions[:, 0], None if futures.rotations is None else futures.rotations[:, 0]),
            Poses(torch.from_numpy(windows.future[rows]), _tensor(windows.future_rotations, rows)),
            measured=_tensor(windows.measured, rows),
            up=layout.up,
            samples=futures.positions,
            training_poses=_tensor(windows.training_poses),
            last_pose=torch.from_numpy(windows.past[rows, -1]),
            all_windows=whole,
            travels=layout.travel,
        )
        for metric in metrics.values():
            metric.update(torch.from_numpy(rows), comparison)
    return [metric.score(name) for name, metric in metrics.items()]


def _examples(forecasts: OutsideForecasts | None, windows: ProtocolWindows) -> Examples:
    layout, rows = windows.layout, np.unique(np.linspace(0, len(windows.past) - 1, EXAMPLE_WINDOWS).round().astype(int))
    truth = windows.future[rows, :EXAMPLE_FRAMES]
    futures = _poses(forecasts, rows, windows).positions[:, :EXAMPLE_FUTURES, :EXAMPLE_FRAMES].numpy()
    labels = windows.labels[rows].tolist()
    examples = Examples(layout.skeleton, layout.fps, layout.up, labels, windows.past[rows], truth, futures[:, 0])
    return replace(examples, futures=futures) if futures.shape[1] > 1 else examples
