"""Which stored runs are kept, copied or refused, and what a run that starts from another one records."""

import shutil
import sys
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

import pytest
import torch
import yaml
from support.studies import refusal, run, values, write_experiment

from datamodules import Human36M
from motionforecast._support.source_digest import changed_modules, code_of
from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.experiment.planning import Request, check
from motionforecast.modules import ForecastModule
from motionforecast.networks import HMR
from motionforecast.networks.pretrained.weights import Pretrained
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.runs import Experiment, Run

pytestmark = pytest.mark.usefixtures("in_tmp")
TINY = ("experiment", "tiny.yaml", "--out", "out")
OWN_NETWORK = '''
from torch import nn

from own_parts import GAIN


class Own(nn.Module):
    """Shifts the last pose."""

    def __init__(self, channels: int):
        super().__init__()
        self.shift = nn.Linear(channels, channels)

    def forward(self, past, horizon):
        return (past[:, -1:] + GAIN * self.shift(past[:, -1:])).expand(-1, horizon, -1)
'''


def info(label):
    return Run(Path(label)).info


def weights(label):
    return read_checkpoint(Run(Path(label)).best_checkpoint)["state_dict"]


@pytest.fixture
def edit(monkeypatch):
    """Write a module of the user's, as if between two commands."""
    monkeypatch.setattr("sys.path", [*sys.path])
    monkeypatch.setattr("sys.dont_write_bytecode", True)

    def forget():
        for name in ("own_network", "own_parts"):
            sys.modules.pop(name, None)

    def write(name, text):
        Path(f"{name}.py").write_text(text)
        forget()

    write("own_parts", "GAIN = 0.1")
    write("own_network", OWN_NETWORK)
    yield write
    forget()


def test_a_run_is_not_reused_once_the_users_code_has_changed(edit, capsys):
    for name in ("tiny", "second", "third"):
        write_experiment(f"{name}.yaml", {"own": {"model.network": {"name": "own_network.Own"}}})
    assert run(*TINY) == 0
    before = values("out")

    edit("own_network", "# A remark.\n" + OWN_NETWORK.replace("Shifts", "Moves"))
    assert run(*TINY) == run("experiment", "second.yaml", "--out", "second") == 0
    assert info("second/own/seed0").copied_from == "tiny/own/seed0"

    edit("own_parts", "GAIN = 0.2")
    assert "its code has changed, in own_parts." in refusal(capsys, *TINY)
    assert "its code has changed" in refusal(capsys, *TINY, "--seeds", "1")
    assert values("out") == before
    assert run("experiment", "third.yaml", "--out", "third") == run(*TINY, "--overwrite") == 0
    assert info("third/own/seed0").copied_from is None
    assert values("out") == values("third") != before


def test_a_run_that_failed_before_it_saved_anything_needs_no_overwrite_once_mended(edit):
    write_experiment(variants={"own": {"model.network": {"name": "own_network.Own"}}})
    edit("own_parts", "GAIN = None")
    assert run(*TINY) == 1
    edit("own_parts", "GAIN = 0.1")
    assert run(*TINY) == 0


def test_only_the_code_behind_a_result_counts():
    code = set(code_of([ForecastModule, HMR, Human36M]))
    ours = {name.removeprefix("motionforecast.") for name in code}
    assert {"networks.hmr", "modules.losses", "geometry.groups", "metrics.errors", "representations.lie"} <= ours
    assert {"datamodules.h36m", "datamodules.windows", "experiment.recorder"} <= ours
    assert not {"networks.erd", "datamodules.folder", "experiment.runner", "inference.forecaster"} & ours
    assert not [name for name in ours if name.startswith(("report", "cli", "viz", "io", "torch"))]


def test_our_modules_may_move_but_an_edit_within_a_release_counts():
    before = {"motionforecast.networks.a": "1", "mine": "2"}
    moved, edited = {"motionforecast.b.a": "1", "mine": "2"}, before | {"motionforecast.networks.a": "3"}
    assert changed_modules(before, moved, same_release=True) == []
    assert changed_modules(before, edited, same_release=True) == ["motionforecast.networks.a"]
    assert changed_modules(before, edited, same_release=False) == []
    assert changed_modules(before, edited | {"mine": "4"}, same_release=False) == ["mine"]


def test_a_library_on_the_python_path_is_not_the_users_code(edit):
    for path in ("modules/vendor/__init__.py", "modules/vendor-1.dist-info/RECORD"):
        Path(path).parent.mkdir(parents=True)
        Path(path).write_text("vendor/__init__.py,," if "RECORD" in path else "")
    sys.path += [str(Path("modules").resolve()), str(Path.cwd())]
    edit("own_parts", "def later():\n    import vendor\nGAIN = " + " + ".join(["1"] * 400))  # Too deep for ast.unparse.
    code = code_of([import_module("own_network").Own])
    assert {"own_network", "own_parts"} <= code.keys()
    assert "vendor" not in code


