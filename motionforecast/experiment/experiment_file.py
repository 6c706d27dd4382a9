"""An experiment file: a base LightningCLI config, budgets and variants that override it, and seeds."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from motionforecast._support.errors import InputError, unknown
from motionforecast._support.own_code import add_folder
from motionforecast._support.settings import Config, flatten
from motionforecast.experiment.grids import Points, expand_grids
from motionforecast.experiment.overrides import in_turn, override, put

BUDGETS = ("smoke", "quick", "cpu", "paper")
MODELS = "models"  # The bundled folder of recipes, one for each model.
BASELINE = "zero_velocity"
BASELINE_NETWORKS = (BASELINE, "constant_velocity")
_UNTRAINED = (*BASELINE_NETWORKS, "ngram", "pretrained")
# How a model is fed. The other keys of `data` say which recordings and windows it is scored on.
FEEDING: tuple[str, ...] = (
    *("representation", "rig_rotations", "past_frames", "future_frames", "batch_size", "frames", "horizon_ms"),
    *("reverse", "speed", "size", "tilt", "build"),
)
# Also part of a model's recipe, but only some data sets take them.
OWN_SPLITS = ("training_actions", "train_on_validation", "validation_windows", "dataset", "keep_motion")


@dataclass(frozen=True)
class ExperimentFile:
    """A parsed experiment file. docs/experiments.md describes its keys."""

    name: str
    folder: Path
    description: str = ""
    base: Config = field(default_factory=dict)
    budgets: dict[str, Config] = field(default_factory=dict)
    variants: dict[str, Config] = field(default_factory=dict)
    seeds: list[int] = field(default_factory=lambda: [0])
    reference: str | None = None
    costs: bool = False
    search: Config = field(default_factory=dict)
    reference_seeds: int = 0
    travelling: Config = field(default_factory=dict)
    grids: dict[str, Points] = field(default_factory=dict)  # Not a key: what each `grid` was written out as.

    def config(self, variant: str, budget: str, settings: Mapping[str, Any] | None = None) -> Config:
        """The base, then the budget, the variant, the variant's own budget, and `settings`, each over the last."""
        if variant not in self.variants:
            raise unknown(f"variant of {self.name}", variant, self.variants)
        own = dict(self.variants[variant])
        own_budgets, borrowed = own.pop("budgets", {}), own.pop("from", None)
        own.pop("after", None)
        if budget not in (self.budgets or BUDGETS):
            raise unknown(f"budget of {self.name}", budget, self.budgets or BUDGETS)
        if borrowed:
            with _followed(f"{self.folder / self.name}/{variant}"):
                config = self._borrowed(str(borrowed), variant, budget)
        else:
            config = self._base_at(budget)
        for changes in (own, own_budgets.get(budget) or {}, settings or {}):
            config = override(config, changes)
        # A comparison needs a metric on both sides, so the base's reach a variant with a model of its own too.
        if metrics := self._base_at(budget).get("model", {}).get("init_args", {}).get("metrics"):
            config.setdefault("model", {}).setdefault("init_args", {}).setdefault("metrics", metrics)
        return config

    def with_networks(self, names: Iterable[str]) -> "ExperimentFile":
        """With a variant for each name that is a network of the user's, `module.Class`."""
        own = {name: {"model.network": {"name": name}} for name in names if re.fullmatch(r"\w+(\.\w+)+", name)}
        return replace(self, variants=own | self.variants)

    def for_travel(self) -> "ExperimentFile":
        """With `travelling` laid over each budget but the paper's own."""
        changed = {name: in_turn(self.budgets.get(name, {}), self.travelling) for name in self.budgets or BUDGETS}
        return replace(
            self, budgets=changed | {name: self.budgets.get(name, {}) for name in changed if name == "paper"}
        )

    def seeds_of(self, variant: str) -> list[int]:
        """The reference may have more than the others, since every comparison gains from them."""
        is_reference = variant in self.lineage(self.reference or next(iter(self.variants)))
        more = self.reference_seeds - len(self.seeds) if is_reference else 0
        return [*self.seeds, *range(max(self.seeds) + 1, max(self.seeds) + 1 + more)]

    def _base_at(self, budget: str) -> Config:
        return override(override({}, self.base), self.budgets.get(budget, {}))

    def _borrowed(self, source: str, variant: str, budget: str) -> Config:
        """The config that a `from` names, to be scored on this experiment's data."""
        experiment, _, name = source.rpartition("/")
        if not experiment:
            return self.config(name, budget)
        if experiment == MODELS:
            experiment = source
        config = load_experiment_file(experiment, self.folder).config(name, budget)
        data = self._base_at(budget).get("data", {})
        if "class_path" not in data:  # Then the first variant says what the data is, for those on the same data set.
            first = next(iter(self.variants))
            follows = first != variant and "/" in str(self.variants[first].get("from", "/"))
            data = self.config(first, budget).get("data", {}) if follows else {}
            if data.get("class_path") != config.get("data", {}).get("class_path"):
                return config
        return _on_data(config, data)

    def lineage(self, variant: str) -> list[str]:
        """The variants whose weights this one starts from, earliest first, then itself."""
        line = [variant]
        while earlier := self.variants.get(line[0], {}).get("after"):
            if earlier not in self.variants:
                raise unknown(f"variant after which {line[0]} runs", earlier, self.variants)
            if earlier in line:
                raise InputError(f"These variants each wait for another: {', '.join(line)}.")
            line.insert(0, earlier)
        return line


