"""Several commands on one folder."""

import json
import signal
from pathlib import Path

import pytest
from support.studies import finish, run, slow, start, values, variants_in, wait_for, write_experiment

from motionforecast.experiment import session
from motionforecast.modules import ForecastModule
from motionforecast.store import claims
from motionforecast.store.runs import Experiment, Run

pytestmark = pytest.mark.usefixtures("in_tmp")
TINY = ("experiment", "tiny.yaml", "--out", "out")
STILL = {"zero_velocity": {"model.network": {"name": "zero_velocity"}}}
THREE = {"a": {}, "b": {"model.loss": "mpjpe"}, "c": {"model.loss": "mse"}} | STILL


@pytest.fixture
def trained(monkeypatch):
    """Lists each run that any process has begun to train, on a file system without flock."""
    execute = session.execute

    def noted(each, *more):
        with Path("trained.txt").open("a") as file:
            file.write(f"{each.label}\n")
        execute(each, *more)

    monkeypatch.setattr(session, "execute", noted)
    monkeypatch.setattr("fcntl.flock", lambda *_: pytest.fail("It called flock."))
    return lambda: sorted(Path("trained.txt").read_text().split())


def test_three_commands_share_a_folder_and_repeat_no_run(trained):
    write_experiment(variants=THREE)
    assert finish(*(start(*TINY, "--variants", names) for names in ("a,b", "b", "c"))) == [0, 0, 0]
    assert trained() == [f"{variant}/seed0" for variant in THREE]
    assert variants_in("out") == set(THREE)
    assert all(f"| {variant}" in Path("out/tables.md").read_text() for variant in "abc")
    assert not list(Path("out").glob(".claim*"))


def test_a_live_commands_run_is_safe_and_a_dead_ones_is_taken_over(trained, monkeypatch, capsys):
    write_experiment(variants={"a": {}})
    monkeypatch.setattr(claims, "LEASE_SECONDS", 6)
    loss = ForecastModule.loss
    with monkeypatch.context() as patch:
        patch.setattr(ForecastModule, "loss", lambda *given: signal.pause() if given[0].global_step else loss(*given))
        first = start(*TINY)
    try:
        wait_for(Path("trained.txt").exists, first)
        assert run(*TINY, "--overwrite", "--set", "model.loss=mse") == 2
        assert "Another command is training" in capsys.readouterr().err
        monkeypatch.setattr(session.time, "sleep", lambda _: first.kill() or first.join())
        assert run(*TINY) == 0
    finally:
        first.kill()
    assert "Waiting for runs that another command holds, such as a/seed0" in capsys.readouterr().out
    assert (trained(), variants_in("out")) == (["a/seed0", "a/seed0"], {"a"})


def test_the_claim_of_another_machine_is_taken_over_once_it_lies_untouched(monkeypatch):
    monkeypatch.setattr(claims, "LEASE_SECONDS", 0.2)
    each, marker = Experiment(Path("out")).run("a", 0), Path("out/.claim-a-seed0")
    with monkeypatch.context() as patch, claims.Claims() as theirs:
        patch.setattr("socket.gethostname", lambda: "elsewhere")
        assert theirs.take(each)
        left_behind = marker.read_text()
    assert "elsewhere" in left_behind
    marker.write_text(left_behind)
    with claims.Claims() as ours:
        assert not ours.take(each)
        session.time.sleep(0.3)
        assert ours.take(each)


@slow
def test_a_run_that_another_kind_of_node_trained_with_precision_auto_stands(monkeypatch):
    write_experiment(variants={"a": {"trainer.precision": "auto"}, "b": {"after": "a", "trainer.precision": "auto"}})
    monkeypatch.setattr("torch.cpu._is_avx512_bf16_supported", lambda: True)
    assert run(*TINY) == 0
    before = values("out")
    monkeypatch.setattr("torch.cpu._is_avx512_bf16_supported", lambda: False)
    assert run(*TINY) == 0
    assert (values("out"), Run(Path("out/b/seed0")).info.precision) == (before, "bf16-mixed")
    record = Run(Path("out/a/seed0")).record
    total = json.loads(Path("out/experiment.json").read_text())["cpu_seconds"]
    assert 0 < record["step_cpu_seconds"] < record["step_cpu_seconds"] + record["scoring_cpu_seconds"] < total
