import argparse

import numpy as np
import pytest
from support.recordings import BARE, POINTS

from motionforecast._support.errors import InputError
from motionforecast.cli.files import add_commands
from motionforecast.io import load


def run(*words):
    parser = argparse.ArgumentParser()
    add_commands(parser.add_subparsers())
    args = parser.parse_args(map(str, words))
    args.run(args)


def test_inspect(write, capsys):
    recording = write("frame,a_x,a_y,b_x,b_y,c_x,c_y\n0,,,1,1,2,2\n1,,,1,1,2,2\n2,0,0,1,1,2,2\n7,0,0,1,1,,\n")
    run("inspect", recording, "--skeleton", write("joints: [a, b, c]\nbones: [[b, a], [b, c]]", "s.yaml"))
    assert capsys.readouterr().out.splitlines() == [
        "joints     3 in 2D, tracked points",
        "frames     4",
        "fps        unknown, pass --fps",
        "units      unknown",
        "gaps       2, the longest 2 frames; 25.00% of points",
        "jumps      1 in the frame numbers",
        "tree",
        "  b",
        "  |-a  (50.0% missing)",
        "  `-c  (25.0% missing)",
    ]


def test_convert_overwrites_only_when_asked(write):
    source, target = write(BARE), write("old", "out.trc")
    with pytest.raises(InputError, match="--overwrite"):
        run("convert", source, target, "--fps", 20)
    assert target.read_text() == "old"
    run("convert", source, target, "--fps", 20, "--units", "cm", "--overwrite")
    motion = load(target)
    assert (motion.fps, motion.units) == (20, "cm")
    np.testing.assert_array_equal(motion.positions, POINTS)
