"""Squaring a plan with what is on disk: which stored runs stand, which are out of date, and which can be copied."""

import shutil
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import yaml

from motionforecast import __version__
from motionforecast._support.errors import InputError
from motionforecast._support.files import atomic_path, write_text
from motionforecast._support.source_digest import changed_modules
from motionforecast.experiment.config import resolve
from motionforecast.experiment.experiment_file import Config
from motionforecast.experiment.planning import Planned, Request, check, settings_of, versions
from motionforecast.store.runs import Experiment, Run

_RESULTS = ("validation_error", "best_step", "parameters", "train_seconds", "train_cpu_seconds", "latency_ms")
_NAMED = 3


def _changed_settings(run: Run, config: Config) -> str | None:
    before, now = settings_of(run.config), settings_of(config)
    if before.keys() != now.keys():
        before = settings_of(resolve(run.config))  # A later release may have added settings, with defaults.
    changed = [key for key in before | now if before.get(key) != now.get(key)]
    return ", ".join(f"{key} was {before.get(key)} and is now {now.get(key)}" for key in changed[:_NAMED]) or None


def _start_of(config: Config) -> tuple[str, ...]:
    """The checkpoint that a run starts from, wherever its experiment's folder has moved."""
    return Path(config["model"]["init_args"].get("pretrained") or "").parts[-4:]


def difference(run: Run, planned: Planned) -> str | None:
    """How a stored run differs from what is asked for now, if it does."""
    info = run.info
    if info.data.fingerprint != planned.data.fingerprint:
        return "its data has changed"
    if settings := _changed_settings(run, planned.config):
        return settings
    same_release = _release_of(run) == __version__
    # The first release kept no digest of its code, or of the weights that it started from.
    if info.code is not None and (changed := changed_modules(info.code, planned.code, same_release)):
        more = f" and {len(changed) - _NAMED} more" if len(changed) > _NAMED else ""
        return f"its code has changed, in {', '.join(changed[:_NAMED])}{more}"
    # The origin of a run that follows another is a digest of that run's recipe, which only its own release can repeat.
    if info.code is None or (planned.after and not same_release):
        return None if _start_of(run.config) == _start_of(planned.config) else "it started from other weights"
    return "the weights that it started from have changed" if info.origin != planned.origin else None


def _release_of(run: Run) -> str | None:
    return run.info.versions.get("motionforecast")


def _holds_work(run: Run) -> bool:
    return run.finished or any(run.folder.glob("checkpoints/*.ckpt"))


def _stale_runs(request: Request, plan: list[Planned], parallel: int | None) -> dict[Run, str]:
    """The runs in the folder that do not belong in one table with the planned ones, and why."""
    planned = {(each.variant, each.seed): each for each in plan}
    stored, stale = request.experiment.runs(), {}
    for run in sorted(stored, key=lambda run: len(request.file.lineage(run.variant))):
        reason: str | None = f"{request.file.name} has no such variant"
        if run.variant in request.file.variants:
            if (run.variant, run.seed) not in planned:
                seeds = [each.seed for each in stored if each.variant == run.variant]
                alone = replace(request, variants=[run.variant], seeds=seeds, with_baseline=False)
                try:
                    planned |= {(each.variant, each.seed): each for each in check(alone, parallel)}
                except InputError:  # A setting for the planned variants need not suit this one.
                    if not (changed := _changed_settings(run, request.config(run.variant, run.seed))):
                        raise
                    stale[run] = changed
                    continue
            each = planned[run.variant, run.seed]
            reason = difference(run, each)
            if not reason and each.after and request.experiment.run(each.after, run.seed) in stale:
                reason = "the run that it started from has changed"
        if reason:
            stale[run] = reason
    return stale


def unchecked_note(experiment: Experiment) -> str | None:
    """A warning about runs that are kept although nothing shows that today's code would repeat them."""
    count = sum(run.info.code is None or _release_of(run) != __version__ for run in experiment.runs())
    if not count:
        return None
    return (
        f"{count} of the runs in {experiment.folder} come from another release of motionforecast. They are kept as "
        "they are, but may differ from what this release would train. To train them afresh, choose another --out."
    )


def prepare(request: Request, plan: list[Planned], parallel: int | None = 1) -> list[Run]:
    """Make the folder of each planned run, and return those that are not finished."""
    experiment, experiment_file = request.experiment, request.file
    if not experiment.exists and (experiment.folder / "results.csv").exists() and not request.overwrite:
        raise InputError(f"{experiment.folder} already holds a results.csv. Choose another --out, or pass --overwrite.")
    stale = _stale_runs(request, plan, parallel)
    if (at_stake := [run for run in stale if _holds_work(run)]) and not request.overwrite:
        raise InputError(
            f"{experiment.folder} holds {at_stake[0].label}, but {stale[at_stake[0]]}. "
            f"Choose another --out, or pass --overwrite to replace the {len(at_stake)} such runs."
        )
    for run in stale:
        shutil.rmtree(run.folder)
    experiment.describe(
        name=experiment_file.name,
        description=experiment_file.description.strip(),
        budget=request.budget,
        variants=list(experiment_file.variants),
        reference=experiment_file.reference or next(iter(experiment_file.variants)),
        costs=experiment_file.costs,
    )
    pending = {run: each for each in plan if not (run := experiment.run(each.variant, each.seed)).finished}
    for run, each in pending.items():
        _make_folder(run, each, request.overwrite)
    return list(pending)


def _make_folder(run: Run, planned: Planned, overwrite: bool) -> None:
    if not run.exists and _holds_work(run):
        if not overwrite:
            raise InputError(f"{run.folder} holds checkpoints but no run.json. Pass --overwrite to replace them.")
        shutil.rmtree(run.folder)
    for leftover in run.folder.rglob(".partial-*"):
        leftover.unlink()
    resumes = run.exists and run.last_checkpoint.exists()
    write_text(run.folder / "config.yaml", yaml.safe_dump(planned.config, sort_keys=False))
    run.note(
        status="pending",
        error=None,
        data=asdict(planned.data),
        network=planned.network,
        origin=planned.origin,
        versions=versions(),
        device=planned.device,
        precision=planned.precision,
        threads=planned.threads,
        # A run that was begun by other code, or on other hardware, is not what this plan alone would give.
        identity=None if resumes and run.info.identity != planned.identity else planned.identity,
        code=None if resumes and run.info.code is None else planned.code,
    )


def finished_by_identity(experiment: Experiment) -> dict[str | None, Run]:
    """The finished runs that may be copied: this experiment's, and those of other ones in the folders beside it."""
    folder = experiment.folder.resolve()
    found: dict[str | None, Run] = {}
    for other in [*(Experiment(path.parent) for path in sorted(folder.parent.glob("*/experiment.json"))), experiment]:
        with suppress(OSError, InputError):  # Somebody else's folder.
            # Running an experiment into a second folder asks for it to be run again.
            if other is experiment or other.info.name != experiment.info.name:
                found |= {run.info.identity: run for run in other.finished_runs()}
    found.pop(None, None)
    return found


def copy_results(twin: Run, run: Run) -> None:
    info = twin.info
    for path in twin.folder.rglob("[!.]*"):
        if path.is_file() and path.name not in ("run.json", "config.yaml"):
            with atomic_path(run.folder / path.relative_to(twin.folder)) as copy:
                copy.write_bytes(path.read_bytes())
    results = {name: getattr(info, name) for name in _RESULTS}
    run.note(status="finished", copied_from=info.copied_from or f"{twin.experiment.info.name}/{twin.label}", **results)
