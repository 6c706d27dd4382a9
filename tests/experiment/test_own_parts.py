"""A researcher's own parts, by name, from a file beside the experiment's."""

import csv
import sys
from pathlib import Path

import pytest
import yaml
from support.studies import refusal, run, slow, values, variants_in, write_mice

from motionforecast import Forecaster, InputError
from motionforecast._support import own_code
from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.modules import ForecastModule
from motionforecast.networks.registry import NETWORKS
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.runs import Run

CODE = """
import torch
from torchmetrics import MeanMetric

class Net(torch.nn.Module):
    def __init__(self, channels, past_frames, future_frames):
        super().__init__()
        self.mix = torch.nn.Linear(past_frames, future_frames)

    def forward(self, past):
        return past[:, -1:] + 10 + self.mix((past - past[:, -1:]).mT).mT

def huber(forecast, truth):
    return 100 + torch.nn.functional.huber_loss(forecast, truth)

class Nearness(MeanMetric):
    higher_is_better = True

    def update(self, forecast, truth):
        super().update(1 / (1 + (forecast - truth).norm(dim=-1)))

class Signs(torch.optim.SGD):
    pass

class Halving(torch.optim.lr_scheduler.ExponentialLR):
    def __init__(self, optimizer):
        super().__init__(optimizer, 0.5)
"""
DATA = """
from datamodules import Folder

class Brief(Folder):
    def stand_in(self, seed):
        return super().stand_in(seed)[:340]
"""
STUDY = """
base:
  model:
    class_path: motionforecast.modules.ForecastModule
    init_args: {network: ours_too.Net, loss: ours_too.huber, metrics: [ours_too.Nearness], learning_rate: 0.016}
  model.optimizer: {class_path: ours_too.Signs, init_args: {momentum: 0.5}}
  model.schedule: ours_too.Halving
  data: {class_path: datamodules.brief.Brief, seconds: 0.4, past_frames: 4, future_frames: 3}
  trainer:
    max_steps: 4
    val_check_interval: 1.0
    log_every_n_steps: 1
    callbacks:
      - {class_path: pytorch_lightning.callbacks.ModelCheckpoint, init_args: {filename: "theirs-{step}"}}
      - {class_path: pytorch_lightning.callbacks.LearningRateMonitor}
variants:
  zero_velocity: {from: h36m_baselines/zero_velocity}
  mine: {}
seeds: [0, 1]
"""


def forget_code(monkeypatch):
    monkeypatch.setenv(own_code.VARIABLE, "")
    sys.path[:] = [entry for entry in sys.path if not Path(entry).name.startswith("study")]
    for name in ("ours_too", "datamodules.brief", "datamodules._own"):
        sys.modules.pop(name, None)


@pytest.fixture
def study(in_tmp, monkeypatch):
    """Both it and the current folder have a datamodules/ of their own."""
    files = {"ours_too.py": CODE, "datamodules/brief.py": DATA, "experiments/__init__.py": "", "it.yaml": STUDY}
    files |= {"datamodules/__init__.py": "from .brief import Brief", "../datamodules/__init__.py": ""}
    for name, text in files.items():
        (path := (in_tmp / "study" / name).resolve()).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.setattr(sys, "path", list(sys.path))
    forget_code(monkeypatch)
    yield Path("study/it.yaml")
    forget_code(monkeypatch)


