"""differences.csv: every variant's mean, its difference from the reference, and the verdict on that difference."""

import csv
from collections.abc import Iterable
from typing import NamedTuple

from motionforecast._support.files import check_version
from motionforecast.io.parsing.text import csv_plain
from motionforecast.store.results import write_csv
from motionforecast.store.runs import Experiment

# Version 1 had no `detectable`, and judged each difference alone, even from one seed. Version 2 had no verdict `same`.
FORMAT_VERSION = 3
FILE_NAME = "differences.csv"


class DifferenceRow(NamedTuple):
    """docs/report.md describes the columns. A number that is not known is None, and is left empty in the file."""

    variant: str
    reference: str
    protocol: str
    metric: str
    horizon_ms: int
    mean: float | None
    spread: float | None
    difference: float | None
    low: float | None
    high: float | None
    verdict: str
    seeds: int
    blocks: int
    data: str
    format_version: int = FORMAT_VERSION
    detectable: float | None = None
    margin_percent: float | None = None
    to_settle: str = ""


def write_differences(rows: Iterable[DifferenceRow], experiment: Experiment) -> None:
    write_csv(experiment.folder / FILE_NAME, DifferenceRow._fields, rows)


def _number(text: str) -> float | None:
    return float(text) if text else None


def read_differences(experiment: Experiment) -> list[DifferenceRow]:
    path = experiment.folder / FILE_NAME
    with path.open(newline="", encoding="utf-8") as file:
        records = list(csv.DictReader(file))
    for record in records[:1]:
        check_version(record, FORMAT_VERSION, path)
    parsers = {
        name: csv_plain if kind is str else int if kind is int else _number
        for name, kind in DifferenceRow.__annotations__.items()
    }
    return [DifferenceRow._make(parse(record.get(name, "")) for name, parse in parsers.items()) for record in records]
