"""What a study's folder says, read once for all the tables and charts."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from motionforecast._support.errors import InputError
from motionforecast.report.measures import Measure, measures
from motionforecast.store.runs import Run, Study
from motionforecast.store.scores import read_scores

# The papers quote angles on 8 windows an action and positions on 256.
_SECOND_TO = {("h36m_8", "mpjpe"): "h36m_256", ("h36m_256", "euler_error"): "h36m_8"}


@dataclass(frozen=True, eq=False)
class Summary:
    """`runs` holds each variant's finished runs, and `records` their run.json."""

    about: dict[str, Any]
    runs: dict[str, list[Run]]
    records: dict[str, list[dict[str, Any]]]
    unfinished: list[str]
    measures: list[Measure]

    def _data(self, key: str, variants: Iterable[str] = ()) -> list[Any]:
        return [record["data"].get(key) for name in variants or self.records for record in self.records[name]]

    @property
    def data_label(self) -> str:
        """Such as "synthetic data"; empty when all the data is real."""
        sources = sorted(set(self._data("source")) - {"real"})
        return f"{' and '.join(sources)} data" if sources else ""

    def labelled(self, title: str) -> str:
        return f"{title}, {self.data_label}" if self.data_label else title

    @property
    def notes(self) -> list[str]:
        notes = list(dict.fromkeys(note for notes in self._data("notes") for note in notes or ()))
        if self.unfinished:
            notes.append(f"Left out, as they have not finished: {', '.join(self.unfinished)}.")
        return notes

    @property
    def headlines(self) -> list[Measure]:
        present = {(measure.protocol, measure.metric) for measure in self.measures}
        return [
            measure
            for measure in self.measures
            if measure.meaning.headline
            and (measure.differences or len(self.runs) == 1)
            and (_SECOND_TO.get((measure.protocol, measure.metric)), measure.metric) not in present
        ] or self.measures

    def unit(self, measure: Measure) -> str:
        unit, lengths = measure.meaning.unit or "", set(self._data("units", measure.results))
        if "{}" not in unit:
            return unit
        return unit.format(*lengths) if len(lengths) == 1 and all(lengths) else ""

    def has_unknown_noise(self, variant: str) -> bool:
        """Whether it was trained, and only once."""
        return len(self.records[variant]) == 1 and bool(self.records[variant][0].get("parameters"))


def summarise(study: Study) -> Summary:
    about = study.record
    runs: dict[str, list[Run]] = {}
    records: dict[str, list[dict[str, Any]]] = {}
    unfinished = []
    for run in study.runs():
        if (record := run.record)["status"] == "finished":
            runs.setdefault(run.variant, []).append(run)
            records.setdefault(run.variant, []).append(record)
        else:
            unfinished.append(run.label)
    if not runs:
        raise InputError(f"{study.folder} has no finished run to report on.")
    scores = {variant: [read_scores(run.folder / "scores.npz") for run in seeds] for variant, seeds in runs.items()}
    return Summary(about, runs, records, unfinished, list(measures(scores, about["reference"])))