def _on_data(config: Config, data: Config) -> Config:
    """`config` on the recordings and windows that `data` describes, and still fed in its own way."""
    own = config.get("data", {})
    if own.get("class_path") == data["class_path"]:
        recipe = FEEDING + OWN_SPLITS
        fed = _chosen(own, recipe)
    elif flatten(config).get("model.network.name") in BASELINE_NETWORKS:
        return config | {"data": data}
    else:  # Some data sets place their windows by these lengths.
        recipe = FEEDING
        fed = _chosen(data, ["past_frames", "future_frames"]) | _chosen(own, FEEDING)
    scoring = {key: value for key, value in (data.get("init_args") or {}).items() if key not in recipe}
    return config | {"data": data | {"init_args": scoring | fed}}


def _chosen(data: Config, keys: Sequence[str]) -> Config:
    return {key: value for key, value in (data.get("init_args") or {}).items() if key in keys}


_trail: ContextVar[tuple[str, ...]] = ContextVar("trail", default=())


@contextmanager
def _followed(place: str) -> Iterator[None]:
    """Guard a `from` or `extends` against leading back to itself."""
    if place in _trail.get():
        raise InputError(f"`from` or `extends` goes in a circle at {place}.")
    token = _trail.set((*_trail.get(), place))
    try:
        yield
    finally:
        _trail.reset(token)


def bundled_folder() -> Path:
    """The experiments that come with the package: inside it in a wheel, beside it in a clone."""
    packaged = Path(__file__).parent / "bundled"
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "experiments"


def bundled_files() -> dict[str, Path]:
    """Each bundled experiment by its bare name, whichever folder it is in."""
    return {path.stem: path for path in bundled_folder().glob("*/*.yaml") if path.parent.name != MODELS}


def recipe_files() -> dict[str, Path]:
    """Each model's recipe, by a name such as models/hmr. It is an experiment file that needs no variants."""
    return {f"{MODELS}/{path.stem}": path for path in bundled_folder().glob(f"{MODELS}/*.yaml")}


def bundled_names() -> list[str]:
    return sorted(bundled_files())


def locate(path: Path) -> Path:
    """The file itself, or the bundled one that was released as experiments/NAME.yaml and now has a folder."""
    if path.is_file() or not path.parent.is_dir():
        return path
    in_folder = path.parent / bundled_files().get(path.stem, path).parent.name / path.name
    return in_folder if path.stem in bundled_files() and in_folder.is_file() else path


def training_variants(models: Sequence[str]) -> list[str]:
    """The variants of `recordings` that `train` runs. `pretrained` is scored as it is; named, it is fine-tuned."""
    return [*("fine_tuned" if name == "pretrained" else name for name in models), "pretrained"]


def training_file(variants: Sequence[str], out: Path) -> ExperimentFile:
    """`recordings`, with the user's own networks: those asked for, and those that `out` holds already."""
    earlier = [record.parent.parent.name for record in out.glob("*/seed*/run.json")]
    return load_experiment_file("recordings").with_networks([*variants, *earlier])


def is_file_name(name: str) -> bool:
    return name.lower().endswith((".yaml", ".yml"))


def load_experiment_file(name: str, beside: Path | None = None) -> ExperimentFile:
    """A YAML file, or a bundled experiment by name. A file that another file names is looked for `beside` it."""
    if is_file_name(name):
        path = locate(Path(beside or "", Path(name).expanduser()))
        if not path.is_file():
            raise InputError(f"There is no experiment file {path}.")
    elif name in (known := recipe_files() if name.startswith(f"{MODELS}/") else bundled_files()):
        path = known[name]
    else:
        raise unknown("experiment", name, sorted(known))
    content = {key: value for key, value in read_yaml(path).items() if value is not None}
    keys = ["extends", "grid", *(each.name for each in fields(ExperimentFile)[2:-1])]
    for key in content:
        if key not in keys:
            raise unknown(f"key in {path.name}", key, keys)
    if parent_name := content.pop("extends", None):
        with _followed(str(path.resolve())):
            parent = load_experiment_file(str(parent_name), path.parent)
        content = _extended(parent, content)
    if not path.resolve().is_relative_to(bundled_folder().resolve()):
        add_folder(path.parent)
    if name in recipe_files():
        content["variants"] = {path.stem: {}}
    for section in ("budgets", "variants"):
        entries = content.get(section) or {}
        if not isinstance(entries, dict) or not all(isinstance(each or {}, dict) for each in entries.values()):
            raise InputError(f"{path}: `{section}` must map each name to its settings.")
        content[section] = {str(name): settings or {} for name, settings in entries.items()}
    content["variants"], grids = expand_grids(content["variants"], content.pop("grid", None))
    content.setdefault("grids", grids)
    experiment_file = ExperimentFile(path.stem, path.parent, **content)
    _check(experiment_file, path)
    return experiment_file


