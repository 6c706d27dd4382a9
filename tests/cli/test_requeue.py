"""`fit` inside a SLURM job of one task."""

import signal
import sys
from pathlib import Path

import pytest
import torch
import wandb
from support.offline_wandb import offline_runs
from support.studies import run, slow, write_experiment

from motionforecast.modules import ForecastModule
from motionforecast.store.checkpoint import read_checkpoint

pytestmark = [
    pytest.mark.usefixtures("in_tmp"),
    pytest.mark.skipif(sys.platform == "win32", reason="no SIGUSR1"),
]


@slow
def test_a_requeued_fit_goes_on_from_its_step_in_the_same_wandb_run(monkeypatch):
    write_experiment(steps=10)
    assert run("fit", "--config", "tiny.yaml", "--trainer.default_root_dir=whole") == 0
    job = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "1", "WANDB_MODE": "offline", "WANDB_ERROR_REPORTING": "false"}
    for name, value in job.items():
        monkeypatch.setenv(name, value)
    requeued, steps, loss = [], [], ForecastModule.loss

    def warned(module, batch):
        steps.append(module.global_step)
        if len(steps) == 3:
            signal.raise_signal(signal.SIGUSR1)
        return loss(module, batch)

    monkeypatch.setattr("motionforecast._support.interrupts._requeue", lambda: requeued.append(True))
    monkeypatch.setattr(ForecastModule, "loss", warned)
    for count, status in enumerate([128 + signal.SIGUSR1, 0]):
        monkeypatch.setenv("SLURM_RESTART_COUNT", str(count))
        wandb.teardown()
        try:
            assert run("fit", "--config", "tiny.yaml", "--trainer.logger=WandbLogger") == status
        finally:
            wandb.finish()
            wandb.teardown()
    assert (requeued, steps) == ([True], list(range(10)))
    (name,) = {each.about.run_id for each in offline_runs(".")}
    (whole,) = Path("whole").rglob("last.ckpt")
    weights = [
        read_checkpoint(path)["state_dict"] for path in (whole, f"lightning_logs/{name}-2/checkpoints/last.ckpt")
    ]
    torch.testing.assert_close(*weights, atol=0, rtol=0)
