import errno
import json
import shutil
from pathlib import Path

import pytest
import torch
from support.studies import refusal, run, values, variants_in, write_experiment, write_h36m, write_mice

from motionforecast.experiment.experiment_file import flatten, load_experiment_file
from motionforecast.experiment.planning import Request
from motionforecast.modules import ForecastModule
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.runs import Run

pytestmark = pytest.mark.usefixtures("in_tmp")
TINY = ("experiment", "tiny.yaml", "--out", "out")


def stamps(pattern="out/*/*/checkpoints/*"):
    return {path: path.stat().st_mtime_ns for path in Path().glob(pattern)}


def test_a_run_leaves_what_the_docs_promise(capsys):
    write_experiment()
    assert run(*TINY, "--variants", "full", "--seeds", "0,1") == 0
    assert Path("out/results.csv").read_text().startswith("variant,seed,protocol,action,metric,horizon_ms,value,")
    results = values("out")
    assert {key[:2] for key in results} == {(variant, seed) for variant in ("full", "zero_velocity") for seed in (0, 1)}
    key = ("held_out", "average", "mpjpe", 1000)
    assert results["full", 0, *key] != results["full", 1, *key]
    assert "zero_velocity" in capsys.readouterr().out.split("[4/4]")[1].split("\n", 1)[1]
    first = Run(Path("out/full/seed0"))
    assert torch.load(first.best_checkpoint, weights_only=True)["format_version"] == 2
    errors = [value for _, name, value in first.history() if name == "val/error"]
    assert (len(errors), first.record["validation_error"]) == (2, min(errors))


def test_test_data_never_reaches_the_checkpoint():
    for name in ("a", "b"):
        write_h36m(name)
    shutil.copy("b/S5/walking_2.txt", "b/S5/walking_1.txt")
    for name in ("a", "b"):
        options = ("--budget", "smoke", "--variants", "full", "--set", "data.protocols=[h36m_8]")
        assert run("experiment", "hmr_ablation", "--data", name, "--out", f"runs/{name}", *options) == 0
    first, second = (read_checkpoint(f"runs/{name}/full/seed0/checkpoints/best.ckpt")["state_dict"] for name in "ab")
    torch.testing.assert_close(first, second, atol=0, rtol=0)
    assert values("runs/a") != values("runs/b")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["hmr_ablaton"], "Did you mean 'hmr_ablation'"),
        (["hmr_ablation", "--variants", "no_global"], "Did you mean 'no_global_state'"),
        (["hmr_ablation", "--budget", "quik"], "Did you mean 'quick'"),
        (["tiny.yaml", "--set", "model.network.hiden_size=3"], "Did you mean 'hidden_size'"),
        (["tiny.yaml", "--set", "model.learning_rat=3"], "Did you mean 'model.learning_rate'"),
        (["tiny.yaml", "--set", "trainer.max_step=3"], "Did you mean 'trainer.max_steps'"),
        (["tiny.yaml", "--set", "modle.loss=l2"], "Did you mean 'model'"),
        (["tiny.yaml", "--set", "data.class_path=datamodules.Foldr"], "Did you mean 'datamodules.Folder'"),
        (["tiny.yaml", "--set", "model.network.window=4"], "odd"),
        (["tiny.yaml", "--set", "model.network.hidden_size=big"], "must be of type int"),
        (["tiny.yaml", "--set", "data.batch_size=many"], "batch_size"),
        (["tiny.yaml", "--set", "data.batch_size=0"], "at least 1"),
        (["tiny.yaml", "--set", "model.loss=chian"], "Did you mean 'chain'"),
        (["tiny.yaml", "--set", "trainer.val_check_interval=9"], "val_check_interval"),
        (["tiny.yaml", "--set", "trainer.accelerator=abacus"], "abacus"),
        (["tiny.yaml", "--set", "loss"], "KEY=VALUE"),
        (["hmr_ablation", "--data", "nowhere"], "Looked for S1/"),
        (["absent.yaml"], "no experiment file"),
    ],
)
def test_bad_input_gets_one_line_before_anything_is_written(arguments, cause, capsys):
    write_experiment()
    assert cause in refusal(capsys, "experiment", *arguments, "--out", "out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("varients: {a: {}}", "Did you mean 'variants'"),
        ("variants: {a: [}", "not a valid"),
        ("variants: {../a: {}}", "names a folder"),
        ("variants: {a: {}, a: {}}", "duplicate key"),
        ("variants: {a: {from: a}}", "in a circle"),
        ("extends: bad.yaml", "in a circle"),
        ("variants: {a: {after: b}, b: {after: a}}", "wait for another"),
        ("variants: {a: {budgets: 3}}", "budgets"),
        ("description: [a]\nvariants: {a: {}}", "`description` must be"),
        ("- a", "must hold keys"),
    ],
)
def test_a_bad_experiment_file(text, cause, capsys):
    Path("bad.yaml").write_text(text)
    assert cause in refusal(capsys, "experiment", "bad.yaml")


def test_an_upper_case_suffix_and_an_empty_key_are_read():
    assert load_experiment_file(str(write_experiment("TINY.YAML", description=None))).description == ""


def test_finished_runs_are_skipped_and_changes_are_noticed(capsys):
    write_experiment()
    command = (*TINY, "--data", write_mice("mice"))
    assert run(*command) == 0
    before, results = stamps(), values("out")
    assert run(*TINY, "--data", shutil.copytree("mice", "moved")) == 0
    assert "model.loss was l2 and is now mpjpe" in refusal(capsys, *command, "--set", "model.loss=mpjpe")
    write_mice("mice", 5)
    assert "data has changed" in refusal(capsys, *command, "--seeds", "1")
    assert (stamps(), values("out")) == (before, results)
    assert run(*command, "--overwrite") == 0
    assert values("out") != results


