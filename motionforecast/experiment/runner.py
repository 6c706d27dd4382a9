"""Running an experiment's variants and seeds, and leaving its results."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout
from lightning_fabric.plugins.environments import ClusterEnvironment
from rich.console import Console

from motionforecast._support.errors import InputError
from motionforecast.experiment import cluster, hardware
from motionforecast.experiment.planning import Planned, Request, check
from motionforecast.experiment.progress import ExperimentProgress
from motionforecast.experiment.reuse import copy_results, finished_by_identity, prepare, unchecked_note
from motionforecast.experiment.scheduling import Capacity, WorkerPool, default_capacity, slot_environment
from motionforecast.experiment.tracking import Tracker
from motionforecast.experiment.training import describe_failure, execute, quiet_lightning
from motionforecast.modules.base import DivergedError
from motionforecast.store.results import ResultsFile
from motionforecast.store.runs import Experiment, Run

__all__ = ["run_experiment", "slot_environment"]


def run_experiment(request: Request, parallel: int | None = 1) -> int:
    """Run what is not finished, write results.csv, and return the exit status.

    `parallel` runs train at a time. With 1 they train in this process, and None chooses what fills the machine.
    """
    quiet_lightning()
    if launcher := cluster.launched_environment():
        if (parallel or 1) > 1:
            raise InputError("--parallel starts processes of its own, so it cannot run under torchrun or srun.")
        request, parallel = _join(request, launcher), 1
        if not cluster.is_rank_zero():
            return _follow()
    try:
        status = _lead(request, parallel, launched=launcher is not None)
    except InputError:
        _dismiss(2)
        raise
    return _dismiss(status)


def _join(request: Request, launcher: ClusterEnvironment) -> Request:
    """Connect to the other ranks, and fit the request to their number."""
    shape = {f"trainer.{key}": value for key, value in cluster.launched_shape(launcher).items()}
    for key, value in shape.items():
        if request.settings.get(key, value) not in (value, "auto", -1):
            raise InputError(f"{key} is {request.settings[key]}, but the launcher's processes make it {value}.")
    request = replace(request, settings=request.settings | shape)
    configs = (request.file.config(variant, request.budget, request.settings) for variant, _ in request.runs())
    on_gpus = {hardware.accelerator(config["trainer"]) == "cuda" for config in configs}
    if len(on_gpus) > 1:
        raise InputError("Under torchrun or srun, all variants must have the same trainer.accelerator.")
    cluster.connect(launcher, on_gpus.pop())
    return request


def _dismiss(status: int) -> int:
    cluster.from_rank_zero(status)
    cluster.disconnect()
    return status


def _follow() -> int:
    """Train whichever runs rank 0 names, until it sends its exit status."""
    while isinstance(message := cluster.from_rank_zero(None), Path):
        try:
            execute(Run(message))
        except DivergedError:  # Every rank has seen it; rank 0 reports it.
            continue
    cluster.disconnect()
    return message


def _lead(request: Request, parallel: int | None, launched: bool) -> int:
    plan, experiment = check(request, parallel), request.experiment
    with _locked(experiment):
        unfinished = set(prepare(request, plan, parallel))
        pending = {run: each for each in plan if (run := experiment.run(each.variant, each.seed)) in unfinished}
        capacity = Capacity(parallel) if parallel else default_capacity(list(pending.values()))
        with ExperimentProgress(list(pending), Console()) as progress:
            for line in _introduction(request, plan, list(pending.values()), capacity):
                progress.say(line)
            session = _Session(experiment, progress)
            session.update_results()
            if not launched and (capacity.runs > 1 or any(each.devices > 1 for each in pending.values())):
                WorkerPool(pending, capacity, progress, session.reuse, session.end_in_worker).run()
            else:
                for run in pending:
                    session.run_here(run, launched)
            session.update_results()
    for what, reason in session.failures.items():
        print(f"Failed: {what}: {reason}", file=sys.stderr)
    return int(bool(session.failures))


def _introduction(request: Request, plan: list[Planned], pending: list[Planned], capacity: Capacity) -> Iterator[str]:
    experiment = request.experiment
    yield f"{request.file.name}, budget {request.budget}, on {plan[0].data.source} data, into {experiment.folder}"
    yield from dict.fromkeys(note for each in plan for note in each.data.notes)
    if len(pending) < len(plan):
        yield f"Skipping {len(plan) - len(pending)} runs that are already finished."
    if note := unchecked_note(experiment):
        yield note
    if shown := [each for each in pending if each.trainable] or pending:
        yield from hardware.notes(shown[0].config["trainer"])
        setups = dict.fromkeys(
            f"{each.device}, {each.threads} thread{'s' * (each.threads > 1)}, precision {each.precision}"
            for each in shown
        )
        yield f"Device: {'; '.join(setups)}." + f" Up to {capacity.runs} runs at a time." * (capacity.runs > 1)


@contextmanager
def _locked(experiment: Experiment) -> Iterator[None]:
    experiment.folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(experiment.folder / ".lock", timeout=0))
        except Timeout:
            raise InputError(
                f"Another runner is using {experiment.folder}. Wait for it, or choose another --out."
            ) from None
        yield


class _Session:
    """The runs of one invocation. A run that fails is noted, and the others go on."""

    def __init__(self, experiment: Experiment, progress: ExperimentProgress) -> None:
        self.progress = progress
        self.failures: dict[str, str] = {}
        self._results = ResultsFile(experiment)
        self._twins = finished_by_identity(experiment)

    def update_results(self) -> None:
        """Every run keeps its own scores, so a results.csv that cannot be written now can be written later."""
        name = str(self._results.path)
        try:
            self._results.update()
        except OSError as error:
            advice = "If a spreadsheet has it open, close it. No score is lost: the same command writes it again."
            if name not in self.failures:
                self.progress.say(f"Cannot write {name} ({error.strerror}). {advice}")
            self.failures[name] = f"{error.strerror}. {advice}"
        else:
            self.failures.pop(name, None)

    def _end(self, run: Run, failure: str | None) -> None:
        if failure:
            self.failures[run.label] = failure
            self.progress.end(run, f"failed: {failure}")
            return
        self.update_results()
        info = run.info
        if info.identity:
            self._twins.setdefault(info.identity, run)
        how = f"taken from {info.copied_from}" if info.copied_from else f"{info.train_seconds:.0f} s"
        self.progress.end(run, f"validation error {info.validation_error:.4g}, {how}")

    def end_in_worker(self, run: Run, last_word: str) -> None:
        if run.info.status == "pending":  # Killed, or unable to write.
            with suppress(OSError):
                run.note(status="failed", error=last_word)
        self._end(run, None if run.finished else run.info.error or last_word)

    def reuse(self, run: Run) -> bool:
        twin = self._twins.get(run.info.identity)
        if not (twin and twin.finished and twin.info.identity == run.info.identity):  # It may have been replaced since.
            return False
        try:
            copy_results(twin, run)
        except OSError as error:
            self._end(run, describe_failure(error))
            return True
        tracker = Tracker(run)
        tracker.replay_history()
        tracker.log_results()
        tracker.close()
        self._end(run, None)
        return True

    def run_here(self, run: Run, launched: bool) -> None:
        if self.reuse(run):
            return
        self.progress.report(run, 0.0, "starting")
        cluster.from_rank_zero(run.folder.resolve())
        try:
            execute(run, partial(self.progress.report, run))
        except Exception as error:
            if launched and not isinstance(error, DivergedError):
                # The other ranks may still be waiting inside this run, so the launcher must stop them.
                raise SystemExit(f"error: {run.label}: {describe_failure(error)}") from error
            if not isinstance(error, InputError | DivergedError | OSError):
                traceback.print_exc()
            self._end(run, describe_failure(error))
        else:
            self._end(run, None)
