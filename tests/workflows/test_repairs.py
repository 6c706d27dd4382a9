import csv
from dataclasses import replace
from functools import partial
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image
from support.studies import refusal, run

from motionforecast import InputError, fill, from_array, load, load_all, save_all, synthetic
from motionforecast.benchmark import repairs
from motionforecast.filling import fill_recording, trials
from motionforecast.filling.identities import with_identities

pytestmark = pytest.mark.usefixtures("in_tmp")
LEG = ["knee", "ankle", "hoof"]
HOOVES, ANKLES = [3, 6], [2, 5]


@pytest.fixture(autouse=True)
def _few_trials(monkeypatch):
    monkeypatch.setattr(trials, "MOST_GAPS", 6)


@pytest.fixture(scope="module")
def cow():
    """Two legs from the side. They cross every 20 frames."""
    phase = np.arange(200) * np.pi / 20
    points = [np.stack([8 * np.arange(200.0), np.zeros(200)], axis=1)]
    for sign in (1, -1):
        joint = points[0]
        for length, swing in ((180, 0.3), (90, 0.5), (40, 0.6)):
            angle = sign * swing * np.sin(phase)
            points.append(joint := joint + length * np.stack([np.sin(angle), np.cos(angle)], axis=1))
    positions = np.stack(points, axis=1) + np.random.default_rng(0).normal(0, 1.5, (200, 7, 2))
    return from_array(positions, 30, names=["hip", *(f"{side}_{part}" for side in ("left", "right") for part in LEG)])


def swapped(motion, *swaps):
    positions = motion.positions.copy()
    for frames, pair in swaps:
        positions[frames, pair] = positions[frames, pair[::-1]]
    return replace(motion, positions=positions)


def errors(first, second):
    return np.linalg.norm(first.positions - second.positions, axis=-1)


@pytest.mark.parametrize(
    "swaps",
    [
        [(np.s_[60:68], HOOVES), (np.s_[100:110], HOOVES)],  # Each begins where the legs cross, and so without a leap.
        [(np.s_[60:80], HOOVES)],
        [(np.s_[65:72], HOOVES), (np.s_[65:72], ANKLES)],
        [(np.s_[70:71], HOOVES), (np.s_[72:73], HOOVES), (np.s_[190:200], HOOVES)],
    ],
)
@pytest.mark.filterwarnings("ignore:Left alone")
def test_swaps_of_crossing_legs_are_put_back_and_nothing_else_is_moved(cow, swaps):
    damaged = swapped(cow, *swaps)
    before, after = errors(damaged, cow), errors(fill(damaged, fix_slips=True), cow)
    assert not after[before < 1e-9].max() > 10
    assert after.sum() < 0.1 * before.sum()


def test_a_point_whose_twin_is_missing_is_not_swapped(cow):
    damaged = swapped(cow, (np.s_[65:75], HOOVES))
    damaged.positions[69, HOOVES[0]] = np.nan
    swaps = [slip[1:4] for slip in fill_recording(damaged, fix_slips=True).slips if slip.kind == "swapped"]
    assert swaps == [(3, 65, 69), (6, 65, 69), (3, 70, 75), (6, 70, 75)]


def test_ears_are_put_back_although_their_bones_are_equally_long_either_way():
    turn = np.linspace(0, 9, 200)
    body = np.array([20, 10 + 5j, 10 - 5j, 0, -30])[None] * np.exp(1j * turn)[:, None] + 30 * turn[:, None]
    positions = np.stack([body.real, body.imag], axis=-1) + np.random.default_rng(0).normal(0, 0.3, (200, 5, 2))
    mouse = from_array(positions, 30, names=["nose", "left_ear", "right_ear", "neck", "tail"])
    damaged = swapped(mouse, *((np.s_[start : start + 8], [1, 2]) for start in (20, 60, 100, 150)))
    assert not errors(fill(damaged, fix_slips=True), mouse).any()


def test_a_twitch_that_keeps_the_bones_is_left_alone_and_told(cow):
    positions = cow.positions.copy()
    positions[50] += 60
    with pytest.warns(UserWarning, match="Left alone: 7 possible jumps"):
        whole = fill(replace(cow, positions=positions), fix_slips=True)
    np.testing.assert_array_equal(whole.positions, positions)


