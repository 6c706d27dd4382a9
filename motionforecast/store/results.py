"""results.csv: one value a row."""

import csv
import io
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from motionforecast._support.files import check_version, naming_damage, write_text
from motionforecast.io.parsing.text import csv_plain, csv_safe
from motionforecast.store.examples import Examples, write_examples
from motionforecast.store.runs import Experiment, Run
from motionforecast.store.scores import Score, read_scores, write_scores

FORMAT_VERSION = 1
COSTS = ("parameters", "train_seconds", "train_cpu_seconds", "latency_ms")


class Row(NamedTuple):
    variant: str
    seed: int
    protocol: str
    action: str
    metric: str
    horizon_ms: int
    value: float
    data: str  # real, synthetic, rendered or user
    format_version: int = FORMAT_VERSION


def score_rows(scores: Iterable[Score], variant: str, seed: int, source: str) -> Iterator[Row]:
    for score in scores:
        for action, means in score.by_action().items():
            for horizon, mean in zip(score.horizons_ms, means, strict=True):
                yield Row(variant, seed, score.protocol, action, score.metric, horizon, float(f"{mean:.8g}"), source)


def run_rows(run: Run, with_costs: bool = False) -> list[Row]:
    info = run.info
    rows = list(score_rows(read_scores(run.folder / "scores.npz"), run.variant, run.seed, info.data.source))
    for cost in COSTS if with_costs else ():
        if (value := getattr(info, cost)) is not None:
            rows.append(Row(run.variant, run.seed, "cost", "average", cost, 0, value, info.data.source))
    return rows


def experiment_rows(experiment: Experiment) -> list[Row]:
    return [row for run in experiment.finished_runs() for row in run_rows(run, experiment.info.costs)]


def _csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Names stay text: none can be taken for a formula by a spreadsheet."""
    text, safe = io.StringIO(), cache(csv_safe)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([safe(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return text.getvalue()


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    write_text(path, _csv_text([header, *rows]))


def write_results(rows: Iterable[Row], path: Path) -> None:
    write_csv(path, Row._fields, rows)


class ScoredRun(NamedTuple):
    """Forecasts that were scored with no training. `record` goes into run.json."""

    scores: list[Score]
    examples: Examples
    record: dict[str, Any]


def replace_runs(experiment: Experiment, runs: dict[tuple[str, int], ScoredRun], **about: str) -> None:
    """Make the folder hold these runs alone, by variant and seed, as an experiment would have left them."""
    for run in experiment.runs():
        run.clear()
    experiment.describe(**about, budget="", variants=list(dict.fromkeys(variant for variant, _ in runs)))
    for (variant, seed), (scores, examples, record) in runs.items():
        run = experiment.run(variant, seed)
        write_scores(scores, run.folder / "scores.npz")
        write_examples(examples, run.folder / "examples.npz")
        run.note(status="finished", **record)
    write_results(experiment_rows(experiment), experiment.folder / "results.csv")


class ResultsFile:
    """The results.csv of an experiment whose runs are finishing one by one. Each run's scores are read only once."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.path = experiment, experiment.folder / "results.csv"
        self._text_of = cache(lambda run, _written: _csv_text(run_rows(run, experiment.info.costs)))

    def update(self) -> None:
        # Another command may have replaced a run since it was read.
        written = {run: (run.folder / "run.json").stat().st_mtime_ns for run in self.experiment.finished_runs()}
        write_text(self.path, _csv_text([Row._fields]) + "".join(map(self._text_of, written, written.values())))


def read_results(path: Path) -> list[Row]:
    with path.open(newline="", encoding="utf-8") as file:
        records = list(csv.DictReader(file))
    for record in records[:1]:
        check_version(record, FORMAT_VERSION, path)
    parsers = {name: csv_plain if kind is str else kind for name, kind in Row.__annotations__.items()}
    with naming_damage(path):
        return [Row._make(parse(record[name]) for name, parse in parsers.items()) for record in records]
