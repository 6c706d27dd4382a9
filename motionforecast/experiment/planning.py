"""Everything that happens before training: checking each run, and squaring the plan with what is in the folder."""

import hashlib
import inspect
import json
import platform
import re
import shutil
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from motionforecast import __version__
from motionforecast._support.errors import InputError
from motionforecast._support.files import write_text
from motionforecast.experiment.config import check_trainer, instantiate, resolve
from motionforecast.experiment.spec import BASELINE, Config, Spec, flatten
from motionforecast.networks.registry import network_class
from motionforecast.store.runs import Run, Study

_FOR_TRAINED_MODELS = re.compile(r"model\b|data\.(init_args\.)?(size|tilt)$")  # A baseline could not take these.
_RESULT_KEYS = ("validation_error", "best_step", "parameters", "train_seconds", "train_cpu_seconds", "latency_ms")


@dataclass(frozen=True)
class Request:
    """What the user asked to run. `settings` override every variant."""

    spec: Spec
    budget: str
    out: Path | None = None
    data: Path | None = None
    variants: list[str] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)
    settings: Config = field(default_factory=dict)
    overwrite: bool = False
    with_baseline: bool = True

    @property
    def study(self) -> Study:
        config = flatten(self.spec.config(next(iter(self.spec.variants)), self.budget, self.settings))
        suffix = "" if self.data or config.get("data.root") else "-synthetic"
        return Study(self.out or Path("runs", f"{self.spec.name}-{self.budget}{suffix}"))

    def origin(self, variant: str, seed: int) -> str | None:
        """What stands for the weights that a run starts from, wherever its folder is."""
        if earlier := self.spec.lineage(variant)[:-1]:
            settings = [_settings(self.config(each, seed)) for each in earlier]
            return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]
        return flatten(self.spec.config(variant, self.budget, self.settings)).get("model.pretrained")

    def runs(self) -> list[tuple[str, int]]:
        baseline = [BASELINE] if self.with_baseline and BASELINE in self.spec.variants else []
        wanted = [*(self.variants or self.spec.variants), *baseline]
        variants = dict.fromkeys(each for variant in wanted for each in self.spec.lineage(variant))
        return [(variant, seed) for variant in variants for seed in dict.fromkeys(self.seeds or self.spec.seeds)]

    def _is_baseline(self, variant: str) -> bool:
        network = flatten(self.spec.config(variant, self.budget)).get("model.network.name")
        return network in ("zero_velocity", "constant_velocity")

    def config(self, variant: str, seed: int) -> Config:
        settings = self.settings | {"seed_everything": seed}
        if self.data is not None:
            settings["data.root"] = str(self.data.expanduser().resolve())
        if earlier := self.spec.lineage(variant)[:-1]:
            settings["model.pretrained"] = str(self.study.run(earlier[-1], seed).best_checkpoint.resolve())
        if self._is_baseline(variant) and not all(map(self._is_baseline, self.spec.variants)):
            settings = {key: value for key, value in settings.items() if not _FOR_TRAINED_MODELS.match(key)}
        return resolve(self.spec.config(variant, self.budget, settings))


@dataclass(frozen=True)
class Planned:
    """A run that has passed every check that needs no training."""

    variant: str
    seed: int
    config: Config
    data: dict[str, Any]
    network: Config


def check(request: Request) -> list[Planned]:
    """Open each run's data and build its network, so that bad input stops the experiment before it starts."""
    configs = {(variant, seed): request.config(variant, seed) for variant, seed in request.runs()}
    checked: dict[str, tuple[dict[str, Any], Config]] = {}
    opened: dict[str, Any] = {}
    for (variant, _), config in configs.items():
        if variant in checked:
            continue
        module, datamodule, arguments = instantiate(config)
        check_trainer(arguments)
        datamodule = opened.setdefault(json.dumps(config["data"]), datamodule)
        data = {name: getattr(datamodule, name) for name in ("source", "fingerprint", "units", "notes")}
        try:
            module.prepare(datamodule)
        except InputError as error:
            raise InputError(f"Variant {variant}: {error}") from error
        checked[variant] = data, _network_settings(config)
    return [Planned(variant, seed, config, *checked[variant]) for (variant, seed), config in configs.items()]


def _network_settings(config: Config) -> Config:
    """The network's settings with its switches and sizes written out, so that W&B can compare any two runs."""
    given = config["model"]["init_args"].get("network")
    if not isinstance(given, dict):
        return {}
    parameters = inspect.signature(network_class(given["name"])).parameters.values()
    from_data = ("channels", "dims", "past_frames", "future_frames")
    defaults = {each.name: each.default for each in parameters if isinstance(each.default, int | float | str)}
    return flatten({name: value for name, value in defaults.items() if name not in from_data} | given, "model.network.")


