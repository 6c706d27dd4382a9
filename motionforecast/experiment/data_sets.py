"""The standard data sets, and how an experiment that was written for Human3.6M moves to the one in a folder."""

from pathlib import Path
from typing import Any, NamedTuple

from motionforecast._support.errors import InputError
from motionforecast._support.own_code import find, parameters_of
from motionforecast._support.settings import Config, flatten
from motionforecast.experiment.experiment_file import override


class DataSet(NamedTuple):
    """Its datamodule is named by path, and has the class methods `recognises(root)` and `adapted(settings)`."""

    name: str
    title: str
    class_path: str

    @property
    def datamodule(self) -> Any:
        return find(self.class_path, "data.class_path")


H36M = DataSet("h36m", "Human3.6M", "datamodules.Human36M")  # What every model's recipe is written for.
CLIPS = DataSet("clips", "recordings of your own", "datamodules.Folder")
STANDARD = (
    H36M,
    DataSet("cmu", "CMU-Mocap", "datamodules.CMU"),
    DataSet("subtle", "the SUBTLE mice", "datamodules.SubtleMouse"),
    DataSet("zebrafish", "Megabouts' zebrafish", "datamodules.Zebrafish"),
)
_SHARED = ("train_on_validation",)  # Of Human36M's own settings, those that mean the same on other data.
_UNREMARKED = ("validation_windows", "synthetic_people")  # Losing these changes no question that an experiment asks.


def recognise(root: Path) -> DataSet | None:
    """The data set at or below `root`. Human3.6M goes before any other, and recordings of no standard set come last."""
    if H36M.datamodule.recognises(root):
        return H36M
    found = [each for each in STANDARD[1:] if each.datamodule.recognises(root)]
    if len(found) > 1:
        raise InputError(f"{root} holds {' and '.join(each.title for each in found)}. Name the folder of one of them.")
    return found[0] if found else CLIPS if CLIPS.datamodule.recognises(root) else None


def moved(config: Config, class_path: str, settings: Config) -> tuple[Config, list[str]]:
    """A config for Human3.6M on another datamodule, and the settings that it lost. The user's `settings` all stay."""
    source, target = H36M.datamodule, find(class_path, "data.class_path")
    if not isinstance(target, type) or issubclass(target, source):
        return override(config, {"data.class_path": class_path}), []
    own = set(parameters_of(source)) - set(_SHARED)
    if all(class_path != each.class_path for each in (*STANDARD, CLIPS)):
        own -= set(parameters_of(target))  # The user's class may give them a meaning.
    given = override({}, settings).get("data", {}).get("init_args") or {}
    arguments = config["data"].get("init_args") or {}
    kept = {key: value for key, value in arguments.items() if key not in own}
    kept = getattr(target, "adapted", dict)(kept) | given
    lost = [f"data.{key}" for key in arguments if key not in (*kept, *_UNREMARKED) and arguments[key]]
    return config | {"data": {"class_path": class_path, "init_args": kept}}, lost


class Placed(NamedTuple):
    """A variant's config on the data that was asked for, the set that was recognised there, and what to tell of it."""

    config: Config
    found: DataSet | None = None
    notes: tuple[str, ...] = ()


def placed(written: Config, settings: Config, known: dict[str, DataSet | None]) -> Placed:
    """The `written` config with `settings`. If it is for Human3.6M, it follows them to another class or data set.

    `known` remembers what each folder was found to hold.
    """
    config, given = override(written, settings), override({}, settings).get("data", {})
    if flatten(written).get("data.class_path") != H36M.class_path:
        return Placed(config)
    found, notes = None, []
    if not (class_path := given.get("class_path")) and isinstance(root := flatten(config).get("data.root"), str):
        if root not in known:
            known[root] = recognise(Path(root).expanduser())
        if found := known[root]:
            class_path = found.class_path
            notes.append(f"Found {found.title}, so {found.class_path} sets the protocol, horizons and splits.")
    if class_path and class_path != H36M.class_path:
        config, lost = moved(config, class_path, settings)
        notes += [f"Left out {', '.join(lost)}, written for {H36M.title}."] if lost else []
    return Placed(config, found, tuple(notes))