def mice(count, seconds=8):
    """Mice of different sizes, with scores that tell whose a frame is."""
    animals = {}
    for number, name in enumerate(["ann", "bea", "cal"][:count]):
        mouse = synthetic.mouse(number, seconds)
        centre = mouse.positions.mean(1, keepdims=True)
        shape = mouse.positions - centre
        shape *= (20 + 6 * number) / np.linalg.norm(shape, axis=-1).mean()
        scores = np.full(shape.shape[:2], 0.7 + number / 10)
        animals[name] = replace(mouse, positions=centre - centre[0] + 150 * number + shape, confidence=scores)
    return animals


def exchanged(animals, frames, order):
    motions = list(animals.values())
    result = {}
    for name, own, track in zip(animals, motions, order, strict=True):
        fields = {field: getattr(own, field).copy() for field in ("positions", "confidence")}
        for field, values in fields.items():
            values[frames] = getattr(motions[track], field)[frames]
        result[name] = replace(own, **fields)
    return result


def assert_same(animals, truth):
    for name, motion in truth.items():
        np.testing.assert_array_equal(animals[name].positions, motion.positions)
        np.testing.assert_array_equal(animals[name].confidence, motion.confidence)


@pytest.mark.parametrize("frames", [np.s_[80:], np.s_[80:81], np.s_[1:120]])
@pytest.mark.parametrize("order", [(1, 0, 2), (1, 2, 0)])
def test_exchanged_animals_get_a_warning_and_are_put_back_on_request(frames, order):
    truth = mice(3)
    damaged = exchanged(truth, frames, order)
    with pytest.warns(UserWarning, match=rf"look exchanged at frame {frames.start} \(ann, bea.*--fix-identities"):
        assert_same(fill(damaged), damaged)
    assert_same(fill(damaged, fix_identities=True), truth)


def test_body_size_decides_where_motion_cannot():
    truth = mice(2, 12)
    for mouse in truth.values():  # They meet, are hidden, and part from the same place.
        mouse.positions[:140] -= mouse.positions[139].mean(0)
        mouse.positions[160:] -= mouse.positions[160].mean(0) - 40
        mouse.positions[140:160] = np.nan
    assert_same(with_identities(truth, fix=True)[0], truth)
    assert_same(with_identities(exchanged(truth, np.s_[160:], (1, 0)), fix=True)[0], truth)


def test_an_animal_that_goes_on_in_the_track_of_a_hidden_one_is_followed():
    truth = mice(2)
    truth["bea"].positions[60:150] = np.nan
    damaged = exchanged(truth, np.s_[90:], (1, 0))
    assert_same(with_identities(damaged, fix=True)[0], truth)

    # SLEAP's CSV gives each track only the rows in which it was found.
    rows = {name: np.flatnonzero(np.isfinite(each.positions[:, 0, 0])) for name, each in damaged.items()}
    ragged = {
        name: replace(each, positions=each.positions[rows[name]], confidence=None, frame_numbers=rows[name])
        for name, each in damaged.items()
    }
    np.testing.assert_array_equal(with_identities(ragged, fix=True)[0]["ann"].positions, truth["ann"].positions)


def test_a_track_that_begins_where_another_ends_is_no_exchange():
    mouse = synthetic.mouse(0, 8)
    pieces = {name: replace(mouse, positions=mouse.positions.copy()) for name in ("first", "second", "empty")}
    pieces["first"].positions[100:] = pieces["second"].positions[:100] = pieces["empty"].positions[:] = np.nan
    assert not any(with_identities(pieces, fix=True)[1].values())


