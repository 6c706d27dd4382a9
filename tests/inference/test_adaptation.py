"""The pretrained model learns from the recording's own past."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import ortho_group

from motionforecast import Forecaster, from_array

FPS = 10


def restless(seconds, seed=0):
    """Three points that go on, but mostly with the step that they took 0.4 s before."""
    steps = lfilter([1], [1, 0, 0, 0, -0.9], np.random.default_rng(seed).normal(size=(seconds * FPS, 1, 2)), axis=0)
    return steps.cumsum(0) + np.array([[0, 0], [9, 0], [0, 9]])


@pytest.fixture
def pretrained():
    return Forecaster.pretrained()


def test_a_long_past_lowers_the_error_of_a_motion_that_the_network_does_not_know(pretrained):
    positions, ends = restless(150), np.arange(1200, 1490, 10)
    truth = np.stack([positions[end : end + FPS] for end in ends])
    errors = []
    for pretrained.adapts in (True, False):
        errors.append(
            np.linalg.norm(pretrained.forecast_at(from_array(positions, FPS), ends).positions - truth, axis=-1)
        )
    assert errors[0].mean() < 0.95 * errors[1].mean()


def test_the_correction_turns_scales_and_reorders_with_the_recording(pretrained):
    positions, turn = (
        restless(30) + np.random.default_rng(1).normal(0, 0.3, (300, 3, 2)),
        ortho_group.rvs(2, random_state=0),
    )

    def moved(points):
        return 1e-3 * points[:, ::-1] @ turn + 7

    plain, other = (pretrained.forecast(from_array(each, FPS)).positions for each in (positions, moved(positions)))
    np.testing.assert_allclose(other, moved(plain), atol=2e-5)
    pretrained.adapts = False
    assert abs(pretrained.forecast(from_array(positions, FPS)).positions - plain).max() > 0.2


def test_a_stream_learns_the_same_through_gaps_and_a_still_point_stays_still(pretrained):
    positions = np.concatenate([restless(14), np.ones((140, 1, 2))], axis=1)
    positions[35:60, 1] = positions[138:, 2] = np.nan
    motion = from_array(positions, FPS)
    stream = pretrained.stream(fps=FPS, skeleton=motion.skeleton)
    live = [stream.push(pose) for pose in positions][-1].positions
    np.testing.assert_allclose(live, pretrained.forecast(motion).positions, atol=1e-3)
    np.testing.assert_allclose(live[:, 3], 1, atol=1e-3)


def test_what_was_learned_from_jitter_hardly_touches_a_sudden_run(pretrained):
    jitter = 0.01 * np.random.default_rng(0).normal(size=(600, 3, 2)) + np.array([[0, 0], [9, 0], [0, 9]])
    jitter[-15:] += 5 * np.arange(15)[:, None, None]
    adapted = pretrained.forecast(motion := from_array(jitter, FPS)).positions
    pretrained.adapts = False
    plain = pretrained.forecast(motion).positions
    assert abs(adapted - plain).max() < 0.05 * abs(plain[-1] - jitter[-1]).max()
