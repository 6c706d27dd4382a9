import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from support.studies import refusal, run, values, write_experiment

from motionforecast import Forecaster, load
from motionforecast.modules import ForecastModule
from motionforecast.store.checkpoint import read_checkpoint

pytestmark = pytest.mark.usefixtures("in_tmp")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    assert run("experiment", write_experiment(folder / "tiny.yaml"), "--out", folder / "out") == 0
    return folder / "out"


def trained(out):
    return "--config", out / "full/seed0/config.yaml", "--ckpt_path", out / "full/seed0/checkpoints/best.ckpt"


@pytest.mark.parametrize("variant", ["full", "zero_velocity"])
def test_fit_repeats_a_run_from_its_config_and_overwrites_nothing(out, variant):
    for _ in range(2):
        assert run("fit", "--config", out / variant / "seed0/config.yaml") == 0
    expected = read_checkpoint(out / variant / "seed0/checkpoints/best.ckpt")["state_dict"]
    for version in (0, 1):
        repeated = read_checkpoint(f"lightning_logs/version_{version}/checkpoints/best.ckpt")["state_dict"]
        torch.testing.assert_close(repeated, expected, atol=0, rtol=0)
    assert Forecaster.from_run("lightning_logs/version_0").layout.fps == 25


def test_validate_and_test(out, capsys):
    assert run("validate", *trained(out)) == 0
    assert "val/error" in capsys.readouterr().out
    assert run("test", *trained(out)) == 0
    expected = [value for key, value in values(out).items() if key[0] == "full"]
    assert list(values("lightning_logs/version_1").values()) == expected


def test_predict_writes_a_file_for_each_window(out, capsys):
    command = ("predict", *trained(out), "--forecasts.folder=forecasts", "--forecasts.format=csv")
    assert run(*command) == 0
    first = load(min(Path("forecasts").iterdir()))
    np.testing.assert_allclose(first.positions, np.load(out / "full/seed0/examples.npz")["forecast"][0], atol=1e-3)
    assert "already holds forecasts" in refusal(capsys, *command)


def test_bad_input(out, capsys):
    config = out / "full/seed0/config.yaml"
    assert "--ckpt_path" in refusal(capsys, "test", "--config", config)
    assert "no checkpoint at" in refusal(capsys, "test", "--config", config, "--ckpt_path", "absent.ckpt")
    assert "at least 1" in refusal(capsys, "fit", "--config", config, "--data.batch_size=0")
    Path("typo.yaml").write_text(config.read_text().replace("learning_rate", "learning_rat"))
    assert "Did you mean 'model.learning_rate'" in refusal(capsys, "fit", "--config", "typo.yaml")


def test_lightnings_own_loader_opens_a_checkpoint(out):
    module = ForecastModule.load_from_checkpoint(out / "full/seed0/checkpoints/best.ckpt", weights_only=True)
    assert type(module.model.network).__name__ == "HMR"


def test_help_and_reading_files_import_no_lightning(out):
    program = f"""
import sys
from motionforecast.cli import build_parser, main
build_parser().format_help()
assert not {{"torch", "numpy"}} & set(sys.modules)
import numpy
numpy.save("walk.npy", numpy.random.rand(9, 4, 3))
assert main(["inspect", "walk.npy"]) == main(["convert", "walk.npy", "walk.csv", "--fps", "30"]) == 0
from motionforecast import Forecaster
Forecaster.from_run({str(out)!r})
assert "pytorch_lightning" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
