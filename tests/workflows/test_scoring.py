"""`windows` and `score`: a model that lives elsewhere gets what one of ours gets."""

from pathlib import Path

import numpy as np
import pytest
import torch
from support.studies import refusal, run, slow, values, write_experiment, write_mice

from datamodules import h36m
from motionforecast import Motion, load, save
from motionforecast.store.differences import read_differences
from motionforecast.store.runs import Experiment
from motionforecast.workflows.scoring import score
from motionforecast.workflows.windows import PROTOCOLS

pytestmark = pytest.mark.usefixtures("in_tmp")


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    path = tmp_path_factory.mktemp("windows") / "people.npz"
    assert run("windows", "h36m_8", "--set", "data.past_frames=10", "--out", path) == 0
    return path


def held(path, key="past"):
    with np.load(path) as stored:
        return stored[key][:, -1:].repeat(stored["future"].shape[1], 1)


def scored(windows, out="out", **forecasts):
    """results.csv of forecasts that are given as arrays. The report, which takes longer, is not written."""
    for name, array in forecasts.items():
        with Path(name).open("wb") as file:
            np.savez(file, **array) if isinstance(array, dict) else np.save(file, array)
    return values(score(Path(windows), {name: [Path(name)] for name in forecasts}, Path(out)).folder)


def of(results, variant):
    return {key[1:]: value for key, value in results.items() if key[0] == variant}


def test_scores_equal_those_of_an_experiment_even_where_points_were_filled_in():
    for path in write_mice("mice").iterdir():
        motion = load(path)
        positions = motion.positions.copy()
        positions[7::9, 2] = np.nan
        save(Motion(motion.skeleton, positions, motion.fps, motion.units), path)
    write_experiment(variants={"zero_velocity": {"model.network": {"name": "zero_velocity"}}})
    assert run("experiment", "tiny.yaml", "--data", "mice", "--out", "ours", "--parallel", 1) == 0
    assert run("windows", "held_out", "--data", "mice", "--set", "data.past_frames=6") == 0
    forecast = held("windows.npz")
    measured = np.load("windows.npz")["measured"]
    assert not measured.all()
    assert "recorded.npz" not in str(np.load("windows.npz")["about"])  # No run is made, so none keeps motion.
    forecast[:, 1:][~measured[:, 1:]] += 5
    results = scored("windows.npz", mine=forecast)
    ours = {key: value for key, value in of(values("ours"), "zero_velocity").items() if key[3] == "mpjpe"}
    assert of(results, "mine") == of(results, "zero_velocity") == pytest.approx(ours, rel=1e-4)


def test_a_names_files_are_its_seeds_and_get_verdicts_and_a_report(capsys):
    assert run("windows", "h36m_8") == 0
    future, still = np.load("windows.npz")["future"], held("windows.npz")
    for seed, share in enumerate((0.50, 0.51, 0.52)):
        np.save(f"half{seed}.npy", still + share * (future - still))
    np.save("still.npy", still)
    np.save("truth.npy", future)
    models = ["half=half[01].npy", "half=half2.npy", "two=half0.npy,half1.npy", "still=still.npy", "oracle=truth.npy"]
    assert run("score", "windows.npz", *models, "zero_velocity=still.npy", "--out", "out") == 0
    results, place = values("out"), ("h36m_8", "average", "mpjpe", 400)
    ratios = [results[("half", seed, *place)] / results[("zero_velocity", 0, *place)] for seed in range(3)]
    assert ratios == pytest.approx([0.50, 0.49, 0.48], abs=1e-4)
    rows = {row.variant: row for row in read_differences(Experiment(Path("out"))) if row[3:5] == ("mpjpe", 400)}
    assert [(rows[name].seeds, rows[name].verdict) for name in ("half", "oracle")] == [(3, "better"), (1, "better")]
    assert (rows["two"].seeds, rows["still"].difference, rows["half"].data) == (2, 0, "synthetic")
    assert "one file for still, oracle" in Path("out/report.html").read_text(encoding="utf-8")
    assert "half" in Path("out/tables.tex").read_text(encoding="utf-8")
    assert "mpjpe" in capsys.readouterr().out


