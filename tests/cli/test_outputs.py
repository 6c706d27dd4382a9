"""No command replaces its input, or a file of the user's without --overwrite."""

import os
from pathlib import Path

import pytest
from support.studies import refusal, write_experiment, write_mice

pytestmark = pytest.mark.usefixtures("in_tmp")


@pytest.mark.parametrize(
    "command",
    [
        "forecast a.npz --out a.npz",
        "forecast a.npz --out hard.npz",
        "forecast soft.npz --out a.npz",
        "forecast a.npz --out here/a.npz --every 1",
        "forecast mouse_1.npz --out mouse.npz --samples 2",
        "fill a.npz --out soft.npz",
        "fill mouse_1.npz --skeleton a.npz --out a.npz",
        "fill day/day --out day",
        "sweep tiny.yaml --out tiny.yaml",
    ],
)
def test_an_input_is_never_replaced(command, capsys):
    write_experiment()
    for folder in (".", "day/day", "day/day/day"):
        write_mice(folder, 2, seconds=1)
    Path("mouse_0.npz").rename("a.npz")
    os.link("a.npz", "hard.npz")
    Path("soft.npz").symlink_to("a.npz")
    Path("here").symlink_to(".")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    assert "even --overwrite does not replace" in refusal(capsys, *command.split(), "--overwrite")
    assert before == {path: path.read_bytes() for path in Path().rglob("*.*")}