def test_every_part_takes_effect_from_another_folder(study, monkeypatch, capsys):
    monkeypatch.setattr("datamodules.windows.BLOCK_SECONDS", 0)  # So that a short recording allows a verdict.
    assert run("experiment", study, "--out", "out", "--parallel", "1") == 0
    mine = Run(Path("out/mine/seed0"))
    assert all(value > 100 for _, name, value in mine.history() if name == "train/loss")
    assert [value for _, name, value in mine.history() if name == "lr-Signs"] == pytest.approx(
        [0.016, 0.008, 0.004, 0.002]
    )
    assert read_checkpoint(mine.last_checkpoint)["optimizer_states"][0]["param_groups"][0]["momentum"] == 0.5
    assert list(mine.folder.rglob("theirs-step=4.ckpt"))
    nearness = {key[0]: value for key, value in values("out").items() if key[3:] == ("average", "nearness", 400)}
    assert 0 < nearness["mine"] < nearness["zero_velocity"] < 1

    forget_code(monkeypatch)
    Path("out/differences.csv").unlink()
    assert run("report", "out") == 0
    with Path("out/differences.csv").open() as file:
        assert {row["verdict"] for row in csv.DictReader(file) if row["metric"] == "nearness"} == {"reference", "worse"}
    assert (
        "Nearness" in Path("out/report.html").read_text() and "higher is better" in Path("out/report.html").read_text()
    )
    assert "lr-Signs" in Path("out/report.html").read_text()
    assert "needs the code in" in refusal(capsys, "test", "--ckpt_path", mine.best_checkpoint)
    with pytest.raises(InputError, match="import its module"):
        ForecastModule.load_from_checkpoint(mine.best_checkpoint)
    assert "ours_too" not in sys.modules
    assert Forecaster.from_run(mine.folder, trust=True).layout.future_frames == 3

    forget_code(monkeypatch)
    assert run("validate", "--config", mine.folder / "config.yaml", "--ckpt_path", mine.best_checkpoint) == 0
    Path("study/ours_too.py").write_text(CODE.replace("100 +", "200 +"))
    assert "its code has changed, in ours_too" in refusal(capsys, "experiment", study, "--out", "out")


@slow
def test_workers_find_the_parts_too(study):
    options = ("--parallel", "2", "--variants", "mine", "--set", "data.class_path=datamodules.Brief")
    assert run("experiment", study, "--out", "out", *options) == 0
    assert variants_in("out") == {"mine", "zero_velocity"}


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.loss=ours_too.hubber", "Did you mean 'ours_too.huber'"),
        ("model.loss=absent.huber", "beside the YAML"),
        ("model.early_emphasis=1", "cannot weigh frames"),
        ("model.metrics=[ours_too.Net]", "not a subclass of Metric"),
        ("model.optimizer={name: ours_too.Signs, speed: 1}", "speed"),
        ("model.schedule=cosin", "Did you mean 'cosine'"),
        ("data={class_path: pytorch_lightning.LightningDataModule}", "Subclass datamodules.Folder"),
    ],
)
def test_a_part_that_cannot_work_is_refused_before_training(study, capsys, setting, message):
    assert run("experiment", study, "--out", "out", "--set", setting) == 2
    assert message in capsys.readouterr().err
    assert not list(Path("out").rglob("*.ckpt"))


def test_fit_takes_lightnings_optimizer_and_scheduler(in_tmp, capsys):
    typed = (
        "fit --model ForecastModule --model.network simlpe --model.network.blocks 1 --data Folder --data.seconds 0.2"
    )
    typed += " --trainer.max_steps 2 --trainer.val_check_interval 1.0 --optimizer RMSprop --optimizer.lr 0.04"
    assert (
        run(
            *typed.split(),
            *["--lr_scheduler", "StepLR", "--lr_scheduler.step_size", "1", "--lr_scheduler.gamma", "0.5"],
        )
        == 0
    )
    last = Path("lightning_logs/version_0/checkpoints/last.ckpt")
    (group,) = read_checkpoint(last)["optimizer_states"][0]["param_groups"]
    assert (group["lr"], group["alpha"]) == (0.01, 0.99)
    assert yaml.safe_load((last.parents[1] / "config.yaml").read_text())["model"]["init_args"]["learning_rate"] == 0.04
    assert run("fit", "--ckpt_path", last, "--trainer.max_steps=3") == 0
    assert Path("lightning_logs/version_1/checkpoints/best.ckpt").is_file()
    assert "leave out --model.learning_rate" in refusal(capsys, *typed.split(), "--model.learning_rate=1")
    assert "holds only weights" in refusal(capsys, "fit", "--ckpt_path", last.with_name("best.ckpt"))


def test_train_has_a_recipe_for_every_network():
    assert set(NETWORKS) <= set(load_experiment_file("recordings").variants)


@slow
def test_train_takes_a_network_of_the_users(study, monkeypatch):
    monkeypatch.chdir(study.parent)
    options = ("--model", "ours_too.Net,hisrep", "--budget", "smoke", "--parallel", "1")
    assert run("train", write_mice("mice", 3, 3.0), "--out", "out", *options) == 0
    assert variants_in("out") == {"ours_too.Net", "hisrep", "pretrained", "zero_velocity"}
