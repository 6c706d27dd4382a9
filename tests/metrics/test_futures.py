"""The metrics of several futures, against their definitions written out in NumPy."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import torch

from motionforecast import Skeleton
from motionforecast.core.batch import EvaluationProtocol, Poses
from motionforecast.core.futures import Futures
from motionforecast.metrics import METRICS, Comparison

CHAIN = Skeleton(("root", "a", "b"), (-1, 0, 1))
WINDOWS, COUNT, FRAMES = 12, 4, 30
PROTOCOL = EvaluationProtocol("p", (), (1000, 3000), 10, np.repeat(["slow", "fast"], 6), np.arange(WINDOWS))


@pytest.fixture
def world():
    """Each window's last pose and truth, and its futures. The root is pinned."""
    rng = np.random.default_rng(0)
    whole = rng.normal(0, 0.1, (WINDOWS, 1 + FRAMES, 3, 3)).cumsum(1) + np.arange(WINDOWS)[:, None, None, None] % 3
    futures = whole[:, None, :1] + rng.normal(0, 0.1, (WINDOWS, COUNT, FRAMES, 3, 3)).cumsum(2)
    whole[:, :, 0] = futures[:, :, :, 0] = 0
    return whole, futures


def scored(name, whole, futures, protocol=PROTOCOL, **more):
    """(windows, horizons), from uneven batches of which one comes twice, as it may on several ranks."""
    metric, whole, futures = METRICS[name](protocol, CHAIN), torch.tensor(whole).float(), torch.tensor(futures).float()
    for rows in (*torch.arange(len(whole)).split(5), torch.arange(2)):
        comparison = Comparison(Poses(futures[rows, 0]), Poses(whole[rows, 1:]), samples=futures[rows], up=2)
        own = {key: value[rows] if isinstance(value, torch.Tensor) else value for key, value in more.items()}
        metric.update(rows, comparison._replace(last_pose=whole[rows, 0], all_windows=whole, **own))
    return metric.compute().numpy()


def distances(futures, truth):
    return np.sqrt(((futures - truth) ** 2).sum((-1, -2)))


def test_ade_fde_and_apd(world):
    whole, futures = world
    each = distances(futures, whole[:, None, 1:])
    apart = np.mean(
        [np.linalg.norm(distances(futures[:, a], futures[:, b]), axis=1) for a, b in combinations(range(COUNT), 2)], 0
    )
    np.testing.assert_allclose(scored("ade", *world).T, [each[..., :10].mean(2).min(1), each.mean(2).min(1)], 1e-4)
    np.testing.assert_allclose(scored("fde", *world), each[..., [9, 29]].min(1), 1e-4)
    np.testing.assert_allclose(scored("apd", *world)[:, 1], apart, 1e-4)
    assert not scored("apd", whole, futures[:, :1]).any()


def test_the_multimodal_errors_count_the_windows_that_begin_alike(world):
    whole, futures = world
    near = distances(whole[:, None, 0], whole[:, 0]) < 0.6
    assert WINDOWS < near.sum() < WINDOWS**2
    each = [distances(own[:, None], whole[alike, 1:]) for own, alike in zip(futures, near, strict=True)]
    protocol = replace(PROTOCOL, neighbourhood=0.6)
    for name, reduced in (("mmade", lambda values: values.mean(2)), ("mmfde", lambda values: values[..., -1])):
        expected = [reduced(values).min(0).mean() for values in each]
        np.testing.assert_allclose(scored(name, *world, protocol)[:, 1], expected, 1e-3)


def test_the_multimodal_errors_of_a_travelling_body_ignore_where_it_stands_and_faces(world):
    protocol, quarter = replace(PROTOCOL, neighbourhood=0.6), np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    moved = [each.copy() for each in world]
    for each in moved:
        each[1::2] = each[1::2] @ quarter + [30, -7, 0]
    before, after = (scored("mmade", *each, protocol, travels=True) for each in (world, moved))
    np.testing.assert_allclose(after, before, 2e-2)
    assert np.abs(scored("mmade", *moved, protocol) - before).max() > 0.1


@pytest.mark.parametrize("usual", [None, np.tile([0.1, 0.16, 0.2], 4)])
def test_the_mean_of_cmd_is_the_figure_of_whole_actions(world, usual):
    whole, futures = world
    steps, true = (np.linalg.norm(np.diff(each[..., 1:, :], axis=-3), axis=-1) for each in (futures, whole[:, 1:]))
    kinds, expected = PROTOCOL.actions if usual is None else usual, 0
    for kind in set(kinds):
        gaps = steps[kinds == kind].mean((0, 1, 3)) - (true[kinds == kind].mean() if usual is None else kind)
        expected += (kinds == kind).mean() * np.abs(gaps) @ np.arange(FRAMES - 1, 0, -1)
    assert scored("cmd", *world, replace(PROTOCOL, usual_steps=usual))[:, 1].mean() == pytest.approx(expected, 1e-3)


def test_filled_points_are_not_scored_and_a_broken_future_is_infinitely_wrong(world):
    whole, futures = world
    measured = torch.ones(WINDOWS, FRAMES, 3, dtype=torch.bool)
    measured[:, 4:12, 2] = False
    spoilt = whole.copy()
    spoilt[:, 5:13, 2] += 100
    np.testing.assert_allclose(*(scored("ade", each, futures, measured=measured) for each in (whole, spoilt)))
    futures[3, 2, 20:] = np.nan
    for name in ("ade", "fde", "mmade", "cmd"):
        assert np.isposinf(scored(name, whole, futures)[:, 1]).tolist() == [window == 3 for window in range(WINDOWS)]


def test_bone_stretch_is_a_share_of_the_last_lengths(world):
    whole = np.broadcast_to(world[0][:, :1], world[0].shape).copy()
    futures = whole[:, None, 1:] * np.array([1.0, 1.2])[:, None, None, None]
    np.testing.assert_allclose(scored("bone_stretch", whole, futures), 0.1, 1e-3)


@pytest.mark.parametrize(("true", "found"), [([0.6, 0.2, 0.2], 0.2), ([0.8, 0.1, 0.1], 0.1)])
def test_probabilities_are_checked_against_how_often_each_future_is_nearest(true, found):
    nearest = np.repeat(range(3), np.multiply(true, 10).astype(int))
    futures = np.arange(3.0)[:, None, None, None] * np.ones((10, 3, FRAMES, 3, 3))
    whole = nearest[:, None, None, None] * np.ones((10, 1 + FRAMES, 3, 3))
    protocol = replace(PROTOCOL, actions=np.full(10, "all"), blocks=np.arange(10))
    given = torch.tensor([0.6, 0.2, 0.2]).expand(10, -1)
    assert scored("nearest_at_20", whole, futures, protocol, probabilities=given).mean() == pytest.approx(found)
    assert scored("likeliest_ade", whole, futures, protocol, probabilities=given.flip(1))[:, 1] == pytest.approx(
        3 * (2 - nearest)
    )


def test_a_few_futures_cover_the_many_and_take_over_their_probabilities():
    places = torch.tensor([0.0, 0.1, 0.2, 5.0, 5.1, -9.0])
    many = Futures(
        1e3 + places[None, :, None, None, None].expand(1, 6, 4, 2, 3), torch.tensor([[0.2, 0.3, 0.2, 0.15, 0.05, 0.1]])
    )
    (positions,), (probabilities,) = many.fewer(3).likeliest_first()
    assert (positions[:, 0, 0, 0] - 1e3).tolist() == pytest.approx([0.1, 5.0, -9.0], abs=1e-3)
    assert probabilities.tolist() == pytest.approx([0.7, 0.2, 0.1])
