"""`--launcher slurm`, with submitit itself and stand-ins for SLURM's programs."""

import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from submitit.core.utils import DelayedSubmission
from support.studies import finish, forked, refusal, run, slow, values, variants_in, write_experiment

from motionforecast._support.interrupts import Interrupted
from motionforecast.experiment import slurm
from motionforecast.modules import ForecastModule
from motionforecast.store.checkpoint import read_checkpoint

pytestmark = [pytest.mark.usefixtures("in_tmp"), pytest.mark.skipif(sys.platform == "win32", reason="shell scripts")]
SLURM = ("experiment", "tiny.yaml", "--out", "out", "--launcher", "slurm")
PROGRAMS = {
    "sbatch": 'cat "$1" >> scripts.txt; echo "Submitted batch job $(grep -c "^#!" scripts.txt)"',
    "squeue": 'for job in out/slurm/*_submitted.pkl; do [ -e $job ] && echo "$(basename $job _submitted.pkl) PENDING"; done; true',  # noqa: E501
    "scontrol": 'echo "$@" >> scontrol.txt',
    "scancel": "",
    "srun": "",
}


@pytest.fixture
def queue(in_tmp, monkeypatch):
    """A job is queued while its pickle exists. Whenever the command waits, `queue.work()` is called."""
    for name, script in PROGRAMS.items():
        Path(name).write_text(f"#!/bin/sh\n{script}\n")
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{in_tmp}{os.pathsep}{os.environ['PATH']}")
    queue = SimpleNamespace(killed=set(), ran=[])

    def work():
        for path in sorted(Path("out/slurm").glob("*_submitted.pkl")):
            if (job := path.name.removesuffix("_submitted.pkl")) not in queue.killed:
                queue.ran.append(job)
                assert finish(forked(DelayedSubmission.load(path).result)) == [0]
            path.unlink()

    queue.work = work
    monkeypatch.setattr(slurm, "time", SimpleNamespace(sleep=lambda _: queue.work()))
    return queue


@slow
def test_only_what_is_missing_is_submitted_again(queue, capsys):
    still = {"model.network": {"name": "zero_velocity"}}
    write_experiment(variants={"full": {}, "tuned": {"after": "full"}, "other": {"model.loss": "mse"}, "still": still})
    work, queue.killed = queue.work, {"1_1"}
    options = ("--partition", "gpu", "--time", "1:30:00", "--gpus", "1", "--sbatch", "mem=2G")

    def stop():
        raise Interrupted(signal.SIGINT)

    queue.work = stop
    assert run(*SLURM, *options, "--set", "trainer.accelerator=auto") == 130
    array, report = Path("scripts.txt").read_text().split("#!")[1:]
    for option in ("array=0-2", "partition=gpu", "time=1:30:00", "gpus-per-node=1", "mem=2G", "requeue"):
        assert f"#SBATCH --{option}" in array
    assert "--dependency=afterany:1" in report and "gpus" not in report
    assert "Job 1_0 is to train full/seed0 with other" in refusal(capsys, *SLURM, "--set", "data.batch_size=3")

    queue.work = work
    assert run(*SLURM) == 1
    assert "Failed: other/seed0: Job 1_1 ended before the run did" in capsys.readouterr().err
    assert (queue.ran, variants_in("out")) == (["1_0", "1_2", "2"], {"full", "tuned", "still"})
    assert run(*SLURM) == run(*SLURM) == 0
    assert queue.ran[3:] == ["3", "4"]
    assert run("experiment", "tiny.yaml", "--out", "local") == 0
    assert values("out") == values("local")


@slow
def test_a_search_goes_through_the_launcher(queue):
    write_experiment(variants={"full": {}}, search={"model.loss": {"values": ["mse"]}})
    assert run("search", *SLURM[1:], "--trials", "2") == 0
    assert (queue.ran, variants_in("out")) == (["1_0", "1_1"], {"trial_0", "trial_1"})


def test_sigusr1_saves_at_once_and_requeues_only_its_own_task(queue, monkeypatch, capsys):
    write_experiment(variants={"full": {}}, steps=10)
    loss = ForecastModule.loss

    def warned(module, batch):
        if module.global_step == 6:
            signal.raise_signal(signal.SIGUSR1)
        return loss(module, batch)

    with monkeypatch.context() as patch:
        patch.setattr(ForecastModule, "loss", warned)
        for name, value in {"SLURM_JOB_ID": "7", "SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "3"}.items():
            patch.setenv(name, value)
        assert run(*SLURM[:4]) == 128 + signal.SIGUSR1
    assert Path("scontrol.txt").read_text() == "requeue 7_3\n"
    assert read_checkpoint("out/full/seed0/checkpoints/last.ckpt")["global_step"] == 7
    assert run(*SLURM[:4]) == run("experiment", "tiny.yaml", "--out", "whole") == 0
    assert values("out") == values("whole")


def test_what_slurm_refuses_is_told(queue, capsys, monkeypatch):
    write_experiment()
    assert "Pass --launcher slurm too" in refusal(capsys, *SLURM[:4], "--gpus", "1")
    assert "--gpus must be at least 2" in refusal(capsys, *SLURM, "--gpus", "1", "--devices", "2")
    Path("sbatch").write_text("#!/bin/sh\necho 'invalid partition specified: gpu' >&2; exit 1\n")
    assert "invalid partition" in refusal(capsys, *SLURM, "--partition", "gpu")
    monkeypatch.setenv("PATH", "")
    assert "needs sbatch" in refusal(capsys, *SLURM)
