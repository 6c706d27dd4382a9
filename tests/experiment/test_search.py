"""`motionforecast search`."""

import csv
import math
import statistics
from pathlib import Path

import pytest
import yaml
from support.studies import refusal, run, values, variants_in, write_experiment

from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.experiment.planning import Request
from motionforecast.experiment.search import Search
from motionforecast.experiment.space import Axis
from motionforecast.store.runs import Run
from motionforecast.store.trials import Trial

pytestmark = pytest.mark.usefixtures("in_tmp")
RATE = {"model.learning_rate": {"distribution": "log_uniform_values", "min": 1e-5, "max": 1e-1}}
SEARCH = ("search", "tiny.yaml", "--out", "out")


def test_a_search_resumes_chooses_on_validation_and_ends_with_a_variant_that_repeats_it(capsys):
    write_experiment(search=RATE | {"model.network.window": {"values": [3, 4]}})  # An even window is refused.
    assert run(*SEARCH, "--trials", "2") == 0
    before = {path: path.stat().st_mtime_ns for path in Path("out").glob("*/*/checkpoints/*")}
    assert run(*SEARCH, "--trials", "5") == 0
    printed = capsys.readouterr()
    assert before == {path: path.stat().st_mtime_ns for path in before}
    with Path("out/trials.csv").open() as file:
        trials = {row["variant"]: float(row["validation_error"]) for row in csv.DictReader(file)}
    trained = {name: error for name, error in trials.items() if error < math.inf}
    assert len(trials) == 5 > len(trained) > 1 and "cannot be trained" in printed.err
    assert variants_in("out") == {*trained, "zero_velocity"}
    assert trained == {name: Run(Path("out", name, "seed0")).info.validation_error for name in trained}
    best = min(trained, key=trained.get)
    assert "max_steps was 4" in refusal(capsys, *SEARCH, "--trials", "6", "--set", "trainer.max_steps=6")

    write_experiment(variants={"full": {}} | yaml.safe_load(printed.out.splitlines()[-1]))
    assert run("experiment", "tiny.yaml", "--out", "again", "--variants", "tuned") == 0
    assert list(values("again").values()) == [value for key, value in values("out").items() if key[0] == best]


def test_later_trials_gather_where_the_error_is_low(monkeypatch):
    search = Search(Request(load_experiment_file(str(write_experiment(search=RATE))), "quick"))
    distance = lambda trial: abs(math.log10(trial.settings["model.learning_rate"]) + 2)  # noqa: E731
    monkeypatch.setattr(search, "error_of", distance)
    trials = []
    for number in range(60):
        trials.append(Trial(str(number), search._ask(trials)))
    assert statistics.median(map(distance, trials[20:])) < 0.6  # Random draws have a median of 1.


@pytest.mark.parametrize(
    ("kind", "entry", "middle"),
    [
        ("uniform", {"min": 1, "max": 2}, 1.5),
        ("int_uniform", {"min": 1, "max": 5}, 3),
        ("log_uniform_values", {"min": 1e-4, "max": 1}, 0.01),
        ("log_uniform", {"min": -1, "max": 1}, 1.0),
        ("inv_log_uniform", {"min": 0, "max": 2}, 0.3679),
        ("q_log_uniform_values", {"min": 16, "max": 256, "q": 8}, 64),
        ("normal", {"mu": 3, "sigma": 2}, 3.0),
    ],
)
def test_wandbs_distributions(kind, entry, middle):
    axis = Axis(kind, entry)
    assert (axis.at(0.5), type(axis.at(0.5))) == (middle, type(middle))
    assert axis.at(axis.share_of(axis.at(0.2))) == axis.at(0.2)
    assert axis.share_of(1000) is None


@pytest.mark.parametrize(
    ("space", "cause"),
    [
        (None, "no `search` section"),
        ({"model.learning_rate": {"min": 2, "max": 1}}, "no valid int_uniform"),
        ({"model.learning_rate": {"distribution": "log_uniform_values", "min": 0, "max": 1}}, "no valid log_uniform"),
        ({"model.learning_rate": {"distribution": "unifrom", "min": 0, "max": 1}}, "Did you mean 'uniform'"),
        ({"model.learning_rate": [1, 2]}, "must be a W&B parameter"),
    ],
)
def test_a_bad_space_is_refused(space, cause, capsys):
    write_experiment(search=space)
    assert cause in refusal(capsys, *SEARCH, "--trials", "2")
    assert not Path("out").exists()
