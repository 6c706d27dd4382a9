"""Running an experiment's variants and seeds, and leaving its results."""

import logging
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path

from lightning_fabric.plugins.environments import ClusterEnvironment
from rich.console import Console

from motionforecast._support.errors import InputError
from motionforecast.experiment import cluster, cpu_time, hardware
from motionforecast.experiment.planning import Planned, Request, check, warn_of_copies
from motionforecast.experiment.progress import ExperimentProgress
from motionforecast.experiment.reuse import prepare, unchecked_note
from motionforecast.experiment.scheduling import Capacity, WorkerPool, default_capacity, slot_environment
from motionforecast.experiment.session import Session
from motionforecast.experiment.training import execute, quiet_lightning
from motionforecast.modules.base import DivergedError
from motionforecast.store.claims import Claims, turn
from motionforecast.store.runs import Run

logger = logging.getLogger(__name__)

__all__ = ["run_experiment", "slot_environment"]

Only = Collection[tuple[str, int]] | None
Launch = Callable[[Request, int | None, Only], int]  # `run_experiment`, or the same on a cluster.


def run_experiment(request: Request, parallel: int | None = 1, only: Only = None) -> int:
    """Run what is not finished, write results.csv, and return the exit status.

    `parallel` runs train at a time. With 1 they train in this process, and None chooses what fills the machine.
    Other commands may share the folder: this one waits for the runs that they hold. `only` names the variants and
    seeds of one part of a request that has been prepared as a whole.
    """
    quiet_lightning()
    if launcher := cluster.launched_environment():
        if (parallel or 1) > 1:
            raise InputError("--parallel starts processes of its own, so it cannot run under torchrun or srun.")
        request, parallel = _join(request, launcher), 1
        if not cluster.is_rank_zero():
            return _follow()
    try:
        status = _lead(request, parallel, only, launched=launcher is not None)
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


def _lead(request: Request, parallel: int | None, only: Only, launched: bool) -> int:
    plan = plan_of(request, parallel, only)
    pending = pending_of(request, plan, parallel, only)
    capacity = Capacity(parallel) if parallel else default_capacity(list(pending.values()))
    with Claims() as claims, ExperimentProgress(list(pending), Console()) as progress:
        if only is None:
            for line in introduction(request, plan, pending):
                progress.say(line)
        for line in _devices(list(pending.values()), capacity):
            progress.say(line)
        session = Session(request, pending, claims, progress)
        session.update_results()
        if not launched and (capacity.runs > 1 or any(each.devices > 1 for each in pending.values())):
            WorkerPool(session, capacity).run()
        else:
            session.run_here(launched)
        session.update_results()
    if pending:
        cpu_time.note_total(request.experiment, has_trained=True)
    return exit_status(session.failures)


def plan_of(request: Request, parallel: int | None, only: Only) -> list[Planned]:
    if only is None:
        warn_of_copies(request, plan := check(request, parallel))
        return plan
    variants, seeds = (list(dict.fromkeys(each)) for each in zip(*only, strict=True))
    plan = check(replace(request, variants=variants, seeds=seeds, with_baseline=False), parallel)
    wanted = {(each, seed) for variant, seed in only for each in request.file.lineage(variant)}
    return [each for each in plan if (each.variant, each.seed) in wanted]


def pending_of(request: Request, plan: list[Planned], parallel: int | None, only: Only) -> dict[Run, Planned]:
    """Prepare the folder, and return the planned runs that are not finished."""
    with turn(experiment := request.experiment):
        unfinished = set(prepare(request, plan, parallel, is_part=only is not None))
    return {run: each for each in plan if (run := experiment.run(each.variant, each.seed)) in unfinished}


def exit_status(failures: dict[str, str]) -> int:
    for what, reason in failures.items():
        logger.warning(f"Failed: {what}: {reason}")
    return int(bool(failures))


def introduction(request: Request, plan: list[Planned], pending: Collection[Run]) -> Iterator[str]:
    experiment = request.experiment
    yield f"{request.file.name}, budget {request.budget}, on {plan[0].data.source} data, into {experiment.folder}"
    yield from dict.fromkeys(note for each in plan for note in each.data.notes)
    if len(pending) < len(plan):
        yield f"Skipping {len(plan) - len(pending)} runs that are already finished."
    if note := unchecked_note(experiment):
        yield note
    yield from experiment.info.notes


def _devices(pending: list[Planned], capacity: Capacity) -> Iterator[str]:
    if shown := [each for each in pending if each.trainable] or pending:
        yield from hardware.notes(shown[0].config["trainer"])
        setups = dict.fromkeys(
            f"{each.device}, {each.threads} thread{'s' if each.threads > 1 else ''}, precision {each.precision}"
            for each in shown
        )
        side_by_side = f" Up to {capacity.runs} runs at a time." if capacity.runs > 1 else ""
        yield f"Device: {'; '.join(setups)}.{side_by_side}"
