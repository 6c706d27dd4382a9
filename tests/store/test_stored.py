"""What earlier releases wrote must open whole. Never regenerate tests/stored/v1: add a folder for a new version."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from support.studies import run

from motionforecast import Forecaster, load
from motionforecast.experiment.config import resolve
from motionforecast.experiment.results import read_results, study_rows
from motionforecast.experiment.runs import Study
from motionforecast.experiment.training import execute
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.runs import Run

STORED = sorted((Path(__file__).parents[1] / "stored").iterdir())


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


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_an_interrupted_run_with_muon_and_averaged_weights_ends_as_its_release_would_have(folder, tmp_path):
    stopped = Run(shutil.copytree(folder / "interrupted", tmp_path / "out") / "averaged/seed0")
    assert read_checkpoint(stopped.last_checkpoint)["global_step"] == 4
    execute(stopped)
    assert stopped.finished
    with np.load(folder / "uninterrupted.npz") as expected:
        weights = read_checkpoint(stopped.best_checkpoint)["state_dict"]
        for name, values in expected.items():  # Muon computes in 16 bits on some processors.
            torch.testing.assert_close(weights[name], torch.from_numpy(values), atol=2e-3, rtol=0)
    assert [step for step, name, _ in stopped.history() if name == "train/loss"] == list(range(1, 9))
