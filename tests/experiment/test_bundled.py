"""Every experiment file that ships."""

import json
import math
import shutil
import sys
from pathlib import Path
from timeit import timeit

import numpy as np
import pytest
import torch
from support.studies import run, values, variants_in

from datamodules import MotionDataModule
from datamodules.windows import spread_out
from motionforecast import Forecaster, InputError
from motionforecast.experiment.config import instantiate
from motionforecast.experiment.experiment_file import BUDGETS, bundled_names, load_experiment_file
from motionforecast.experiment.planning import Request
from motionforecast.modules import forecast
from motionforecast.store.results import read_results

BUILT_FROM = ("network", "loss", "optimizer", "method", "shortcut", "frozen_encoder")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """One parent folder, so that a run that two experiments share is trained once."""
    return tmp_path_factory.mktemp("runs")


@pytest.fixture(scope="module")
def stepped():
    return set()


@pytest.mark.parametrize("name", bundled_names())
def test_it_runs_at_smoke_and_says_that_its_data_is_not_real(name, runs, capsys, monkeypatch):
    # Every protocol and metric is still scored, on a few windows; and a forecast is timed once.
    scored = MotionDataModule.scored

    def on_few_windows(self, protocol, corpus, layout, starts, *rest):
        return scored(self, protocol, corpus, layout, spread_out(starts, 4 if protocol == "h36m_long" else 12), *rest)

    monkeypatch.setattr(MotionDataModule, "scored", on_few_windows)
    monkeypatch.setattr(forecast, "FITTING_FRAMES", 2000)
    monkeypatch.setattr(forecast, "REMEMBERED_FRAMES", 2000)
    monkeypatch.setattr(forecast, "median_seconds", lambda call, **_: timeit(call, number=1))
    assert run("experiment", name, "--budget", "smoke", "--seeds", "0", "--out", runs / name) == 0
    rows = read_results(runs / name / "results.csv")
    assert {row.variant for row in rows} == set(load_experiment_file(name).variants)
    assert all(math.isfinite(row.value) for row in rows)
    (source,) = {row.data for row in rows}
    assert source == ("rendered" if "video" in name else "synthetic")
    assert source in capsys.readouterr().out
    assert source in (runs / name / "report.html").read_text()


@pytest.mark.parametrize("name", bundled_names())
def test_its_paper_budget_takes_a_step(name, stepped, monkeypatch):
    monkeypatch.setattr(forecast, "FITTING_FRAMES", 2000)
    monkeypatch.setattr(forecast, "REMEMBERED_FRAMES", 2000)
    smaller = {"data.frames": 1} if "video" in name else {"data.generated": 4} if name == "pretraining" else {}
    request = Request(load_experiment_file(name), "paper", settings={"data.batch_size": 2} | smaller)
    for variant in request.spec.variants:
        config = request.spec.config(variant, "paper", request.settings)
        if (whole := json.dumps([config["model"], config["data"]], sort_keys=True)) in stepped:
            continue
        module, datamodule, _ = instantiate(request.config(variant, 0))
        module.prepare(datamodule)
        datamodule.batch_size = max(2, (module.hparams.get("network") or {}).get("members", 1))
        # A network that has taken a step need not take another with a new rate, length of target or set of actions.
        shapes = str([(name, each.shape) for name, each in module.named_parameters()])
        network = json.dumps([shapes, type(module).__name__, {key: module.hparams.get(key) for key in BUILT_FROM}])
        is_new = network not in stepped
        stepped.update([whole, network])
        if module.trainable and is_new:
            trained = [parameter for parameter in module.parameters() if parameter.requires_grad]
            before = [each.detach().clone() for each in trained[-3:]]  # A variant may give the last layer no loss.
            module.loss(datamodule.draw(np.random.default_rng(0))).backward()
            assert all(parameter.grad.isfinite().all() for parameter in trained), variant
            module.make_optimizer().step()
            assert not all(map(torch.equal, trained[-3:], before)), variant


@pytest.mark.parametrize("budget", BUDGETS)
def test_every_variant_ends_at_every_budget(budget):
    for spec in map(load_experiment_file, bundled_names()):
        for variant in spec.variants:
            assert spec.config(variant, budget)["trainer"].get("max_steps", 0) > 0, (spec.name, variant)


def test_the_documented_network_of_ones_own_trains_and_needs_trust_to_load(in_tmp, monkeypatch):
    project = Path(__file__).parents[2]
    for name in ("my_network.py", "my_experiment.yaml"):
        shutil.copy(project / "examples" / name, in_tmp)
    monkeypatch.setattr("sys.path", [*sys.path])
    assert (
        run("experiment", "my_experiment.yaml", "--budget", "smoke", "--out", "out", "--set", "trainer.max_steps=30")
        == 0
    )
    assert variants_in("out") == {"mine", "constant_velocity", "zero_velocity"}
    errors = {key[0]: value for key, value in values("out").items() if key[2:] == ("h36m_256", "average", "mpjpe", 80)}
    assert errors["mine"] < errors["zero_velocity"]

    monkeypatch.delitem(sys.modules, "my_network")
    with pytest.raises(InputError, match="--trust"):
        Forecaster.from_run("out")
    assert type(Forecaster.from_run("out", trust=True).model.network).__name__ == "DampedVelocity"
