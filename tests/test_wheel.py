"""A researcher's whole path, from an empty folder, with the package installed from its wheel.

The libraries come through PYTHONPATH, as under a cluster's `module load`: the interpreter has none of its own.
"""

import csv
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pytest
from support.studies import slow, values, variants_in, write_mice

from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.runs import Run

PARTS = """
import torch
from torchmetrics import MeanMetric
from motionforecast.modules import ForecastModule

def huber(forecast, truth):
    return 100 + torch.nn.functional.huber_loss(forecast, truth)

class Miss(MeanMetric):
    higher_is_better = False

    def update(self, forecast, truth):
        super().update((forecast - truth).norm(dim=-1))

class Heavy(torch.optim.SGD):
    def __init__(self, params, lr):
        super().__init__(params, lr, momentum=0.25)

class Halving(torch.optim.lr_scheduler.ExponentialLR):
    def __init__(self, optimizer):
        super().__init__(optimizer, 0.5)

class Module(ForecastModule):
    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), lr=0.0007, weight_decay=0.03)

    def loss(self, batch):
        self.log("train/seven", 7.0)
        return super().loss(batch)
"""
DATA = """
from dataclasses import replace
from datamodules import Folder

class Scaled(Folder):
    def __init__(self, factor: float = 1.0, **kwargs):
        super().__init__(**kwargs)
        self.factor = factor

    def read(self, path):
        motions = super().read(path)
        return {name: replace(each, positions=self.factor * each.positions) for name, each in motions.items()}
"""
EXPERIMENT = """
extends: idea.yaml
base:
  model: {loss: parts.huber, metrics: [parts.Miss], learning_rate: 0.004}
  data: {class_path: datamodules.scaled.Scaled, seconds: 0.4, past_frames: 6, future_frames: 3}
  trainer: {log_every_n_steps: 1}
budgets:
  tiny: {trainer.max_steps: 2, trainer.val_check_interval: 1.0}
seeds: [0]
reference: zero_velocity
variants:
  mine:
    model: {optimizer: parts.Heavy, schedule: parts.Halving}
    grid: {model.network.hidden_size: [2, 4]}
  subclass:
    model: {class_path: parts.Module, network: idea_network.Network, metrics: [parts.Miss]}
    trainer.accumulate_grad_batches: 2
  zero_velocity: {model.network: zero_velocity}
"""
# These share one process, since importing Lightning takes longer than any of them.
SCRIPT = """
import numpy as np, pytest, pytorch_lightning as pl, torch
import datamodules, motionforecast
from motionforecast.cli import main
from motionforecast.modules import ForecastModule

assert all("installed" in each.__file__ for each in (motionforecast, datamodules))
assert pytest.main(["-q", "-p", "no:cacheprovider", "test_idea.py"]) == 0

def command(line):
    assert main(line.split()) == 0, line

command("experiment hmr_ablation --budget smoke --variants full,window_1 --seeds 0 --parallel 1 --out ../hmr")
command("train ../mice --model idea_network.Network,hisrep --budget smoke --parallel 1 --out ../trained")
command(
    "fit --model ForecastModule --model.network idea_network.Network --data Folder --data.root ../mice "
    "--trainer.max_steps 2 "
    "--optimizer RMSprop --optimizer.lr 0.04 --lr_scheduler ExponentialLR --lr_scheduler.gamma 0.5"
)
for factor in (1, 10):
    own = f"--set data.class_path=datamodules.scaled.Scaled --set data.factor={factor} --set data.seconds=0.4"
    command(f"windows held_out --data ../mice {own} --set data.past_frames=6 --out ../{factor}.npz")
windows = np.load("../1.npz")
np.save("held.npy", windows["past"][:, -1:].repeat(windows["future"].shape[1], 1))
command("score ../1.npz held=held.npy --out ../scores")

class Plain(pl.LightningModule):
    def __init__(self):
        super().__init__()
        self.gain = torch.nn.Parameter(torch.ones(()))

    def training_step(self, batch):
        return (self.gain * batch.poses.positions).square().mean()

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters())

data, plain, ours = datamodules.Folder(root="../mice"), Plain(), ForecastModule("idea_network.Network")
pl.Trainer(max_steps=2, logger=False, enable_checkpointing=False).fit(plain, datamodule=data)
pl.Trainer(max_steps=2, logger=False, enable_checkpointing=False).fit(ours, train_dataloaders=data.train_dataloader())
assert plain.gain < 1 and ours.model.network.output.weight.any()
"""


