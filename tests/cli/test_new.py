"""`motionforecast new`. tests/docs runs the experiment and the test that it writes."""

import runpy
import sys
from pathlib import Path

import pytest
from support.studies import refusal, run

from motionforecast._support import own_code
from motionforecast._support.settings import flatten
from motionforecast.experiment.experiment_file import BUDGETS, load_experiment_file
from motionforecast.networks.registry import network_class


@pytest.fixture(autouse=True)
def _own_import_path(in_tmp, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv(own_code.VARIABLE, "")


@pytest.mark.parametrize("name", ["torch", "ideas/3d pose-net", "größe"])
def test_any_name_gives_files_that_find_each_other(name):
    assert run("new", name) == 0
    (experiment,), (test,) = Path(name).glob("*.yaml"), Path(name).glob("test_*.py")
    network = flatten(load_experiment_file(str(experiment)).config("mine", "smoke"))["model.network.name"]
    assert network_class(network) is runpy.run_path(str(test))["Network"]


def test_the_network_trains_for_as_long_as_simlpe():
    run("new", "fair")
    file = load_experiment_file("fair/fair.yaml")
    for budget in BUDGETS:
        mine, simlpe = (flatten(file.config(variant, budget)) for variant in ("mine", "simlpe"))
        assert mine["trainer.max_steps"] == simlpe["trainer.max_steps"]
        assert mine.get("data.batch_size", 16) == simlpe.get("data.batch_size", 16)


def test_it_replaces_nothing_unasked(capsys):
    Path("idea").mkdir()
    Path("idea/test_idea.py").write_text("mine")
    assert "--overwrite" in refusal(capsys, "new", "idea")
    assert [path.read_text() for path in Path("idea").iterdir()] == ["mine"]
    assert "is a file" in refusal(capsys, "new", "idea/test_idea.py")
    assert "letters or digits" in refusal(capsys, "new", "")
    assert run("new", "idea", "--overwrite") == 0
    assert len(list(Path("idea").iterdir())) == 3
