import json
import os
import shutil
import signal
from importlib.metadata import distribution
from pathlib import Path
from unittest import mock

import jsonschema
import pytest
import wandb
import yaml
from support.offline_wandb import offline_runs
from support.studies import COMMAND, refusal, run, values, variants_in, write_experiment
from wandb import wandb_agent
from wandb.apis.public.sweeps import _validate_config_and_fill_distribution

from motionforecast.experiment.tracking import Tracker, wandb_mode
from motionforecast.modules import ForecastModule
from motionforecast.store.differences import read_differences
from motionforecast.store.runs import Experiment, Run

pytestmark = pytest.mark.usefixtures("in_tmp")
VARIANTS = {"full": {}, "no_global_state": {"model.network.global_state": False}}
SEARCH = {
    "model.learning_rate": {"distribution": "log_uniform_values", "min": 1e-5, "max": 1e-2},
    "model.network.global_state": {"values": [True, False]},
}


@pytest.fixture
def not_set_up(monkeypatch, tmp_path):
    """A user who has never logged in."""
    monkeypatch.delenv("WANDB_MODE")
    monkeypatch.setenv("HOME", str(tmp_path))
    with mock.patch.dict(os.environ):
        wandb.teardown()
        yield
        wandb.teardown()


def test_the_mode_follows_what_the_user_has_set_up(not_set_up, tmp_path):
    assert wandb_mode() == "offline"
    (tmp_path / ".netrc").write_text("default login me password secret\n")
    assert wandb_mode() == "offline"
    (tmp_path / ".netrc").write_text("machine api.wandb.ai login user password secret\n")
    assert wandb_mode() == "online"
    os.environ["WANDB_MODE"] = "offline"
    assert wandb_mode() == "offline"


def test_each_run_is_logged_offline(not_set_up, capsys):
    write_experiment(variants=VARIANTS)
    assert run("experiment", "tiny.yaml", "--out", "out") == 0
    assert "wandb sync out/wandb/offline-run-*" in capsys.readouterr().out
    logged = {each.config["variant"]: each for each in offline_runs("out") if "variant" in each.config}
    assert {name: each.config["model"]["network"]["global_state"] for name, each in logged.items()} == {
        "full": True,
        "no_global_state": False,
    }
    for name, each in logged.items():
        stored = Run(Path("out", name, "seed0"))
        assert (each.about.run_group, each.about.display_name) == ("tiny", f"{name}/seed0 (synthetic)")
        curve = [
            (row["step"], key, row[key]) for row in each.history for key in row if key.startswith(("train/", "val/"))
        ]
        assert sorted(curve) == sorted(stored.history())
        assert each.summary["val/best_error"] == stored.record["validation_error"]
        table = json.loads(next(each.files.rglob("results_*.table.json")).read_text())
        assert {tuple(row[:6]): row[6] for row in table["data"]} == {
            key: value for key, value in values("out").items() if key[0] == name
        }
        assert next(each.files.rglob("*.gif")).read_bytes().startswith(b"GIF8")
    wandb.teardown()  # Its service writes the file, and may not have closed it yet.
    whole = next(each for each in offline_runs("out") if "variant" not in each.config)
    assert (whole.about.run_group, whole.about.job_type) == ("tiny", "verdicts")
    summary, verdicts = (
        json.loads(next(whole.files.rglob(f"{name}_*.table.json")).read_text())["data"]
        for name in ("summary", "verdicts")
    )
    assert {row[0] for row in summary} == set(VARIANTS)
    assert list(map(tuple, verdicts)) == read_differences(Experiment(Path("out")))


@pytest.mark.parametrize("broken", ["init", "log", "finish"])
def test_a_failure_of_wandb_costs_no_run(broken, monkeypatch, capsys):
    monkeypatch.setenv("WANDB_MODE", "offline")
    monkeypatch.setattr(wandb, "init", init := mock.MagicMock())
    (init if broken == "init" else getattr(init.return_value, broken)).side_effect = RuntimeError("gone")
    write_experiment(variants={"full": {}})
    assert run("experiment", "tiny.yaml", "--out", "out") == 0
    assert "W&B logging failed" in capsys.readouterr().err
    assert variants_in("out") == {"full"}