def test_the_command_lists_and_draws_what_it_changed(capsys):
    truth = mice(2)
    damaged = exchanged(truth, np.s_[80:120], (1, 0))
    damaged["ann"].positions[10:15, 0] = damaged["bea"].positions[130:190] = np.nan
    save_all(damaged, "in/pair.npz")
    assert run("fill", "in", "--out", "out", "--fix-identities", "--quick") == 0
    assert "Took 40 frames back from another animal's track." in capsys.readouterr().out
    np.testing.assert_allclose(load("out/pair.npz", individual="ann").positions[15:], truth["ann"].positions[15:])

    with Path("out/pair.npz.changes.tsv").open() as file:
        rows = list(csv.reader(file, delimiter="\t"))
    first = truth["ann"].skeleton.names[0]
    assert rows[1:5] == [
        ["ann", "", "exchanged", "80", "119", "bea"],
        ["ann", first, "filled", "10", "14", ""],
        ["bea", "", "exchanged", "80", "119", "ann"],
        ["bea", first, "left missing", "130", "189", ""],
    ]
    picture = np.asarray(Image.open("out/pair.npz.changes.png").convert("RGB"), dtype=int)
    pink = (np.abs(picture[len(picture) // 4] - (232, 195, 215)).max(-1) < 6).mean()
    assert 0.14 < pink < 0.2  # A fifth of the axes.

    assert run("fill", "out", "--out", "again", "--quick", "--no-picture") == 0
    assert "Skipped" not in capsys.readouterr().err
    assert sorted(path.name for path in Path("again").iterdir()) == ["pair.npz", "pair.npz.changes.tsv"]


def test_options_that_cannot_apply_are_not_passed_over(capsys):
    save_all(mice(2, 2), "pair.npz")
    both = ("--fix-identities", "--individual", "ann")
    assert "leave out --individual" in refusal(capsys, "fill", "pair.npz", "--out", "whole.npz", *both)
    with pytest.warns(UserWarning, match="No identities to fix"):
        fill(synthetic.mouse(0, 2), fix_identities=True)
    with pytest.raises(InputError, match=r"must end in one of \.png"):
        fill("pair.npz", picture="changes.gif")


def test_real_flies_are_left_as_they_are_and_planted_exchanges_are_put_back(real_data):
    flies = load_all(real_data / "groups" / "flies_centred.npz")
    assert not any(with_identities(flies, fix=True)[1].values())
    counts = repairs.exchanges_mended(flies, np.random.default_rng(0), trials=3)
    assert [counts[f"mended {kind}"] for kind in repairs.EXCHANGE_KINDS] == [3, 3, 3]


def test_the_side_on_walk_is_changed_only_where_its_hooves_slip(real_data):
    slips = fill_recording(load(real_data / "awkward_more" / "side_walk_two_short_swaps.csv"), fix_slips=True).slips
    assert {frame for slip in slips for frame in range(slip.start, slip.stop)} == {71, 72, 73, 98}


@pytest.mark.parametrize(("suffix", "option"), [(".h5", ()), (".csv", ("--format", "deeplabcut"))])
def test_a_deeplabcut_file_is_answered_in_its_own_layout_with_scores_that_keep_the_filled_points(suffix, option):
    pandas = pytest.importorskip("pandas")
    read = pandas.read_hdf if suffix == ".h5" else partial(pandas.read_csv, header=[0, 1, 2, 3], index_col=0)
    animals = mice(2, 4)
    animals["bea"].confidence[20:25, 1] = 0.1
    save_all(animals, f"pair{suffix}", "deeplabcut")
    assert (
        run("fill", f"pair{suffix}", "--fps", "25", "--out", f"whole{suffix}", "--no-picture", "--quick", *option) == 0
    )
    given, whole = read(f"pair{suffix}"), read(f"whole{suffix}")
    assert whole.columns.equals(given.columns) and whole.index.equals(given.index)
    assert (whole != given).to_numpy().sum() == 5 * 4  # x, y, z and the likelihood
    assert whole.xs("likelihood", level="coords", axis=1).min(axis=None) >= 0.5


def test_a_csv_file_keeps_the_rate_and_the_marks_unless_another_layout_is_asked_for(capsys):
    mouse = mice(1, 4)
    mouse["ann"].confidence[20:25, 1] = 0.1
    save_all(mouse, "mouse.csv", "deeplabcut")
    assert run("fill", "mouse.csv", "--fps", "25", "--out", "whole.csv", "--no-picture", "--quick") == 0
    assert "pass --format deeplabcut" in capsys.readouterr().out
    assert (load("whole.csv").fps, load("whole.csv").filled.sum()) == (25, 5)


@pytest.mark.filterwarnings("ignore:The recording states no frame rate")
def test_a_recording_without_a_rate_and_with_a_cut_is_drawn_by_its_frame_numbers():
    mouse = replace(synthetic.mouse(0, 2), fps=None, frame_numbers=np.r_[500:525, 900:925])
    mouse.positions[10:13, 0] = np.nan
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        fill(mouse, picture="changes.svg")
    drawn = Path("changes.svg").read_text()
    assert all(f">{words}<" in drawn for words in ("Filled 3 points in 1 gap.", "frame", "900"))
