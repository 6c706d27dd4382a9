"""Files in the layouts of other programs give the values that are listed beside them."""

import json

import numpy as np
import pytest

from motionforecast.io import SeveralIndividuals, load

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
        elif not name.startswith("lost_"):
            assert np.isfinite(motion.positions).all(), name
