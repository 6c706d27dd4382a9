"""Small experiments and recordings, and ways to run the command on them."""

import multiprocessing
import os
import sys
import time
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import yaml

from datamodules import synthetic
from motionforecast import save
from motionforecast.cli import main
from motionforecast.store.results import read_results

COMMAND = [sys.executable, "-m", "motionforecast"]
slow = pytest.mark.skipif(not os.environ.get("MOTIONFORECAST_TEST_SLOW"), reason="MOTIONFORECAST_TEST_SLOW is not set")


def run(*arguments):
    """The command's exit status, from this process."""
    return main([str(argument) for argument in arguments])


def refusal(capsys, *arguments):
    """The one line with which the command refuses."""
    capsys.readouterr()
    assert run(*arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


def forked(function, *arguments, **variables):
    """A call in a process of its own, with these environment variables. A fork need not import Lightning again."""

    def call():
        os.environ.update({name: str(value) for name, value in variables.items()})
        sys.exit(function(*arguments))

    import_module("motionforecast.experiment.runner")
    process = multiprocessing.get_context("fork").Process(target=call)
    process.start()
    return process


def start(*arguments, **variables):
    return forked(run, *arguments, **variables)


def finish(*processes, seconds=600):
    """The exit status of each."""
    try:
        for process in processes:
            process.join(seconds)
        return [process.exitcode for process in processes]
    finally:
        for process in processes:
            process.terminate()


def wait_for(condition, process, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process.is_alive()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def write_mice(folder, count=4, seconds=8.0, suffix=".npz"):
    for seed in range(count):
        save(synthetic.mouse(seed, seconds), Path(folder, f"mouse_{seed}{suffix}"))
    return Path(folder)


def write_h36m(folder, subjects=(1, 5, 11), actions=("walking",), frames=340):
    """Synthetic people in the layout of Human3.6M."""
    for subject in subjects:
        for index, action in enumerate(actions):
            for number in (1, 2):
                rotations = synthetic.human(subject * 100 + index * 10 + number, seconds=frames / 50).rotations
                rows = np.c_[np.zeros((frames, 6)), -rotations[:, 1:].reshape(frames, -1)]
                path = Path(folder, f"S{subject}", f"{action}_{number}.txt")
                path.parent.mkdir(parents=True, exist_ok=True)
                np.savetxt(path, rows, "%.6f", ",")
    return Path(folder)


def write_experiment(path="tiny.yaml", variants=None, steps=4, **more):
    """An experiment on the built-in mice whose runs take a fraction of a second."""
    content = {
        "base": {
            "model": {
                "class_path": "motionforecast.modules.ForecastModule",
                "init_args": {"network": {"name": "hmr", "hidden_size": 4, "recurrent_steps": 2}},
            },
            "data": {"class_path": "datamodules.Folder", "init_args": {"past_frames": 6, "future_frames": 3}},
            "trainer": {"max_steps": steps, "val_check_interval": 0.5},
        },
        "variants": variants or {"full": {}, "zero_velocity": {"model.network": {"name": "zero_velocity"}}},
    }
    Path(path).write_text(yaml.safe_dump(content | more, sort_keys=False))
    return Path(path)


def values(folder):
    """results.csv as {(variant, seed, protocol, action, metric, horizon_ms): value}."""
    return {row[:6]: row.value for row in read_results(Path(folder, "results.csv"))}


def variants_in(folder):
    return {key[0] for key in values(folder)}
