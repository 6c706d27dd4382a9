"""The script with which the Makefile makes .venv, on stand-ins for Python."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [pytest.mark.usefixtures("in_tmp"), pytest.mark.skipif(sys.platform == "win32", reason="shell scripts")]
SCRIPT = Path(__file__).parents[1] / "scripts" / "make_venv.sh"


def stand_in(path, recent):
    """A Python that passes or fails every check, and writes down what else it is asked to do."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(f'#!/bin/sh\n[ "$1" = -c ] && exit {int(not recent)}\necho "${{0##*/}} $*" >> asked\n')
    Path(path).chmod(0o755)


def make_venv():
    return subprocess.run(["/bin/sh", SCRIPT], env={"PATH": str(Path("bin").resolve())}, capture_output=True, text=True)


def test_an_old_python_is_refused_before_it_makes_anything():
    stand_in("bin/python3", recent=False)
    result = make_venv()
    assert (result.returncode, Path("asked").exists()) == (1, False)
    assert "needs Python 3.11 or later" in result.stderr


@pytest.mark.parametrize("sound", [True, False])
def test_only_a_venv_of_an_old_python_is_made_again(sound):
    stand_in("bin/python3", recent=False)
    stand_in("bin/python3.12", recent=True)
    stand_in(".venv/bin/python", recent=sound)
    Path("asked").touch()
    assert make_venv().returncode == 0
    assert Path("asked").read_text() == ("" if sound else "python3.12 -m venv --clear .venv\n")
