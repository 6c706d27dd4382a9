"""`motionforecast.evaluate`: a forecaster's error on all of some recordings, beside zero velocity's."""

import os
import warnings
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from motionforecast._support.errors import InputError
from motionforecast.core.batch import coverage
from motionforecast.core.gaps import trusted_positions
from motionforecast.core.motion import Motion
from motionforecast.inference.forecaster import Forecaster
from motionforecast.report import write_report
from motionforecast.rigging.ground import vertical_axis
from motionforecast.rigging.t_pose import starts_with_t_pose
from motionforecast.skeletons.copies import Copies, fresh_frames, notes_on
from motionforecast.skeletons.matching import CommonScale, unit_factor
from motionforecast.store.examples import Examples
from motionforecast.store.results import ScoredRun, replace_runs, write_csv
from motionforecast.store.runs import DataInfo, Experiment, Run
from motionforecast.store.scores import Score, mean_of_known
from motionforecast.workflows import rolling
from motionforecast.workflows.recordings import Recordings, about, named_motions

PROTOCOL, BASELINE = "all_windows", "zero_velocity"
HORIZON_SHARES = (0.1, 0.2, 0.5, 1.0)
BLOCK_SECONDS, ENOUGH_RECORDINGS = 20, 10  # With fewer recordings, stretches of time count as independent.
EXAMPLES = 4


@dataclass(frozen=True)
class Evaluation:
    """Means over all windows, with a value for each horizon. Errors are in the units of the first recording.

    Attributes:
        error: The mean distance of a forecast joint from the truth.
        coverage: The share of joints that lay within the radius; NaN where the forecaster gives none.
        by_recording: Each recording's own Evaluation.
    """

    horizons_ms: tuple[int, ...]
    error: np.ndarray
    zero_velocity_error: np.ndarray
    coverage: np.ndarray
    windows: int
    by_recording: dict[str, "Evaluation"] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False)
class _Scored:
    """A recording's windows. `values` is (windows, 3, horizons): the error, zero velocity's, and the coverage."""

    name: str
    values: np.ndarray
    ends: np.ndarray
    fps: float
    frames: int  # Of the whole recording.


def evaluate(
    recordings: Recordings,
    forecaster: Forecaster | str | Path | None = None,
    *,
    out: str | Path | None = None,
    seconds: float | None = None,
    overwrite: bool = False,
    device: str | None = None,
    **load_options: Any,
) -> Evaluation:
    """Score a forecaster on every animal of every recording given. Nothing is split off, and nothing is trained.

    Args:
        recordings: A file or a folder, or one or more Motions.
        forecaster: A Forecaster or a run's folder; by default, the pretrained model.
        out: A folder for results.csv, recordings.csv and the report.
        seconds: The length of a forecast; by default, the one that the forecaster was trained for.
        overwrite: Replace an earlier evaluation in `out`.
        device: Where the network runs, such as "cuda"; by default the CPU, or wherever a given Forecaster is.
        load_options: Those of `load`, such as `fps`, for files.

    Returns:
        For each of `horizons_ms`, the `error`, the `zero_velocity_error` and the radius's `coverage`. `by_recording`
        has the same for each recording. Frames that two recordings share count once.

    Example:
        >>> scores = motionforecast.evaluate(motionforecast.sample_recording("walk", seconds=5))
        >>> scores.horizons_ms, bool((scores.error < scores.zero_velocity_error).all())
        ((100, 200, 500, 1000), True)
    """
    source = Path(recordings).expanduser() if isinstance(recordings, str | os.PathLike) else None
    motions = named_motions(recordings, **load_options)
    forecaster = rolling.open_forecaster(forecaster, device=device)
    experiment = None if out is None else _free_folder(Path(out).expanduser(), overwrite, forecaster.name, source)
    scoring = _Scoring(forecaster, forecaster.horizon if seconds is None else seconds)
    for name, motion in motions:
        with about(name):
            scoring.add(name, motion if motion.fps else replace(motion, fps=load_options.get("fps")))
    if not scoring.scored:
        raise InputError(f"No recording has a whole past and {scoring.seconds:g} s of future. Try fewer seconds.")
    scoring.drop_repeats()
    if scoring.dropped and experiment is None:  # There are no notes to tell it.
        warnings.warn(" ".join(scoring.dropped), stacklevel=2)
    evaluation = scoring.summary(scoring.scored)
    evaluation.by_recording.update({each.name: scoring.summary([each]) for each in scoring.scored})
    if experiment:
        _write(experiment, scoring, evaluation, source)
    return evaluation