def _settings(config: Config) -> Config:
    # Folders may move: the fingerprint stands for the data, and the origin for the pretrained weights.
    return {key: value for key, value in flatten(config).items() if key not in ("data.root", "model.pretrained")}


def difference(run: Run, config: Config, fingerprint: str) -> str | None:
    """How a stored run differs from what is asked for now, if it does."""
    if run.record["data"]["fingerprint"] != fingerprint:
        return "its data has changed"
    before, now = _settings(run.config), _settings(config)
    if before.keys() != now.keys():
        before = _settings(resolve(run.config))  # A later release may have added settings, with defaults.
    changed = [key for key in before | now if before.get(key) != now.get(key)]
    return ", ".join(f"{key} was {before.get(key)} and is now {now.get(key)}" for key in changed[:3]) or None


def _stale_runs(request: Request, plan: list[Planned]) -> dict[Run, str]:
    """The runs in the folder that do not belong in one table with the planned ones, and why."""
    planned = {(each.variant, each.seed): each for each in plan}
    stale = {}
    for run in request.study.runs():
        if each := planned.get((run.variant, run.seed)):
            reason = difference(run, each.config, each.data["fingerprint"])
        elif run.variant in request.spec.variants:
            config = request.config(run.variant, run.seed)
            reason = difference(run, config, instantiate(config)[1].fingerprint)
        else:
            reason = f"{request.spec.name} has no such variant"
        if not reason and run.record["origin"] != request.origin(run.variant, run.seed):
            reason = "the run that it started from has changed"
        if reason:
            stale[run] = reason
    return stale


def prepare(request: Request, plan: list[Planned]) -> list[Run]:
    """Make the folder of each planned run, and return those that are not finished."""
    study = request.study
    if not study.exists and (study.folder / "results.csv").exists() and not request.overwrite:
        raise InputError(f"{study.folder} already holds a results.csv. Choose another --out, or pass --overwrite.")
    stale = _stale_runs(request, plan)
    if stale and not request.overwrite:
        run, reason = next(iter(stale.items()))
        raise InputError(
            f"{study.folder} holds {run.label}, but {reason}. "
            f"Choose another --out, or pass --overwrite to replace the {len(stale)} such runs."
        )
    for run in stale:
        shutil.rmtree(run.folder)
    spec = request.spec
    study.describe(
        name=spec.name,
        description=spec.description.strip(),
        budget=request.budget,
        variants=list(spec.variants),
        reference=spec.reference or next(iter(spec.variants)),
        costs=spec.costs,
    )
    versions = {name: version(name) for name in ("torch", "pytorch-lightning", "numpy")}
    versions |= {"motionforecast": __version__, "python": platform.python_version()}
    pending = []
    for each in plan:
        run = study.run(each.variant, each.seed)
        if run.finished:
            continue
        if not run.exists and any(run.folder.glob("checkpoints/*.ckpt")):
            if not request.overwrite:
                raise InputError(f"{run.folder} holds checkpoints but no run.json. Pass --overwrite to replace them.")
            shutil.rmtree(run.folder)
        for leftover in run.folder.rglob(".partial-*"):
            leftover.unlink()
        write_text(run.folder / "config.yaml", yaml.safe_dump(each.config, sort_keys=False))
        origin = request.origin(each.variant, each.seed)
        run.note(status="pending", error=None, data=each.data, network=each.network, origin=origin, versions=versions)
        pending.append(run)
    return pending


def finished_twin(run: Run) -> Run | None:
    """A finished run with the same settings and data: in this experiment, or in another one in the folder beside it."""
    study, record, settings = run.study, run.record, _settings(run.config)
    for path in study.folder.resolve().parent.glob("*/experiment.json"):
        try:
            other = Study(path.parent)
            if other.folder != study.folder.resolve() and other.record["name"] == study.record["name"]:
                continue  # Running an experiment into a second folder asks for it to be run again.
            for twin in other.finished_runs():
                same = all(twin.record[key] == record[key] for key in ("network", "origin", "versions"))
                same = same and twin.record["data"]["fingerprint"] == record["data"]["fingerprint"]
                if same and twin.record["parameters"] and _settings(twin.config) == settings:
                    return twin
        except (OSError, InputError, KeyError):  # Somebody else's folder.
            continue
    return None


def copy_results(twin: Run, run: Run) -> None:
    shutil.copytree(
        twin.folder, run.folder, ignore=shutil.ignore_patterns(".*", "run.json", "config.yaml"), dirs_exist_ok=True
    )
    results = {key: twin.record[key] for key in _RESULT_KEYS}
    run.note(status="finished", copied_from=f"{twin.study.record['name']}/{twin.label}", **results)
