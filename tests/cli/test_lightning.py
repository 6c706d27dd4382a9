import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
import wandb
import yaml
from support.offline_wandb import offline_runs
from support.studies import COMMAND, refusal, run, values, write_experiment

from motionforecast import Forecaster, load
from motionforecast.experiment.experiment_file import bundled_folder
from motionforecast.modules import ForecastModule
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.runs import Run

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


def test_a_run_is_typed_in_short_names_and_its_checkpoint_is_enough_to_test_it(capsys):
    typed = "fit --model ForecastModule --model.network hmr --model.network.hidden_size 8 --data Human36M"
    small = "--data.past_frames 4 --data.validation_windows 1 --data.protocols [h36m_8] --trainer.max_steps 2"
    more = "--data.representation lie --model.loss chain --model.learning_rate 0.02 --trainer.precision auto"
    assert run(*f"{typed} {small} {more}".split()) == 0
    printed = capsys.readouterr().out
    assert "Training" in printed and "Epoch" not in printed and "Device: CPU" in printed
    config = yaml.safe_load(Path("lightning_logs/version_0/config.yaml").read_text())
    assert config["trainer"]["precision"] in ("32-true", "bf16-mixed")

    shutil.copy("lightning_logs/version_0/checkpoints/best.ckpt", "best.ckpt")
    assert run("test", "--ckpt_path", "best.ckpt") == 0
    assert {key[2] for key in values("lightning_logs/version_1") if key[4] == "euler_error"} == {"h36m_8"}

    module = ForecastModule.load_from_checkpoint("best.ckpt")
    assert (module.hparams.loss, module.hparams.learning_rate) == ("chain", 0.02)
    assert (module.loss_settings[0], module.learning_rate) == ("chain", 0.02)
    assert module.model.settings["network"] == module.hparams.network == {"name": "hmr", "hidden_size": 8}


def test_help_lists_the_models_networks_and_data_sets(capsys):
    with pytest.raises(SystemExit):
        run("fit", "--help")
    printed = capsys.readouterr().out
    assert all(name in printed for name in ("ForecastModule", "VideoModule", "Human36M", "Folder", "st_hrn"))


def test_a_checkpoint_of_the_first_release_is_tested_by_the_config_beside_it(capsys):
    stored = Path(__file__).parents[1] / "stored/v1/study/reflex/seed0/checkpoints/best.ckpt"
    assert run("validate", f"--ckpt_path={stored}") == 0
    assert "val/error" in capsys.readouterr().out
    assert ForecastModule.load_from_checkpoint(stored).hparams.network["name"] == "reflex"
    assert "pass --config" in refusal(capsys, "test", "--ckpt_path", shutil.copy(stored, "alone.ckpt"))


def test_a_checkpoint_alone_imports_nobody_elses_code(out, capsys):
    checkpoint = read_checkpoint(out / "full/seed0/checkpoints/best.ckpt")
    checkpoint["config"]["data"]["class_path"] = "their_data.Theirs"
    torch.save(checkpoint, "theirs.ckpt")
    assert "needs the code in their_data.Theirs" in refusal(capsys, "test", "--ckpt_path", "theirs.ckpt")


def test_a_resumed_fit_takes_the_settings_that_it_is_given(out):
    last = out / "full/seed0/checkpoints/last.ckpt"
    assert run("fit", "--ckpt_path", last, "--trainer.max_steps=6", "--model.weight_decay=0.5") == 0
    resumed = read_checkpoint("lightning_logs/version_0/checkpoints/last.ckpt")
    assert (resumed["global_step"], resumed["optimizer_states"][0]["param_groups"][0]["weight_decay"]) == (6, 0.5)


def test_fit_takes_the_reference_variant_of_an_experiment(capsys):
    small = ("--trainer.max_steps=1", "--data.validation_windows=1", "--model.network.hidden_size=4")
    assert run("fit", "--config", bundled_folder() / "hmr_ablation.yaml", "--data.synthetic_people=8", *small) == 0
    assert "its variant full, at budget quick" in capsys.readouterr().out
    network = read_checkpoint("lightning_logs/version_0/checkpoints/best.ckpt")["model"]["network"]
    assert (network["name"], network["hidden_size"]) == ("hmr", 4)
    assert "motionforecast experiment" in refusal(capsys, "fit", "-c", bundled_folder() / "h36m_baselines.yaml")


def test_fit_logs_through_lightnings_own_wandb_logger(out, monkeypatch):
    monkeypatch.setenv("WANDB_MODE", "offline")
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    logger = ("--trainer.logger=WandbLogger", "--trainer.logger.offline=true", "--trainer.log_every_n_steps=1")
    wandb.teardown()
    try:
        assert run("fit", "--config", out / "full/seed0/config.yaml", *logger) == 0
    finally:
        wandb.finish()
        wandb.teardown()
    (logged,) = offline_runs(".")
    errors = [value for _, name, value in Run(out / "full/seed0").history() if name == "val/error"]
    assert [row["val/error"] for row in logged.history if "val/error" in row] == pytest.approx(errors)
    assert sum("train/loss" in row for row in logged.history) == 4
    assert (logged.config["network"]["name"], logged.config["device"]) == ("hmr", "CPU")
    assert Path("lightning_logs", logged.about.run_id, "checkpoints/best.ckpt").is_file()


def test_a_reader_that_stops_early_causes_no_error():
    with subprocess.Popen(
        [*COMMAND, "experiment"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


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
