import math

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from motionforecast import Skeleton
from motionforecast.core.batch import EvaluationProtocol, Poses
from motionforecast.metrics import METRICS
from motionforecast.metrics.base import Comparison
from motionforecast.metrics.conformal import ConformalRadius

PAIR = Skeleton(("a", "b"), (-1, 0))
FPS = 25


def metric(name, horizons_ms, actions=("walk",)):
    return METRICS[name](
        EvaluationProtocol("p", (name,), horizons_ms, FPS, np.array(actions), np.arange(len(actions))), PAIR
    )


def measure(name, horizons_ms, forecast, truth, **more):
    forecast, truth = (each if isinstance(each, Poses) else Poses(each) for each in (forecast, truth))
    return metric(name, horizons_ms).measure(Comparison(forecast, truth, **more))[0].tolist()


def circling(seconds=20, hertz=1.0, radius=1.0, bone=1.0):
    """A rigid pair of joints that goes round at a steady speed."""
    phase = math.tau * hertz * torch.arange(seconds * FPS).double() / FPS
    first = radius * torch.stack([phase.cos(), phase.sin(), 0 * phase], -1)
    return torch.stack([first, first + torch.tensor([0, 0, bone])], 1)[None]


def test_mpjpe_is_the_error_at_the_horizons_own_frame():
    drifting = torch.arange(1.0, 26)[None, :, None, None] * torch.tensor([3.0, 4, 0]).expand(1, 25, 2, 3)
    assert measure("mpjpe", (80, 1000), drifting, 0 * drifting) == [10, 125]


def test_filled_points_are_not_scored():
    forecast, measured = torch.tensor([[[[1.0, 0], [9, 0]]]]), torch.tensor([[[True, False]]])
    assert measure("mpjpe", (40,), forecast, 0 * forecast, measured=measured) == [1]


def test_the_average_is_over_actions_and_a_repeated_window_counts_once():
    scored = metric("mpjpe", (40,), ["walk", "walk", "sit"])
    for window, error in [(0, 1.0), (1, 3.0), (2, 10.0), (0, 1.0)]:
        truth = torch.zeros(1, 1, 2, 1)
        scored.update(torch.tensor([window]), Comparison(Poses(truth + error), Poses(truth)))
    assert {name: mean.item() for name, mean in scored.score("mpjpe").by_action().items()} == {
        "walk": 2,
        "sit": 10,
        "average": 6,
    }


def test_a_forecast_that_blew_up_is_not_left_out_of_the_mean():
    scored, truth = metric("mpjpe", (40,)), torch.zeros(1, 1, 2, 3)
    scored.update(torch.tensor([0]), Comparison(Poses(truth + torch.nan), Poses(truth)))
    assert scored.score("mpjpe").by_action()["average"] == np.inf


def test_angle_errors_against_scipy():
    torch.manual_seed(0)
    forecast, truth = 0.5 * torch.randn(2, 1, 25, 2, 3).double()
    poses = [Poses(torch.zeros(1, 25, 2, 3), each) for each in (forecast, truth)]
    first, second = (Rotation.from_rotvec(each[0, 1, 1].numpy()) for each in (forecast, truth))
    assert measure("euler_error", (80,), *poses) == pytest.approx(
        [np.linalg.norm(first.as_euler("xyz") - second.as_euler("xyz"))]
    )
    assert measure("geodesic_error", (80,), *poses) == pytest.approx([(first.inv() * second).magnitude()])


def test_angles_that_do_not_vary_are_left_out():
    truth = torch.zeros(1, 25, 2, 3)
    truth[..., 0] = torch.linspace(0, 1, 25)[:, None]
    forecast = torch.zeros_like(truth) + torch.tensor([0, 0, 0.7])
    assert measure("euler_error", (1000,), Poses(truth, forecast), Poses(truth, truth)) == pytest.approx([1.0])


def test_kinect_errors_sum_over_coordinates():
    forecast = torch.tensor([1.0, 3.0])[None, :, None, None].expand(1, 2, 2, 3)
    results = [measure(name, (40, 80), forecast, 0 * forecast) for name in ("mse", "mae", "running_mse", "running_mae")]
    assert results == [[6, 54], [6, 18], [6, 30], [6, 12]]


@pytest.mark.parametrize(
    ("name", "forecast", "expected"),
    [
        ("motion_retained", circling(), 1),
        ("motion_retained", circling(radius=0.5), 0.5),
        ("motion_retained", circling(radius=0), 0),
        ("jitter", circling(), 1),
        ("jitter", circling(hertz=2, radius=0.5), 0.5 * (math.sin(2 * math.pi / FPS) / math.sin(math.pi / FPS)) ** 3),
        ("bone_drift", circling(radius=3), 0),
        ("bone_drift", circling(bone=1.25), 0.25),
        ("npss", circling(radius=2).roll(7, 1), 0),  # Neither size nor phase matters.
        ("npss", circling(hertz=2), 4),  # One hertz is four bins of a four-second span.
        ("npss", circling(radius=0), 4),
    ],
)
def test_long_term_metrics_on_known_motions(name, forecast, expected):
    assert measure(name, (4000, 20_000), forecast, circling()) == pytest.approx([expected] * 2, abs=1e-3)


def test_time_until_frozen():
    stopping, pausing = circling(), circling()
    stopping[:, 7 * FPS :] = stopping[:, 7 * FPS]
    pausing[:, 7 * FPS : 10 * FPS] = pausing[:, 7 * FPS]
    times = [
        measure("time_until_frozen", (4000, 20_000), each, circling())
        for each in (stopping, pausing, circling(radius=0))
    ]
    assert times == [pytest.approx([4, 7], abs=0.1), [4, 20], [0, 0]]
    assert measure("motion_retained", (4000, 20_000), stopping, circling()) == pytest.approx([1, 0])


@pytest.mark.parametrize(("count", "expected"), [(8, math.inf), (9, 9), (19, 18), (100, 91)])
def test_the_conformal_radius_is_the_right_order_statistic(count, expected):
    radius = ConformalRadius(count + 3, 1, 2)
    errors = torch.cat([torch.randperm(count) + 1.0, torch.full((3,), torch.nan)])
    radius.update(torch.arange(count + 3), errors[:, None, None].expand(-1, 1, 2))
    assert radius.compute().tolist() == [[expected] * 2]


def test_the_radius_covers_nine_in_ten_new_errors():
    torch.manual_seed(0)
    known, new = torch.randn(2, 4000, 1, 2, 3) * torch.tensor([1.0, 20])[:, None]
    radius = ConformalRadius(4000, 1, 2)
    radius.update(torch.arange(4000), known.norm(dim=-1))
    covered = metric("coverage", (40,)).measure(Comparison(Poses(new), Poses(0 * new), radius=radius.compute()))
    assert covered.mean() == pytest.approx(0.9, abs=0.015)
