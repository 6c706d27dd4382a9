"""A search of an experiment's `search` space with Optuna. Each trial is a variant; the folder is all its state."""

import logging
import math
import statistics
from dataclasses import replace
from typing import Any

from motionforecast._support.errors import InputError, missing_extra
from motionforecast.experiment import runner
from motionforecast.experiment.experiment_file import BASELINE, flatten
from motionforecast.experiment.planning import Planned, Request, check
from motionforecast.experiment.scheduling import default_capacity
from motionforecast.experiment.space import axes_of, reference_of
from motionforecast.experiment.training import quiet_lightning
from motionforecast.store.claims import turn
from motionforecast.store.results import write_csv
from motionforecast.store.trials import Trial, read_trials, write_trials

logger = logging.getLogger(__name__)

RANDOM_TRIALS = 6  # Before Optuna has enough to go on.
CLUSTER_BATCH = 8


class Search:
    """`trial_0` is the reference variant as it is, so that the best trial is never worse than that."""

    def __init__(self, request: Request) -> None:
        try:
            import optuna
        except ImportError:
            raise missing_extra("optuna", "search") from None
        optuna.logging.set_verbosity(logging.WARNING)
        quiet_lightning()
        self.optuna, self.reference = optuna, reference_of(request)
        folder = request.experiment.folder
        out = request.out or folder.with_name(f"{folder.name}-search")
        self.request = replace(request, out=out, seeds=request.seeds or request.file.seeds[:1])
        self.experiment = self.request.experiment
        self.axes = axes_of(self.request)
        self._start = self._planned(Trial("trial_0", {}))

    def run(
        self, count: int, parallel: int | None, batch: int | None = None, launch: runner.Launch = runner.run_experiment
    ) -> int:
        """Bring the folder to `count` trials, `batch` at a time, and return the exit status."""
        # Unfinished trials go with the first round, so that a second command has more to do than wait for them.
        runs, batch = self._open(), batch or parallel or default_capacity([self._start] * count).runs
        while True:
            runs += self._runs_of(self._propose(count, batch))
            trials = read_trials(self.experiment)
            if len(trials) >= count:  # Another command's last trials are waited for, or taken over.
                runs = list(dict.fromkeys(runs + self._unended(self._runs_of(trials))))
            if runs:
                launch(self._request_for(trials), parallel, runs)
            if (cancelled := self._unended(runs)) or len(trials) >= count:
                break
            runs = []
        self._write_table(read_trials(self.experiment))
        return int(bool(cancelled) or not self.ranking())

    def _open(self) -> list[tuple[str, int]]:
        """Refuse stored trials that had other data or settings, and return the runs that are not finished."""
        experiment = self.experiment
        with turn(experiment, "search"):
            if not (trials := read_trials(experiment)):
                if experiment.exists and experiment.runs():
                    raise InputError(f"{experiment.folder} holds an experiment, not a search. Choose another --out.")
                trials = [Trial("trial_0", {})]
            plan = check(request := self._request_for(trials))
            pending = runner.pending_of(request, plan, 1, None)
            write_trials(trials, experiment)
        for line in runner.introduction(request, plan, pending):
            logger.info(line)
        return [(run.variant, run.seed) for run in pending]

    def _unended(self, runs: list[tuple[str, int]]) -> list[tuple[str, int]]:
        return [each for each in runs if self._status(*each) == "pending"]

    def _status(self, variant: str, seed: int) -> str:
        return run.info.status if (run := self.experiment.run(variant, seed)).exists else "pending"

    def _runs_of(self, trials: list[Trial]) -> list[tuple[str, int]]:
        return [(trial.name, seed) for trial in trials if not trial.refusal for seed in self.request.seeds]

    def variant_of(self, trial: Trial) -> dict[str, Any]:
        """The trial as an entry of the file's `variants`."""
        after = self.request.file.variants[self.reference].get("after")
        return {"from": self.reference} | ({"after": after} if after else {}) | trial.settings

    def _request_for(self, trials: list[Trial]) -> Request:
        file, tried = self.request.file, {trial.name: self.variant_of(trial) for trial in trials if not trial.refusal}
        if clashes := sorted(tried.keys() & file.variants.keys()):
            raise InputError(f"{file.name} has a variant {clashes[0]}, which is the name of a trial. Rename it.")
        file = replace(file, variants=file.variants | tried, reference="trial_0")
        return replace(self.request, file=file, variants=list(tried), with_baseline=self.reference != BASELINE)

    def _planned(self, trial: Trial) -> Planned:
        return check(replace(self._request_for([trial]), seeds=self.request.seeds[:1], with_baseline=False))[-1]

    def error_of(self, trial: Trial) -> float | None:
        """The validation error, averaged over the seeds; infinite if the trial failed, and None until it has ended."""
        statuses = {self._status(*each) for each in self._runs_of([trial])}
        if trial.refusal or "failed" in statuses:
            return math.inf
        if "pending" in statuses:
            return None
        return statistics.mean(self.experiment.run(*each).info.validation_error or 0 for each in self._runs_of([trial]))

    def values_of(self, trial: Trial) -> dict[str, Any]:
        start = flatten(self._start.config) | self._start.network
        return {key: start.get(key.replace(".init_args.", ".")) for key in self.axes} | trial.settings

    def ranking(self) -> list[tuple[float, Trial]]:
        """The trials that finished, the best first."""
        errors = [(self.error_of(trial), trial) for trial in read_trials(self.experiment)]
        return sorted(((e, trial) for e, trial in errors if e is not None and e < math.inf), key=lambda pair: pair[0])

    def _propose(self, count: int, batch: int) -> list[Trial]:
        """Add the next round of trials to the folder. Those that Optuna draws at random need not wait for any."""
        with turn(self.experiment, "search"):
            trials, new = read_trials(self.experiment), []
            for _ in range(min(max(batch, RANDOM_TRIALS - len(trials)), count - len(trials))):
                trial = Trial(f"trial_{len(trials)}", self._ask(trials))
                try:
                    self._planned(trial)
                except InputError as error:
                    logger.warning("%s cannot be trained. %s", trial.name, error)
                    trial = replace(trial, refusal=str(error))
                trials.append(trial)
                new.append(trial)
            write_trials(trials, self.experiment)
        return new

    def _ask(self, trials: list[Trial]) -> dict[str, Any]:
        """The next settings, from a study that is rebuilt from the folder, so that it resumes where it stopped."""
        optuna = self.optuna
        share, choice = optuna.distributions.FloatDistribution(0, 1), optuna.distributions.CategoricalDistribution
        space = {key: choice(range(len(axis.choices))) if axis.choices else share for key, axis in self.axes.items()}
        seed = (1000 * self.request.seeds[0] + len(trials)) % 2**32
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=RANDOM_TRIALS - 1, seed=seed))
        tried = [self.values_of(trial) for trial in trials]
        for trial, values in zip(trials, tried, strict=True):
            point = {key: self._place(key, values[key]) for key in space}
            if (error := self.error_of(trial)) is not None and None not in point.values():
                study.add_trial(optuna.trial.create_trial(params=point, distributions=space, value=error))
        for attempt in range(50):
            if attempt == 10:  # It keeps to what it knows.
                study.sampler = optuna.samplers.RandomSampler(seed)
            point = study.ask(space).params
            settings = {
                key: axis.choices[point[key]] if axis.choices else axis.at(point[key])
                for key, axis in self.axes.items()
            }
            if settings not in tried:
                break
        return settings

    def _place(self, key: str, value: Any) -> float | None:
        if choices := self.axes[key].choices:
            return choices.index(value) if value in choices else None
        return self.axes[key].share_of(value)

    def _write_table(self, trials: list[Trial]) -> None:
        keys = list(dict.fromkeys(key for trial in trials for key in self.values_of(trial)))
        rows = [(trial.name, self.error_of(trial), *map(self.values_of(trial).get, keys)) for trial in trials]
        write_csv(self.experiment.folder / "trials.csv", ("variant", "validation_error", *keys), rows)
        with turn(self.experiment):
            self.experiment.note(variants=list(self._request_for(trials).file.variants))
