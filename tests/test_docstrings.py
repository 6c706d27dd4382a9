"""Each public callable says what it takes and gives, and has an example that runs in an empty folder."""

import doctest
import inspect
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import torch

import datamodules
import motionforecast
from motionforecast import geometry, metrics, modules, networks, viz
from motionforecast.inference.stream import Stream
from motionforecast.sampling import Sampler
from motionforecast.video import Labeler, film

NEEDS_A_TRAINED_RUN = {"Labeler.from_run": Labeler.from_run, "Labeler.label": Labeler.label}


def exported(*packages):
    return {name: getattr(package, name) for package in packages for name in package.__all__}


def public_callables():
    found = exported(motionforecast, geometry, viz)
    del found["InputError"]
    for name, owner in list(found.items()):
        if inspect.isclass(owner):
            methods = inspect.getmembers(owner, lambda each: inspect.isfunction(each) or inspect.ismethod(each))
            found |= {f"{name}.{method}": each for method, each in methods if not method.startswith("_")}
    found |= exported(networks, modules, datamodules) | NEEDS_A_TRAINED_RUN
    found |= {name: getattr(metrics, name) for name in ("ForecastMetric", "Comparison", "Meaning")}
    return found | {"Stream.push": Stream.push, "Sampler": Sampler, "Sampler.sample": Sampler.sample, "film": film}


PUBLIC = public_callables()


def missing_parts(thing):
    text, signature = inspect.getdoc(thing) or "", inspect.signature(thing)
    listed = re.findall(r"^    \**(\w+):", text.partition("Args:\n")[2].partition("\n\n")[0], re.MULTILINE)
    takes_nothing = inspect.isclass(thing) and thing.__init__ is torch.nn.Module.__init__
    missing = [] if takes_nothing else [name for name in signature.parameters if name not in ("self", *listed)]
    if not inspect.isclass(thing) and signature.return_annotation not in (None, "None") and "Returns:\n" not in text:
        missing.append("Returns")
    return missing if re.search(r"Example:\n +>>> ", text) else [*missing, "Example"]


def test_what_counts_as_missing():
    def bare(first, second) -> int:
        """Its summary.

        Args:
            first: It is there.

        second: It is outside the section.
        """

    assert missing_parts(bare) == ["second", "Returns", "Example"]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_arguments_the_result_and_an_example_are_given(name):
    assert missing_parts(PUBLIC[name]) == []


def test_the_manuals_reference_has_them_all():
    pages = "".join(page.read_text(encoding="utf-8") for page in Path(__file__).parents[1].glob("docs/reference/*.md"))
    shown = re.findall(r"^::: \S+\.(\w+)$", pages, re.MULTILINE)
    assert {name.partition(".")[0] for name in PUBLIC} - set(shown) == set()


@pytest.mark.parametrize("name", ["motionforecast", *(name for name in PUBLIC if name not in NEEDS_A_TRAINED_RUN)])
def test_the_example_runs(name, in_tmp):
    names = {"motionforecast": motionforecast, "np": np, "torch": torch}
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(PUBLIC.get(name, motionforecast)), names, name, None, 0
    )
    report = []
    with warnings.catch_warnings(action="ignore"):
        failed, attempted = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(
            example, out=report.append
        )
    assert attempted and not failed, "".join(report)
