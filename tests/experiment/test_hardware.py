"""GPUs and launchers, on stand-ins: the tests have neither."""

from contextlib import nullcontext
from datetime import timedelta
from pathlib import Path
from unittest import mock

import pytest
import torch
from support.studies import refusal, run, write_experiment

from motionforecast import InputError
from motionforecast.experiment import cluster, hardware, training
from motionforecast.experiment.cluster import launched_environment, launched_shape
from motionforecast.modules import ForecastModule
from motionforecast.store.runs import Run

pytestmark = pytest.mark.usefixtures("in_tmp")
TINY = ("experiment", "tiny.yaml", "--out", "out")
SRUN = {"SLURM_NTASKS": 8, "SLURM_NNODES": 2, "SLURM_STEP_NUM_TASKS": 8, "SLURM_PROCID": 5, "SLURM_LOCALID": 1}


def set_variables(monkeypatch, **variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))


def pretend_gpus(monkeypatch, count=4, name="NVIDIA A100", capability=(8, 0), usable=True):
    answers = {
        "is_available": usable,
        "device_count": count,
        "get_device_name": name,
        "get_device_capability": capability,
        "get_arch_list": ["sm_75", "sm_80", "sm_90a", "compute_120"],
        "is_bf16_supported": capability >= (8, 0),
        "set_device": None,
    }
    for function, answer in answers.items():
        monkeypatch.setattr(torch.cuda, function, mock.Mock(return_value=answer))


def test_gpus_are_named_and_get_the_precision_that_they_have(monkeypatch):
    assert hardware.describe({"devices": 4}) == "4 CPU processes"
    assert "CPU processes" in hardware.notes({"devices": 4})[0]
    pretend_gpus(monkeypatch)
    assert hardware.describe({"devices": "auto", "num_nodes": 2}) == "8 x NVIDIA A100"
    assert (hardware.best_precision({}), hardware.notes({})) == ("bf16-mixed", [])
    pretend_gpus(monkeypatch, name="Tesla T4", capability=(7, 5))
    hardware.check_gpus({})
    assert hardware.best_precision({}) == "32-true"


def test_a_gpu_that_this_torch_has_no_kernels_for_is_refused(monkeypatch, capsys):
    write_experiment()
    pretend_gpus(monkeypatch, name="Tesla V100", capability=(7, 0))
    assert "no kernels for the Tesla V100" in refusal(capsys, *TINY)


@pytest.mark.parametrize(
    ("capability", "builds", "works"),
    [
        ((8, 9), ["sm_75", "sm_86"], True),
        ((8, 0), ["sm_75", "sm_86"], False),
        ((12, 0), ["sm_86", "sm_90"], False),
        ((12, 0), ["sm_90", "compute_90"], True),
        ((10, 3), ["sm_100a", "compute_100a"], False),
        ((10, 3), ["sm_100f"], True),
        ((9, 4), ["gfx90a", "gfx942"], True),
    ],
)
def test_a_gpu_may_be_too_new_as_well_as_too_old(capability, builds, works, monkeypatch):
    pretend_gpus(monkeypatch, capability=capability)
    torch.cuda.get_arch_list.return_value = builds
    with nullcontext() if works else pytest.raises(InputError, match="no kernels"):
        hardware.check_gpus({})


def test_only_the_gpus_that_a_run_names_must_work(monkeypatch):
    pretend_gpus(monkeypatch)
    torch.cuda.get_device_capability.side_effect = lambda index: (8, 0) if index == 2 else (3, 5)
    hardware.check_gpus({"devices": [2]})
    with pytest.raises(InputError, match="names GPU 4"):
        hardware.check_gpus({"devices": "2,4"})


