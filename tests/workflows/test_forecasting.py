import csv
import runpy
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from support.studies import refusal, run, values

import motionforecast
from datamodules import synthetic
from motionforecast import Forecaster, InputError, error_curve, evaluate, from_array, load, load_all, save, save_all
from motionforecast.filling import trials
from motionforecast.workflows import rolling

pytestmark = pytest.mark.usefixtures("in_tmp")

FPS = 25
BODY = np.array([[0.0, 0], [10, 0], [20, 5]])


def gliding(speeds):
    """A rigid body that moves along x by each of `speeds` a frame."""
    return from_array(BODY + np.cumsum(speeds)[:, None, None] * [1, 0] + 100, FPS, names=["tail", "neck", "nose"])


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    """A run that continues at a constant velocity, so that its errors are known. It is trained from Motions."""
    out = tmp_path_factory.mktemp("steady")
    motions = [gliding(np.full(120, speed)) for speed in (1.0, 2.0, 3.0)]
    forecaster = motionforecast.train(motions, out, model="constant_velocity", budget="smoke")
    assert forecaster.name == "constant_velocity" and (out / "report.html").is_file()
    return forecaster.checkpoint.parent.parent


def test_evaluate_scores_every_animal_of_every_file_beside_zero_velocity(steady, capsys):
    save_all({"ann": gliding(np.full(86, 1.0)), "bea": gliding(np.full(86, 2.0))}, "new/pair.csv")
    save(gliding(np.full(74, 6.0)), "new/day2/fast.npz")
    save(gliding(np.ones(30)), "new/short.npz")
    assert run("evaluate", steady, "new", "--out", "scores") == 0
    results = values("scores")
    for horizon, frames in ((80, 2), (480, 12), (1000, 25)):
        key = (0, "all_windows", "average", "mpjpe", horizon)
        assert results["zero_velocity", *key] == pytest.approx(frames * (4 * 1 + 4 * 2 + 3 * 6) / 11)
        assert results["constant_velocity", *key] < 1e-2
    windows = {row["recording"]: int(row["windows"]) for row in rows("scores/recordings.csv")}
    assert windows == {"pair.csv:ann": 4, "pair.csv:bea": 4, "day2/fast.npz": 3}
    assert "short.npz" in capsys.readouterr().out
    assert "constant_velocity on new" in Path("scores/report.html").read_text()
    assert run("report", "scores") == 0
    assert "already holds results" in refusal(capsys, "evaluate", steady, "new", "--out", "scores")
    assert "holds trained runs" in refusal(capsys, "evaluate", "new", "--out", steady.parent.parent, "--overwrite")


def test_evaluate_scores_only_measured_points_and_no_window_across_a_cut(steady):
    motion = gliding(np.full(200, 2.0))
    motion.positions[100:] += 500
    filled, confidence = np.zeros((200, 3), dtype=bool), np.ones((200, 3))
    filled[26:30, 0], confidence[62:64, 1] = True, 0
    motion.positions[filled | (confidence == 0)] = 1e4
    numbers = np.arange(200) + 7 * (np.arange(200) >= 100)
    scores = evaluate(replace(motion, frame_numbers=numbers, filled=filled, confidence=confidence), steady)
    np.testing.assert_allclose(scores.zero_velocity_error, [4, 10, 24, 50], rtol=1e-6)
    assert scores.error.max() < 1e-2 and scores.windows == 9


def test_a_recording_on_another_scale_is_forecast_and_scored_alike(steady, capsys):
    motion = gliding(np.full(74, 2.0))
    save(motion, "mixed/a.npz")
    save(replace(motion, positions=motion.positions / 100), "mixed/b.npz")
    assert run("evaluate", steady, "mixed", "--out", "scores") == 0
    assert values("scores")["zero_velocity", 0, "all_windows", "average", "mpjpe", 1000] == pytest.approx(50)
    shown = capsys.readouterr()
    assert "b.npz by 100" in " ".join(shown.out.split()) and "warning: b.npz: " in shown.err


