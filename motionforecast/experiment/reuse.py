"""Squaring a plan with what is on disk: which stored runs stand, which are out of date, and which can be copied."""

import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import yaml

from motionforecast import __version__
from motionforecast._support.errors import InputError
from motionforecast._support.files import atomic_path, write_text
from motionforecast._support.source_digest import changed_modules
from motionforecast.experiment.config import resolve
from motionforecast.experiment.damage import mend
from motionforecast.experiment.experiment_file import Config, flatten, override
from motionforecast.experiment.planning import Planned, Request, check, settings_of, versions
from motionforecast.store.claims import LEASE_SECONDS, POLL_SECONDS, Claims
from motionforecast.store.runs import RUN_RESULTS, Experiment, Run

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


def _other_auto_precision(request: Request, run: Run, planned: Planned) -> str | None:
    """What `precision: auto` became where the run trained, if that was on other hardware than this."""
    asked = flatten(request.file.config(planned.variant, request.budget, request.settings)).get("trainer.precision")
    is_other = asked == "auto" and {run.info.precision, planned.precision} == {"bf16-mixed", "32-true"}
    return run.info.precision if is_other else None


def difference(request: Request, run: Run, planned: Planned) -> str | None:
    """How a stored run differs from what is asked for now, if it does."""
    info = run.info
    if info.data.fingerprint != planned.data.fingerprint:
        return "its data has changed"
    precision = _other_auto_precision(request, run, planned)
    if settings := _changed_settings(
        run, override(planned.config, {"trainer.precision": precision} if precision else {})
    ):
        return settings
    same_release = _release_of(run) == __version__
    # The first release kept no digest of its code, or of the weights that it started from.
    if info.code is not None and (changed := changed_modules(info.code, planned.code, same_release)):
        more = f" and {len(changed) - _NAMED} more" if len(changed) > _NAMED else ""
        return f"its code has changed, in {', '.join(changed[:_NAMED])}{more}"
    # The origin of a run that follows another is a digest of that run's recipe, which only its own release can repeat.
    if info.code is None or (planned.after and (precision or not same_release)):
        return None if _start_of(run.config) == _start_of(planned.config) else "it started from other weights"
    return "the weights that it started from have changed" if info.origin != planned.origin else None


def _release_of(run: Run) -> str | None:
    return run.info.versions.get("motionforecast")


def _holds_work(run: Run) -> bool:
    return run.finished or any(run.folder.glob("checkpoints/*.ckpt"))


def _stale_runs(request: Request, plan: list[Planned], stored: list[Run], parallel: int | None) -> dict[Run, str]:
    """The stored runs that do not belong in one table with the planned ones, and why."""
    planned = {(each.variant, each.seed): each for each in plan}
    stale = {}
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
            reason = difference(request, run, each)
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


def prepare(request: Request, plan: list[Planned], parallel: int | None = 1, is_part: bool = False) -> list[Run]:
    """Make the folder of each planned run, and return those that are not finished. Call it in the folder's `turn`.

    Args:
        is_part: The plan is part of a larger one that was prepared before, so the other runs need no look.
    """
    experiment, experiment_file = request.experiment, request.file
    planned = {experiment.run(each.variant, each.seed): each for each in plan}
    experiment.check_free(request.overwrite, planned, request.data)
    variants = {each.variant for each in plan}
    stored = [
        run
        for run in experiment.runs()
        if (run in planned or not is_part)
        and (_holds_work(run) or (run.variant in variants and (run.folder / "config.yaml").exists()))
    ]
    stale = _stale_runs(request, plan, stored, parallel)
    _check_replaceable(request, stale, planned)
    kept = {run: reason for run, reason in stale.items() if run.variant not in variants}
    _clear([run for run in stale if run not in kept])
    if not (is_part and experiment.exists):
        experiment.note(
            name=experiment_file.name,
            description=experiment_file.description.strip(),
            budget=request.budget,
            variants=list(dict.fromkeys([*experiment_file.variants, *(run.variant for run in kept)])),
            reference=experiment_file.reference or next(iter(experiment_file.variants)),
            costs=experiment_file.costs,
            grids=experiment_file.grids,
            notes=_kept_notes(kept),
        )
    for run in filter(lambda run: run.exists, stored):
        mend(run)
    for run, each in planned.items():
        if not run.exists:
            run.clear()
        if not (run.finished or (run.folder / "config.yaml").exists()):
            describe_run(run, each)
        elif run.info.status == "failed":
            run.note(status="pending", error=None)
    return [run for run in planned if not run.finished]


def _check_replaceable(request: Request, stale: dict[Run, str], planned: Collection[Run]) -> None:
    at_stake = sorted(filter(_holds_work, stale), key=lambda run: run not in planned)
    if at_stake and not request.overwrite:
        count = sum(run in planned for run in at_stake)
        effect = f"to replace the {count} such runs that this command trains" if count else "to go on beside it"
        raise InputError(
            f"{request.experiment.folder} holds {at_stake[0].label}, but {stale[at_stake[0]]}. "
            f"Choose another --out, or pass --overwrite {effect}."
        )
    variants = {run.variant for run in planned}
    for run in at_stake:
        if run.variant in variants and run not in planned:
            raise InputError(
                f"{run.folder} would be averaged with this command's seeds, but {stale[run]}. "
                f"Add {run.seed} to --seeds to replace it too, or choose another --out."
            )


def _clear(runs: list[Run]) -> None:
    """Delete all of these runs, or none if a live command is training one."""
    deadline = time.monotonic() + 1.1 * LEASE_SECONDS
    with Claims() as claims:
        while held := [run for run in runs if not claims.take(run)]:
            if time.monotonic() > deadline or claims.is_renewed(held[0]):
                raise InputError(f"Another command is training {held[0].folder} with other settings, data or code.")
            time.sleep(POLL_SECONDS)
        for run in runs:
            run.clear()


def _kept_notes(kept: dict[Run, str]) -> list[str]:
    variants: dict[str, dict[str, None]] = {}
    for run, reason in kept.items():
        variants.setdefault(reason, {})[run.variant] = None
    return [
        f"Kept from an earlier command, and not trained like the others: {', '.join(names)} ({reason})."
        for reason, names in variants.items()
    ]


def describe_run(run: Run, planned: Planned) -> None:
    """Write what a run is to be, and where it is to train."""
    resumes = run.exists and _holds_work(run)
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
    write_text(run.folder / "config.yaml", yaml.safe_dump(planned.config, sort_keys=False))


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


def can_copy(twin: Run, run: Run) -> bool:
    """The twin may have been replaced since it was found, or have lost a file."""
    with suppress(OSError, InputError):
        is_whole = all(
            (twin.folder / name).is_file() for name in ("checkpoints/best.ckpt", "history.csv", "scores.npz")
        )
        return twin.finished and twin.info.identity == run.info.identity and is_whole and not twin.damaged()
    return False


def copy_results(twin: Run, run: Run) -> None:
    info = twin.info
    for name in RUN_RESULTS:
        if (twin.folder / name).is_file():
            with atomic_path(run.folder / name) as copy:
                copy.write_bytes((twin.folder / name).read_bytes())
    results = {name: getattr(info, name) for name in _RESULTS}
    run.note(status="finished", copied_from=info.copied_from or f"{twin.experiment.info.name}/{twin.label}", **results)