def test_a_gpu_behind_an_old_driver_is_told_and_the_cpu_trains(monkeypatch, capsys, in_tmp):
    write_experiment(variants={"full": {}})
    Path("nvidia-smi").write_text("#!/bin/sh\necho 'NVIDIA A100, 535.104'\n")
    Path("nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(in_tmp))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    pretend_gpus(monkeypatch, usable=False)  # Lightning counts these, and would choose one.
    told = "cannot use this machine's NVIDIA A100. It was built for CUDA 13.0, and the driver is 535.104"
    assert told in refusal(capsys, *TINY, "--set", "trainer.accelerator=gpu")
    assert run(*TINY) == 0
    assert told in capsys.readouterr().out
    assert Run(Path("out/full/seed0")).info.device == "CPU"


def test_apples_gpu_serves_one_device_and_the_cpu_several(monkeypatch):
    monkeypatch.setattr(hardware.MPSAccelerator, "is_available", lambda: True)
    assert [hardware.accelerator({"devices": count}) for count in (1, 2)] == ["mps", "cpu"]


@pytest.mark.parametrize("job", ["study", "interactive", "bash"])
def test_sruns_tasks_are_ranks_in_any_job_and_need_no_ntasks_per_node(job, monkeypatch):
    set_variables(monkeypatch, **SRUN, SLURM_JOB_NAME=job, SLURM_NODELIST="n[1-4]", SLURM_STEP_NODELIST="n[3-4]")
    monkeypatch.delenv("MASTER_ADDR", raising=False)
    launcher = launched_environment()
    assert (launched_shape(launcher), launcher.main_address) == ({"devices": 4, "num_nodes": 2}, "n3")
    assert not cluster.is_rank_zero()
    monkeypatch.setenv("SLURM_STEP_TASKS_PER_NODE", "4(x2)")
    assert launched_shape(launcher)["devices"] == 4
    monkeypatch.setenv("SLURM_STEP_TASKS_PER_NODE", "7,1")
    with pytest.raises(InputError, match="--ntasks-per-node"):
        launched_shape(launcher)


def test_the_shell_of_a_batch_script_or_of_srun_pty_is_no_rank(monkeypatch):
    set_variables(monkeypatch, **SRUN, SLURM_PTY_PORT=1)
    monkeypatch.setattr("os.isatty", lambda _: True)
    assert launched_environment() is None
    monkeypatch.setattr("os.isatty", lambda _: False)
    assert launched_environment() is not None
    monkeypatch.delenv("SLURM_STEP_NUM_TASKS")
    assert launched_environment() is None


@pytest.mark.parametrize(("accelerator", "backend"), [("auto", "nccl"), ("cpu", "gloo")])
def test_ranks_train_over_the_devices_backend_and_wait_over_gloo(accelerator, backend, monkeypatch, capsys):
    write_experiment()
    set_variables(monkeypatch, **SRUN, MASTER_ADDR="127.0.0.1", MASTER_PORT=1)
    pretend_gpus(monkeypatch)
    monkeypatch.setattr(cluster, "dist", dist := mock.Mock())
    dist.broadcast_object_list.side_effect = lambda box, src, group: box.__setitem__(0, 0)  # Rank 0's exit status.
    assert "launcher's processes make it 4" in refusal(capsys, *TINY, "--devices", "2")
    assert run(*TINY, "--set", f"trainer.accelerator={accelerator}") == 0
    assert dist.init_process_group.call_args.args == (backend,)
    assert dist.broadcast_object_list.call_args.kwargs["group"] is dist.new_group.return_value
    waiting = dist.new_group.call_args.kwargs
    assert waiting["backend"] == "gloo" and waiting["timeout"] > timedelta(days=1)


def test_a_task_that_sees_only_its_own_gpu_is_told_how_to_ask(monkeypatch, capsys):
    write_experiment()
    set_variables(monkeypatch, **SRUN, MASTER_ADDR="127.0.0.1", MASTER_PORT=1)
    pretend_gpus(monkeypatch, count=1)
    monkeypatch.setattr(cluster, "dist", mock.Mock())
    assert "--gpus-per-node" in refusal(capsys, *TINY)


def test_a_failure_is_on_disk_before_wandb_is_waited_for(monkeypatch):
    write_experiment(variants={"full": {}})
    monkeypatch.setattr(ForecastModule, "loss", lambda module, batch: next(module.parameters()).sum() * torch.nan)
    seen = []
    monkeypatch.setattr(training.Tracker, "close", lambda tracker, failed: seen.append(tracker.run.info))
    assert run(*TINY) == 1
    assert [(info.status, "not finite" in info.error) for info in seen] == [("failed", True)]
