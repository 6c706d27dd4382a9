"""That the benchmark runs and counts right. Its times are not judged here."""

import re
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from timeit import timeit

import pytest
import torch
from support.studies import refusal, run

from motionforecast.benchmark import PARTS, filling, live, networks, pipeline, runs, sampling, scaling
from motionforecast.benchmark.networks import count_operations

NUMBER = r" +\d[\d.,]*"
SHOWN = {
    "models": rf"simlpe{NUMBER * 4}{NUMBER}%",
    "pipeline": rf"{NUMBER} ms a bare step.*Scoring{NUMBER} windows.*--help:{NUMBER} s",
    "scaling": rf"hmr +frames observed:{NUMBER} times.*against 800:{NUMBER} times.*30 joints against 3:{NUMBER}",
    "files": rf"0.5 MB,{NUMBER} frames:.*5.0 MB,{NUMBER} frames:{NUMBER} s",
    "runs": rf"2 steps each:{NUMBER} s one after another",
    "live": rf"zero_velocity +model:{NUMBER}.*pretrained +model:{NUMBER} +added by push:{NUMBER}.*each:{NUMBER} ms",
    "filling": rf"10% missing:{NUMBER} s.*{NUMBER} MB at the peak",
    "sampling": rf"From the clip alone.*limb speed[^\n]*\){NUMBER}.*Memory beyond",
}
small_model = cache(lambda name, settings, built=networks.leaderboard_model: built(name, "smoke", **dict(settings)))


@pytest.fixture
def tiny(monkeypatch):
    """Every part does all of its work, once, on the smallest networks and data."""

    def model(name, budget, data=None, **settings):
        return small_model(name, tuple((key, tuple(value)) for key, value in settings.items()))

    for module in (networks, pipeline, scaling):
        monkeypatch.setattr(module, "median_seconds", lambda call, *_: timeit(call, number=1))
    for module in (networks, pipeline, scaling, live):
        monkeypatch.setattr(module, "leaderboard_model", model)
    occluded = filling._occluded
    for module, values in {
        networks: {"PRODUCT_SIZE": 64, "find_spec": lambda _: None},  # An ONNX export takes a minute.
        pipeline: {"STEPS": 3},
        scaling: {"MODELS": ["hmr"], "FOLDER_FRAMES": 800, "JOINTS": 3, "MEGABYTES": 0.5},
        runs: {"RUNS": 1, "STEPS": 2, "BUDGET": "smoke"},
        live: {"MODELS": ["zero_velocity"]},
        filling: {"FPS": 4, "JOINTS": 3, "_occluded": lambda _, share: occluded(1, share)},
        sampling: {"SECONDS": 3, "JUDGED_FROM": 1, "STARTS": 2, "MEMORY_SECONDS": (1, 2)},
    }.items():
        for name, value in values.items():
            monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(networks, "ProcessPoolExecutor", lambda *_, **__: ThreadPoolExecutor(1))


@pytest.mark.parametrize("part", PARTS)
def test_each_part_runs_and_shows_its_figures(part, tiny, capsys):
    assert run("benchmark", "--parts", part, "--models", "simlpe") == 0
    shown = capsys.readouterr().out
    assert re.search(SHOWN[part], shown, re.DOTALL), shown
    assert not re.search(r"\b(nan|inf)\b", shown), shown


def test_operations_are_counted_forwards_and_backwards_and_inside_an_lstm():
    class Module(torch.nn.LSTM):
        def loss(self, batch):
            return self(batch)[0].sum()

    frames, batch, size = 5, 3, 8
    one_product = 2 * batch * size * 4 * size
    # Two products a frame, each once forwards and twice backwards; the first hidden state needs no gradient.
    expected = one_product * (2 * 3 * frames - 1)
    assert count_operations(Module(size, size), torch.randn(frames, batch, size, requires_grad=True)) == expected


def test_an_unknown_part_or_model_is_refused(capsys):
    assert "Did you mean 'scaling'" in refusal(capsys, "benchmark", "--parts", "scalng")
    assert "Did you mean 'reflex'" in refusal(capsys, "benchmark", "--models", "reflx")
