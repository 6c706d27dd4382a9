"""The exponential and logarithm of so(3) and se(3).

The logarithm of so(3) is roma's. Its exponential took 2.6 times as long as ours on a training batch, and differs in
the last digit, which would change the data's fingerprint under stored runs.
"""

import math

import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize, pad

SMALL_ANGLE = 0.05  # Below this a series is more exact than the closed form, even in float32.


def _angle(rotvec: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The squared angle, whether it is small, and the angle: 1 where small, as `where` lets NaN gradients through."""
    squared = rotvec.square().sum(-1, keepdim=True)
    small = squared < SMALL_ANGLE**2
    return squared, small, torch.where(small, 1.0, squared).sqrt()


def _quaternion_to_matrix(vector: Tensor, w: Tensor) -> Tensor:
    x, y, z = vector.unbind(-1)
    w = w.squeeze(-1)
    x2, y2, z2 = 2 * x, 2 * y, 2 * z
    xx, yy, zz, xy, xz, yz, wx, wy, wz = x * x2, y * y2, z * z2, x * y2, x * z2, y * z2, w * x2, w * y2, w * z2
    entries = [1 - yy - zz, xy - wz, xz + wy, xy + wz, 1 - xx - zz, yz - wx, xz - wy, yz + wx, 1 - xx - yy]
    return torch.stack(entries, -1).unflatten(-1, (3, 3))


def so3_exp(rotvec: Float[Tensor, "*batch 3"]) -> Float[Tensor, "*batch 3 3"]:
    """The rotation matrix of a rotation vector.

    Args:
        rotvec: The axis times the angle, in radians.

    Returns:
        The matrix, which acts on columns.

    Example:
        >>> motionforecast.geometry.so3_exp(torch.tensor([0, 0, torch.pi / 2]))[:, 0].round().abs()
        tensor([0., 1., 0.])
    """
    squared, small, angle = _angle(rotvec)
    scale = torch.where(small, 0.5 - squared / 48 + squared**2 / 3840, torch.sin(angle / 2) / angle)
    w = torch.where(small, 1 - squared / 8 + squared**2 / 384 - squared**3 / 46080, torch.cos(angle / 2))
    return _quaternion_to_matrix(scale * rotvec, w)


def so3_log(rotation: Float[Tensor, "*batch 3 3"]) -> Float[Tensor, "*batch 3"]:
    """The rotation vector of a rotation matrix, with an angle of at most pi.

    Args:
        rotation: An orthonormal matrix.

    Returns:
        The axis times the angle, in radians.

    Example:
        >>> motionforecast.geometry.so3_log(torch.eye(3))
        tensor([0., 0., 0.])
    """
    return roma.rotmat_to_rotvec(rotation)


def se3_exp(twist: Float[Tensor, "*batch 6"]) -> Float[Tensor, "*batch 4 4"]:
    """The homogeneous transform of a twist.

    Args:
        twist: A rotation vector, then a linear velocity.

    Returns:
        The transform, with the translation in its last column.

    Example:
        >>> motionforecast.geometry.se3_exp(torch.tensor([0.0, 0, 0, 1, 2, 3]))[:, 3]
        tensor([1., 2., 3., 1.])
    """
    rotvec, velocity = twist[..., :3], twist[..., 3:]
    squared, small, angle = _angle(rotvec)
    first = torch.where(small, 0.5 - squared / 24 + squared**2 / 720, 2 * (torch.sin(angle / 2) / angle) ** 2)
    second = torch.where(small, 1 / 6 - squared / 120 + squared**2 / 5040, (angle - angle.sin()) / angle**3)
    turned = torch.linalg.cross(rotvec, velocity)
    translation = velocity + first * turned + second * torch.linalg.cross(rotvec, turned)
    top = torch.cat([so3_exp(rotvec), translation[..., None]], -1)
    return torch.cat([top, twist.new_tensor([0, 0, 0, 1]).expand(*twist.shape[:-1], 1, 4)], -2)


def se3_log(transform: Float[Tensor, "*batch 4 4"]) -> Float[Tensor, "*batch 6"]:
    """The twist of a homogeneous transform.

    Args:
        transform: A rotation, with a translation in the last column.

    Returns:
        A rotation vector, then a linear velocity.

    Example:
        >>> motionforecast.geometry.se3_log(torch.eye(4))
        tensor([0., 0., 0., 0., 0., 0.])
    """
    rotvec, translation = so3_log(transform[..., :3, :3]), transform[..., :3, 3]
    squared, small, angle = _angle(rotvec)
    closed_form = (1 - angle / 2 * torch.cos(angle / 2) / torch.sin(angle / 2)) / angle**2
    second = torch.where(small, 1 / 12 + squared / 720 + squared**2 / 30240, closed_form)
    turned = torch.linalg.cross(rotvec, translation)
    return torch.cat([rotvec, translation - turned / 2 + second * torch.linalg.cross(rotvec, turned)], -1)


def geodesic_angle(a: Float[Tensor, "*batch 3 3"], b: Float[Tensor, "*batch 3 3"]) -> Float[Tensor, "*batch"]:
    """The angle of the rotation that takes one rotation to another.

    Args:
        a: A rotation matrix.
        b: Another.

    Returns:
        The angle in radians, from 0 to pi.

    Example:
        >>> turn = motionforecast.geometry.so3_exp(torch.tensor([0, 0.5, 0]))
        >>> motionforecast.geometry.geodesic_angle(torch.eye(3), turn)
        tensor(0.5000)
    """
    return roma.rotmat_geodesic_distance(a, b)


def smallest_rotation(
    source: Float[Tensor, "*batch 3"], target: Float[Tensor, "*batch 3"]
) -> Float[Tensor, "*batch 3 3"]:
    """The smallest rotation that turns one vector to point along another.

    Args:
        source: The vector to turn.
        target: The direction to reach.

    Returns:
        The rotation matrix, which is the identity when either vector has no length.

    Example:
        >>> x, y, _ = torch.eye(3)
        >>> torch.allclose(motionforecast.geometry.smallest_rotation(x, y) @ x, y, atol=1e-6)
        True
    """
    source, target = torch.broadcast_tensors(normalize(source, dim=-1), normalize(target, dim=-1))
    halfway = source + target
    # Opposite vectors have no halfway direction, and any perpendicular serves.
    least_aligned = torch.eye(3, dtype=source.dtype, device=source.device)[source.abs().argmin(-1, keepdim=True)]
    perpendicular = torch.linalg.cross(source, least_aligned.squeeze(-2))
    opposite = halfway.square().sum(-1, keepdim=True) < torch.finfo(source.dtype).eps
    halfway = normalize(torch.where(opposite, perpendicular, halfway), dim=-1)
    # Two reflections make a rotation that is orthonormal however `halfway` was rounded.
    return _reflection(halfway * source.square().sum(-1, keepdim=True).round()) @ _reflection(source)


def _reflection(normal: Tensor) -> Tensor:
    return torch.eye(3, dtype=normal.dtype, device=normal.device) - 2 * normal[..., :, None] * normal[..., None, :]


def unwrap_rotvecs(rotvecs: Float[Tensor, "batch frames joints 3"], anchor: int) -> Tensor:
    """The same rotations, with no jump over time where an angle passes pi.

    Args:
        rotvecs: Rotation vectors over time.
        anchor: The frame that stays as it is.

    Returns:
        Rotation vectors of the same shape, whose angles may exceed pi.

    Example:
        >>> turning = torch.tensor([[3.0, 0, 0], [-3.0, 0, 0]]).view(1, 2, 1, 3)
        >>> motionforecast.geometry.unwrap_rotvecs(turning, anchor=0)[0, :, 0, 0]
        tensor([3.0000, 3.2832])
    """
    if rotvecs.is_meta or rotvecs.shape[1] < 2:
        return rotvecs
    # Jumps are rare, and finding them costs a tenth of mending them.
    windows, joints = (rotvecs.diff(dim=1).abs().amax(1).amax(-1) > 1).nonzero(as_tuple=True)
    if not len(windows):
        return rotvecs
    jumping = rotvecs[windows, :, joints]
    angle = jumping.norm(dim=-1, keepdim=True)
    reverses = (jumping[:, 1:] * jumping[:, :-1]).sum(-1, keepdim=True) < 0
    sign = 1 - 2 * (pad(reverses, (0, 0, 1, 0)).cumsum(1) % 2)
    turns = (pad((sign * angle).diff(dim=1), (0, 0, 1, 0)) / math.tau).round().cumsum(1)
    turns = turns - turns[:, anchor, None]
    unwrapped = rotvecs.clone()
    unwrapped[windows, :, joints] = jumping * (1 - math.tau * turns * sign / angle.clamp(min=1e-12))
    return unwrapped