class _Scoring:
    """Takes one recording at a time, and keeps only its scores."""

    def __init__(self, forecaster: Forecaster, seconds: float) -> None:
        self.forecaster, self.seconds = forecaster, seconds
        self.scored: list[_Scored] = []
        self.unused: list[str] = []
        self.dropped: list[str] = []
        self.scales, self.copies = CommonScale(), Copies()
        self.units: str | None = None
        self.horizons_ms: tuple[int, ...] = ()
        self.examples: dict[str, Examples] = {}

    def add(self, name: str, motion: Motion) -> None:
        motion = self.forecaster.opened(motion[1:] if starts_with_t_pose(motion) else motion)
        assert motion.fps is not None
        frames = rolling.frames_in(self.seconds, motion, "seconds")
        if not self.scored:
            steps = sorted({max(1, round(share * frames)) for share in HORIZON_SHARES})
            self.units, self.horizons_ms = motion.units, tuple(round(1000 * step / motion.fps) for step in steps)
        horizons = np.clip(np.round(np.array(self.horizons_ms) * motion.fps / 1000).astype(int), 1, frames) - 1
        ends = rolling.regular_ends(motion, self.forecaster, self.seconds / 2)
        ends = ends[rolling.has_future(motion, ends, frames)]
        batches = rolling.rolling_forecasts(self.forecaster, motion, ends, self.seconds)
        values = np.concatenate([np.zeros((0, 3, len(horizons))), *(_values(batch, horizons) for batch in batches)])
        if not (scored := ~np.isnan(values[:, 0]).all(1)).any():
            self.unused.append(name)
            return
        factor = unit_factor(motion.units, self.units)
        values[:, :2] *= factor * self.scales.factor(name, motion.skeleton, factor * motion.positions)
        while any(name == each.name for each in self.scored):
            name += "'"
        self.scored.append(_Scored(name, values[scored], ends[scored], motion.fps, len(motion)))
        self.copies.add(name, replace(motion, positions=trusted_positions(motion, self.forecaster.min_confidence)))
        self.examples = self.examples or self._examples(name, motion, ends[scored])

    def drop_repeats(self) -> None:
        """Leave out the windows whose future another recording holds too."""
        repeats, kept = self.copies.repeats(), []
        for each in self.scored:
            fresh = fresh_frames([repeat for repeat in repeats if repeat.name == each.name], each.frames)
            new = fresh[each.ends] & fresh[each.ends + max(1, round(self.seconds * each.fps)) - 1]
            if new.any():
                kept.append(replace(each, values=each.values[new], ends=each.ends[new]))
        self.scored, self.dropped = kept, notes_on(repeats)

    def _examples(self, name: str, motion: Motion, ends: np.ndarray) -> dict[str, Examples]:
        assert motion.fps is not None
        ends = np.unique(ends[((np.arange(EXAMPLES) + 0.5) / EXAMPLES * len(ends)).astype(int)])
        shown = next(rolling.rolling_forecasts(self.forecaster, motion, ends, self.seconds))
        past = motion.positions[shown.ends[:, None] + np.arange(-self.forecaster.needed_frames(motion.fps), 0)]
        labels = [f"{name} frame {end}" for end in shown.ends]
        model = Examples(motion.skeleton, motion.fps, vertical_axis(motion), labels, past, shown.truth, shown.positions)
        held = np.broadcast_to(shown.held, shown.truth.shape)
        return {self.forecaster.name: model, BASELINE: replace(model, forecast=held)}

    def summary(self, scored: list[_Scored]) -> Evaluation:
        values = np.concatenate([each.values for each in scored])
        return Evaluation(self.horizons_ms, *mean_of_known(values), windows=len(values))  # type: ignore[misc]

    def blocks(self) -> np.ndarray:
        """For each window, a number that it shares with the windows that it is not independent of."""
        span = np.inf if len(self.scored) >= ENOUGH_RECORDINGS else max(BLOCK_SECONDS, 4 * self.seconds)
        pairs = [(number, end / each.fps // span) for number, each in enumerate(self.scored) for end in each.ends]
        return np.unique(pairs, axis=0, return_inverse=True)[1].ravel()

    def notes(self) -> list[str]:
        windows = sum(len(each.values) for each in self.scored)
        notes = [
            f"Scored {windows} windows, {self.seconds / 2:g} s apart, of {len(self.scored)} recordings or animals."
        ]
        if self.unused:
            notes.append(f"{len(self.unused)} have no whole window, such as {', '.join(self.unused[:3])}.")
        return notes + self.dropped + self.scales.notes


def _values(batch: rolling.RollingForecasts, horizons: np.ndarray) -> np.ndarray:
    error, held = (each[:, horizons] for each in batch.errors())
    covered = coverage(torch.from_numpy(error), torch.from_numpy(batch.radius[:, horizons])).numpy()
    return np.stack([rolling.known_mean(error), rolling.known_mean(held), covered], axis=1)


def _free_folder(folder: Path, overwrite: bool, model: str, source: Path | None) -> Experiment:
    experiment = Experiment(folder)
    if experiment.exists and any(folder.glob("*/seed*/config.yaml")):
        raise InputError(f"{folder} holds trained runs. Choose another --out.")
    if experiment.exists and not overwrite:
        raise InputError(f"{folder} already holds results. Choose another --out, or pass --overwrite.")
    experiment.check_free(overwrite, [experiment.run(name, 0) for name in (model, BASELINE)], source)
    return experiment


def _write(experiment: Experiment, scoring: _Scoring, evaluation: Evaluation, source: Path | None) -> None:
    model, horizons = scoring.forecaster.name, scoring.horizons_ms
    values, blocks = np.concatenate([each.values for each in scoring.scored]), scoring.blocks()
    data = DataInfo("user", units=scoring.units, notes=scoring.notes() + _overlap(scoring.forecaster, source))
    runs, actions = {}, np.full(len(values), "all")
    for variant, columns in {model: {"mpjpe": 0, "coverage": 2}, BASELINE: {"mpjpe": 1}}.items():
        scores = [Score(PROTOCOL, name, horizons, values[:, at], actions, blocks) for name, at in columns.items()]
        runs[variant, 0] = ScoredRun(scores, scoring.examples[variant], {"data": asdict(data)})
    title = f"{model} on {source.resolve().name if source else 'your recordings'}"
    description = "Forecasts all through the recordings, beside zero velocity, which holds the last pose."
    replace_runs(experiment, runs, name=title, description=description, reference=BASELINE)
    rows = [
        (name, each.windows, horizon, *(float(f"{value:.8g}") for value in numbers))
        for name, each in evaluation.by_recording.items()
        for horizon, *numbers in zip(horizons, each.error, each.zero_velocity_error, each.coverage, strict=True)
    ]
    header = ("recording", "windows", "horizon_ms", "error", "zero_velocity_error", "coverage")
    write_csv(experiment.folder / "recordings.csv", header, rows)
    write_report(experiment)


def _overlap(forecaster: Forecaster, source: Path | None) -> list[str]:
    """A note if the recordings lie where the run's own training data did."""
    run = Run(forecaster.checkpoint.parent.parent) if forecaster.checkpoint else None
    if not (source and run and (run.folder / "config.yaml").is_file()):
        return []
    given, trained = source.expanduser().resolve(), run.config["data"].get("init_args", {}).get("root")
    if trained and (given.is_relative_to(trained) or Path(trained).is_relative_to(given)):
        return [
            f"The run was trained on {trained}. On recordings that it trained on, it scores better than on new ones."
        ]
    return []
