"""The cache follows the code and the arguments of a user's reader."""

import sys
from importlib import import_module

import numpy as np
import pytest
from support.studies import write_mice

from datamodules.corpus import Take, cached_corpus

READER = """
from dataclasses import replace
from pathlib import Path
from datamodules import Folder

READ = []

class Scaled(Folder):
    def __init__(self, factor=1.0, calibration=None, **kwargs):
        super().__init__(**kwargs)
        self.factor, self.calibration = factor, calibration

    def read(self, path):
        READ.append(path)
        factor = self.factor * {constant} * (float(Path(self.calibration).read_text()) if self.calibration else 1)
        return {{name: replace(each, positions=each.positions * factor) for name, each in super().read(path).items()}}
"""


def test_a_subclass_is_read_again_when_its_code_or_an_argument_changes(in_tmp, monkeypatch):
    monkeypatch.syspath_prepend(in_tmp)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    root, calibration = write_mice("mice", 1, 2.0), in_tmp / "calibration.txt"

    def size(constant=1, **arguments):
        (in_tmp / "scaled_reader.py").write_text(READER.format(constant=constant))
        monkeypatch.delitem(sys.modules, "scaled_reader", raising=False)
        reader = import_module("scaled_reader")
        return float(reader.Scaled(root=root, **arguments).corpus().arrays["positions"].std()), bool(reader.READ)

    plain, _ = size()
    assert size(batch_size=3) == (plain, False)
    assert size(factor=10)[0] == pytest.approx(10 * plain)
    assert size() == (plain, False)
    assert size(constant=10)[0] == pytest.approx(10 * plain)
    for factor in (2, 30):
        calibration.write_text(str(factor))
        assert size(calibration=str(calibration))[0] == pytest.approx(factor * plain)


def test_a_function_is_read_again_when_a_value_that_it_carries_changes():
    def corpus(offsets):
        return cached_corpus(["carried"], [], lambda facts: [Take("one", {"positions": offsets[:, None, None]}, {})])

    offsets = np.zeros(5000)
    first = corpus(offsets).fingerprint
    offsets[2500] = 1
    assert corpus(offsets).fingerprint != first