def test_a_run_that_two_experiments_share_is_trained_once():
    write_experiment("first.yaml")
    write_experiment("second.yaml", {"same": {"from": "first.yaml/full"}, "other": {"model.loss": "mpjpe"}})
    for name in ("first", "second"):
        assert run("experiment", f"{name}.yaml", "--out", name) == 0
    assert Run(Path("second/same/seed0")).record["copied_from"] == "first/full/seed0"
    assert "copied_from" not in Run(Path("second/other/seed0")).record
    of = lambda folder, variant: [value for key, value in values(folder).items() if key[0] == variant]  # noqa: E731
    assert of("second", "same") == of("first", "full")


def test_a_variant_starts_from_anothers_weights():
    write_experiment(variants={"tuned": {"after": "full", "model.learning_rate": 1e-12}, "full": {}})
    assert run(*TINY, "--variants", "tuned") == 0
    full, tuned = (
        read_checkpoint(f"out/{name}/seed0/checkpoints/best.ckpt")["state_dict"] for name in ("full", "tuned")
    )
    torch.testing.assert_close(tuned, full)


def test_a_loss_that_is_not_finite_stops_only_its_run_and_keeps_its_checkpoint(monkeypatch, capsys):
    write_experiment(variants={"broken": {"model.loss": "mpjpe"}, "full": {}})
    loss = ForecastModule.loss
    breaks = lambda module: module.loss_settings[0] == "mpjpe" and module.global_step == 3  # noqa: E731
    monkeypatch.setattr(ForecastModule, "loss", lambda module, batch: loss(module, batch) / (not breaks(module)))
    assert run(*TINY) == 1
    assert "Failed: broken/seed0: The loss is not finite at step 3" in capsys.readouterr().err
    assert variants_in("out") == {"full"}
    kept = read_checkpoint("out/broken/seed0/checkpoints/last.ckpt")
    assert kept["global_step"] == 2
    assert all(value.isfinite().all() for value in kept["state_dict"].values())


def test_a_full_disk_loses_no_finished_run(monkeypatch, capsys):
    write_experiment()
    assert run(*TINY) == 0
    before = values("out")

    def fill_up(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_up)
        assert run(*TINY, "--seeds", "1") == 1
    assert "No space left on device: 'out/full/seed1/checkpoints/best.ckpt'" in capsys.readouterr().err
    assert values("out") == before
    assert not list(Path("out").rglob(".partial-*"))
    assert run(*TINY, "--seeds", "1") == 0
    assert values("out").items() > before.items()


def test_a_cut_off_checkpoint_is_told_and_the_run_is_trained_again(capsys):
    write_experiment()
    assert run(*TINY) == 0
    before, full = values("out"), Run(Path("out/full/seed0"))
    full.note(status="pending", validation_error=None)
    full.last_checkpoint.write_bytes(full.last_checkpoint.read_bytes()[:999])
    assert run(*TINY) == 0
    assert "last.ckpt is cut off" in capsys.readouterr().err
    assert values("out") == before


def test_a_folder_from_a_newer_release_is_refused(capsys):
    write_experiment()
    Path("out").mkdir()
    Path("out/experiment.json").write_text(json.dumps({"format_version": 99}))
    assert "newer release" in refusal(capsys, *TINY)


def test_a_name_like_a_formula_stays_text():
    write_experiment(variants={"=1+1": {}})
    assert run(*TINY) == 0
    assert not Path("out/results.csv").read_text().splitlines()[1].lstrip('"').startswith("=")
    assert variants_in("out") == {"=1+1"}


def test_a_setting_for_the_models_passes_over_the_baseline():
    settings = {"model.noise": 0.2, "model.network.hidden_size": 3}
    request = Request(load_experiment_file("erd_ablation"), "smoke", settings=settings)
    full, baseline = (flatten(request.config(variant, 0)) for variant in ("full", "zero_velocity"))
    assert settings.items() <= full.items()
    assert not settings.keys() & baseline.keys()


def test_variants_on_different_data_can_be_run_one_at_a_time():
    write_experiment(
        variants={name: {"data.root": str(write_mice(name, count))} for name, count in [("a", 3), ("b", 4)]}
    )
    assert run(*TINY, "--variants", "a") == run(*TINY, "--variants", "b") == 0
    assert variants_in("out") == {"a", "b"}


@pytest.mark.parametrize(("native", "precision"), [(True, "bf16-mixed"), (False, "32-true")])
def test_precision_auto_is_mixed_where_the_processor_has_it(native, precision, monkeypatch, capsys):
    monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: native)
    write_experiment(variants={"full": {"trainer": {"precision": "auto", "gradient_clip_val": 1}}})
    loss, mixed = ForecastModule.loss, set()
    monkeypatch.setattr(
        ForecastModule, "loss", lambda *given: mixed.add(torch.is_autocast_enabled("cpu")) or loss(*given)
    )
    assert run(*TINY) == 0
    stored = Run(Path("out/full/seed0"))
    assert (mixed, stored.info.precision, stored.config["trainer"]["precision"]) == ({native}, precision, precision)
    assert stored.info.device == "CPU"
    assert f"precision {precision}" in capsys.readouterr().out


def test_train_scores_the_pretrained_model_beside_whatever_it_trains():
    command = ("train", write_mice("mice", 3), "--budget", "smoke", "--out", "out", "--seeds", "0,1")
    assert run(*command, "--model", "constant_velocity", "--set", "data.representation=lie") == 0
    assert variants_in("out") == {"constant_velocity", "pretrained", "zero_velocity"}
    assert Run(Path("out/pretrained/seed1")).info.copied_from == "recordings/pretrained/seed0"