def _extended(parent: ExperimentFile, own: Config) -> Config:
    """The content of a file that extends another."""
    base, budgets = own.get("base") or {}, own.get("budgets") or {}
    merged = {name: in_turn(each, budgets.get(name) or {}) for name, each in parent.budgets.items()}
    content = own | {"base": override(override({}, parent.base), base), "budgets": budgets | merged}
    if "variants" in own or "grid" in own:
        return content
    variants = dict(parent.variants)
    for name, variant in variants.items():
        if str(variant.get("from")).startswith(f"{MODELS}/") and Path(variant["from"]).name not in _UNTRAINED:
            # A recipe does not start from the base, so what this file changes there is passed on to it.
            changed = {budget: flatten(override({}, each or {})) for budget, each in budgets.items()}
            variants[name] = flatten(override({}, base)) | {"budgets": changed} | variant
    chosen = {key for changes in (base, *budgets.values()) for key in flatten(override({}, changes or {}))}
    return {
        "travelling": {
            key: each for key, each in flatten(override({}, parent.travelling)).items() if key not in chosen
        },
        "variants": variants,
        "reference": parent.reference,
        "search": parent.search,
        "grids": parent.grids,
    } | content


@cache
def _parse(text: str) -> Any:
    return OmegaConf.to_container(OmegaConf.create(text), resolve=True)


def read_yaml(path: Path) -> Config:
    from motionforecast.io.parsing.text import decode

    try:
        content = deepcopy(_parse(decode(path)))
    except (yaml.YAMLError, OmegaConfBaseException, AssertionError) as error:
        raise InputError(f"{path} is not a valid experiment file: {' '.join(str(error).split())}") from error
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold keys such as `base` and `variants`.")
    return {str(key): value for key, value in content.items()}


def _check(experiment_file: ExperimentFile, path: Path) -> None:
    for key, kind in (
        ("description", str),
        ("base", dict),
        ("search", dict),
        ("travelling", dict),
        ("costs", bool),
        ("reference_seeds", int),
    ):
        if not isinstance(getattr(experiment_file, key), kind):
            raise InputError(f"{path}: `{key}` must be of type {kind.__name__}.")
    if not experiment_file.variants:
        raise InputError(f"{path} has no variants. One with no changes is written `full: {{}}`.")
    if not (
        isinstance(experiment_file.seeds, list)
        and experiment_file.seeds
        and all(type(seed) is int and seed >= 0 for seed in experiment_file.seeds)
    ):
        raise InputError(f"{path}: `seeds` must be a list of whole numbers, such as [0, 1, 2].")
    if experiment_file.reference and experiment_file.reference not in experiment_file.variants:
        raise unknown(f"reference in {path.name}", experiment_file.reference, experiment_file.variants)
    for name, settings in experiment_file.variants.items():
        if not name or name.startswith(".") or re.search(r"[/\\,\x00-\x1f]", name):
            raise InputError(
                f"{path}: the variant {name!r} names a folder, so it cannot hold / \\ , or begin with a dot."
            )
        if not isinstance(settings.get("budgets", {}), dict):
            raise InputError(f"{path}: the `budgets` of {name} must map each budget to its settings.")
        for budget in settings.get("budgets", {}):
            if budget not in (experiment_file.budgets or BUDGETS):
                raise unknown(f"budget of variant {name}", budget, experiment_file.budgets or BUDGETS)


def parse_settings(assignments: Sequence[str]) -> Config:
    """KEY=VALUE strings from the command line. Values are YAML."""
    settings = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"Write a setting as KEY=VALUE, such as model.loss=l2, not '{assignment}'.")
        try:
            value = OmegaConf.to_container(OmegaConf.from_dotlist([f"value={text}"]))["value"]  # type: ignore[index, call-overload]
        except (yaml.YAMLError, OmegaConfBaseException) as error:
            raise InputError(f"The value of {key} is not valid YAML: {text}") from error
        settings[key] = None if text == "None" else value  # A W&B agent writes values as Python does.
    return settings


def nest(flat: Config) -> Config:
    """The nested form of dotted settings."""
    nested: Config = {}
    for key, value in flat.items():
        put(nested, key.split("."), value)
    return nested
