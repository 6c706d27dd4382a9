import math

import pytest
import torch
from scipy.spatial.transform import Rotation
from torch.nn.functional import normalize

from motionforecast.geometry import (
    geodesic_angle,
    se3_exp,
    se3_log,
    smallest_rotation,
    so3_exp,
    so3_log,
    unwrap_rotvecs,
)

ANGLES = [0.0, 1e-12, 1e-6, 0.049, 0.051, 0.099, 0.101, 1.0, 3.0, math.pi - 1e-4, math.pi - 1e-9]


def rotvecs(angle, dtype=torch.float64):
    axes = torch.randn(2, 5, 3, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    axes[0, :3] = torch.eye(3)
    return (angle * normalize(axes, dim=-1)).to(dtype)


@pytest.mark.parametrize("angle", ANGLES)
def test_so3_agrees_with_scipy_and_comes_back(angle):
    vectors = rotvecs(angle)
    expected = torch.tensor(Rotation.from_rotvec(vectors.reshape(-1, 3).numpy()).as_matrix()).reshape(2, 5, 3, 3)
    torch.testing.assert_close(so3_exp(vectors), expected, atol=1e-11, rtol=0)
    torch.testing.assert_close(so3_log(expected), vectors, atol=1e-10, rtol=0)


@pytest.mark.parametrize("angle", [*ANGLES, math.pi])
def test_float32_log_names_the_same_rotation(angle):
    matrices = so3_exp(rotvecs(angle, torch.float32))
    torch.testing.assert_close(so3_exp(so3_log(matrices)), matrices, atol=2e-6, rtol=0)


@pytest.mark.parametrize("angle", ANGLES)
def test_se3_is_the_matrix_exponential_and_comes_back(angle):
    twist = torch.cat([rotvecs(angle), rotvecs(2.0).flip(0, 1)], -1)
    generator = torch.zeros(2, 5, 4, 4, dtype=torch.float64)
    generator[..., :3, :3] = torch.linalg.cross(torch.eye(3).double().expand(2, 5, 3, 3), twist[..., None, :3])
    generator[..., :3, 3] = twist[..., 3:]
    torch.testing.assert_close(se3_exp(twist), torch.linalg.matrix_exp(generator), atol=1e-10, rtol=0)
    torch.testing.assert_close(se3_log(se3_exp(twist)), twist, atol=1e-9, rtol=0)


@pytest.mark.parametrize("angle", [0.0, 1e-6, 1.0, math.pi - 1e-3])
def test_the_round_trip_has_the_identity_for_a_gradient(angle):
    twist = torch.cat([rotvecs(angle)[1, 0], torch.ones(3)])
    jacobian = torch.autograd.functional.jacobian(lambda twist: se3_log(se3_exp(twist)), twist)
    torch.testing.assert_close(jacobian, torch.eye(6).double(), atol=1e-7, rtol=0)


@pytest.mark.parametrize("angle", [0.0, 1e-6, 1.0, 3.1])
def test_geodesic_angle(angle):
    start = so3_exp(rotvecs(0.7).flip(0))
    angles = geodesic_angle(start, start @ so3_exp(rotvecs(angle)))
    torch.testing.assert_close(angles, torch.full_like(angles, angle))


@pytest.mark.parametrize("target", [[0.0, 2, 0], [3.0, 0, 0], [-1.0, 0, 0], [-1.0, 1e-6, 0], [-1.0, 1e-2, 1e-2]])
def test_smallest_rotation_reaches_any_target_even_the_opposite(target):
    source, target = torch.tensor([2.0, 0, 0]), torch.tensor(target)
    rotation = smallest_rotation(source, target)
    torch.testing.assert_close(rotation @ source / 2, normalize(target, dim=0), atol=1e-4, rtol=0)
    torch.testing.assert_close(rotation.T @ rotation, torch.eye(3))
    assert so3_log(rotation).norm() == pytest.approx(math.atan2(target[1:].norm(), target[0]), abs=1e-4)


def test_a_vector_with_no_length_needs_no_rotation():
    for source, target in [(torch.zeros(3), torch.ones(3)), (torch.ones(3), torch.zeros(3)), (torch.zeros(3),) * 2]:
        torch.testing.assert_close(smallest_rotation(source, target), torch.eye(3))


def test_unwrapping_follows_a_rotation_through_two_turns():
    turning = torch.linspace(-0.3, 13, 100).double()[None, :, None, None] * rotvecs(1.0)[1]
    torch.testing.assert_close(unwrap_rotvecs(so3_log(so3_exp(turning)), anchor=5), turning)
