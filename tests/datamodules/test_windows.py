import numpy as np
import pytest
import torch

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
