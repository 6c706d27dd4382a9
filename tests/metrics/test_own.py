import numpy as np
import pytest
import torch
import torchmetrics

from motionforecast import InputError, Skeleton
from motionforecast.core.batch import EvaluationProtocol, Poses
from motionforecast.metrics import METRICS, Comparison, ForecastMetric, Meaning
from motionforecast.metrics.own import choose
from motionforecast.report.meanings import meaning_of
from motionforecast.store.scores import read_scores, write_scores

PROTOCOL = EvaluationProtocol("p", (), (100, 300), 10, np.array(["a", "a"]), np.arange(2))
SKELETON = Skeleton(("a", "b"), (-1, 0))
TRUTH = torch.arange(36.0).reshape(2, 3, 2, 3)
ERRORS = torch.tensor([[1.0, 2, 3], [4, 5, 6]])[..., None, None]


class FirstX(ForecastMetric):
    meaning = Meaning("The first joint's x", ideal=0, unit="{}")

    def measure(self, comparison):
        return comparison.forecast.positions[:, self.protocol.frames, 0, 0]


def score(named, measured=None):
    ((name, chosen),) = choose([named]).items()
    metric = chosen.make(PROTOCOL, SKELETON)
    metric.update(torch.arange(2), Comparison(Poses(TRUTH + ERRORS), Poses(TRUTH), measured))
    return metric.score(name)


def test_any_metric_is_computed_for_each_window_and_horizon():
    absolute = score("torchmetrics.MeanAbsoluteError")
    assert (absolute.metric, absolute.values.tolist(), absolute.meaning.sign) == (
        "mean_absolute_error",
        [[1, 3], [4, 6]],
        -1,
    )
    assert score({"name": "torchmetrics.MeanSquaredError", "squared": False}).values.tolist() == [[1, 3], [4, 6]]
    assert score(torchmetrics.PearsonCorrCoef()).values == pytest.approx(1)
    assert score("torchmetrics.CosineSimilarity").meaning.sign == 1


def test_a_pose_with_a_filled_point_is_not_scored():
    measured = torch.ones(2, 3, 2, dtype=torch.bool)
    measured[1, 0, 1] = False
    assert np.isnan(score("torchmetrics.MeanAbsoluteError", measured).values).tolist() == [
        [False, False],
        [True, False],
    ]


def test_a_meaning_is_stored_with_the_scores(tmp_path):
    write_scores([score(f"{__name__}.FirstX")], tmp_path / "scores.npz")
    (stored,) = read_scores(tmp_path / "scores.npz")
    assert (stored.metric, meaning_of(stored.metric, stored.meaning)) == ("first_x", FirstX.meaning)
    assert all(meaning_of(name).name != name for name in METRICS)


def test_names_cannot_clash():
    with pytest.raises(InputError, match="Two metrics"):
        choose(["torchmetrics.MeanSquaredError"] * 2)
    with pytest.raises(InputError, match="Two metrics"):
        choose({"mpjpe": "torchmetrics.MeanSquaredError"})
    assert list(choose({"mine": "torchmetrics.MeanSquaredError", "jitter": "jitter"})) == ["mine", "jitter"]
