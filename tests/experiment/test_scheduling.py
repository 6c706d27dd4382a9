"""Which runs go side by side, and on how many threads."""

import errno
from pathlib import Path
from unittest import mock

import pytest
import torch
from support.studies import run, values, variants_in, write_experiment

from motionforecast.experiment import hardware, scheduling
from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.experiment.planning import Request, check
from motionforecast.experiment.runner import pending_of
from motionforecast.experiment.scheduling import Capacity, default_capacity, slot_environment
from motionforecast.experiment.worker import Message
from motionforecast.modules import ForecastModule
from motionforecast.store.runs import Run

pytestmark = pytest.mark.usefixtures("in_tmp")
TINY = ("experiment", "tiny.yaml", "--out", "out")
DYING = """
import os

from motionforecast.networks import ResGRU


class Dying(ResGRU):
    def forward(self, past, horizon):
        print("half a line", end="", flush=True)
        os._exit(9)
"""


@pytest.fixture
def cores(monkeypatch):
    """A machine with this many cores, whose user has not chosen a number of threads."""

    def set_cores(count):
        monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
        monkeypatch.setattr(hardware, "usable_cores", lambda: count)
        monkeypatch.setattr(hardware, "room_for_processes", lambda *_: count)

    return set_cores


def planned(budget="quick", seeds=40, steps=1000, parallel=None):
    spec = load_experiment_file(str(write_experiment(steps=steps)))
    plan = check(Request(spec, budget, seeds=list(range(seeds))), parallel)
    return plan[0].threads, default_capacity(plan).runs


def test_small_runs_get_a_core_each_and_large_ones_several(cores, monkeypatch):
    cores(16)
    assert planned() == (1, 16)
    assert planned(seeds=3) == (1, 3)
    assert planned(seeds=1) == planned(steps=4) == (1, 1)
    assert planned("paper") == (8, 2)
    assert planned("paper", parallel=4)[0] == 4
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    assert planned() == planned("paper") == (4, 4)


def test_as_many_runs_as_fit_share_each_gpu(cores, monkeypatch):
    cores(16)
    plan = check(Request(load_experiment_file(str(write_experiment(steps=1000))), "quick", seeds=list(range(9))))
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    for gigabytes, runs in {4: 4, 6: 8, 80: 9}.items():
        monkeypatch.setattr(hardware, "gpu_memory", lambda _, gigabytes=gigabytes: gigabytes * 2**30)
        assert default_capacity(plan) == Capacity(runs, unshared=4)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5,6,7")
    assert [slot_environment(slot, 2, 2, gpus=4)["CUDA_VISIBLE_DEVICES"] for slot in (0, 1)] == ["4,5", "6,7"]


def pool_on_gpus(monkeypatch, capacity, devices, fits):
    """How each of 6 runs ended, and what its worker could see, where `fits` runs fit on each of 4 GPUs."""
    request = Request(load_experiment_file(str(write_experiment(variants={"a": {}}))), "quick", seeds=list(range(6)))
    plan = pending_of(request, check(request), None, None)
    for each in plan.values():
        each.config["trainer"]["devices"] = devices
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    session = mock.Mock(plan=plan, claim=lambda runs, is_idle: next(iter(runs), None))
    pool, seen = scheduling.WorkerPool(session, capacity), []

    def start(environment, listen, only):
        def give(each):
            if each:
                seen.append(environment.get("CUDA_VISIBLE_DEVICES"))
                full = sum(other.environment == environment for other in pool._running) >= fits
                each.note(status="failed" if full else "finished", error="CUDA out of memory." if full else None)
                listen(worker, Message("exited" if full else "ended"))

        return (worker := mock.Mock(environment=environment, give=give))

    monkeypatch.setattr(scheduling, "Worker", start)
    pool.run()
    assert session.end_in_worker.call_count == 6
    return {each.info.status for each in plan}, seen


def test_runs_keep_to_the_gpu_that_they_name(monkeypatch):
    assert pool_on_gpus(monkeypatch, Capacity(2), [2], fits=2) == ({"finished"}, [None] * 6)


@pytest.mark.parametrize(("fits", "status"), [(1, "finished"), (0, "failed")])
def test_a_run_that_finds_a_shared_gpu_full_is_tried_again_with_fewer(fits, status, monkeypatch):
    statuses, seen = pool_on_gpus(monkeypatch, Capacity(8, unshared=4), 1, fits)
    assert (statuses, seen[:6]) == ({status}, list("012301"))


def test_a_containers_limits_count(monkeypatch, in_tmp):
    monkeypatch.setattr(hardware, "CGROUP", in_tmp)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    (in_tmp / "cpu.max").write_text("max 100000\n")
    assert hardware.usable_cores() == 64
    (in_tmp / "cpu.max").write_text("350000 100000\n")
    (in_tmp / "memory.max").write_text(f"{2 * 2**30}\n")
    assert (hardware.usable_cores(), hardware.room_for_processes()) == (4, 2)


def test_a_lone_small_run_trains_here_on_one_thread(cores, monkeypatch):
    cores(16)
    write_experiment(variants={"full": {}})
    loss, seen = ForecastModule.loss, set()
    monkeypatch.setattr(ForecastModule, "loss", lambda *given: seen.add(torch.get_num_threads()) or loss(*given))
    with hardware.using_threads(2):
        assert run(*TINY) == 0
        assert (seen, torch.get_num_threads()) == ({1}, 2)


def test_workers_give_the_results_of_one_process_and_survive_each_other(cores, monkeypatch, capsys):
    cores(2)
    monkeypatch.setattr(scheduling, "FEWEST_STEPS", 0)
    monkeypatch.syspath_prepend(".")
    Path("dying.py").write_text(DYING)
    sound = {
        "tuned": {"after": "full"},
        "full": {},
        "same": {},
        "dropout": {"model.network": {"name": "ltd", "hidden_size": 4, "blocks": 1}},
    }
    failing = {
        "diverges": {"model.learning_rate": 1e30, "model.optimizer": "sgd"},
        "dies": {"model.network": {"name": "dying.Dying", "hidden_size": 4}},
    }
    write_experiment(variants=sound | failing)
    started, start = [], scheduling.Worker
    monkeypatch.setattr(scheduling, "Worker", lambda *given: started.append(start(*given)) or started[-1])
    assert run(*TINY) == 1
    printed = capsys.readouterr()
    assert "Up to 2 runs at a time" in printed.out and "half a line" in printed.out
    assert "Failed: diverges/seed0: The loss is not finite" in printed.err
    assert Run(Path("out/dies/seed0")).info.error == "its process ended with status 9"
    assert Run(Path("out/same/seed0")).info.copied_from == "tiny/full/seed0"
    assert len(started) <= 3 and all(worker.process.poll() is not None for worker in started)

    count = len(started)
    assert run("experiment", "tiny.yaml", "--out", "here", "--parallel", "1", "--variants", ",".join(sound)) == 0
    assert len(started) == count
    assert values("here") == values("out")


def test_a_results_file_that_a_spreadsheet_holds_stops_no_run(monkeypatch, capsys):
    write_experiment()
    replace = Path.replace

    def refuse(path, target):
        if target.name == "results.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse)
        assert run(*TINY) == 1
    assert "If a spreadsheet has it open, close it" in capsys.readouterr().err
    assert run(*TINY) == 0
    assert "Skipping 2 runs" in capsys.readouterr().out
    assert variants_in("out") == {"full", "zero_velocity"}
