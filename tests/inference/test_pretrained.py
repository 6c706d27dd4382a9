"""The pretrained model, through Forecaster.pretrained()."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group
from support.studies import run, slow

from datamodules import synthetic
from motionforecast import Forecaster, InputError, Motion, Skeleton, save
from motionforecast.networks.pretrained.weights import WEIGHTS

WALK = replace(synthetic.human(3, seconds=5), rotations=None)
MOUSE = synthetic.mouse(50, 30)


@pytest.fixture(scope="module")
def pretrained():
    return Forecaster.pretrained()


def points(positions, fps):
    count = positions.shape[1]
    return Motion(Skeleton(tuple(f"p{joint}" for joint in range(count)), tuple(range(-1, count - 1))), positions, fps)


def error(forecast, truth):
    return np.linalg.norm(forecast - truth, axis=-1).mean()


def test_it_is_small():
    assert WEIGHTS.stat().st_size < 3_000_000


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    joints=st.sampled_from([1, 2, 5, 32, 200]),
    dims=st.sampled_from([2, 3]),
    fps=st.sampled_from([10, 29.97, 50, 240]),
    seconds=st.sampled_from([0.25, 3.0]),
    scale=st.sampled_from([1e-9, 0.37, 1e6]),
    lost=st.sampled_from([0.0, 0.15]),
    seed=st.integers(0, 1000),
)
def test_reordering_moving_turning_and_scaling_the_past_do_the_same_to_the_forecast(
    pretrained, joints, dims, fps, seconds, scale, lost, seed
):
    rng = np.random.default_rng(seed)
    past = WALK.resample(fps).positions[-int(seconds * fps) :, rng.integers(32, size=joints), :dims]
    past = past + rng.normal(0, 30, (joints, dims)) + rng.normal(0, 1, past.shape)
    past[1:][rng.random(past.shape[:2])[1:] < lost] = np.nan
    order, turn, shift = rng.permutation(joints), ortho_group.rvs(dims, random_state=seed), rng.normal(0, 1e6, dims)
    plain = pretrained.forecast(points(past, fps))
    changed = pretrained.forecast(points((past[:, order] @ turn + shift) * scale, fps))
    assert plain.positions.shape == (round(fps), joints, dims)
    np.testing.assert_allclose(changed.positions / scale, plain.positions[:, order] @ turn + shift, atol=0.5, rtol=0)
    np.testing.assert_allclose(changed.radius / scale, plain.radius[:, order], rtol=0.01)


@pytest.mark.parametrize(("fps", "dims", "noise"), [(50, 3, 0), (10, 3, 0), (240, 3, 0), (25, 2, 0), (25, 3, 15)])
def test_it_forecasts_a_walk_that_it_never_saw_far_better_than_zero_velocity(pretrained, fps, dims, noise):
    truth = WALK.resample(fps).positions[..., :dims]
    seen, ends = truth + np.random.default_rng(0).normal(0, noise, truth.shape), np.arange(4, 9) * fps // 2
    forecasts = pretrained.forecast_at(points(seen, fps), ends, 0.4).positions[:, -1]
    later = truth[ends + round(0.4 * fps) - 1]
    assert error(forecasts, later) < 0.6 * error(truth[ends - 1], later)


def test_what_is_still_stays_still(pretrained):
    still = WALK.positions[:1].repeat(60, axis=0)
    np.testing.assert_allclose(pretrained.forecast(points(still, 30)).positions, still[:30], atol=1e-3)
    np.testing.assert_array_equal(pretrained.forecast(points(np.zeros((9, 1, 2)), 30)).positions, 0)
    pinned = WALK.positions - WALK.positions[:, :1]
    np.testing.assert_allclose(pretrained.forecast(replace(WALK, positions=pinned)).positions[:, 0], 0, atol=1e-3)


def test_a_root_that_stays_at_the_origin_changes_nothing(pretrained):
    rooted = Skeleton(("origin", *WALK.skeleton.names), (-1, *(parent + 1 for parent in WALK.skeleton.parents)))
    future = pretrained.forecast(Motion(rooted, np.pad(WALK.positions, ((0, 0), (1, 0), (0, 0))), 50)).positions
    np.testing.assert_array_equal(future[:, 0], 0)
    np.testing.assert_allclose(future[:, 1:], pretrained.forecast(WALK).positions, atol=0.1)


def test_a_doubtful_point_is_a_missing_one_and_widens_its_radius(pretrained):
    hand, wild, missing = WALK.skeleton.names.index("LeftHand"), WALK.positions.copy(), WALK.positions.copy()
    wild[-15:, hand], missing[-15:, hand] = 1e7, np.nan
    doubted = pretrained.forecast(replace(WALK, positions=wild, confidence=(wild[..., 0] < 1e7) * 0.9))
    np.testing.assert_array_equal(doubted.positions, pretrained.forecast(replace(WALK, positions=missing)).positions)
    assert doubted.radius[0, hand] > 3 * pretrained.forecast(WALK).radius[0, hand]


def test_a_joint_lost_long_ago_keeps_its_place_on_a_body_that_has_turned(pretrained):
    angles = np.linspace(0, 2.5, 900)
    turns = np.stack([np.cos(angles), np.sin(angles), -np.sin(angles), np.cos(angles)], 1).reshape(-1, 2, 2)
    truth = np.array([[0.0, 0], [10, 0], [10, 8], [25, 3]]) @ turns + 100 * angles[:, None, None]
    seen = truth[:870].copy()
    seen[20:, 3] = np.nan
    with pytest.warns(UserWarning, match="only a guess: p3"):
        future = pretrained.forecast(points(seen, 30))
    assert error(future.positions[0, 3], truth[870, 3]) < 1
    seen[:, 3] = np.nan
    with pytest.warns(UserWarning, match="only a guess: p3"):
        never = pretrained.forecast(points(seen, 30))
    np.testing.assert_array_equal(never.positions[:, 3], never.positions[:, 2])
    np.testing.assert_allclose(
        never.positions[:, :3], pretrained.forecast(points(seen[:, :3], 30)).positions, atol=1e-3
    )
    assert np.isinf(never.radius[:, 3]).all()


def test_a_batch_a_stream_and_single_forecasts_agree_and_read_no_later_frame(pretrained):
    positions = MOUSE.positions[::2].copy()
    positions[100:103, 1] = positions[150:200, 4] = positions[60:80] = np.nan
    motion, ends = replace(MOUSE, positions=positions, fps=12.5), [2, 3, 75, 102, 199, 260]
    batch, stream = pretrained.forecast_at(motion, ends, 0.5), pretrained.stream(0.5, 12.5, skeleton=motion.skeleton)
    live = [stream.push(pose) for pose in positions[:260]]
    for row, end in enumerate(ends):
        if end in (2, 75):
            assert np.isnan(batch.positions[row]).all() and live[end - 1] is None
            continue
        with warnings.catch_warnings(action="ignore"):
            single = pretrained.forecast(motion[:end], 0.5)
        for other in (live[end - 1], replace(single, positions=batch.positions[row], radius=batch.radius[row])):
            np.testing.assert_allclose(other.positions, single.positions, atol=0.01)
            np.testing.assert_allclose(other.radius, single.radius, rtol=1e-3)


def test_the_radius_learns_from_the_recordings_own_past(pretrained):
    rng = np.random.default_rng(0)
    steady = WALK.positions[0, :8] + np.arange(400)[:, None, None] * np.array([30.0, 0, 0])
    erratic = steady.copy()
    erratic[:370] += rng.normal(0, 2000, (37, 1, 3)).repeat(10, axis=0)
    calm, wary = (pretrained.forecast(points(each, 10)) for each in (steady, erratic))
    assert (wary.radius > 2 * calm.radius).all()


def test_past_the_horizon_it_says_so_and_keeps_the_body_whole(pretrained):
    with pytest.warns(UserWarning, match="--samples"):
        future = pretrained.forecast(WALK, seconds=6)
    np.testing.assert_array_equal(future.positions[:50], pretrained.forecast(WALK).positions)
    assert len(future) == 300 and np.isnan(future.radius[50:]).all()
    assert np.ptp(future.positions[-1, :, 1]) == pytest.approx(np.ptp(WALK.positions[-1, :, 1]), rel=0.15)


def test_it_takes_a_path_and_names_what_it_cannot_take(pretrained, tmp_path):
    save(WALK, tmp_path / "walk.npz")
    np.testing.assert_array_equal(
        pretrained.forecast(tmp_path / "walk.npz").positions, pretrained.forecast(WALK).positions
    )
    unsure = replace(WALK, confidence=np.full(WALK.positions.shape[:2], 0.1))
    for call, cause in [
        (lambda: pretrained.forecast(WALK.positions), "from_array"),
        (lambda: pretrained.forecast(WALK[:5]), "observes 12 frames"),
        (lambda: pretrained.forecast(replace(WALK, fps=None)), "--fps"),
        (lambda: pretrained.forecast(unsure), "min_confidence"),
        (lambda: pretrained.forecast_at(WALK, [251]), "from 0 to the recording's length"),
        (lambda: pretrained.stream(), "fps"),
        (lambda: pretrained.stream(fps=30).push(np.zeros(3)), "shape"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()


@slow
def test_one_onnx_graph_forecasts_any_joints_in_2d_or_3d_at_any_rate(pretrained, tmp_path):
    onnxruntime = pytest.importorskip("onnxruntime")
    assert run("export", "--seconds", "0.4", "--out", tmp_path / "model.onnx") == 0
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    for joints, dims, fps in [(32, 3, 50), (1, 2, 10), (7, 2, 25)]:
        past = WALK.resample(fps).positions[-2 * fps - 1 :, -joints:, :dims].astype(np.float32)
        past[-4:-2, 0] = np.nan
        future, radius = session.run(None, {"past": past[None], "fps": np.array(fps, np.float32)})
        expected = pretrained.forecast(points(past, fps), 0.4)
        np.testing.assert_allclose(future[0], expected.positions, atol=0.1)
        np.testing.assert_allclose(radius[0], expected.radius, rtol=0.01)
    still = session.run(None, {"past": np.ones((1, 9, 1, 2), np.float32), "fps": np.array(10, np.float32)})[0]
    np.testing.assert_array_equal(still, np.ones((1, 4, 1, 2)))