def test_the_error_curve_rises_where_behaviour_changes(steady, monkeypatch, capsys):
    motion = gliding(np.where(np.arange(250) < 150, 1.0, 4.0))
    save(motion, "glide.csv")
    assert run("forecast", steady, "glide.csv", "--every", 0.2, "--seconds", 0.4, "--out", "curve.csv") == 0
    table = rows("curve.csv")
    errors = {int(row["frame"]): float(row["error"] or "nan") for row in table}
    assert list(errors) == list(range(24, 250, 5)) and float(table[1]["time"]) == 29 / FPS
    assert errors[149] == pytest.approx(3 * 5.5, abs=0.01)
    assert max(errors[frame] for frame in (24, 139, 179, 239)) < 0.01 and np.isnan(errors[244])
    assert "largest at 5.96 s" in capsys.readouterr().out
    orange = (
        np.abs(np.asarray(Image.open("curve.png").convert("RGB"), dtype=int)[60:] - (226, 84, 16)).sum(-1) < 90
    ).nonzero()
    peak = (orange[1][orange[0].argmin()] - orange[1].min()) / np.ptp(orange[1])
    assert peak == pytest.approx((149 - 139) / (154 - 139), abs=0.03)  # The axis hides the rest of the curve.

    monkeypatch.setattr(rolling, "BATCH_VALUES", 500)
    np.testing.assert_allclose(error_curve(motion, steady, seconds=0.4).error, list(errors.values()), atol=1e-3)
    assert run("forecast", steady, "glide.csv", "--every", 0.2, "--seconds", 0.4, "--out", "all.npz") == 0
    with np.load("all.npz") as stored:
        assert stored["positions"].shape == (46, 10, 3, 2)
        alone = Forecaster.from_run(steady).forecast(motion[: stored["frame"][30] + 1], 0.4)
        np.testing.assert_allclose(stored["positions"][30], alone.positions, atol=1e-2)


def test_a_forecast_from_a_chosen_time_joins_its_recording(steady):
    motion = gliding(np.where(np.arange(100) < 60, 1.0, 9.0))
    save(motion, "glide.csv")
    assert run("forecast", steady, "--at", 2, "glide.csv", "--join", "--out", "joined.csv") == 0
    joined = load("joined.csv")
    np.testing.assert_allclose(joined.positions, gliding(np.ones(76)).positions, atol=1e-2)
    assert joined.filled.any(1).tolist() == [False] * 51 + [True] * 25
    assert run("forecast", steady, "glide.csv", "--at", -0.2, "--out", "late.npz") == 0
    np.testing.assert_allclose(load("late.npz").positions[:5], motion.positions[-5:], atol=1e-2)


def test_without_a_run_the_pretrained_model_continues_a_bvh_as_one_file():
    save(walk := synthetic.human(0, seconds=2).resample(25), "walk.bvh")
    assert run("forecast", "walk.bvh", "--seconds", 0.4, "--join", "--out", "longer.bvh") == 0
    longer, future = load("longer.bvh"), Forecaster.pretrained().forecast("walk.bvh", 0.4)
    np.testing.assert_allclose(longer.positions, np.concatenate([walk.positions, future.positions]), atol=0.1)


def test_a_folder_is_forecast_animal_by_animal_and_a_failure_stops_nothing_else(steady, capsys):
    good, lost = gliding(np.ones(60)), gliding(np.ones(60))
    lost.positions[30:] = np.nan
    save_all({"ann": good, "bea": lost, "cat": good}, "in/three.csv")
    save(good[:3], "in/brief.npz")
    assert run("forecast", steady, "in", "--out", "out") == 2
    assert list(load_all("out/three.csv")) == ["ann", "cat"]
    told = capsys.readouterr().err
    assert "Left out bea" in told and "error: brief.npz" in told and "1 of 2 recordings failed" in told
    assert run("forecast", steady, "in/three.csv", "--out", "strip.png") == 0
    assert sorted(path.name for path in Path().glob("*.png")) == ["strip_ann.png", "strip_cat.png"]


def test_samples_get_a_file_each_and_repeat_with_their_seed():
    save(mouse := synthetic.mouse(0, 20), "mouse.npz")
    assert run("forecast", "mouse.npz", "--samples", 2, "--seed", 3, "--seconds", 3, "--out", "next.npz") == 0
    for number, future in enumerate(Forecaster.pretrained().sample(mouse, 3, 2, 3), 1):
        np.testing.assert_array_equal(load(f"next_{number}.npz").positions, future.positions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--at", 9), "outside the recording"),
        (("--seed", 1), "Pass --samples"),
        (("--every", 0), "positive number"),
        (("--every", 1, "--join"), "does not go with --join"),
        (("--format", "npz"), "for a folder"),
    ],
)
def test_options_that_make_no_sense_are_refused(steady, capsys, options, message):
    save(gliding(np.ones(60)), "glide.csv")
    assert message in refusal(capsys, "forecast", steady, "glide.csv", "--out", "out.csv", *options)
    assert "is a run" in refusal(capsys, "forecast", steady, "--out", "out.csv")


