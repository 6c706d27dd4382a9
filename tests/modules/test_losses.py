import numpy as np
import pytest
import torch

from motionforecast import InputError, Skeleton
from motionforecast.core.batch import Layout, Poses
from motionforecast.modules.losses import ForecastLoss, bone_weights, joint_weights
from motionforecast.representations import representation_for

CHAIN = Skeleton(tuple("abcd"), (-1, 0, 1, 2), np.array([[0, 0, 0], [5, 0, 0], [3, 0, 0], [2, 0, 0]]))


def fitted(kind="lie"):
    torch.manual_seed(0)
    rotations = 0.1 * torch.randn(8, 6, 4, 3) * torch.tensor([1, 2, 3, 0])[:, None]
    representation = representation_for(Layout(CHAIN, 25, 3, 3, 3, kind, rig=True))
    representation.fit(Poses(torch.randn(8, 6, 4, 3), rotations), "channel")
    return representation


def test_the_papers_weights():
    assert joint_weights(CHAIN.parents, [0, 5, 3, 2]) == [3 * 5, 2 * 3, 1 * 2, 0]
    assert joint_weights(CHAIN.parents, [0, 5, 3, 2], cumulative=True) == [15 + 6 + 2, 6 + 2, 2, 0]


def test_each_branch_is_a_chain_of_its_own():
    assert bone_weights([-1, 0, 1, 0], [0, 2, 2, 3]) == [0, 4, 2, 3]
    assert joint_weights([-1, 0, 1, 0], [0, 2, 2, 3]) == [7, 2, 0, 0]


def test_a_joint_above_a_bone_with_no_length_still_counts():
    assert joint_weights([-1, 0, 1], [0, 0, 4]) == [4, 4, 0]


@pytest.mark.parametrize(
    ("name", "weights"), [("l2", [1, 1, 1]), ("chain", [15, 6, 2]), ("cumulative_chain", [23, 8, 2])]
)
def test_the_loss_is_the_weighted_norm_of_unscaled_rotation_errors(name, weights):
    representation, weights = fitted(), torch.tensor(weights).float()
    predicted, target = torch.randn(2, 5, 3, 9)
    norms = ((predicted - target) * representation.scale).reshape(5, 3, 3, 3).norm(dim=-1)
    torch.testing.assert_close(
        ForecastLoss(representation, name)(predicted, target), (norms * weights / weights.mean()).mean()
    )


def test_filled_points_teach_nothing():
    predicted = torch.randn(5, 3, 12, requires_grad=True)
    measured = torch.ones(5, 3, 4, dtype=torch.bool)
    measured[:, 1, 2] = False
    ForecastLoss(fitted("xyz"), "mpjpe", velocity_weight=1.0)(predicted, torch.zeros(5, 3, 12), measured).backward()
    assert torch.equal(predicted.grad.reshape(5, 3, 4, 3).abs().sum(-1) > 0, measured)


def test_a_chain_loss_needs_rotations():
    with pytest.raises(InputError, match="representation to lie"):
        ForecastLoss(fitted("xyz"), "chain")


def test_l1_is_the_mean_absolute_error_of_the_scaled_channels():
    criterion, (predicted, target) = ForecastLoss(fitted(), "l1"), torch.randn(2, 5, 3, 9)
    torch.testing.assert_close(criterion(predicted, target), (predicted - target).abs().mean())
