"""What an experiment's folder says, read once for all the tables and charts."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from motionforecast._support.errors import InputError, unknown
from motionforecast._support.settings import Config, settings_of
from motionforecast.report.measures import Measure, measures
from motionforecast.report.verdicts import FOUND, SAME
from motionforecast.store.examples import Examples, read_examples
from motionforecast.store.probes import Probes, probes_in
from motionforecast.store.runs import DataInfo, Experiment, ExperimentInfo, Run, RunInfo
from motionforecast.store.scores import PROBE, read_scores
from motionforecast.store.verdicts import read_rules

_NAMED = 6
_TRAIN_EXPERIMENT = "recordings"
_MAIN = ("h36m_256", "mpjpe")  # It has the most windows, and every model of skeletons has it.
# The papers quote angles on 8 windows an action and positions on 256.
_SECOND_TO = {("h36m_8", "mpjpe"): "h36m_256", ("h36m_256", "euler_error"): "h36m_8"}


@dataclass(frozen=True, eq=False)
class Summary:
    """`runs` holds each variant's finished runs, and `records` their run.json."""

    about: ExperimentInfo
    runs: dict[str, list[Run]]
    records: dict[str, list[RunInfo]]
    unfinished: list[str]
    measures: list[Measure]
    probes: dict[str, list[Probes]] = field(default_factory=dict)

    @property
    def title(self) -> str:
        """The experiment's name. `train` always runs the same one, so its reports name the model and the data."""
        if self.about.name != _TRAIN_EXPERIMENT:
            return self.about.name
        models = [variant for variant in self.runs if variant != self.about.reference] or list(self.runs)
        root = self.runs[models[0]][0].config["data"]["init_args"].get("root")
        return f"{', '.join(models)} on {Path(root).name if root else self.data_label or 'your recordings'}"

    @property
    def description(self) -> str:
        if self.about.name != _TRAIN_EXPERIMENT:
            return self.about.description
        return "Forecasts of motion that was held out of training, beside zero velocity, which holds the last pose."

    @cached_property
    def examples(self) -> dict[str, tuple[int, Examples]]:
        """Each variant's first seed that has examples, and those."""
        found = {}
        for variant, runs in self.runs.items():
            run = next((run for run in runs if (run.folder / "examples.npz").is_file()), None)
            if run and (examples := read_examples(run.folder / "examples.npz")).truth.size:
                found[variant] = run.seed, examples
        return found

    def _data(self, variants: Iterable[str] = ()) -> list[DataInfo]:
        return [record.data for name in variants or self.records for record in self.records[name]]

    @property
    def data_label(self) -> str:
        """Such as "synthetic data"; empty when all the data is real or the user's own."""
        sources = sorted({data.source for data in self._data()} - {"real", "user"})
        return f"{' and '.join(sources)} data" if sources else ""

    def labelled(self, title: str) -> str:
        return f"{title}, {self.data_label}" if self.data_label else title

    @property
    def notes(self) -> list[str]:
        notes = list(dict.fromkeys(note for data in self._data() for note in data.notes))
        return [*notes, self.unfinished_note] if self.unfinished else notes

    @property
    def unfinished_note(self) -> str:
        more = f" and {len(self.unfinished) - _NAMED} more" if len(self.unfinished) > _NAMED else ""
        return f"Left out, as they have not finished: {', '.join(self.unfinished[:_NAMED])}{more}."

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

    @property
    def headline(self) -> Measure:
        """The measure that the conclusion rests on. It is fixed by what was scored, never by how that came out.

        Where several futures are compared, that is the question.
        """
        return min(self.headlines, key=lambda each: (each.metric != "ade", (each.protocol, each.metric) != _MAIN))

    @cached_property
    def settings(self) -> dict[str, Config]:
        """Each variant's dotted settings, with its network's defaults. Forecasts that were made elsewhere have none."""
        found = {}
        for variant, (run, *_) in self.runs.items():
            if (run.folder / "config.yaml").is_file():
                earlier = _ancestors(run, self.runs)[1:2]
                found[variant] = settings_of(run.config) | self.records[variant][0].network
                found[variant] |= {"seed_everything": None, "after": earlier[0] if earlier else None}
        return found

    def unit(self, measure: Measure) -> str:
        unit, lengths = measure.meaning.unit or "", {data.units for data in self._data(measure.results)}
        if "{}" not in unit:
            return unit
        return unit.format(*lengths) if len(lengths) == 1 and all(lengths) else ""

    @property
    def tally(self) -> list[str]:
        """How many of all the verdicts found a difference. Those with a baseline are counted apart: most are easy."""
        counts: dict[bool, Counter[str]] = {True: Counter(), False: Counter()}
        for measure in self.measures:
            for variant, row in measure.differences.items():
                both_trained = measure.results[variant].trained and measure.results[measure.reference].trained
                counts[both_trained].update(each.verdict for each in row if each.is_judged)
        return [
            _tally("between trained variants" if both_trained else "that involve a baseline", verdicts)
            for both_trained, verdicts in counts.items()
            if verdicts
        ]


def _tally(kind: str, verdicts: Counter[str]) -> str:
    found, total = sum(verdicts[each] for each in FOUND), verdicts.total()
    parts = ", ".join(f"{verdicts[each]} {each}" for each in FOUND if verdicts[each])
    share = f"{found / total:.1%}: {parts}" if found else "0%"
    return (
        f"Verdicts {kind}, over all metrics and horizons: {found} of {total} found a difference ({share}), "
        f"and {verdicts[SAME]} are the same."
    )


def _ancestors(run: Run, variants: Collection[str]) -> list[str]:
    """The run's variant, and then those that its weights come from, by `after`."""
    line = [run.variant]
    while (run.folder / "config.yaml").is_file():
        path = Path(run.config.get("model", {}).get("init_args", {}).get("pretrained") or "")
        earlier = path.parents[2].name if path.match(f"*/{run.folder.name}/checkpoints/*") else ""
        if earlier not in variants or earlier in line:
            break
        line.append(earlier)
        run = run.experiment.run(earlier, run.seed)
    return line


def summarise(experiment: Experiment, reference: str | None = None, margin: float | None = None) -> Summary:
    """`reference`, the variant to compare with, and `margin`, in percent, take the place of the experiment's own."""
    about = experiment.info
    runs: dict[str, list[Run]] = {}
    records: dict[str, list[RunInfo]] = {}
    unfinished = []
    for run in experiment.runs():
        if (record := run.info).status == "finished":
            runs.setdefault(run.variant, []).append(run)
            records.setdefault(run.variant, []).append(record)
        else:
            unfinished.append(run.label)
    if not runs:
        raise InputError(f"{experiment.folder} has no finished run to report on.")
    if reference is not None and reference not in runs:
        raise unknown("finished variant", reference, runs)
    scores = {variant: [read_scores(run.folder / "scores.npz") for run in seeds] for variant, seeds in runs.items()}
    tests = {
        variant: [[score for score in run if score.protocol != PROBE] for run in seeds]
        for variant, seeds in scores.items()
    }
    trained = [variant for variant, seeds in records.items() if seeds[0].parameters]
    probes = {
        variant: found for variant, seeds in scores.items() if (found := list(filter(None, map(probes_in, seeds))))
    }
    families = {name: tuple((run.seed, _ancestors(run, runs)[-1]) for run in seeds) for name, seeds in runs.items()}
    rules = read_rules(experiment)
    rules = rules if margin is None else replace(rules, margin=margin)
    compared = list(measures(tests, reference or about.reference, trained, families, rules))
    return Summary(about, runs, records, unfinished, compared, probes)