def test_training_on_one_small_file_gives_an_infinite_radius_and_no_numpy_warning(capsys):
    save(synthetic.mouse(0, 7), "mouse.csv")
    assert run("train", "mouse.csv", "--model", "constant_velocity", "--budget", "smoke", "--out", "run") == 0
    assert {row["data"] for row in rows("run/results.csv")} == {"user"}
    capsys.readouterr()
    assert run("forecast", "run/constant_velocity", "mouse.csv", "--seconds", 0.2, "--out", "future.csv") == 0
    assert {row["nose_radius"] for row in rows("future.csv")} == {"inf"}
    assert "encountered" not in capsys.readouterr().err


def test_arrays_become_motions_and_are_pointed_there():
    positions = synthetic.mouse(0, 4).positions
    motion = from_array(positions.tolist(), fps=25)
    assert {frozenset(bone) for bone in motion.skeleton.bones} == {frozenset((n, n + 1)) for n in range(4)}
    for call in (
        evaluate,
        error_curve,
        Forecaster.pretrained().forecast,
        lambda given: motionforecast.train(given, "x"),
    ):
        with pytest.raises(InputError, match="from_array"):
            call(positions)
    with pytest.raises(InputError, match=r"not \(100, 15\)"):
        from_array(positions.reshape(100, -1))


@pytest.mark.filterwarnings("error")
def test_a_motion_shows_itself():
    mouse = synthetic.mouse(0, 2)
    mouse.positions[:5] = mouse.positions[10:15, 0] = np.nan
    assert repr(mouse) == "<Motion: 50 frames at 25 fps, 5 joints in 3D, in mm, 12.0% missing>"
    frames = ElementTree.fromstring(mouse._repr_html_().replace("<br>", "")).find(".//animate").get("values").split(";")
    assert [frame.count("L") for frame in frames] == [4] * 5 + [3] * 5 + [4] * 35
    assert "<svg" not in mouse[:5]._repr_html_()


def test_the_worked_example(monkeypatch):
    monkeypatch.setattr(trials, "MOST_GAPS", 6)
    monkeypatch.setattr(sys, "argv", ["two_mice.py"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "two_mice.py"), run_name="__main__")
    futures = load_all("futures.csv")
    for seed, (name, mouse) in enumerate(load_all("filled.csv").items()):
        truth = synthetic.mouse(seed, 20).positions[..., :2]
        assert mouse.filled.sum(0).tolist() == [15, 0, 0, 0, 3]
        assert np.abs(mouse.positions - truth).max() < 10
        assert np.abs(futures[name].positions[0] - truth[-1]).max() < 15 and Path(f"{name}.png").is_file()
    assert list(futures) == ["mouse1", "mouse2"]


def test_a_forecast_may_be_written_in_a_trackers_layout():
    mice = {name: motionforecast.sample_recording("mouse", seed=seed) for seed, name in enumerate("AB")}
    motionforecast.save_all(mice, "mice/cage.h5", "sleap")
    assert run("forecast", "mice", "--fps", 25, "--format", "deeplabcut", "--out", "next") == 0
    assert run("forecast", "mice/cage.h5", "--fps", 25, "--out", "next.h5") == 0
    for path, format in (("next/cage.h5", "deeplabcut"), ("next.h5", "sleap")):
        futures = motionforecast.load_all(path)
        assert {name: (len(own), own.provenance.format) for name, own in futures.items()} == dict.fromkeys(
            "AB", (25, format)
        )


def test_evaluate_can_break_its_scores_down_and_names_a_device_that_is_not_there(in_tmp, capsys):
    save(synthetic.mouse(0, 8), "mouse.npz")
    assert "no device 'cuda:99'" in refusal(capsys, "evaluate", "mouse.npz", "--out", "scores", "--device", "cuda:99")
    assert run("evaluate", "mouse.npz", "--out", "scores", "--device", "auto", "--breakdown") == 0
    errors = {line[:28].strip(): line[28:].split() for line in capsys.readouterr().out.splitlines()}
    damped, held = (np.array(errors[name], float) for name in ("best damped velocity", "zero velocity"))
    assert (damped < held).all() and "% covered, speed fifth 5" in errors
