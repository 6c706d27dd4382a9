"""Files in the layouts of other programs give the values that are listed beside them."""

import json
import warnings

import numpy as np
import pytest
from support.studies import slow

from motionforecast.cli import main
from motionforecast.io import NotARecording, SeveralIndividuals, load

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_every_case_gives_its_expected_values(real_data):
    cases = json.loads((real_data / "awkward/expected.json").read_text())
    assert len(cases) == 46
    for name, case in cases.items():
        path = real_data / "awkward" / name
        if name == "several_recordings.h5":  # It names no joints, and must not give one trial unasked.
            with pytest.raises(SeveralIndividuals, match="trial_1, trial_2"):
                load(path)
            case |= {"options": {"individual": "trial_1"}, "joints": 4, "joint": 1}
        motion = load(path, **case["options"])
        check(name, motion, case)
        assert "missing" in case or name.startswith("lost_") or np.isfinite(motion.positions).all(), name


def check(name, motion, case):
    names = list(motion.skeleton.names)
    assert (len(motion), motion.fps) == (case["frames"], case["fps"]), name
    assert case["joints"] in (names, len(names)), name
    joint = names.index(case["joint"]) if isinstance(case["joint"], str) else case["joint"]
    np.testing.assert_allclose(motion.positions[case["frame"], joint], case["position"], atol=1e-3, err_msg=name)
    assert motion.units == case.get("units", motion.units), name
    if "confidence" in case:
        assert motion.confidence[case["frame"], joint] == pytest.approx(case["confidence"]), name
    if "missing" in case:
        assert np.isnan(motion.positions[case["missing"][1], names.index(case["missing"][0])]).all(), name


def test_every_further_case_gives_its_expected_values(real_data):
    cases = json.loads((real_data / "awkward_more/expected.json").read_text())
    assert len(cases) == 30
    cases["trc_held_marker.trc"]["options"] = {"lost": "frozen"}
    del cases["dlc3_rtmpose_scores.csv"]["missing"]  # Missing only for `fill`.
    for name, case in cases.items():
        if case.get("refuse"):
            with pytest.raises(NotARecording, match=r"joint angles|separate pictures|scattered|one frame"):
                load(real_data / "awkward_more" / name)
        else:
            check(name, load(real_data / "awkward_more" / name, **case["options"]), case)


@pytest.mark.parametrize(
    ("name", "warning", "shape"),
    [
        ("simba_two_mice.csv", "separate animals", (24, 8, 2)),
        ("mediapipe_stacked.csv", "every 33 rows", (396, 1, 3)),
        ("trc_held_marker.trc", "--lost frozen", (60, 4, 3)),
        ("markers_dims_frames.mat", "joints, coordinates, frames", (300, 4, 3)),
        ("motive_bones_and_prop.csv", "left out: Prop", (24, 4, 3)),
        ("sports2d_pixels.trc", "read as 2D", (24, 4, 2)),
    ],
)
def test_without_its_option_a_case_gets_a_warning(real_data, name, warning, shape):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert load(real_data / "awkward_more" / name).positions.shape == shape
    assert [warning in str(each.message) for each in caught] == [True]


@slow
def test_the_further_cases_that_need_a_command(real_data, tmp_path):
    def answer(command, name, out, fps=30):
        target = ["--out", str(tmp_path / out)][command == "convert" :]
        assert main([command, str(real_data / "awkward_more" / name), *target, "--fps", str(fps)]) == 0
        return load(tmp_path / out)

    assert len(answer("forecast", "openpose_with_readme", "x.trc")) == 30
    assert len(answer("forecast", "sleap_skipped_frames.csv", "next.csv")) == 30
    whole = answer("fill", "sleap_skipped_frames.csv", "whole.npz")
    assert (len(whole), np.flatnonzero(whole.filled.all(1)).tolist()) == (90, [10, 30, 31, 32, 50, 70, 85])
    assert np.argwhere(answer("fill", "dlc3_rtmpose_scores.csv", "a.npz").filled).tolist() == [
        [at, 2] for at in range(30, 36)
    ]
    assert answer("convert", "sleap_mostly_skipped.csv", "timed.csv", 50).fps == 50
    assert (tmp_path / "timed.csv").read_text().splitlines()[-1].startswith("1.18,59,")
