"""What the user asked for, turned into runs that have passed every check that needs no training."""

import hashlib
import inspect
import json
import logging
import platform
import re
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from motionforecast import __version__
from motionforecast._support.errors import InputError
from motionforecast._support.settings import settings_of
from motionforecast._support.source_digest import code_of, digest, is_ours, without_places
from motionforecast.experiment import hardware
from motionforecast.experiment.config import check_trainer, instantiate, resolve
from motionforecast.experiment.data_sets import H36M, DataSet, Placed, placed
from motionforecast.experiment.experiment_file import (
    BASELINE,
    BASELINE_NETWORKS,
    Config,
    ExperimentFile,
    flatten,
    override,
)
from motionforecast.experiment.trainer import as_list
from motionforecast.modules.base import BaseModule
from motionforecast.modules.data import ExperimentData
from motionforecast.networks.registry import network_class
from motionforecast.store.runs import FROZEN, DataInfo, Experiment

logger = logging.getLogger(__name__)

LARGE_NETWORK = 4_000_000  # Parameters. Smaller networks, outside the `paper` budget, gain little from more threads.
MOST_THREADS = 8
# A baseline could not take these.
_FOR_TRAINED_MODELS = re.compile(r"model\b(?!\.(init_args\.)?metrics\b)|data\.(init_args\.)?(size|tilt)$")


@dataclass(frozen=True)
class Request:
    """What the user asked to run. `settings` override every variant."""

    file: ExperimentFile
    budget: str
    out: Path | None = None
    data: Path | None = None
    variants: list[str] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)
    settings: Config = field(default_factory=dict)
    overwrite: bool = False
    with_baseline: bool = True
    _found: dict[str, DataSet | None] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def experiment(self) -> Experiment:
        if self.out:
            return Experiment(self.out)
        config, found, _ = self.placed(next(iter(self.file.variants)))
        suffix = f"-{found.name}" if found and found != H36M else ""
        suffix = suffix if flatten(config).get("data.root") else "-synthetic"
        return Experiment(Path("runs", f"{self.file.name}-{self.budget}{suffix}"))

    def placed(self, variant: str, settings: Config | None = None) -> Placed:
        """The variant's config on the data that was asked for, before defaults are written out."""
        root = {} if self.data is None else {"data.root": str(self.data.expanduser().resolve())}
        settings, written = (settings or self.settings) | root, self.file.config(variant, self.budget)
        plain = placed(written, settings, self._found)
        if not (self.file.travelling and plain.found and plain.found.travels):
            return plain
        config, found, notes = placed(self.file.for_travel().config(variant, self.budget), settings, self._found)
        before = flatten(plain.config)
        changed = [f"{key}={value}" for key, value in flatten(config).items() if before.get(key) != value]
        told = [f"These bodies travel, so the experiment sets {', '.join(changed)}."] if changed else []
        return Placed(config, found, (*notes, *told))

    def runs(self) -> list[tuple[str, int]]:
        baseline = [BASELINE] if self.with_baseline and BASELINE in self.file.variants else []
        wanted = [*(self.variants or self.file.variants), *baseline]
        variants = dict.fromkeys(each for variant in wanted for each in self.file.lineage(variant))
        return [(name, seed) for name in variants for seed in dict.fromkeys(self.seeds or self.file.seeds_of(name))]

    def _is_baseline(self, variant: str) -> bool:
        config = flatten(self.file.config(variant, self.budget))
        return config.get("model.network.name") in BASELINE_NETWORKS or bool(config.get(FROZEN))

    def config(self, variant: str, seed: int) -> Config:
        given = self.file.config(variant, self.budget, self.settings).get("seed_everything")
        # A base that was copied from a run's config.yaml has a seed, which does no harm.
        if given not in (None, seed) and not (given == self.file.base.get("seed_everything") in self.file.seeds):
            raise InputError("An experiment sets seed_everything for each run: use `seeds` or --seeds.")
        settings = self.settings | {"seed_everything": seed}
        if earlier := self.file.lineage(variant)[:-1]:
            settings["model.pretrained"] = str(self.experiment.run(earlier[-1], seed).best_checkpoint.resolve())
        if self._is_baseline(variant) and not all(map(self._is_baseline, self.file.variants)):
            settings = {key: value for key, value in settings.items() if not _FOR_TRAINED_MODELS.match(key)}
        if flatten(self.file.config(variant, self.budget)).get(FROZEN):  # It reads what it was trained on.
            settings = {key: value for key, value in settings.items() if not key.endswith(".representation")}
        config = self.placed(variant, settings).config
        if (data := config.get("data", {}).get("init_args", {})).get("root"):
            data.pop("synthetic_people", None)  # It would set this run apart from an identical one.
        return resolve(config)


