import numpy as np
import pytest
import torch
from support.walker import RIG, walker

from motionforecast.core.batch import EvaluationProtocol, Poses
from motionforecast.metrics import METRICS
from motionforecast.metrics.base import Comparison


def body(**settings):
    return torch.tensor(walker(4, **settings).positions[None, :, 1:])


def measure(name, forecast, **more):
    protocol = EvaluationProtocol("p", (name,), (4000,), 30, np.array(["walk"]), np.zeros(1))
    return METRICS[name](protocol, RIG).measure(Comparison(Poses(forecast), Poses(body()), **more)).item()


def test_foot_sliding_is_the_speed_of_the_planted_foot():
    gliding = body() + torch.arange(120)[:, None, None] / 30 * torch.tensor([7, 0, 0])
    assert [measure("foot_sliding", each) for each in (body(), gliding)] == pytest.approx([0, 7], abs=0.01)
    assert measure("foot_sliding", gliding.roll(1, -1), up=2) == pytest.approx(7, abs=0.01)


def test_floor_height_is_a_share_of_the_bodys_height():
    heights = [measure("floor_height", body() + torch.tensor([0, lift, 0])) for lift in (0, 15.5, -31)]
    assert heights == pytest.approx([0, 0.1, -0.2], abs=0.002)


def test_pose_distance_ignores_place_and_heading_but_not_shape():
    pole = torch.tensor([[1.0, -1, 0], [-1, 1, 0]]).double()

    def distance(forecast):
        protocol = EvaluationProtocol("p", ("pose_distance",), (1000,), 1, np.array(["a"]), np.zeros(1))
        comparison = Comparison(Poses(forecast[None, None]), Poses(1.5 * pole[None, None]), training_poses=pole[None])
        return METRICS["pose_distance"](protocol, RIG).measure(comparison).item()

    turned = pole[:, [2, 1, 0]] + 40
    assert [distance(each) for each in (turned, 1.5 * pole, 3 * pole)] == pytest.approx([0, 1, 4], abs=1e-6)
    assert distance(pole[:, [0, 2, 1]]) > 1  # Lying down is another pose.


def test_diversity_and_the_best_of_several_samples():
    samples = body()[:, None] + torch.tensor([2.0, 5, -4])[:, None, None, None] * torch.tensor([1, 0, 0])
    assert measure("diversity", samples[:, 1], samples=samples) == pytest.approx((3 + 6 + 9) / 3)
    assert measure("best_of_n", samples[:, 1], samples=samples) == pytest.approx(2)
    assert [measure(name, samples[:, 1]) for name in ("diversity", "best_of_n")] == pytest.approx([0, 5])
