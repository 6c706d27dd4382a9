import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.studies import refusal, run
from threadpoolctl import threadpool_info, threadpool_limits

import motionforecast
from datamodules import synthetic
from motionforecast import InputError, fill, from_array, load, load_all, save, save_all
from motionforecast.benchmark.filling import hidden_errors
from motionforecast.filling import fill_recording, recording, trials
from motionforecast.filling.interpolation import cubic, linear

pytestmark = pytest.mark.usefixtures("in_tmp")


@pytest.fixture(autouse=True)
def _few_trials(monkeypatch):
    monkeypatch.setattr(trials, "MOST_GAPS", 6)


@pytest.fixture(scope="module")
def walk():
    return synthetic.human(0, "walking", seconds=8).resample(25)


def hide(motion, *places):
    positions = motion.positions.copy()
    for place in places:
        positions[place] = np.nan
    return replace(motion, positions=positions)


def distances(first, second):
    return np.linalg.norm(first - second, axis=-1)


def joint(motion, *words):
    return next(at for at, name in enumerate(motion.skeleton.names) if all(word in name.lower() for word in words))


def leg(motion):
    return [joint(motion, "left", "foot"), joint(motion, "left", "leg") + 1]


def test_hidden_joints_are_found_marked_and_given_a_radius_and_the_rest_stays(walk):
    gapped = hide(walk, np.s_[80:93, leg(walk)])
    hidden, whole = np.isnan(gapped.positions[..., 0]), fill(gapped)
    np.testing.assert_array_equal(whole.filled, hidden)
    np.testing.assert_array_equal(whole.positions[~hidden], walk.positions[~hidden])
    assert (whole.radius[hidden] > 0).all() and not whole.radius[~hidden].any()
    error, line = (
        distances(each, walk.positions)[hidden].mean() for each in (whole.positions, linear(gapped.positions))
    )
    assert error < 0.1 * line


def test_a_gap_of_the_whole_body_is_bridged_better_than_by_a_spline(walk):
    gapped = hide(walk, np.s_[80:93])
    error, spline = (
        distances(each, walk.positions).sum() for each in (fill(gapped).positions, cubic(gapped.positions))
    )
    assert error < 0.7 * spline


def test_moving_turning_and_scaling_the_recording_does_the_same_to_the_answer():
    gapped = hide(synthetic.mouse(0, 10), np.s_[50:60, 1], np.s_[100:104])
    turn = np.array([[0, 0.6, 0.8], [0, -0.8, 0.6], [1, 0, 0]])
    moved = fill(replace(gapped, positions=gapped.positions @ turn / 1000 + 50))
    np.testing.assert_allclose(moved.positions, fill(gapped).positions @ turn / 1000 + 50, atol=5e-4)


def test_the_radius_holds_about_nine_in_ten(monkeypatch):
    monkeypatch.setattr(trials, "MOST_GAPS", 64)
    mouse, rng = synthetic.mouse(1, 240), np.random.default_rng(0)
    mouse = replace(mouse, positions=mouse.positions + rng.normal(0, 0.5, mouse.positions.shape))
    whole = fill(hide(mouse, *(np.s_[start : start + 10, rng.integers(5)] for start in range(20, 5980, 60))))
    assert 0.84 < (distances(whole.positions, mouse.positions) <= whole.radius)[whole.filled].mean() < 0.96


def test_doubtful_points_are_replaced_and_lose_their_score():
    mouse = synthetic.mouse(0, 10)
    confidence, positions = np.full((len(mouse), 5), 0.9), mouse.positions.copy()
    confidence[40:44, 2], positions[40:44, 2] = 0.1, 1e4
    doubtful = replace(mouse, positions=positions, confidence=confidence)
    whole = fill(doubtful)
    assert distances(whole.positions, mouse.positions).max() < 2
    np.testing.assert_array_equal(np.isnan(whole.confidence), confidence < 0.5)
    assert not fill(doubtful, min_confidence=0.05).filled.any()
    with pytest.warns(UserWarning, match="not probabilities .* those of 0 count as missing"):
        assert not fill(replace(doubtful, confidence_is_probability=False)).filled.any()


