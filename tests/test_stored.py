"""What earlier releases wrote must open whole. Never regenerate tests/stored/v1: add a folder for a new version."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support.studies import run

from motionforecast import Forecaster, load
from motionforecast.experiment.config import resolve
from motionforecast.experiment.results import read_results, study_rows
from motionforecast.experiment.runs import Study

STORED = sorted((Path(__file__).parent / "stored").iterdir())


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
@pytest.mark.parametrize("variant", ["hmr", "reflex"])
def test_a_stored_checkpoint_forecasts_what_it_did(folder, variant):
    future = Forecaster.from_run(folder / "study" / variant).forecast(load(folder / "past.csv"), seconds=0.4)
    expected = load(folder / f"{variant}.npz")
    np.testing.assert_allclose(future.positions, expected.positions, atol=1e-2)
    np.testing.assert_allclose(future.radius, expected.radius)


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_a_stored_study_keeps_its_results_and_settings(folder, tmp_path):
    study = Study(shutil.copytree(folder / "study", tmp_path / "study"))
    assert study_rows(study) == read_results(study.folder / "results.csv")
    assert [resolve(each.config)["model"]["init_args"]["network"]["name"] for each in study.runs()] == ["hmr", "reflex"]
    assert run("report", study.folder) == 0
    assert "reflex" in (study.folder / "tables.md").read_text()
