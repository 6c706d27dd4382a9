import numpy as np
import pytest
import torch

from motionforecast.networks.reflex.cues import Recall, RigidModes, motion_filters, return_filters
from motionforecast.networks.reflex.positions import KNOTS, Reflex


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.mark.parametrize("frames", [6, 10, 50])
def test_filters_ignore_position_and_start_with_velocity_and_acceleration(frames):
    time = torch.arange(1.0 - frames, 1)
    cues = (7 + 3 * time + time**2) @ motion_filters(frames)
    assert cues[:5].tolist() == pytest.approx([2, 4, 4, 4, 4], abs=1e-3)
    assert motion_filters(frames).sum(0).abs().max() < 1e-5


@pytest.mark.parametrize("dims", [2, 3])
def test_rigid_part_is_the_weighted_least_squares_fit(dims):
    rigid, pose, velocity = RigidModes(7, dims), torch.randn(7, dims) + 2, torch.randn(7 * dims)
    torch.nn.init.normal_(rigid.trust, std=0.2)
    modes, measure = (part[0].detach() for part in rigid(pose[None]))

    points = np.pad(pose.numpy(), [(0, 0), (0, 3 - dims)])
    turns = [np.cross(axis, points)[:, :dims] for axis in np.eye(3)[2 if dims == 2 else 0 :]]
    fields = np.stack([np.ravel(field) for field in turns + [np.tile(axis, 7) for axis in np.eye(dims)]], axis=1)
    root_weights = np.exp(1.5 * rigid.trust.detach().numpy()).repeat(dims)
    amounts = np.linalg.lstsq(fields * root_weights[:, None], velocity.numpy() * root_weights)[0]
    np.testing.assert_allclose(modes.T @ measure @ velocity, fields @ amounts, atol=1e-3)


def test_recall_returns_the_next_velocities_of_a_repeating_motion():
    motion = torch.randn(1, 23, 6).repeat(1, 3, 1)
    expected = motion[:, 49:62:3].diff(dim=1).mT / 3
    torch.testing.assert_close(Recall(50)(motion[:, :50]), expected)


def test_return_cues_point_from_the_last_pose_to_recent_means():
    past = torch.randn(40)
    expected = [(past[-span:].mean() - past[-1]) / span**0.5 for span in (4, 10, 40)]
    torch.testing.assert_close(past @ return_filters(40), torch.stack(expected))


@pytest.mark.parametrize("returns", [False, True])
@pytest.mark.parametrize("dims", [2, 3])
def test_full_weight_on_the_last_velocity_continues_it(dims, returns):
    network = Reflex(channels=5 * dims, dims=dims, past_frames=12, future_frames=9, returns=returns)
    with torch.no_grad():
        for head in (network.continue_body, network.continue_joints):
            head.weight.zero_()
            by_cue = head.bias.view(-1, KNOTS)
            by_cue[by_cue[:, 0] == 1] = 1
    past = torch.randn(2, 12, 5 * dims)
    expected = past[:, -1:] + torch.arange(1.0, 10)[:, None] * (past[:, -1:] - past[:, -2:-1])
    torch.testing.assert_close(network(past, 9), expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    "pose",
    [torch.zeros(4, 3), torch.arange(4.0)[:, None] * torch.tensor([1.0, 0, 0]), torch.ones(1, 3)],
    ids=["collapsed", "straight", "one_point"],
)
def test_a_still_degenerate_body_gives_finite_gradients(pose):
    network = Reflex(channels=pose.numel(), past_frames=6, future_frames=1, joint_size=8, body_size=8)
    future = network(pose.flatten().expand(2, 6, -1), 3)
    future.sum().backward()
    assert (future - pose.flatten()).abs().max() < 0.1
    assert all(parameter.grad.isfinite().all() for parameter in network.parameters())


def test_autocast_does_not_round_the_positions():
    network = Reflex(channels=12, past_frames=10, future_frames=5).eval()
    past = 5 * torch.randn(2, 1, 12) + 0.01 * torch.randn(2, 10, 12).cumsum(1)
    with torch.autocast("cpu", torch.bfloat16):
        rounded = network(past, 5)
    torch.testing.assert_close(rounded, network(past, 5), atol=1e-3, rtol=0)