@pytest.mark.parametrize(("usual", "spike", "low"), [(0.9, 12, 0.4), (3, 4, 1.2), (95, 100, 40)])
def test_scores_above_one_are_cut_too(usual, spike, low):
    mouse = synthetic.mouse(0, 4)
    scores = np.full((len(mouse), 5), float(usual))
    scores[::4], scores[41:44, 2] = spike, low
    raw = replace(mouse, confidence=scores, confidence_is_probability=False)
    with pytest.warns(UserWarning, match=f"below {max(1, usual) / 2:g} count as missing"):
        np.testing.assert_array_equal(fill(raw).filled, scores == low)
    assert not fill(raw, min_confidence=0.1).filled.any()

    raw.positions[41:44, 2] = 1e4
    forecaster = motionforecast.Forecaster.pretrained()
    futures = [forecaster.forecast(each[:45], 0.2).positions for each in (raw, hide(mouse, np.s_[41:44, 2]))]
    np.testing.assert_allclose(*futures)


def test_frames_that_a_file_skips_are_added_by_the_command_and_on_request():
    mouse, kept = synthetic.mouse(0, 10), np.r_[0:10, 11:30, 33:100, 200:250]
    skipping = replace(mouse, positions=mouse.positions[kept], frame_numbers=kept)
    with pytest.warns(UserWarning, match="skips 4 frames"):
        assert len(fill(skipping)) == len(kept)
    save(skipping, "skips.npz")
    assert run("fill", "skips.npz", "--out", "whole.npz", "--quick", "--no-picture") == 0
    for whole in (load("whole.npz"), fill(skipping, add_skipped_frames=True)):
        assert whole.frame_numbers.tolist() == [*range(100), *range(200, 250)]
        assert np.flatnonzero(whole.filled.all(1)).tolist() == [10, 30, 31, 32]
        assert distances(whole.positions, mouse.positions[whole.frame_numbers]).max() < 1


def test_nothing_is_carried_across_a_cut():
    mouse = synthetic.mouse(0, 12)
    mouse.positions[150:] += 5000
    mouse = replace(mouse, frame_numbers=np.arange(300) + 99 * (np.arange(300) >= 150))
    whole = fill(hide(mouse, np.s_[145:150, 0], np.s_[150:153, 4], np.s_[148:152]))
    assert distances(whole.positions, mouse.positions).max() < 30


def test_what_cannot_be_filled_well_is_told():
    gapped = hide(synthetic.mouse(0, 20), np.s_[:, 4], np.s_[100:200], np.s_[300:305, 0])
    with pytest.warns(UserWarning) as told:
        whole = fill(gapped, max_gap_seconds=None)
    assert [str(each.message)[:20] for each in told] == ["Never seen with enou", "In 100 frames the wh"]
    assert np.isnan(whole.positions[:, 4]).all() and np.isfinite(whole.positions[:, :4]).all()
    assert whole.radius[150, 0] > 5 * whole.radius[302, 0]
    with pytest.warns(UserWarning) as told:
        short = fill(gapped)
    assert "Left 400 points missing, in gaps of over 2 s" in str(told[1].message)
    assert np.isnan(short.positions[100:200]).all() and short.filled.sum() == 5


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize("shape", [(1, 3, 2), (2, 1, 3), (5, 2, 2), (12, 4, 3), (40, 1, 2), (14, 50, 2)])
@pytest.mark.parametrize("pace", [0, 1])
def test_any_small_recording_comes_back_whole(shape, pace):
    rng = np.random.default_rng(0)
    positions = 1 + pace * rng.normal(size=shape).cumsum(0)
    positions[1:][rng.random(shape[:2])[1:] < 0.4] = np.nan
    whole = fill(from_array(positions, 10), fix_slips=True)
    assert np.isfinite(whole.positions).all() and (whole.radius >= 0).all()


