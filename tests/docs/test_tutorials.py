"""The README, the quick start and every tutorial work as they are written, from an empty folder.

A page's fenced blocks run in order:

- `sh` blocks run in bash, and stop at the first command that fails. A `cd` lasts for the rest of the page.
- `python` blocks run in one interpreter, so a block sees the names of those before it.
- A block of any language whose fence has `title="FILE"` is not run, but saved as that file.
- Other blocks, such as `text`, are left alone. So is a block on the line after `<!-- not run -->`.

Whatever trains gets the budget `smoke`, in place of the one that the page gives or leaves to the default. An
experiment also gets one seed.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.studies import slow

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "docs/quickstart.md", *sorted(ROOT.glob("docs/tutorials/*.md"))]
BLOCK = re.compile(r"^(<!-- not run -->\n)?```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# The shell finds the command and Python that are under test. Of two --budget options, the last one counts.
SHELL = """
set -e -o pipefail
python() { "$PYTHON" "$@"; }
pytest() { python -m pytest "$@"; }
motionforecast() {
    case "$1" in
        experiment) set -- "$@" --budget smoke --seeds 0 --parallel 1 ;;
        train | search) set -- "$@" --budget smoke ;;
    esac
    python -m motionforecast "$@"
}
"""
PRELUDE = """
import os, pathlib, subprocess, sys
import motionforecast

def _at_smoke(*arguments, **options):
    from motionforecast.workflows.training import train
    return train(*arguments, **options | {"budget": "smoke"})

def _shell(script, _note=pathlib.Path.cwd().with_name("folder")):
    command = ["bash", "-c", script + '\\npwd > "$0"', str(_note)]
    subprocess.run(command, check=True, env=os.environ | {"PYTHON": sys.executable})
    os.chdir(_note.read_text().rstrip("\\n"))

def _save(name, text):
    pathlib.Path(name).parent.mkdir(parents=True, exist_ok=True)
    pathlib.Path(name).write_text(text, encoding="utf-8")

motionforecast.train = _at_smoke
_names = {"__name__": "__main__"}
"""


def program(page):
    """A Python program that does what a reader of the page would."""
    steps = []
    for skipped, language, attributes, text in BLOCK.findall(page):
        if skipped:
            continue
        if title := re.search(r'title="([^"]+)"', attributes):
            steps.append(f"_save({title[1]!r}, {text!r})")
        elif language == "sh":
            steps.append(f"_shell({SHELL + text!r})")
        elif language == "python":
            steps.append(f"exec({text!r}, _names)")
    assert steps, "The page has nothing to run."
    return PRELUDE + "\n".join(steps)


def follow(page, tmp_path):
    (folder := tmp_path / "reader").mkdir()
    paths = [str(ROOT), *filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "MPLBACKEND": "agg"}
    command = [sys.executable, "-c", program(page)]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)


pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="The tutorials' commands are for a POSIX shell.")


@slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_tutorial_runs(page, tmp_path):
    result = follow(page.read_text(encoding="utf-8"), tmp_path)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]


def test_blocks_share_their_folder_and_names_and_a_failing_one_stops_the_page(tmp_path):
    blocks = [
        ("sh", "mkdir inner\ncd inner"),
        ('yaml title="a.yaml"', "saved"),
        ("python", "text = open('a.yaml').read()"),
        ("python", "open('copy', 'w').write(text)"),
        ("sh", "false\ntouch after"),
    ]
    page = "<!-- not run -->\n```sh\nfalse\n```\n" + "".join(f"```{fence}\n{text}\n```\n" for fence, text in blocks)
    assert follow(page, tmp_path).returncode == 1
    assert {path.name: path.read_text() for path in tmp_path.glob("reader/inner/*")} == {
        "a.yaml": "saved\n",
        "copy": "saved\n",
    }
