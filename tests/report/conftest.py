import numpy as np
import pytest

from motionforecast.core.skeleton import Skeleton
from motionforecast.store.examples import Examples, write_examples
from motionforecast.store.results import write_csv
from motionforecast.store.runs import Experiment
from motionforecast.store.scores import Score, write_scores

HORIZONS = (80, 400, 1000)
WINDOWS = 24


class StudyWriter:
    """Writes an experiment's folder without training anything: two actions, of four blocks of three windows each."""

    def __init__(self, folder):
        self.study = Experiment(folder)
        self.describe()

    def describe(self, **entries):
        about = {"name": "study", "description": "What matters?", "budget": "smoke", "costs": False}
        self.study.describe(**about | {"variants": ["full"], "reference": "full"} | entries)

    @staticmethod
    def score(level, metric="mpjpe", protocol="test", horizons=HORIZONS, actions=("walking", "eating")):
        """Every value is `level`, which may also be given for each horizon, or for each window and horizon."""
        values = np.broadcast_to(np.float32(level), (WINDOWS, len(horizons)))
        return Score(protocol, metric, horizons, values, np.repeat(actions, WINDOWS // 2), np.arange(WINDOWS) // 3)

    @staticmethod
    def examples(dims=3, past_frames=5, joints=("hip", "knee", "foot"), error=0.2):
        time = np.arange(past_frames + 20)[:, None, None] / 4 + np.arange(2)[:, None, None, None]
        points = np.arange(3)[:, None] * (np.sin(time + np.arange(dims)) + 2 * np.eye(dims)[1])
        past, truth = np.split(points, [past_frames], axis=1)
        radius = np.full((10, 3), 0.5)
        return Examples(Skeleton(joints, (-1, 0, 1)), 25.0, 1, ["first", "second"], past, truth, truth + error, radius)

    def run(self, variant, *scores, seed=0, examples=None, source="real", notes=(), **record):
        run = self.study.run(variant, seed)
        write_scores(list(scores), run.folder / "scores.npz")
        history = [(step, name, 10 / step) for step in (10, 20) for name in ("train/loss", "val/error")]
        write_csv(run.folder / "history.csv", ("step", "name", "value"), history)
        if examples:
            write_examples(examples, run.folder / "examples.npz")
        costs = {"parameters": 1234, "train_seconds": 5.0, "train_cpu_seconds": 4.0, "latency_ms": 1.5}
        data = {"source": source, "units": "mm", "notes": list(notes)}
        run.note(**{"status": "finished", "data": data, "validation_error": 1.0} | costs | record)


@pytest.fixture
def writer(tmp_path):
    return StudyWriter(tmp_path / "study")


@pytest.fixture
def awkward_names():
    return ["<script>", "</script>", "=1+1", "a_b&%|", "[red]x", "$data"]