def test_slips_are_mended_and_listed_only_on_request(walk, capsys):
    hand, feet = joint(walk, "right", "hand"), [joint(walk, side, "foot") for side in ("left", "right")]
    positions = walk.positions.copy()
    positions[30:33, hand] += 400
    start = 100 + int(distances(*positions[100:130, feet].swapaxes(0, 1)).argmax()) - 2
    positions[start : start + 4, feet] = positions[start : start + 4, feet[::-1]]
    save(from_array(positions, 25, names=walk.skeleton.names), "slips.npz")
    assert not fill("slips.npz").filled.any() and not fill_recording(walk, fix_slips=True).slips

    assert run("fill", "slips.npz", "--out", "whole.npz", "--fix-slips", "--quick", "--no-picture") == 0
    assert distances(load("whole.npz").positions, walk.positions).max() < 10
    names = walk.skeleton.names
    expected = [f"jump of {names[hand]}, frames 30 to 32"]
    expected += [f"swap of {names[foot]}, frames {start} to {start + 3}" for foot in sorted(feet)]
    assert Path("whole.slips.txt").read_text().splitlines() == expected
    assert expected[0] in capsys.readouterr().out


@pytest.mark.filterwarnings("error")
def test_a_filled_rig_is_written_as_the_same_bvh(walk):
    save(walk, "walk.bvh")
    rig = load("walk.bvh")
    gapped = hide(rig, np.s_[80:93, leg(walk)], np.s_[150:155])
    gapped = replace(gapped, rotations=np.where(np.isnan(gapped.positions), np.nan, rig.rotations))
    save(whole := fill(gapped), "whole.bvh")
    again = load("whole.bvh")
    assert again.rig["channels"] == rig.rig["channels"]
    assert distances(again.positions, whole.positions).max() < 5
    assert distances(again.positions, rig.positions).max() < 25
    np.testing.assert_allclose(again.rotations[:80], rig.rotations[:80], atol=1e-5)


def test_the_command_fills_every_animal_of_every_file_and_reports_its_error(in_tmp, capsys):
    mice = {name: hide(synthetic.mouse(seed, 10), np.s_[50:60, seed]) for seed, name in enumerate(["ann", "bea"])}
    save_all(mice, "tracks/day1/pair.csv")
    save(mice["ann"], "tracks/one.npz")
    (in_tmp / "tracks" / "README.md").write_text("# Mice\n\nFilmed on Tuesday.\n")
    assert run("fill", "tracks", "--out", "whole", "--no-picture") == 0
    whole = load_all("whole/day1/pair.csv") | load_all("whole/one.npz")
    assert {name: each.filled.sum(0).tolist() for name, each in whole.items()} == {
        "ann": [10, 0, 0, 0, 0],
        "bea": [0, 10, 0, 0, 0],
        "": [10, 0, 0, 0, 0],
    }
    assert list(fill("tracks/day1/pair.csv")) == ["ann", "bea"]
    shown = capsys.readouterr().out
    rows = re.findall(r"two joints, 0.5 s +\d+ +(\S+) +(\S+) +(\S+)", shown)
    assert len(rows) == shown.count("whole body") == 3
    assert all(0 < float(own) < float(line) for own, line, _ in rows)
    assert "already exists" in refusal(capsys, "fill", "tracks", "--out", "whole")
    assert "another folder" in refusal(capsys, "fill", "tracks", "--out", "tracks", "--overwrite")


def test_bad_input_is_named():
    mouse = synthetic.mouse(0, 1)
    for arguments, message in [
        ({"recording": mouse.positions}, "from_array"),
        ({"recording": hide(mouse, np.s_[:])}, "no measured point"),
        ({"recording": replace(mouse, confidence=np.zeros((25, 5)))}, "lower min_confidence"),
        ({"recording": mouse, "max_gap_seconds": 0}, "above 0 seconds"),
    ]:
        with pytest.raises(InputError, match=message):
            motionforecast.fill(**arguments)


def test_a_real_mouse_that_no_setting_was_chosen_on(real_data):
    mouse = load(real_data / "mouse_subtle" / "adult_8294.csv", fps=20, dims=3)[:6000]
    error, spline, _ = hidden_errors([mouse], joints=2)
    assert error < 0.8 * spline


def test_it_solves_on_one_thread_and_leaves_the_callers_threads_as_they_were(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    estimate, during = recording.estimate, []
    monkeypatch.setattr(recording, "estimate", lambda *a, **k: during.append(threads()) or estimate(*a, **k))
    mouse = synthetic.mouse(0, 4)
    mouse.positions[40:45, 1] = np.nan
    with threadpool_limits(2, "blas"):
        before = threads()
        fill(mouse)
        assert threads() == before
    assert during and all(each <= {1} for each in during)