@dataclass(frozen=True)
class Planned:
    """A run that has passed every check that needs no training.

    Attributes:
        config: With whatever the run takes over from the checkpoint that it starts from.
        after: The variant that it starts from.
        origin: A digest of the weights that it starts from, or of all that decides them.
        ignores_seed: Every seed gives the same result.
    """

    variant: str
    seed: int
    config: Config
    data: DataInfo
    network: Config
    code: dict[str, str]
    after: str | None
    origin: str | None
    trainable: bool
    ignores_seed: bool
    device: str
    threads: int

    @property
    def devices(self) -> int:
        return hardware.device_count(self.config["trainer"])

    @property
    def precision(self) -> str:
        return str(self.config["trainer"]["precision"] or "32-true")

    @property
    def recipe(self) -> str:
        """A digest of the settings, data, code and first weights."""
        settings = settings_of(self.config) | ({"seed_everything": None} if self.ignores_seed else {})
        return digest([settings, self.data.fingerprint, without_places(self.code), self.origin])

    @cached_property
    def identity(self) -> str:
        """Runs that share this give the same result, so one can be copied for the other."""
        return digest([self.recipe, versions(), self.device, self.threads])


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("torch", "pytorch-lightning", "numpy")}
    return libraries | {"motionforecast": __version__, "python": platform.python_version()}


def check(request: Request, parallel: int | None = 1) -> list[Planned]:
    """Open each run's data and build its network, so that bad input stops the experiment before it starts."""
    runs = request.runs()
    first_seed = runs[0][1]
    configs = {variant: request.config(variant, seed) for variant, seed in runs if seed == first_seed}
    checker = _Checker(request, parallel)
    with hardware.using_threads(hardware.chosen_threads() or 1):
        variants = {variant: checker.check(variant, config) for variant, config in configs.items()}
    plan: dict[tuple[str, int], Planned] = {}
    for variant, seed in runs:
        each = variants[variant]
        config, origin = deepcopy(each.config), each.origin
        config["seed_everything"] = seed
        if each.after:
            config["model"]["init_args"]["pretrained"] = str(
                request.experiment.run(each.after, seed).best_checkpoint.resolve()
            )
            origin = plan[each.after, seed].recipe
        plan[variant, seed] = replace(each, seed=seed, config=config, origin=origin)
    return list(plan.values())


def warn_of_copies(request: Request, plan: list[Planned]) -> None:
    """Variants that have become one and the same, as when `--set` names a key that they were to differ in."""
    alike: dict[str, list[str]] = {}
    for each in plan:
        if each.seed == plan[0].seed:
            key = digest([settings_of(each.config) | each.network, each.data.fingerprint, each.origin])
            alike.setdefault(key, []).append(each.variant)
    for names in (names for names in alike.values() if len(names) > 1):
        unset = [flatten(request.file.config(name, request.budget)) for name in names]
        keys = [key for key in flatten(override({}, request.settings)) if len({str(c.get(key)) for c in unset}) > 1]
        cause = f" --set {', '.join(keys)} overrides what they were to differ in." if keys else ""
        logger.warning(f"warning: {', '.join(names)} have the same settings, so comparing them shows nothing.{cause}")


