import shutil
from pathlib import Path

import numpy as np
import pytest
from support.studies import refusal, run, values, write_h36m, write_mice

from datamodules import Folder
from motionforecast import save, synthetic
from motionforecast._support.errors import InputError
from motionforecast._support.settings import flatten
from motionforecast.experiment.config import instantiate
from motionforecast.experiment.data_sets import recognise
from motionforecast.experiment.experiment_file import bundled_names, load_experiment_file
from motionforecast.experiment.planning import Request


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("1,2,3,4,5,6\n" * 9)
    return root


def request(name, data, budget="quick", **settings):
    return Request(load_experiment_file(name), budget, data=data, settings=settings)


def data_of(request, variant):
    return flatten(request.placed(variant).config["data"])


@pytest.fixture
def cmu(tmp_path):
    return touch(tmp_path / "cmu", "data/test/walking/walking_1.txt")


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("h3.6m/dataset/S5/walking_1.txt", "h36m"),
        ("cmu_mocap/train/soccer/soccer_2.txt", "cmu"),
        ("coords/adult_8789.csv", "subtle"),
        ("adult_12.csv", "clips"),
        ("train/soccer/match_2.txt", "clips"),
    ],
)
def test_a_folder_is_recognised_by_its_files(tmp_path, file, name):
    assert recognise(touch(tmp_path, file)).name == name


def test_a_folder_of_several_sets_must_be_narrowed_unless_one_is_human36m(tmp_path):
    touch(tmp_path, "test/walking/walking_1.txt", "adult_8789.csv")
    with pytest.raises(InputError, match="holds CMU-Mocap and the SUBTLE mice"):
        recognise(tmp_path)
    assert recognise(write_h36m(tmp_path, subjects=[5], frames=4)).name == "h36m"


def test_a_folder_without_recordings_is_still_told_what_the_experiment_needs(tmp_path, capsys):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "README.md").write_text("# Nothing yet\n")
    line = refusal(capsys, "experiment", "hmr_ablation", "--data", tmp_path / "data", "--out", tmp_path / "out")
    assert "No Human3.6M" in line


def test_a_recipe_keeps_its_feeding_within_the_protocol_and_says_what_it_lost(cmu):
    expected = {"representation": "lie", "past_frames": 10, "future_frames": 10, "batch_size": 64, "root": str(cmu)}
    assert data_of(request("hmr_ablation", cmu), "full") == {"class_path": "datamodules.CMU"} | expected
    assert request("hmr_ablation", cmu).experiment.folder == Path("runs/hmr_ablation-quick-cmu")
    found, lost = request("long_term", cmu).placed("hmr").notes
    assert "CMU-Mocap" in found and "data.actions, data.protocols" in lost
    assert data_of(request("h36m_leaderboard", cmu), "reflex_with_s11")["train_on_validation"]


def test_what_the_user_sets_is_kept(cmu):
    asked = request("hmr_ablation", cmu, **{"data.actions": ["walking"], "data.past_frames": 11})
    assert data_of(asked, "full")["actions"] == ["walking"]
    with pytest.raises(InputError, match="10 frames of past, not 11"):
        instantiate(asked.config("full", 0))
    for class_path in ("datamodules.Human36M", "datamodules.LieX"):
        config = request("hmr_ablation", cmu, **{"data.class_path": class_path}).config("full", 0)
        assert config["data"]["class_path"].endswith(class_path.removeprefix("datamodules"))


@pytest.mark.parametrize("name", bundled_names())
def test_only_experiments_on_human36m_move_and_their_settings_fit(name, cmu):
    from motionforecast.experiment.config import check_keys

    asked = request(name, cmu)
    for variant in asked.file.variants:
        written, config = asked.file.config(variant, "quick", {"data.root": str(cmu)}), asked.placed(variant).config
        if written["data"]["class_path"] == "datamodules.Human36M":
            assert config["data"]["class_path"] == "datamodules.CMU"
            check_keys(config)
        else:
            assert config == written


def test_models_that_are_fed_differently_are_scored_on_the_same_windows(tmp_path):
    asked, futures = request("h36m_leaderboard", write_mice(tmp_path, count=3)), []
    for variant in ("reflex", "pisep2", "zero_velocity"):  # 25 frames out and sped up; 3 in; the set's own lengths.
        datamodule = instantiate(asked.config(variant, 0))[1]
        batch, _ = datamodule.test_sample(1000)
        futures.append(batch.poses.positions[:, datamodule.layout.past_frames :].numpy())
    assert futures[0].shape[1] == synthetic.mouse(0, 1).fps
    assert all(np.array_equal(each, futures[0]) for each in futures)


def test_an_ablation_runs_on_the_users_clips_and_continues_after_they_move(tmp_path, capsys):
    clips, out = write_mice(tmp_path / "clips", count=3), tmp_path / "out"
    options = ["--budget", "smoke", "--variants", "full", "--seeds", "0", "--parallel", "1", "--out", out]
    assert run("experiment", "hmr_ablation", "--data", clips, *options) == 0
    assert "Found recordings of your own" in capsys.readouterr().out
    assert {key[:3] for key in values(out)} >= {("full", 0, "held_out"), ("zero_velocity", 0, "held_out")}
    assert run("experiment", "hmr_ablation", "--data", shutil.move(clips, tmp_path / "moved"), *options) == 0
    assert "Skipping 2 runs" in capsys.readouterr().out


def test_rotations_are_mirrored_only_where_the_rig_allows_it(cmu, tmp_path):
    assert flatten(request("h36m_leaderboard", cmu).placed("reflex_lie").config)["model.mirror"]
    on_mice = request("h36m_leaderboard", touch(tmp_path / "mice", "adult_8789.csv"))
    config, _, notes = on_mice.placed("reflex_lie")
    assert not flatten(config)["model.mirror"] and "model.mirror" in notes[1]
    assert flatten(on_mice.placed("reflex").config)["model.mirror"]


def test_the_settings_for_travel_apply_only_to_bodies_that_travel_and_yield_to_the_users(cmu, tmp_path):
    def loss(asked):
        return flatten(asked.placed("window_1").config)["model.loss"]

    mice = touch(tmp_path / "mice", "adult_8789.csv")
    assert loss(request("hmr_ablation", mice)) == "mpjpe"
    assert "model.loss=mpjpe" in request("hmr_ablation", mice).placed("full").notes[-1]
    assert loss(request("hmr_ablation", cmu)) == "l2"
    assert loss(request("hmr_ablation", mice, "paper")) == "chain"
    assert loss(request("hmr_ablation", mice, **{"model.loss": "l1"})) == "l1"
    (own := tmp_path / "own.yaml").write_text("extends: hmr_ablation\nbudgets: {quick: {model.loss: mse}}")
    config = flatten(request(str(own), mice).placed("full").config)
    assert (config["model.loss"], config["model.scaling"]) == ("mse", "channel")


def test_a_folder_can_read_lost_points_as_missing(tmp_path):
    mouse = synthetic.mouse(0, 8.0)
    mouse.positions[20:23, 1] = 0
    save(mouse, tmp_path / "mouse.npz")
    assert (~Folder(root=str(tmp_path), lost="zeros").corpus().arrays["measured"]).sum() == 3
