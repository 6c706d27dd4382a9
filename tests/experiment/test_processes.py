"""Real processes: DDP over gloo on loopback, parallel runs, and signals."""

import os
import signal
import socket
import sys
import time
from pathlib import Path

import pytest
import torch
from pytorch_lightning import Trainer
from support.studies import finish, forked, run, start, values, variants_in, wait_for, write_experiment, write_mice
from torch.distributed.run import main as torchrun

import motionforecast.__main__
from datamodules.loaders import RandomBatches
from motionforecast.modules import ForecastModule
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.runs import Run
from motionforecast.store.scores import read_scores

pytestmark = pytest.mark.usefixtures("in_tmp")
NEXT_FRAME = {"class_path": "motionforecast.modules.NextFrameModule"}
ERD = {"name": "erd", "hidden_size": 4, "dense_size": 4}
ST_HRN = {"name": "st_hrn", "hidden_size": 2, "recurrent_steps": 2}
TRAJECTORYNET = {"name": "trajectorynet", "hidden_size": 4, "blocks": 1}
PEOPLE = {
    "class_path": "datamodules.Human36M",
    "past_frames": 4,
    "representation": "lie",
    "protocols": ["h36m_8"],
    "validation_windows": 1,
}
FAMILIES = {
    "hmr": {"data.representation": "lie", "model.loss": "chain"},
    "no_global_state": {"model.network.global_state": False},
    "no_lr_gates": {"model.network.neighbour_gates": False},
    "one_decoder_layer": {"model.network.decoder_layers": 1},
    "one_step_alone": {"model.network.window": 1, "model.network.recurrent_steps": 1},
    "st_hrn": {"model.network": ST_HRN, "data": PEOPLE, "data.root": None},
    "no_temporal_state": {"model.network": ST_HRN | {"temporal_state": False}},
    "no_spatial_state": {"model.network": ST_HRN | {"spatial_state": False, "structured_decoder": False}},
    "trajectorynet": {"model.network": TRAJECTORYNET},
    "RS_RSRC": {"model.network": TRAJECTORYNET | {"kernel_size": 1, "skip_connections": False}},
    "RGCOT": {"model.network": TRAJECTORYNET | {"frames_as_channels": False}},
    "erd": {"model": NEXT_FRAME, "model.network": ERD},
    "mixture": {"model": NEXT_FRAME, "model.network": ERD | {"mixtures": 2}},
    "lstm_3lr": {"model": NEXT_FRAME, "model.network": {"name": "lstm_3lr", "hidden_size": 4}},
    "res_gru": {"model.network": {"name": "res_gru", "hidden_size": 4}, "trainer.precision": "bf16-mixed"},
    "ltd": {"model.network": {"name": "ltd", "hidden_size": 4, "blocks": 1}},
    "simlpe": {"model.network": {"name": "simlpe", "blocks": 1, "step_frames": 2}},
    "reflex": {"model": {"network": {"name": "reflex"}, "mirror": True, "optimizer": "muon", "weight_average": 0.9}},
    "ngram": {"model.network": {"name": "ngram", "order": 2, "copy_frames": 3}},
    "zero_velocity": {"model.network": {"name": "zero_velocity"}},
}


def assert_one_process_scores_the_same(variant):
    folder = Path("out", variant, "seed0")
    arguments = ["--config", folder / "config.yaml", "--ckpt_path", folder / "checkpoints/best.ckpt"]
    alone = [
        "--trainer.devices=1",
        "--trainer.num_nodes=1",
        f"--trainer.default_root_dir={variant}",
        "--trainer.logger=false",
    ]
    assert run("test", *arguments, *alone) == 0
    together = {key[2:]: value for key, value in values("out").items() if key[0] == variant}
    assert {key[2:]: value for key, value in values(variant).items()} == pytest.approx(together, rel=1e-5)