def test_rotations_get_the_errors_of_angles_and_of_positions(people):
    results = scored(people, angles={"rotations": held(people, "past_rotations")}, points={"positions": held(people)})
    assert of(results, "angles") == pytest.approx(of(results, "zero_velocity"), rel=1e-4)
    assert {key[3] for key in of(results, "angles")} == {"euler_error", "geodesic_error", "mpjpe"}
    assert {key[3] for key in of(results, "points")} == {"mpjpe"}


def test_several_futures_are_scored_by_the_best_and_by_the_first():
    assert run("windows", "h36m_samples", "--set", "data.past_frames=2") == 0
    results = scored("windows.npz", two=np.stack([held("windows.npz"), np.load("windows.npz")["future"]], 1))
    two, still = ({key[3]: value for key, value in of(results, name).items()} for name in ("two", "zero_velocity"))
    assert two == pytest.approx({"mpjpe": still["mpjpe"], "best_of_n": 0, "diversity": still["mpjpe"]})


def with_value(array, value):
    array[3, 5, 2, 1] = value
    return array


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda still: still[:-1], "Forecast every window"),
        (lambda still: still[:, :10], "10 frames, not 25. Feed the model"),
        (lambda still: np.concatenate([still[:, :10], still], 1), "Leave out the observed frames"),
        (lambda still: still[:, :, :22], "22 joints, not 32"),
        (lambda still: still[..., :2], "2 coordinates, not 3"),
        (lambda still: still.reshape(*still.shape[:2], -1), "share an axis"),
        (lambda still: still.swapaxes(1, 3), "another order"),
        (lambda still: np.stack([still, still]), "second axis"),
        (lambda still: np.float32(1), "needs the axes"),
        (lambda still: with_value(still, np.nan), "first in window 3, frame 5, joint 2 (RightLeg)"),
        (lambda still: with_value(still, np.inf), "infinite values in 1 of"),
        (lambda still: still / 1000, "seems to be in metres, but the windows' units are mm. Multiply it by 1000"),
        (lambda still: still / 25.4, "seems to be in inches"),
        (lambda still: still * 1000, "1e+03 times the size"),
        (lambda still: still.astype(str), "not real numbers"),
        (lambda still: np.array([{}]), "not an array of numbers"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(people, capsys, spoil, cause):
    np.save("good.npy", held(people))
    np.save("bad.npy", spoil(held(people)))
    message = refusal(capsys, "score", people, "good=good.npy", "bad=bad.npy", "--out", "out")
    assert "bad.npy" in message and cause in message
    assert not Path("out").exists()


def test_wrong_files_and_names_are_refused(people, capsys):
    angles = held(people, "past_rotations")
    np.save("angles.npy", angles)
    np.save("truth.npy", np.load(people)["future"])
    np.savez("degrees.npz", rotations=np.degrees(angles))
    np.savez("negated.npz", rotations=-angles)
    torch.save(torch.zeros(2), "tensor.pt")
    Path("cut.npy").write_bytes(Path("truth.npy").read_bytes()[:999])
    Path("cut.npz").write_bytes(people.read_bytes()[:999])
    for arguments, cause in [
        ((people, "a=angles.npy"), "seems to hold rotations"),
        ((people, "a=degrees.npz"), "in degrees"),
        ((people, "a=negated.npz"), "Negate it"),
        ((people, "a=tensor.pt"), "from torch.save"),
        ((people, "a=cut.npy"), "cut.npy is damaged"),
        ((people, f"a={people}"), "must hold one array"),
        ((people, "a=absent*.npy"), "no file absent"),
        ((people, "truth.npy"), "NAME=FILE"),
        ((people, "../a=truth.npy"), "NAME=FILE"),
        ((people, "a=truth.npy", "A=truth.npy"), "only in case"),
        ((people, "a=truth.npy", "a=./truth.npy"), "given twice"),
        ((people, "zero_velocity=truth.npy"), "Rename it"),
        ((people, "a=truth.npy", "--reference", "b"), "Unknown reference"),
        (("cut.npz", "a=truth.npy"), "cut.npz is damaged"),
        (("truth.npy", "a=truth.npy"), "not a file that `motionforecast windows` wrote"),
    ]:
        assert cause in refusal(capsys, "score", *arguments, "--out", "out")
    assert "Did you mean 'h36m_256'" in refusal(capsys, "windows", "h36m_265")
    assert "not model.loss" in refusal(capsys, "windows", "cmu", "--set", "model.loss=l1")
    assert ".npz" in refusal(capsys, "windows", "cmu", "--out", "windows.csv")
    assert "--overwrite" in refusal(capsys, "windows", "cmu", "--out", "negated.npz")


def test_no_file_of_the_users_is_replaced_unasked_and_no_input_at_all(people, capsys):
    scored(people, old=held(people))
    Path("out/old/seed0/notes.txt").write_text("mine")
    Path("paper").mkdir()
    Path("paper/tables.tex").write_text("mine")
    for folder in ("out", "paper"):
        assert "--overwrite" in refusal(capsys, "score", people, "new=old", "--out", folder)
    assert "an input" in refusal(capsys, "score", people, "a=out/old/seed0/scores.npz", "--out", "out", "--overwrite")
    mouse = write_mice("mice", count=1, seconds=1) / "mouse_0.npz"
    assert "an input" in refusal(capsys, "windows", "held_out", "--data", "mice", "--out", mouse, "--overwrite")
    score(people, {"new": [Path("old")]}, Path("out"), overwrite=True)
    assert {key[0] for key in values("out")} == {"new", "zero_velocity"}
    assert Path("out/old/seed0/notes.txt").read_text() == Path("paper/tables.tex").read_text() == "mine"


def test_forecasts_in_another_order_or_of_a_poor_model_are_scored_with_a_warning(people):
    with pytest.warns(UserWarning, match="order of their windows") as caught:
        results = scored(people, shuffled=held(people)[::-1], zeros=0 * held(people))
    assert len(caught) == 2 and of(results, "zeros")


def test_every_protocol_of_human36m_has_windows():
    assert set(h36m.PROTOCOLS) <= set(PROTOCOLS)


@slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_protocol_can_be_scored(protocol):
    assert run("windows", protocol) == 0
    results = scored("windows.npz", mine=held("windows.npz"))
    mine, baseline = of(results, "mine"), of(results, "zero_velocity")
    assert {key[1] for key in mine} == {protocol}
    assert mine == pytest.approx({key: baseline[key] for key in mine}, rel=1e-4, abs=1e-6, nan_ok=True)


def test_several_futures_are_scored_as_such_on_any_protocol(people):
    with np.load(people) as stored:
        two = np.stack([held(people), stored["future"]], axis=1)
    results = scored(people, mine=two)
    ade, still = (of(results, name)[0, "h36m_8", "average", "ade", 1000] for name in ("mine", "zero_velocity"))
    assert ade == 0 < still


def test_dlows_windows_have_16_joints_and_allow_50_futures(capsys):
    options = ["--set", "data.actions=[walking]", "--set", "data.test=[9]"]
    assert run("windows", "h36m_futures", *options, "--out", "w.npz") == 0
    still = held("w.npz")
    assert still.shape[1:] == (100, 16, 3)
    results = scored("w.npz", mine=still[:, None].repeat(2, 1))
    assert of(results, "mine") == pytest.approx(of(results, "zero_velocity"), abs=1e-5)
    np.save("many.npy", still[:, None].repeat(51, 1))
    assert "allows 50" in refusal(capsys, "score", "w.npz", "many=many.npy", "--out", "many")
