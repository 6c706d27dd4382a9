from pathlib import Path

import numpy as np
import pytest
from support.studies import run, write_experiment

from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.experiment.planning import Request
from motionforecast.store.differences import read_differences
from motionforecast.store.runs import Experiment
from motionforecast.store.scores import Score, write_scores
from motionforecast.store.verdicts import read_rules
from motionforecast.workflows.settling import settle

pytestmark = pytest.mark.usefixtures("in_tmp")
LEVELS = {"full": (100, 1), "clear": (150, 1), "shaky": (100, 4)}  # A mean, and the noise of a seed.


def train(request, parallel=1, only=None):
    """Runs with set scores, which claim to have taken 10 s."""
    for variant, seed in request.runs():
        level, noise = LEVELS[variant]
        values = np.full((8, 1), level + noise * (-1) ** seed + len(variant) * seed / 1000)
        stored = request.experiment.run(variant, seed)
        write_scores(
            [Score("test", "mpjpe", (400,), values, np.full(8, "all"), np.arange(8))], stored.folder / "scores.npz"
        )
        stored.note(status="finished", data={"source": "real"}, parameters=1, train_seconds=10.0)
    return 0


@pytest.fixture
def asked():

    write_experiment(variants={name: {} for name in LEVELS}, seeds=[0, 1, 2])
    request = Request(load_experiment_file("tiny.yaml"), "quick", out=Path("out"))
    request.experiment.describe(name="tiny", description="", budget="quick", variants=list(LEVELS), reference="full")
    train(request)
    return request


def seeds_of(experiment):
    return {name: sum(each.variant == name for each in experiment.runs()) for name in LEVELS}


def test_only_open_comparisons_get_seeds_and_each_look_is_counted(asked):
    assert settle(asked, minutes=60, parallel=1, launch=train) == 0
    seeds = seeds_of(asked.experiment)
    assert seeds["clear"] == 3 < seeds["shaky"] == seeds["full"]
    assert read_rules(asked.experiment).looks.keys() == {"shaky"}
    assert run("report", "out") == 0
    assert [row.verdict for row in read_differences(asked.experiment)] == ["reference", "worse", "same"]


def test_no_run_begins_that_would_not_end_in_time(asked):
    assert settle(asked, minutes=0.3, parallel=1, launch=train) == 0
    assert set(seeds_of(asked.experiment).values()) == {3}


def test_the_command_settles_a_single_seed_and_keeps_its_margin():
    write_experiment(variants={"full": {}, "wide": {"model.network.hidden_size": 5}}, steps=2)
    people = ["--parallel", "1", "--set", "data={class_path: datamodules.Human36M, synthetic_people: 16}"]
    assert run("experiment", "tiny.yaml", "--out", "out", "--settle", "5", "--margin", "500", *people) == 0
    assert run("report", "out") == 0
    rows = [row for row in read_differences(Experiment(Path("out"))) if (row.variant, row.metric) == ("wide", "mpjpe")]
    assert {(row.seeds, row.margin_percent, row.verdict) for row in rows} == {(3, 500, "same")}
