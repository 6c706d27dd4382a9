import re

import numpy as np
import pytest
from support.walker import walker

from datamodules.folder import Folder
from motionforecast import save
from motionforecast.benchmark import sampling
from motionforecast.modules import recorded


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walks")
    for index in range(5):
        save(walker(5, stride=80 + 3 * index, facing=index), folder / f"walk{index}.bvh")
    return folder


def test_a_run_keeps_whole_training_recordings_with_their_rotations_and_nothing_held_out(folder, monkeypatch):
    datamodule = Folder(root=str(folder), validation=("walk1",), test=("walk3",))
    kept = recorded.training_motion(datamodule)
    assert (kept.names, kept.up) == (["walk0.bvh", "walk2.bvh", "walk4.bvh"], 1)
    np.testing.assert_allclose(kept.motions[1].rotations, walker(5, stride=86, facing=2).rotations, atol=1e-4)
    monkeypatch.setattr(recorded, "MOST_FRAMES", 200)
    excerpts = recorded.training_motion(datamodule)
    assert 100 < sum(map(len, excerpts.motions)) <= 200 and set(excerpts.names) == set(kept.names)


def test_the_benchmark_finds_samples_of_a_steady_walk_lifelike(folder, monkeypatch):
    for name, value in {"SECONDS": 6, "JUDGED_FROM": 2, "STARTS": 2, "MEMORY_SECONDS": (1, 2)}.items():
        monkeypatch.setattr(sampling, name, value)
    text = "\n".join(sampling.measure(folder))
    speeds, floors = (re.findall(rf"{re.escape(sampling.ROWS[name])} +(\S+)", text) for name in ("speed", "floor"))
    assert np.array(speeds, float) == pytest.approx([1, 1], abs=0.15)
    assert np.array(floors, float) == pytest.approx([0, 0], abs=0.2)
