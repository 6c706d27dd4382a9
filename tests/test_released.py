"""Programs, commands and experiment files that were written for a release keep working.

Never edit a list in tests/released: for a new release, add one with `python tests/support/public_names.py`.
"""

import json
import subprocess
import sys
from dataclasses import fields
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest
from support import public_names

from motionforecast._support.moved import RENAMED
from motionforecast.experiment.experiment_file import ExperimentFile
from motionforecast.networks.registry import NETWORKS


@pytest.fixture(params=sorted((Path(__file__).parent / "released").iterdir()), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def breaks(before, now):
    """Whether some call that fitted the parameters `before` does not fit those of `now`."""
    named_now = {each.strip("*=") for each in now}
    by_place_before, by_place_now = ([each.strip("=") for each in given if each[0] != "*"] for given in (before, now))
    needed_before, needed_now = (
        {each.strip("*") for each in given if not each.endswith("=") and not each.startswith("**")}
        for given in (before, now)
    )
    return bool(
        by_place_now[: len(by_place_before)] != by_place_before
        or {each.strip("*=") for each in before} - named_now
        or needed_now - needed_before
    )


def test_what_counts_as_a_break():
    assert not breaks(["a", "b="], ["a=", "b=", "c=", "*d="])
    for now in (["a"], ["a", "b"], ["b=", "a="], ["a", "c=", "b="], ["a", "*b="], ["a", "b=", "*c"]):
        assert breaks(["a", "b="], now)


def test_every_module_imports(released):
    missing = []
    for name in released["modules"]:
        try:
            import_module(name)
        except ImportError:
            missing.append(name)
    assert missing == []


def test_a_moved_module_still_runs_as_a_program():
    command = [sys.executable, "-m", "motionforecast.benchmark.accuracy", "--help"]
    assert "--no-adapting" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_a_released_path_or_name_gives_the_present_object():
    assert import_module("motionforecast.inference.sampling.sampler") is import_module(
        "motionforecast.sampling.sampler"
    )
    for module, names in RENAMED.items():
        for name, present in names.items():
            thing = reduce(getattr, name.split("."), import_module(module))
            assert isinstance(thing, property) or thing is getattr(import_module(module), present)


def test_every_exported_name_takes_the_arguments_that_it_took(released):
    """The classes' arguments are also the keys of `model`, `model.network` and `data` in an experiment file."""
    broken = {}
    for path, before in released["names"].items():
        module, _, name = path.partition(":")
        thing = reduce(lambda owner, part: getattr(owner, part, ...), name.split("."), import_module(module))
        if thing is ...:
            broken[path] = "gone"
        elif before is not None and breaks(before.split(), now := public_names.parameters(thing)):
            broken[path] = f"{before} -> {' '.join(now)}"
    assert broken == {}


@pytest.mark.parametrize("name", ["fill", "train", "evaluate"])
def test_a_lost_argument_or_name_would_be_noticed(name, monkeypatch):
    released = json.loads((Path(__file__).parent / "released/v0.1-d759519.json").read_text())
    for stand_in in (lambda recording: None, ...):
        monkeypatch.setattr(f"motionforecast.{name}", stand_in)
        with pytest.raises(AssertionError, match=f"motionforecast:{name}"):
            test_every_exported_name_takes_the_arguments_that_it_took(released)


@pytest.mark.parametrize("kind", ["options", "experiments"])
def test_every_option_and_bundled_variant_is_there(released, kind):
    now = getattr(public_names, kind)()
    lost = {name: set(before.split()) - set(now.get(name, ())) for name, before in released[kind].items()}
    assert {name: each for name, each in lost.items() if each} == {}


def test_every_key_and_network_is_there(released):
    assert set(released["experiment_keys"]) <= {each.name for each in fields(ExperimentFile)}
    assert set(released["networks"]) <= set(NETWORKS)
