import pytest
import torch

from motionforecast.networks.trajectorynet import TrajectoryBlock, TrajectoryNet


def build(**settings):
    torch.manual_seed(0)
    return TrajectoryNet(**{"hidden_size": 8, "blocks": 1} | settings).eval()


def influence(network, frame, joint):
    """Which (past frame, joint) pairs one predicted position depends on."""
    past = torch.randn(1, 10, 22, 3, requires_grad=True)
    network(past.flatten(2), frame + 1)[0, frame].view(22, 3)[joint].sum().backward()
    return past.grad[0].ne(0).any(-1)


@pytest.mark.parametrize(("settings", "reach"), [({}, 6), ({"blocks": 2}, 11), ({"kernel_size": 1}, 0)])
def test_each_convolution_reaches_one_joint_further(settings, reach):
    assert influence(build(**settings), frame=0, joint=0).any(0).tolist() == [joint <= reach for joint in range(22)]


def test_rows_are_ordered_by_body_part():
    parts = ["right_leg"] * 4 + ["left_leg"] * 4 + ["trunk"] * 4 + ["left_arm"] * 5 + ["right_arm"] * 5
    seen = influence(build(parts=parts), frame=0, joint=3).any(0)
    assert seen.nonzero().flatten().tolist() == [0, 1, 2, 3, 5, 6, 7]  # The image's last row, and the six above it.


@pytest.mark.parametrize(("frames_as_channels", "frames_seen"), [(True, 10), (False, 7)])
def test_only_frames_as_channels_shows_one_block_the_whole_past(frames_as_channels, frames_seen):
    seen = influence(build(frames_as_channels=frames_as_channels), frame=0, joint=0).any(1)
    assert seen.tolist() == [frame < frames_seen for frame in range(10)]


@pytest.mark.parametrize("frames_as_channels", [True, False])
def test_a_silent_residual_network_repeats_the_last_pose(frames_as_channels):
    network = build(residual=True, future_frames=25, frames_as_channels=frames_as_channels)
    for parameter in network.output.parameters():
        torch.nn.init.zeros_(parameter)
    past = torch.randn(2, 10, 66)
    torch.testing.assert_close(network.predict(past), past[:, -1:].expand(2, 25, 66))


def test_block_skips_are_symmetrical():
    block, x = TrajectoryBlock(4, 3, 0.0, skip_connections=True), torch.randn(2, 4, 5, 3)
    convolve, skip = block.layers, block.skips
    a = convolve[0](x)
    b = convolve[1](a)
    d = convolve[3](convolve[2](b) + skip[2](b))
    torch.testing.assert_close(block(x), convolve[4](d + skip[1](a)) + skip[0](x))


def test_block_without_skips_is_a_plain_stack():
    block, x = TrajectoryBlock(4, 3, 0.0, skip_connections=False), torch.randn(2, 4, 5, 3)
    torch.testing.assert_close(block(x), torch.nn.Sequential(*block.layers)(x))
