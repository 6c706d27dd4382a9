import argparse

import numpy as np
import pytest
from support.recordings import BARE, POINTS

from motionforecast import Motion, Skeleton
from motionforecast._support.errors import InputError
from motionforecast.cli.files import add_commands
from motionforecast.io import load, save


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


def test_inspect_summarises_several_animals(write, capsys):
    run("inspect", write("track,frame,a_x,a_y\nrat,0,1,2\nrat,1,,\nmouse,0,3,4\n"))
    assert capsys.readouterr().out.splitlines()[:6] == [
        "2 individuals or trials; choose one with --individual",
        "  rat    2 frames, 1 joints, 50.0% missing",
        "  mouse  1 frames, 1 joints, 0.0% missing",
        "",
        "The first of them, rat:",
        "joints     1 in 2D, tracked points",
    ]


def starting_with_t_pose():
    standing = [[0, 10, 0], [0, 15, 0], [-2, 8, 1], [2, 8, -1], [-1, 0, -3], [1, 0, 3]]
    t_pose = [[0, 10, 0], [0, 15, 0], [-8, 14, 0], [8, 14, 0], [-1, 0, 0], [1, 0, 0]]
    walk = np.array(standing) + np.random.default_rng(0).normal(0, 0.05, (20, 6, 3))
    return Motion(Skeleton("abcdef", (-1, 0, 1, 1, 0, 0)), np.concatenate([[t_pose], walk]), 30)


@pytest.mark.parametrize("first", [0, 1])
def test_inspect_points_out_a_t_pose(tmp_path, capsys, first):
    save(starting_with_t_pose()[first:], tmp_path / "a.csv")
    run("inspect", tmp_path / "a.csv")
    assert ("T-pose" in capsys.readouterr().out) == (first == 0)
