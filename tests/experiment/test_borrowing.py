"""What a variant takes from another experiment or a model's recipe, and what stays this experiment's."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from support.studies import run, write_experiment

from datamodules import Human36M
from motionforecast.experiment.experiment_file import bundled_folder, flatten, load_experiment_file, recipe_files
from motionforecast.experiment.planning import Request
from motionforecast.networks.registry import NETWORKS

pytestmark = pytest.mark.usefixtures("in_tmp")


def settings(content, variant, budget="quick"):
    Path("mine.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return flatten(load_experiment_file("mine.yaml").config(variant, budget))


@pytest.mark.parametrize("source", ["h36m_baselines/zero_velocity", "erd_rivals/erd", "models/simlpe"])
def test_a_borrowed_variant_is_scored_on_this_experiments_windows(source):
    content = {"extends": "hmr_ablation", "base": {"data.actions": ["waving"]}, "variants": {"it": {"from": source}}}
    found = settings(content, "it")
    assert (found["data.actions"], found["data.synthetic_people"]) == (["waving"], 1024)
    assert "data.protocols" not in found and found.get("data.past_frames") != 12


def test_on_another_data_set_it_keeps_only_how_it_is_fed():
    base = {"data": {"class_path": "mine.Data", "scale": 10, "past_frames": 7, "representation": "xyz"}}
    content = {"base": base, "variants": {name: {"from": f"models/{name}"} for name in ("zero_velocity", "res_gru")}}
    for variant, representation in (("zero_velocity", "xyz"), ("res_gru", "lie")):
        data = {key[5:]: value for key, value in settings(content, variant).items() if key.startswith("data.")}
        assert data == base["data"] | {"representation": representation}


def test_without_a_base_the_first_variant_says_what_is_scored():
    variants = {"hmr": {"from": "hmr_ablation/full"}, "still": {"from": "h36m_baselines/zero_velocity"}}
    assert settings({"variants": variants}, "still")["data.synthetic_people"] == 1024


def test_what_an_extending_file_changes_reaches_the_recipes():
    content = {"extends": "h36m_leaderboard", "budgets": {"quick": {"trainer.max_steps": 7}}}
    assert settings(content, "simlpe")["trainer.max_steps"] == 7
    content = {"extends": "hmr_ablation", "budgets": {"quick": {"model": {"loss": "l1"}}}}
    assert {"model.loss": "l1", "model.optimizer": "muon"}.items() <= settings(content, "full").items()


def test_every_network_has_a_recipe_and_released_paths_still_lead_to_their_files():
    assert {f"models/{name}" for name in NETWORKS} <= recipe_files().keys()
    assert load_experiment_file(str(bundled_folder() / "hmr_ablation.yaml")).name == "hmr_ablation"


def test_variants_that_have_become_copies_are_warned_of(capsys):
    write_experiment(variants={"full": {}, "wide": {"model.network.window": 5}, "usual": {"model.network.window": 3}})
    assert (
        run("experiment", "tiny.yaml", "--out", "a", "--variants", "full,wide", "--set", "model.network.window=7") == 0
    )
    out, err = (" ".join(text.split()) for text in capsys.readouterr())
    assert "full, wide have the same settings" in err and "--set model.network.window overrides" in err
    assert "full and wide have the same settings" in out
    assert run("experiment", "tiny.yaml", "--out", "b") == 0
    assert "full, usual have the same settings" in capsys.readouterr().err


@pytest.mark.parametrize("future_frames", [10, 100])
def test_each_synthetic_person_is_one_block_whatever_a_variant_trains_on(future_frames):
    splits, usual = (
        Human36M(synthetic_people=16, **given).splits
        for given in ({"past_frames": 5, "future_frames": future_frames}, {})
    )
    protocol, windows = splits.tests[1]
    assert len(set(protocol.blocks)) == len(windows) == 16
    ours, theirs = (each.tests[1].windows.take(np.arange(16)).poses.positions[:, -25:] for each in (splits, usual))
    assert ours.equal(theirs)
    if future_frames == 10:
        assert not set(windows.recording_of(splits.train.starts)) & set(protocol.blocks)


def test_the_reference_has_its_further_seeds_unless_seeds_are_named():
    write_experiment(variants={"other": {}, "full": {}}, reference="full", seeds=[4, 2], reference_seeds=3)
    experiment_file = load_experiment_file("tiny.yaml")
    assert Request(experiment_file, "quick").runs() == [
        ("other", 4),
        ("other", 2),
        ("full", 4),
        ("full", 2),
        ("full", 5),
    ]
    assert Request(experiment_file, "quick", seeds=[1]).runs() == [("other", 1), ("full", 1)]


def test_a_budget_that_names_a_class_replaces_the_section():
    content = {"extends": "hmr_ablation", "budgets": {"quick": {"data": {"class_path": "mine.Data", "scale": 2}}}}
    data = {key: value for key, value in settings(content, "full").items() if key.startswith("data.")}
    assert data == {"data.class_path": "mine.Data", "data.scale": 2}