def write_odd_experiment(variants):
    """Its data has an odd number of test windows."""
    mice = write_mice("mice", 3, seconds=(6 + 25 + 12 * 6) / 25).resolve()
    return write_experiment(
        variants={name: {"data.root": str(mice)} | each for name, each in variants.items()}, steps=4
    )


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def processes_in(folder):
    """The processes that were started in a folder, as Linux lists them."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if (process / "cwd").readlink() == folder and int(process.name) != os.getpid():
                found.append(process.name)
        except OSError:
            continue
    return found


def test_two_nodes_under_torchrun_train_every_family(capfd):
    write_odd_experiment(FAMILIES)
    launch = ["--nnodes=2", "--master-addr=127.0.0.1", f"--master-port={free_port()}", "--start-method=fork"]
    command = ["--run-path", motionforecast.__main__.__file__, "experiment", "tiny.yaml", "--out", "out"]
    assert finish(*(forked(torchrun, [*launch, f"--node-rank={rank}", *command]) for rank in (0, 1))) == [0, 0]
    assert variants_in("out") == set(FAMILIES)
    assert capfd.readouterr().out.count("Results:") == 1
    assert Run(Path("out/hmr/seed0")).config["trainer"]["num_nodes"] == 2
    assert len(read_scores(Path("out/hmr/seed0/scores.npz"))[0].values) == 7
    for variant in ("hmr", "st_hrn", "ltd", "reflex"):
        assert_one_process_scores_the_same(variant)


def srun(*arguments):
    """Two tasks, as `srun -n 2` starts them inside salloc."""
    job = {"SLURM_JOB_NAME": "interactive", "SLURM_NTASKS": 2, "SLURM_STEP_NUM_TASKS": 2, "SLURM_NNODES": 1}
    job |= {"SLURM_NODEID": 0, "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port()}
    return finish(*(start(*arguments, **job, SLURM_PROCID=rank, SLURM_LOCALID=rank) for rank in (0, 1)))


def test_sruns_tasks_train_one_run_together():
    write_odd_experiment({"full": {}})
    assert srun("experiment", "tiny.yaml", "--out", "out") == [0, 0]
    assert Run(Path("out/full/seed0")).info.device == "2 CPU processes"
    assert_one_process_scores_the_same("full")
    assert srun("fit", "--config", "tiny.yaml") == [0, 0]
    (together,) = Path("lightning_logs").glob("*/checkpoints/best.ckpt")
    weights = [read_checkpoint(path)["state_dict"] for path in (together, "out/full/seed0/checkpoints/best.ckpt")]
    torch.testing.assert_close(*weights, atol=0, rtol=0)


def test_ranks_draw_different_windows():
    def draws(rank):
        trainer = Trainer(max_steps=5, accelerator="cpu", logger=False)
        trainer.strategy.global_rank = rank
        return list(RandomBatches(trainer, lambda rng: int(rng.integers(10**9)), 1))

    assert draws(0) == draws(0)
    assert len({*draws(0), *draws(1)}) == 10


NOISY = {  # Dropout, batch statistics, augmentation and a weight average must all resume.
    "model": {"network": {"name": "ltd", "hidden_size": 8, "blocks": 1}, "optimizer": "muon", "weight_average": 0.9},
    "data": {"speed": 0.1, "size": 0.1},
    "trainer.val_check_interval": 0.1,
}


def assert_same_ending(first, second):
    for name in ("last", "best"):
        weights = [
            read_checkpoint(f"{out}/full/seed0/checkpoints/{name}.ckpt")["state_dict"] for out in (first, second)
        ]
        torch.testing.assert_close(*weights, atol=0, rtol=0)
    assert Run(Path(first, "full/seed0")).history() == Run(Path(second, "full/seed0")).history()
    assert values(first) == values(second)


def test_a_run_killed_midway_ends_as_one_that_was_not(capsys):
    write_experiment(variants={"full": NOISY}, steps=100)
    process = start("experiment", "tiny.yaml", "--out", "killed")
    try:
        wait_for(Path("killed/full/seed0/checkpoints/last.ckpt").exists, process)
    finally:
        process.kill()
        process.join()
    assert read_checkpoint("killed/full/seed0/checkpoints/last.ckpt")["global_step"] < 100
    assert run("experiment", "tiny.yaml", "--out", "killed") == 0
    assert "Resuming full/seed0 from step" in capsys.readouterr().err
    assert run("experiment", "tiny.yaml", "--out", "whole") == 0
    assert_same_ending("killed", "whole")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_between_validations_leaves_a_run_that_resumes_exactly(number, monkeypatch, capsys):
    write_experiment(variants={"full": NOISY | {"trainer.val_check_interval": 0.5}}, steps=50)
    monkeypatch.setattr("motionforecast.experiment.recorder.SAVE_EVERY_SECONDS", 0)
    loss = ForecastModule.loss

    def interrupted(module, batch):
        if module.global_step == 43:
            signal.raise_signal(number)
        return loss(module, batch)

    with monkeypatch.context() as patch:
        patch.setattr(ForecastModule, "loss", interrupted)
        assert run("experiment", "tiny.yaml", "--out", "stopped") == 128 + number
    assert run("experiment", "tiny.yaml", "--out", "stopped") == 0
    assert "from step 40" in capsys.readouterr().err
    assert run("experiment", "tiny.yaml", "--out", "whole") == 0
    assert_same_ending("stopped", "whole")


RESTING = """
import time

from pytorch_lightning import Callback


class Rest(Callback):
    def on_train_batch_start(self, trainer, *_):
        time.sleep(trainer.global_step > 20)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_parallel_runs_go_side_by_side_and_stop_with_their_runner(in_tmp):
    Path("resting.py").write_text(RESTING)
    endless = {"trainer.max_steps": 10**7, "trainer.val_check_interval": 20, "trainer.callbacks": "resting.Rest"}
    write_experiment(variants={"endless": endless, "short": {}})
    process = start("experiment", "tiny.yaml", "--out", "out", "--parallel", "2")
    try:
        wait_for(lambda: Path("out/results.csv").exists() and variants_in("out") == {"short"}, process)
        wait_for(Path("out/endless/seed0/checkpoints/last.ckpt").exists, process)
        assert len(processes_in(in_tmp)) >= 3
    finally:
        process.terminate()
    assert finish(process, seconds=60) == [128 + signal.SIGTERM]
    time.sleep(0.2)
    assert processes_in(in_tmp) == []
    assert read_checkpoint("out/endless/seed0/checkpoints/last.ckpt")["global_step"] >= 20