class _Checker:
    """Builds one variant after another, each from the untrained model of the variant that it comes after."""

    def __init__(self, request: Request, parallel: int | None) -> None:
        self.request, self.parallel = request, parallel
        self._opened: dict[str, ExperimentData] = {}
        self._untrained: dict[str, dict[str, Any]] = {}

    def check(self, variant: str, config: Config) -> Planned:
        module, datamodule, arguments = instantiate(config)
        check_trainer(arguments)
        datamodule = self._opened.setdefault(json.dumps(config["data"]), datamodule)
        notes = [*self.request.placed(variant).notes, *datamodule.notes]
        data = DataInfo(datamodule.source, datamodule.fingerprint, datamodule.units, notes)
        after = self.request.file.variants[variant].get("after")
        try:
            origin = self._build(variant, module, datamodule, after)
        except InputError as error:
            raise InputError(f"Variant {variant}: {error}") from error
        config["model"]["init_args"] |= module.inherited
        parts = [*module.modules(), datamodule, *as_list(arguments["callbacks"]), *as_list(arguments["plugins"])]
        code = code_of({*map(type, parts), *module.named_code()})
        parameters = sum(parameter.numel() for parameter in module.parameters())
        # Someone else's network may draw random numbers although it has nothing to learn.
        all_ours = all(map(is_ours, code))
        network = _network_settings(config)
        has_own_weights = bool(module.pretrained or (parameters and not network.get(FROZEN)))
        return Planned(
            variant=variant,
            seed=config["seed_everything"],
            config=config,
            data=data,
            network=network,
            code=code,
            after=after,
            origin=origin,
            trainable=module.trainable,
            ignores_seed=all_ours and not (has_own_weights or module.draws_at_random),
            device=hardware.describe(config["trainer"]),
            threads=self._threads(parameters, hardware.device_count(config["trainer"])),
        )

    def _build(self, variant: str, module: BaseModule, datamodule: ExperimentData, after: str | None) -> str | None:
        """Build the network as the run will, and return a digest of the stored weights that it starts from."""
        module.prepare(datamodule)
        origin = None
        if after:
            module.start_from(self._untrained[after])
        elif module.pretrained:
            module.start_from(checkpoint := module.read_pretrained())
            origin = _weights_digest(checkpoint)
        if module.trainable:
            module.check_optimizer()
        if any(each.get("after") == variant for each in self.request.file.variants.values()):
            self._untrained[variant] = {"state_dict": module.state_dict(), "hyper_parameters": dict(module.hparams)}
            module.on_save_checkpoint(self._untrained[variant])
        return origin

    def _threads(self, parameters: int, devices: int) -> int:
        """The thread count changes a result's last digits, so it does not depend on which other runs there are."""
        if chosen := hardware.chosen_threads():
            return chosen
        if parameters < (1 if self.request.budget == "paper" else LARGE_NETWORK):
            return 1
        return max(1, min(MOST_THREADS, hardware.usable_cores() // ((self.parallel or 1) * devices)))


def _weights_digest(checkpoint: dict[str, Any]) -> str:
    content = hashlib.sha256()
    for values in checkpoint["state_dict"].values():
        content.update(values.double().numpy().tobytes())
    return content.hexdigest()[:16]


def _network_settings(config: Config) -> Config:
    """The network's settings with its switches and sizes written out, so that W&B can compare any two runs."""
    given = config["model"]["init_args"].get("network")
    if not isinstance(given, dict):
        return {}
    parameters = inspect.signature(network_class(given["name"])).parameters.values()
    from_data = ("channels", "dims", "past_frames", "future_frames", "fps")
    defaults = {each.name: each.default for each in parameters if isinstance(each.default, int | float | str)}
    return flatten({name: value for name, value in defaults.items() if name not in from_data} | given, "model.network.")
