"""An experiment's folder, and the folder of each of its runs. docs/experiments.md lists their files."""

import csv
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

import yaml

from motionforecast._support.errors import InputError
from motionforecast._support.files import check_free, naming_damage, read_json, write_json

FORMAT_VERSION = 1
FROZEN = "model.network.frozen"  # Marks a network that is scored as it came, to be compared with.
# All that we write. Any other file in these folders is the user's, and is never replaced, deleted or copied.
RUN_RESULTS = (
    *("checkpoints/best.ckpt", "checkpoints/last.ckpt", "history.csv"),
    *("scores.npz", "examples.npz", "recorded.npz", "forecast.gif"),
)
RUN_FILES = (*RUN_RESULTS, "config.yaml", "run.json")
EXPERIMENT_FILES = (
    *("results.csv", "differences.csv", "recordings.csv", "trials.csv", "search.json"),
    *("report.html", "tables.md", "tables.tex", "strips.png", "costs.png", "figures/*.pdf", "figures/*.svg"),
    *("by_action.tex", "figures/grids.png", "figures/futures.png", "verdicts.json"),
)


@dataclass(frozen=True)
class DataInfo:
    """The data of a run. `source` is "real", "synthetic", "rendered", or "user" for files of unknown origin."""

    source: str
    fingerprint: str = ""
    units: str | None = None
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class RunInfo:
    """A run's run.json. A field is None until it is known, and in a run from a release that did not record it.

    Attributes:
        network: The settings of the network that was trained, with its defaults, by their dotted keys.
        origin: Stands for the weights that the run started from.
        code: A digest of each source file that the result depends on.
        device: Such as "CPU" or "2 x NVIDIA A100".
        identity: A digest of all that decides the result.
        step_cpu_seconds: The processor time inside training steps.
        scoring_cpu_seconds: The processor time inside validations and the test.
        wandb_id: The W&B run that mirrors this one, also after it has been resumed.
        copied_from: The identical run whose results were taken.
    """

    status: Literal["pending", "finished", "failed"]
    data: DataInfo
    error: str | None = None
    network: dict[str, Any] = field(default_factory=dict)
    origin: str | None = None
    versions: dict[str, str] = field(default_factory=dict)
    code: dict[str, str] | None = None
    device: str | None = None
    precision: str | None = None
    threads: int | None = None
    identity: str | None = None
    validation_error: float | None = None
    best_step: int | None = None
    parameters: int | None = None
    train_seconds: float | None = None
    train_cpu_seconds: float | None = None
    latency_ms: float | None = None
    copied_from: str | None = None
    step_cpu_seconds: float | None = None
    scoring_cpu_seconds: float | None = None
    wandb_id: str | None = None


@dataclass(frozen=True)
class ExperimentInfo:
    """An experiment's experiment.json."""

    name: str
    description: str
    budget: str
    variants: list[str]
    reference: str
    costs: bool = False
    notes: list[str] = field(default_factory=list)  # What a reader of the results must know.
    grids: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)  # Each grid's variants and their values.


def _known(kind: type, entries: dict[str, Any]) -> dict[str, Any]:
    return {each.name: entries[each.name] for each in fields(kind) if each.name in entries}


