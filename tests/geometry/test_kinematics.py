import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from motionforecast.geometry import (
    bone_kinematics,
    bone_rotations,
    fit_rotations,
    forward_kinematics,
    local_offsets,
    so3_exp,
)

PARENTS = [2, 0, -1, 2, 3, 3, 2]  # Branching, and not sorted.


@pytest.fixture
def rig():
    torch.manual_seed(0)
    return so3_exp(torch.randn(4, 7, 3).double()), torch.randn(7, 3).double()


def test_forward_kinematics_is_the_product_down_each_chain(rig):
    rotations, offsets = rig

    def place(joint):
        own = Rotation.from_matrix(rotations[:, joint].numpy())
        if PARENTS[joint] < 0:
            return own, np.tile(offsets[joint].numpy(), (4, 1))
        frame, position = place(PARENTS[joint])
        return frame * own, position + frame.apply(offsets[joint].numpy())

    positions = forward_kinematics(rotations, offsets, PARENTS)
    np.testing.assert_allclose(positions, np.stack([place(joint)[1] for joint in range(7)], 1), atol=1e-12)
    torch.testing.assert_close(local_offsets(positions, rotations, PARENTS), offsets.expand(4, 7, 3))


def test_fitted_rotations_give_the_positions_back_and_have_gradients(rig):
    rotations, offsets = rig
    positions = forward_kinematics(rotations, offsets, PARENTS).requires_grad_()
    fitted = fit_rotations(positions, offsets, PARENTS)
    torch.testing.assert_close(forward_kinematics(fitted, offsets, PARENTS), positions)
    torch.testing.assert_close(fitted[:, 2], rotations[:, 2])  # Three bones leave no freedom.
    assert torch.autograd.gradcheck(lambda points: fit_rotations(points, offsets, PARENTS), positions[:1])


def test_what_positions_cannot_show_stays_as_in_the_reference(rig):
    rotations, offsets = rig
    positions = forward_kinematics(rotations, offsets, PARENTS)
    torch.testing.assert_close(fit_rotations(positions, offsets, PARENTS, rotations), rotations)


def test_a_root_turns_with_the_bones_beyond_joints_stacked_on_it():
    parents = [-1, 0, 1, 0, 3]
    offsets = torch.tensor([[0, 0, 0], [0, 0, 0], [1, -1, 0], [0, 0, 0], [-1, -1, 0.0]]).double()
    rotations = torch.eye(3).double().repeat(5, 1, 1)
    rotations[0] = so3_exp(torch.tensor([0, 2.0, 0]).double())
    torch.testing.assert_close(
        fit_rotations(forward_kinematics(rotations, offsets, parents), offsets, parents), rotations
    )


def test_bone_rotations_reproduce_points_that_are_not_rigid(rig):
    body, rest = rig[0][:, 0], torch.nn.functional.normalize(rig[1], dim=-1)
    positions = torch.randn(4, 7, 3).double()
    offsets = rest * (positions - positions[:, PARENTS]).norm(dim=-1, keepdim=True)
    offsets[:, 2] = positions[:, 2]
    torch.testing.assert_close(
        bone_kinematics(bone_rotations(positions, rest, PARENTS, body), offsets, PARENTS), positions
    )
