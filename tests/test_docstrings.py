"""Each public callable says what it takes and gives, and has an example that runs in an empty folder."""

import doctest
import inspect
import re
import warnings

import numpy as np
import pytest
import torch

import motionforecast
from motionforecast import geometry, viz
from motionforecast.inference.stream import Stream


def public_callables():
    found = {name: getattr(package, name) for package in (motionforecast, geometry) for name in package.__all__}
    found |= {"draw_forecast": viz.draw_forecast, "Stream.push": Stream.push}
    del found["InputError"]
    for name, owner in list(found.items()):
        if inspect.isclass(owner):
            methods = inspect.getmembers(owner, lambda each: inspect.isfunction(each) or inspect.ismethod(each))
            found |= {f"{name}.{method}": each for method, each in methods if not method.startswith("_")}
    return found


PUBLIC = public_callables()


def missing_parts(thing):
    text, signature = inspect.getdoc(thing) or "", inspect.signature(thing)
    listed = re.findall(r"^    \**(\w+):", text.partition("Args:\n")[2].partition("\n\n")[0], re.MULTILINE)
    missing = [name for name in signature.parameters if name not in ("self", *listed)]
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


@pytest.mark.parametrize("name", ["motionforecast", *PUBLIC])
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