@dataclass(frozen=True)
class Run:
    """The folder OUT/<variant>/seed<k>."""

    folder: Path

    @property
    def variant(self) -> str:
        return self.folder.parent.name

    @property
    def seed(self) -> int:
        return int(self.folder.name.removeprefix("seed"))

    @property
    def label(self) -> str:
        return f"{self.variant}/{self.folder.name}"

    @property
    def experiment(self) -> "Experiment":
        return Experiment(self.folder.parent.parent)

    @property
    def best_checkpoint(self) -> Path:
        return self.folder / "checkpoints" / "best.ckpt"

    @property
    def last_checkpoint(self) -> Path:
        return self.folder / "checkpoints" / "last.ckpt"

    @property
    def exists(self) -> bool:
        return (self.folder / "run.json").is_file()

    @property
    def record(self) -> dict[str, Any]:
        """run.json as it is stored."""
        return read_json(self.folder / "run.json", FORMAT_VERSION)

    @property
    def info(self) -> RunInfo:
        record = self.record
        try:
            record["data"] = DataInfo(**_known(DataInfo, record["data"]))
            return RunInfo(**_known(RunInfo, record))
        except (KeyError, TypeError) as error:
            raise InputError(f"{self.folder / 'run.json'} is damaged: it lacks the run's status or data.") from error

    @property
    def finished(self) -> bool:
        return self.exists and self.info.status == "finished"

    @property
    def config(self) -> dict[str, Any]:
        try:
            return yaml.safe_load((self.folder / "config.yaml").read_text(encoding="utf-8"))
        except yaml.YAMLError as error:
            raise InputError(f"{self.folder / 'config.yaml'} is damaged: {error}") from error

    def history(self) -> list[tuple[int, str, float]]:
        """(step, name, value) for the training loss and each validation."""
        path = self.folder / "history.csv"
        with naming_damage(path):
            if not (text := path.read_text(encoding="utf-8")).endswith("\n"):
                raise EOFError
            return [(int(row["step"]), row["name"], float(row["value"])) for row in csv.DictReader(text.splitlines())]

    def damaged(self) -> list[Path]:
        """The results that are cut off or fail their checksums. A file that the user has deleted is not among them."""
        found = []
        for path in filter(Path.is_file, map(self.folder.joinpath, RUN_RESULTS)):
            try:
                if path.suffix == ".csv":
                    self.history()
                elif path.suffix != ".gif":
                    with naming_damage(path), zipfile.ZipFile(path) as archive:
                        found += [path] if archive.testzip() else []
            except InputError:
                found.append(path)
        return found

    def clear(self) -> None:
        """Delete the run, and leave whatever else the user keeps in its folder."""
        if self.exists:  # If this is interrupted, what is left must not pass for a finished run.
            self.note(status="pending")
        for name in RUN_FILES:
            (self.folder / name).unlink(missing_ok=True)
        for folder in (self.best_checkpoint.parent, self.folder, self.folder.parent):
            with suppress(OSError):
                folder.rmdir()

    def note(self, **entries: Any) -> None:
        """Add to run.json."""
        before = self.record if self.exists else {"format_version": FORMAT_VERSION}
        write_json(self.folder / "run.json", before | entries)


@dataclass(frozen=True)
class Experiment:
    """The folder OUT of an experiment."""

    folder: Path

    @property
    def exists(self) -> bool:
        return (self.folder / "experiment.json").is_file()

    @property
    def record(self) -> dict[str, Any]:
        if not self.exists:
            raise InputError(f"{self.folder} is not the folder of an experiment: it has no experiment.json.")
        return read_json(self.folder / "experiment.json", FORMAT_VERSION)

    @property
    def info(self) -> ExperimentInfo:
        try:
            return ExperimentInfo(**_known(ExperimentInfo, self.record))
        except TypeError as error:
            raise InputError(f"{self.folder / 'experiment.json'} is damaged: an entry is missing.") from error

    def check_free(self, overwrite: bool, runs: Iterable[Run] = (), data: Path | None = None) -> None:
        """Refuse to write this experiment and these runs over files that are not ours, or over the `data` it reads."""
        if self.folder.is_file():
            raise InputError(f"{self.folder} is a file. --out must name a folder.")
        paths = [] if self.exists else [path for pattern in EXPERIMENT_FILES for path in self.folder.glob(pattern)]
        paths += [run.folder / name for run in runs if not run.exists for name in RUN_FILES]
        check_free(paths, overwrite, data.rglob("*.csv") if data and data.is_dir() else [data])

    def describe(self, **entries: Any) -> None:
        write_json(self.folder / "experiment.json", {"format_version": FORMAT_VERSION, **entries})

    def note(self, **entries: Any) -> None:
        """Add to experiment.json."""
        self.describe(**(self.record if self.exists else {}) | entries)

    def run(self, variant: str, seed: int) -> Run:
        return Run(self.folder / variant / f"seed{seed}")

    def runs(self) -> list[Run]:
        """Every run that was started, in the order of the experiment's variants."""
        order = {name: place for place, name in enumerate(self.info.variants if self.exists else [])}
        found = [Run(path.parent) for path in self.folder.glob("*/seed*/run.json") if path.parent.name[4:].isdigit()]
        return sorted(found, key=lambda run: (order.get(run.variant, len(order)), run.variant, run.seed))

    def finished_runs(self) -> list[Run]:
        return [run for run in self.runs() if run.finished]


def find_checkpoint(path: str | Path) -> Path:
    """The checkpoint that a path stands for: itself, a run's best, or that of the best run below it by validation."""
    path = Path(path).expanduser()
    if path.is_file():
        return path
    if Run(path).best_checkpoint.is_file():
        return Run(path).best_checkpoint
    runs = [Run(record.parent) for pattern in ("seed*", "*/seed*") for record in path.glob(f"{pattern}/run.json")]
    if not (finished := [run for run in sorted(runs, key=lambda run: run.folder) if run.finished]):
        raise InputError(f"No finished run in {path}: expected checkpoints/best.ckpt, or <variant>/seed<k> folders.")
    # A baseline is there to be compared with: whoever trained a model beside it wants the model.
    trained = [run for run in finished if run.info.parameters and not run.info.network.get(FROZEN)] or finished
    return min(trained, key=lambda run: run.info.validation_error or 0.0).best_checkpoint