def stored_run():
    return Experiment(shutil.copytree(Path(__file__).parents[1] / "stored/v1/study", Path("out"))).runs()[0]


def test_a_resumed_run_is_one_offline_run_whose_tables_are_in_its_folder(not_set_up, monkeypatch):
    write_experiment(variants={"full": {}})
    loss, staged = ForecastModule.loss, Path(os.environ["WANDB_DATA_DIR"])
    with monkeypatch.context() as patch:
        stop = lambda module: module.global_step == 3 and signal.raise_signal(signal.SIGTERM)  # noqa: E731
        patch.setattr(ForecastModule, "loss", lambda module, batch: stop(module) or loss(module, batch))
        assert run("experiment", "tiny.yaml", "--out", "out") == 128 + signal.SIGTERM
    (first,) = offline_runs("out")
    assert run("experiment", "tiny.yaml", "--out", "out") == 0
    (second,) = offline_runs("out")
    assert first.about.run_id == second.about.run_id
    assert [row["step"] for row in second.history if "train/loss" in row] == [1, 2, 3, 4]
    assert list(Path("out/wandb/artifacts/staging").iterdir()) and not list(staged.glob("artifacts/staging/*"))


def test_a_run_that_resumes_online_does_not_log_its_past_again(monkeypatch):
    monkeypatch.setenv("WANDB_MODE", "online")
    monkeypatch.setattr(wandb, "init", init := mock.MagicMock())
    init.return_value.summary = {"step": 20}
    stored = stored_run()
    Tracker(stored).close()
    tracker = Tracker(stored)
    for step in (10, 30):
        tracker.log(step, {"train/loss": 1.0})
    assert {(call.kwargs["id"], call.kwargs["resume"]) for call in init.call_args_list} == {
        (stored.info.wandb_id, "allow")
    }
    init.return_value.log.assert_called_once_with({"step": 30, "train/loss": 1.0})


def test_an_upload_that_does_not_end_is_given_up(monkeypatch, capsys):
    monkeypatch.setenv("WANDB_MODE", "online")
    monkeypatch.setattr(wandb, "init", init := mock.MagicMock())
    init.return_value.dir = "wandb/run-1/files"
    init.return_value.finish.side_effect = TimeoutError
    Tracker(stored_run()).close()
    settings = init.call_args.kwargs["settings"]
    assert (settings.finish_timeout, settings.finish_timeout_raises) == (60, True)
    assert f"wandb sync {Path('wandb/run-1')}" in capsys.readouterr().err


@pytest.mark.parametrize("options", [[], ["--search"]])
def test_a_sweep_config_passes_the_clients_validation(options):
    write_experiment(variants=VARIANTS, search=SEARCH)
    assert run("sweep", "tiny.yaml", "--seeds", "0,1", *options) == 0
    config = yaml.safe_load(Path("tiny-sweep.yaml").read_text())
    assert _validate_config_and_fill_distribution(config) == config
    # The client leaves the rest to the schema of W&B's `sweeps` package, which `make test` installs.
    schema = json.loads(distribution("sweeps").locate_file("sweeps/config/schema.json").read_text())
    jsonschema.Draft7Validator(schema).validate(config)
    assert not jsonschema.Draft7Validator(schema).is_valid(config | {"method": "guess"})
    assert config["metric"] == {"name": "val/best_error", "goal": "minimize"}
    assert config["parameters"] == (
        SEARCH if options else {"variant": {"values": list(VARIANTS)}, "seed": {"values": [0, 1]}}
    )