def test_the_shipped_weights_count_as_code():
    assert "motionforecast.networks.pretrained.weights.WEIGHTS" in code_of([Pretrained])


def test_runs_of_the_first_release_are_kept_with_a_warning_and_never_copied(capsys):
    study = Experiment(shutil.copytree(Path(__file__).parents[1] / "stored/v1/study", Path("out")))
    variants = {each.variant: {key: each.config[key] for key in ("model", "data", "trainer")} for each in study.runs()}
    for name in ("tiny", "second"):
        Path(f"{name}.yaml").write_text(yaml.safe_dump({"variants": variants}))
    for each in check(
        Request(load_experiment_file("tiny.yaml"), "quick")
    ):  # The synthetic mice's last digits may differ.
        study.run(each.variant, 0).note(data=asdict(each.data))
    stored = {path: path.read_bytes() for path in Path("out").glob("*/seed0/**/*.*")}
    assert run(*TINY) == run(*TINY, "--overwrite", "--seeds", "0,1", "--variants", "hmr") == 0
    assert "2 of the runs in out come from another release" in capsys.readouterr().out
    assert stored == {path: path.read_bytes() for path in stored}
    assert run("experiment", "second.yaml", "--out", "second", "--variants", "hmr") == 0
    assert info("second/hmr/seed0").copied_from is None


def test_a_variant_with_nothing_to_train_is_scored_once():
    write_experiment(variants={"still": {"model.network": {"name": "zero_velocity"}}}, seeds=[0, 1])
    assert run(*TINY) == 0
    assert (info("out/still/seed0").copied_from, info("out/still/seed1").copied_from) == (None, "tiny/still/seed0")
    assert run("experiment", "tiny.yaml", "--out", "alone", "--seeds", "1") == 0
    assert info("alone/still/seed1").copied_from is None
    assert values("alone").items() < values("out").items()


def test_a_variant_after_another_trains_and_records_the_same_network():
    slow = {"after": "full", "model.learning_rate": 1e-12}
    write_experiment(
        variants={
            "full": {},
            "deeper": slow | {"model.network.recurrent_steps": 3},
            "by_name": slow | {"model.network": {"name": "hmr"}},
            "unnamed": slow | {"model.network": None},
        }
    )
    assert run(*TINY) == 0
    for variant, steps in {"deeper": 3, "by_name": 2, "unnamed": 2}.items():
        stored = Run(Path("out", variant, "seed0"))
        network = {"name": "hmr", "hidden_size": 4, "recurrent_steps": steps}
        assert read_checkpoint(stored.best_checkpoint)["model"]["network"] == network
        assert stored.config["model"]["init_args"]["network"] == network
        assert {f"model.network.{key}": value for key, value in network.items()}.items() <= stored.info.network.items()
    torch.testing.assert_close(weights("out/by_name/seed0"), weights("out/full/seed0"))
    assert info("out/deeper/seed0").validation_error != pytest.approx(info("out/by_name/seed0").validation_error)
    assert run(*TINY, "--variants", "full") == 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"model.network.hidden_size": 8}, "do not fit model.network.hidden_size 8"),
        ({"model.network": {"name": "res_gru", "hidden_size": 4}}, "holds the network hmr, but model.network names"),
        ({"model.scaling": "channel"}, "need model.scaling overall, not channel"),
        ({"data.past_frames": 7}, "past_frames 6, but the data 7"),
        ({"seed_everything": 5}, "--seeds"),
    ],
)
def test_a_setting_that_could_not_take_effect_is_refused_before_anything_trains(settings, cause, capsys):
    write_experiment(variants={"full": {}, "tuned": {"after": "full"} | settings})
    assert cause in refusal(capsys, *TINY)
    assert not Path("out").exists()


def test_other_weights_at_the_same_path_are_noticed(capsys):
    write_experiment(variants={"full": {}})
    assert run("experiment", "tiny.yaml", "--out", "first", "--seeds", "0,1") == 0
    command = (*TINY, "--set", "model.pretrained=start.ckpt")
    shutil.copy("first/full/seed0/checkpoints/best.ckpt", "start.ckpt")
    assert "hidden_size 5" in refusal(capsys, *command, "--set", "model.network.hidden_size=5")
    assert run(*command) == run(*command) == 0
    shutil.copy("first/full/seed1/checkpoints/best.ckpt", "start.ckpt")
    assert "the weights that it started from have changed" in refusal(capsys, *command)
