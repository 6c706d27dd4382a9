"""Running an experiment's variants and seeds, and leaving its results."""

import os
import shlex
import sys
import threading
import traceback
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import SimpleQueue

import torch
from filelock import FileLock, Timeout
from rich.console import Console

from motionforecast._support.errors import InputError
from motionforecast.experiment import cluster
from motionforecast.experiment.planning import Request, check, copy_results, finished_twin, prepare
from motionforecast.experiment.progress import ExperimentProgress
from motionforecast.experiment.tracking import Tracker
from motionforecast.experiment.training import describe_failure, execute, quiet_lightning
from motionforecast.experiment.worker import Worker
from motionforecast.modules.base import DivergedError
from motionforecast.store.results import study_rows, write_results
from motionforecast.store.runs import Run, Study


def run_experiment(request: Request, parallel: int = 1) -> int:
    """Run what is not finished, write results.csv and the report, and return the exit status."""
    quiet_lightning()
    if launcher := cluster.launched_environment():
        if parallel > 1:
            raise InputError("--parallel starts processes of its own, so it cannot run under torchrun or srun.")
        shape = {f"trainer.{key}": value for key, value in cluster.launched_shape(launcher).items()}
        request = replace(request, settings=request.settings | shape)
        cluster.connect(launcher)
        if not cluster.is_rank_zero():
            return _follow()
    try:
        status = _lead(request, parallel, launched=launcher is not None)
    except InputError:
        _dismiss(2)
        raise
    return _dismiss(status)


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


def _lead(request: Request, parallel: int, launched: bool) -> int:
    console = Console()
    say = partial(console.print, markup=False, highlight=False, soft_wrap=True)
    plan = check(request)
    devices = max(_device_count(each.config["trainer"]["devices"]) for each in plan)
    source = plan[0].data["source"]
    study = request.study
    with _locked(study):
        pending = prepare(request, plan)
        say(f"{request.spec.name}, budget {request.budget}, on {source} data, into {study.folder}")
        for note in dict.fromkeys(note for each in plan for note in each.data["notes"]):
            say(note)
        if len(pending) < len(plan):
            say(f"Skipping {len(plan) - len(pending)} runs that are already finished.")
        with ExperimentProgress(pending, console) as progress:
            session = _Session(study, progress)
            session.update_results()
            if not launched and (parallel > 1 or devices > 1):
                session.run_in_workers(pending, parallel, devices)
            else:
                for run in pending:
                    session.run_here(run, launched)
        if study.finished_runs():
            _summarise(study, console)
    for run, reason in session.failures.items():
        print(f"Failed: {run.label}: {reason}", file=sys.stderr)
    return int(bool(session.failures))


def _device_count(devices: int | str | list[int]) -> int:
    if isinstance(devices, list):
        return len(devices)
    return int(devices) if str(devices).isdigit() else max(1, torch.cuda.device_count())


@contextmanager
def _locked(study: Study) -> Iterator[None]:
    study.folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(study.folder / ".lock", timeout=0))
        except Timeout:
            raise InputError(f"Another runner is using {study.folder}. Wait for it, or choose another --out.") from None
        yield


class _Session:
    """The runs of one invocation. A run that fails is noted, and the others go on."""

    def __init__(self, study: Study, progress: ExperimentProgress) -> None:
        self.study, self.progress = study, progress
        self.failures: dict[Run, str] = {}
        self._writing = threading.Lock()

    def update_results(self) -> None:
        with self._writing:
            write_results(study_rows(self.study), self.study.folder / "results.csv")

    def _end(self, run: Run, failure: str | None) -> None:
        if failure:
            self.failures[run] = failure
            self.progress.end(run, f"failed: {failure}")
            return
        self.update_results()
        record = run.record
        how = f"taken from {record['copied_from']}" if "copied_from" in record else f"{record['train_seconds']:.0f} s"
        self.progress.end(run, f"validation error {record['validation_error']:.4g}, {how}")

    def _reuse(self, run: Run) -> bool:
        if twin := finished_twin(run):
            copy_results(twin, run)
            with self._writing:
                tracker = Tracker(run)
                tracker.replay_history()
                tracker.log_results()
                tracker.close()
            self._end(run, None)
        return twin is not None

    def run_here(self, run: Run, launched: bool) -> None:
        if self._reuse(run):
            return
        self.progress.report(run, 0.0)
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

    def run_in_workers(self, runs: list[Run], parallel: int, devices: int) -> None:
        slots: SimpleQueue[dict[str, str]] = SimpleQueue()
        for slot in range(parallel):
            slots.put(slot_environment(slot, parallel, devices, torch.cuda.device_count()))
        workers: list[Worker] = []
        starting, stopped = threading.Lock(), threading.Event()

        ended = {str(run.best_checkpoint.resolve()): threading.Event() for run in runs}

        def work_in_turn(run: Run) -> None:
            try:
                if earlier := ended.get(run.config["model"]["init_args"]["pretrained"]):
                    earlier.wait()
                work(run)
            finally:
                ended[str(run.best_checkpoint.resolve())].set()

        def work(run: Run) -> None:
            if stopped.is_set() or self._reuse(run):
                return
            with starting:
                if stopped.is_set():
                    return
                slot = slots.get()
                workers.append(worker := Worker(run, slot))
            try:
                status = worker.follow(partial(self.progress.report, run), self.progress.say)
            finally:
                slots.put(slot)
            if not stopped.is_set():
                self._end(
                    run, None if run.finished else run.record["error"] or f"its process ended with status {status}"
                )

        with ThreadPoolExecutor(parallel) as pool:
            try:
                list(pool.map(work_in_turn, runs))
            finally:
                with starting:
                    stopped.set()
                for event in ended.values():
                    event.set()
                for worker in workers:
                    worker.stop()


def slot_environment(slot: int, parallel: int, devices: int, gpus: int) -> dict[str, str]:
    """One of `parallel` equal shares of the cores and GPUs. Slots share GPUs when there are too few."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    environment = {"OMP_NUM_THREADS": os.environ.get("OMP_NUM_THREADS", str(max(1, cores // (parallel * devices))))}
    if gpus and parallel > 1:
        visible = os.environ.get("CUDA_VISIBLE_DEVICES", ",".join(map(str, range(gpus)))).split(",")
        mine = [visible[(slot * devices + device) % gpus] for device in range(devices)]
        environment["CUDA_VISIBLE_DEVICES"] = ",".join(mine)
    return environment


def _summarise(study: Study, console: Console) -> None:
    from motionforecast.report import print_tables, write_report

    print_tables(study, console)
    lines = [f"Results: {study.folder / 'results.csv'}", f"Report:  {write_report(study)}"]
    if any(study.folder.glob("wandb/offline-run-*")):
        lines.append(f"W&B ran offline. To upload: wandb sync {shlex.quote(str(study.folder))}/wandb/offline-run-*")
    console.print("\n".join(lines), markup=False, highlight=False, soft_wrap=True)