def agents_command(config, chosen):
    """The command line and environment with which the client's own agent would start a trial."""
    agent = mock.Mock(_sweep_command=config["command"], _function=None, _in_jupyter=False, _run_processes={})
    job = {
        "run_id": "trial1",
        "program": config["program"],
        "args": {key: {"value": value} for key, value in chosen.items()},
    }
    with (
        mock.patch.dict(os.environ, WANDB_SWEEP_ID="sweep1"),
        mock.patch.object(wandb_agent, "AgentProcess") as process,
    ):
        wandb_agent.Agent._command_run(agent, job)
    return process.call_args.kwargs["command"], process.call_args.kwargs["env"]


def test_an_agents_command_trains_every_rank_with_its_values():
    write_experiment(variants=VARIANTS, search=SEARCH)
    assert run("sweep", "tiny.yaml", "--search", "--devices", "2", "--set", "data.batch_size=3") == 0
    chosen = {"model.learning_rate": 2e-05, "model.network.global_state": False}
    command, environment = agents_command(yaml.safe_load(Path("tiny-sweep.yaml").read_text()), chosen)
    assert command[: command.index("sweep")][-3:] == COMMAND
    with mock.patch.dict(os.environ, environment | {"WANDB_MODE": "offline"}):
        assert run(*command[command.index("sweep") :]) == 0
    trial = Run(Path("runs/tiny-sweep/trial1/full/seed0"))
    assert (trial.config["trainer"]["devices"], trial.config["data"]["init_args"]["batch_size"]) == (2, 3)
    # DDP refuses ranks whose networks differ, so a finished run shows that the ablation reached both.
    assert trial.finished
    assert trial.info.device == "2 CPU processes"
    assert trial.config["model"]["init_args"]["learning_rate"] == 2e-5
    assert trial.config["model"]["init_args"]["network"]["global_state"] is False
    (logged,) = offline_runs(trial.experiment.folder)  # Only one rank logs.
    assert (logged.about.run_id, logged.about.sweep_id) == ("trial1", "sweep1")
    assert logged.summary["val/best_error"] == trial.record["validation_error"]
    assert run("test", "--ckpt_path", trial.best_checkpoint) == 0
    alone, together = (
        list(values(folder).values()) for folder in ("lightning_logs/version_0", trial.experiment.folder)
    )
    assert alone == pytest.approx(together, rel=1e-5)


def test_a_trial_of_the_ablation_grid():
    write_experiment(variants=VARIANTS)
    assert run("sweep", "tiny.yaml") == 0
    command, _ = agents_command(
        yaml.safe_load(Path("tiny-sweep.yaml").read_text()), {"variant": "no_global_state", "seed": 3}
    )
    assert run(*command[command.index("sweep") :]) == 0
    (folder,) = Path("runs/tiny-sweep").iterdir()
    assert {key[:2] for key in values(folder)} == {("no_global_state", 3)}


def test_creating_a_sweep_and_its_dashboard(monkeypatch, capsys):
    from wandb_workspaces.workspaces import Workspace

    write_experiment(variants=VARIANTS)
    assert "wandb login" in refusal(capsys, "sweep", "tiny.yaml", "--create")
    saved = []
    monkeypatch.setenv("WANDB_MODE", "online")
    monkeypatch.setenv("WANDB_ENTITY", "lab")
    monkeypatch.setattr(wandb, "sweep", lambda config, entity, project: "abc")
    monkeypatch.setattr(Workspace, "save", lambda self: saved.append(self._to_model()) or mock.Mock(url="the address"))
    assert run("sweep", "tiny.yaml", "--create") == 0
    assert "wandb agent lab/motionforecast/abc" in capsys.readouterr().out
    view = saved[0].model_dump_json()
    assert all(
        name in view for name in ("by_horizon/held_out/mpjpe", "test/held_out/mpjpe/1000ms", "network.global_state")
    )
    assert all(name in view for name in ('"budget', '"data_fingerprint'))


def test_a_search_over_a_key_that_does_not_exist_is_refused(capsys):
    write_experiment(search={"model.learning_rat": {"values": [1]}})
    assert "Did you mean 'model.learning_rate'" in refusal(capsys, "sweep", "tiny.yaml", "--search")
