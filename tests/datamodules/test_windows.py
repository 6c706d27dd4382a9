import numpy as np
import pytest
import torch

from datamodules import Folder
from datamodules.corpus import Corpus, Recording
from datamodules.windows import Windows
from motionforecast.geometry import geodesic_angle, so3_exp, so3_log


@pytest.mark.parametrize("step", [0.05, 0.5])
def test_a_change_of_speed_turns_a_joint_evenly_through_the_wrap_at_pi(step):
    axis, frames = torch.tensor([0.6, 0.0, 0.8]), torch.arange(200.0)
    rotations = so3_log(so3_exp(step * frames[:, None, None] * axis))
    arrays = {"positions": frames[:, None, None].repeat(1, 1, 3), "rotations": rotations}
    windows = Windows(Corpus(arrays, [Recording("spin", 0, 200, {})], {}, ""), np.arange(150), 20, with_rotations=True)
    poses = windows.draw(np.random.default_rng(0), 64, reverse=0.5, speed=0.4).poses
    expected = so3_exp(step * poses.positions[..., :1] * axis)  # Each position is its own time.
    assert geodesic_angle(so3_exp(poses.rotations), expected).max() < 2e-3


def test_another_build_changes_each_bone_for_a_whole_window_and_leaves_the_root():
    plain, built = (Folder(batch_size=32, build=build) for build in (0, 0.1))
    before, after = (each.draw(np.random.default_rng(0)).poses.positions for each in (plain, built))
    skeleton = plain.layout.skeleton
    parents, children = map(list, zip(*skeleton.bones, strict=True))
    old, new = ((each[:, :, children] - each[:, :, parents]).norm(dim=-1) for each in (before, after))
    torch.testing.assert_close(after[:, :, skeleton.root], before[:, :, skeleton.root])
    assert (new / old).std(1).max() < 1e-3 and 0.04 < (new / old).std(0).mean() < 0.08
