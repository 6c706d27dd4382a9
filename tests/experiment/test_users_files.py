"""Nothing that a command was not asked to replace is lost, and a damaged file is made again."""

import shutil
from pathlib import Path

import pytest
from support.studies import refusal, run, values, write_experiment, write_mice

from motionforecast.modules import ForecastModule
from motionforecast.store.runs import Experiment, Run

pytestmark = pytest.mark.usefixtures("in_tmp")
TINY = ("experiment", "tiny.yaml", "--out", "out")
VARIANTS = {"a": {}, "b": {"model.loss": "mpjpe"}}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_overwrite_replaces_only_the_runs_that_it_trains(capsys):
    write_experiment(variants=VARIANTS)
    assert run(*TINY) == run(*TINY, "--variants", "a", "--seeds", "1") == 0
    before, other = values("out"), contents("out/b")
    command = (*TINY, "--overwrite", "--variants", "a", "--set", "model.learning_rate=0.002")
    assert "Add 1 to --seeds" in refusal(capsys, *command)
    assert values("out") == before
    assert run(*command, "--seeds", "0,1") == 0
    assert "not trained like the others: b (model.learning_rate was" in capsys.readouterr().out
    assert contents("out/b") == other
    assert {key[0] for key, value in values("out").items() if value != before[key]} == {"a"}
    assert len(Experiment(Path("out")).info.notes) == 1


@pytest.mark.parametrize("name", ["results.csv", "tables.tex", "report.html", "figures/a.pdf", "a/seed0/config.yaml"])
def test_a_users_file_with_a_name_of_ours_stops_the_command(name, capsys):
    write_experiment(variants=VARIANTS)
    Path("out", name).parent.mkdir(parents=True)
    Path("out", name).write_text("mine")
    assert f"{name} already exists" in refusal(capsys, *TINY)
    assert contents("out") == {Path("out", name): b"mine"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    assert run("experiment", write_experiment(folder / "tiny.yaml", {"a": {}}), "--out", folder / "out") == 0
    return folder


@pytest.mark.parametrize("name", ["checkpoints/best.ckpt", "scores.npz", "examples.npz", "history.csv"])
def test_a_cut_off_file_is_named_and_only_what_it_takes_is_done_again(name, finished, monkeypatch, capsys):
    shutil.copytree(finished, ".", dirs_exist_ok=True)
    stored, before, path = Run(Path("out/a/seed0")), values("out"), Path("out/a/seed0", name)
    history, trains = stored.history(), name.endswith(".ckpt")
    path.write_bytes(path.read_bytes()[:-9])
    if trains:
        assert run("experiment", write_experiment("other.yaml", {"a": {}}), "--out", "other") == 0
        assert Run(Path("other/a/seed0")).info.copied_from is None
        shutil.rmtree("other")
    else:
        monkeypatch.setattr(ForecastModule, "training_step", lambda *_: pytest.fail("It trained."))
    if name.endswith(".npz"):
        stored.last_checkpoint.unlink()
        assert f"{path} is cut off" in refusal(capsys, "report", "out")
    assert run(*TINY) == 0
    assert f"{path} is cut off" in capsys.readouterr().err
    assert (values("out"), stored.history(), stored.damaged()) == (before, history, [])


def test_the_users_files_in_every_output_folder_outlive_every_command():
    write_experiment(variants=VARIANTS)
    write_mice("mice", 3, seconds=4)
    planted = set()

    def plant():
        for folder in [each for each in Path("runs").glob("**/") if each.is_dir()]:
            planted.update(folder / name for name in ("notes.txt", "mine.ckpt", "plot.png", "model.onnx"))
        for path in planted:
            path.write_text(str(path))

    commands = [
        "experiment tiny.yaml --out runs/out --variants a",
        "experiment tiny.yaml --out runs/out --variants a --overwrite --set model.learning_rate=0.002",
        "experiment tiny.yaml --out runs/out --overwrite",
        "report runs/out",
        "train mice --out runs/mine --budget smoke --model constant_velocity",
        "train mice --out runs/mine --budget smoke --model constant_velocity --overwrite --set data.seconds=0.4",
        "evaluate mice/mouse_0.npz --out runs/scores",
        "evaluate mice/mouse_1.npz --out runs/scores --overwrite",
        "forecast mice --out runs/forecasts --overwrite",
        "fill mice/mouse_0.npz --out runs/forecasts/mouse_0.npz --quick --overwrite",
        "convert mice/mouse_0.npz runs/forecasts/mouse_0.npz --overwrite",
        "sweep tiny.yaml --out runs/out/sweep.yaml",
    ]
    for folder in ("out", "mine", "scores", "forecasts"):
        Path("runs", folder).mkdir(parents=True)
    for command in commands:
        plant()
        assert run(*command.split()) == 0, command
        assert [path for path in planted if not (path.is_file() and path.read_text() == str(path))] == [], command
