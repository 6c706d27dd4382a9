import subprocess
import sys

import numpy as np
import pytest

from motionforecast import InputError, load, sample_recording
from motionforecast.cli import main


@pytest.mark.parametrize(("name", "kind"), [("walk.bvh", "walk"), ("mouse.csv", "mouse")])
def test_a_sample_is_read_back_with_no_options_and_replaces_nothing(in_tmp, name, kind):
    command = ["sample", name, "--kind", kind, "--seconds", "4", "--seed", "3"]
    assert (main(command), main(command)) == (0, 2)
    read, made = load(name), sample_recording(kind, 4, 3)
    joints = [read.skeleton.names.index(joint) for joint in made.skeleton.names]
    np.testing.assert_allclose(read.positions[:, joints], made.positions, atol=0.1)
    assert read.fps == pytest.approx(made.fps)
    assert np.isnan(read.positions).any() == (kind == "mouse")


@pytest.mark.parametrize("bad", [{"kind": "horse"}, {"seconds": 0}, {"seconds": np.nan}, {"seed": -1}])
def test_a_bad_argument_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        sample_recording(**bad)


def test_a_sample_needs_no_lightning():
    code = "import motionforecast, sys; motionforecast.sample_recording(); sys.exit('pytorch_lightning' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
