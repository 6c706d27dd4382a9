"""search.json: the settings that a search has tried. What came of each is in the trial's own runs."""

from dataclasses import asdict, dataclass
from typing import Any

from motionforecast._support.files import naming_damage, read_json, write_json
from motionforecast.store.runs import Experiment

FORMAT_VERSION = 1
FILE_NAME = "search.json"


@dataclass(frozen=True)
class Trial:
    """`name` is its variant. `refusal` says why its settings cannot be trained, if they cannot."""

    name: str
    settings: dict[str, Any]
    refusal: str | None = None


def read_trials(experiment: Experiment) -> list[Trial]:
    if not (path := experiment.folder / FILE_NAME).exists():
        return []
    with naming_damage(path, "Choose another --out."):
        return [Trial(**each) for each in read_json(path, FORMAT_VERSION)["trials"]]


def write_trials(trials: list[Trial], experiment: Experiment) -> None:
    write_json(experiment.folder / FILE_NAME, {"format_version": FORMAT_VERSION, "trials": list(map(asdict, trials))})