def call(*command, **options):
    result = subprocess.run([str(each) for each in command], capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]


def install(folder):
    """A bare interpreter, the installed command, and the environment that lets one run the other."""
    pip, offline = [sys.executable, "-m", "pip", "--disable-pip-version-check"], ["--no-deps", "--no-index"]
    call(*pip, "wheel", *offline, "--no-build-isolation", "--wheel-dir", folder, Path(__file__).parents[1])
    call(*pip, "install", *offline, "--no-compile", "--target", folder / "installed", *folder.glob("*.whl"))
    venv.create(folder / "bare", symlinks=True)
    libraries = dict.fromkeys([str(folder / "installed"), *map(sysconfig.get_path, ("purelib", "platlib"))])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(libraries)}
    return folder / "bare/bin/python", folder / "installed/bin/motionforecast", environment


def optimizer_of(checkpoint):
    return read_checkpoint(checkpoint)["optimizer_states"][0]["param_groups"][0]


@slow
@pytest.mark.skipif(sys.platform == "win32", reason="It lays out an environment as POSIX systems do.")
def test_a_researchers_own_parts_from_an_installed_wheel(tmp_path_factory, in_tmp):
    python, command, environment = install(tmp_path_factory.mktemp("wheel"))
    call(python, command, "new", "idea", env=environment)
    own = {"parts.py": PARTS, "datamodules/scaled.py": DATA, "experiments/__init__.py": "", "all.yaml": EXPERIMENT}
    for name, text in own.items():
        (path := Path("idea", name)).parent.mkdir(exist_ok=True)
        path.write_text(text)
    write_mice("mice", count=3, seconds=4)
    options = ("--data", "../mice", "--budget", "tiny", "--parallel", 2, "--out", "../out")
    call(python, command, "experiment", "all.yaml", *options, cwd="idea", env=environment)
    call(python, "-c", SCRIPT, cwd="idea", env=environment)

    assert variants_in("out") == {"mine-hidden_size_2", "mine-hidden_size_4", "subclass", "zero_velocity"}
    mine, subclass = Run(Path("out/mine-hidden_size_4/seed0")), Run(Path("out/subclass/seed0"))
    assert min(value for _, name, value in mine.history() if name == "train/loss") > 100
    assert [optimizer_of(mine.last_checkpoint)[key] for key in ("momentum", "lr")] == [0.25, 0.001]
    assert [optimizer_of(subclass.last_checkpoint)[key] for key in ("weight_decay", "lr")] == [0.03, 0.0007]
    assert (2, "train/seven", 7.0) in subclass.history()
    results, place = values("out"), (0, "held_out", "average")
    for variant in variants_in("out"):  # The metric is ours by another name, and 400 ms is past the network's length.
        assert results[variant, *place, "miss", 400] == pytest.approx(results[variant, *place, "mpjpe", 400], rel=1e-4)
    with Path("out/differences.csv").open() as file:
        assert sum(row["metric"] == "miss" and row["horizon_ms"] == "400" for row in csv.DictReader(file)) == 4
    assert "Miss" in Path("out/report.html").read_text(encoding="utf-8")
    assert "model.network.hidden_size" in Path("out/figures/grids.svg").read_text(encoding="utf-8")

    assert variants_in("hmr") == {"full", "window_1", "zero_velocity"}
    assert variants_in("trained") >= {"idea_network.Network", "hisrep"}
    assert optimizer_of("idea/lightning_logs/version_0/checkpoints/last.ckpt")["lr"] == 0.01
    assert np.load("10.npz")["future"] == pytest.approx(10 * np.load("1.npz")["future"], rel=1e-4)
    assert values("scores")["held", *place, "mpjpe", 400] == pytest.approx(
        results["zero_velocity", *place, "mpjpe", 400]
    )
