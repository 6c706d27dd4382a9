"""The exponential and logarithm of so(3) and se(3).

roma's maps of so(3) differ from these in the last digit, which would change the data's fingerprint under stored runs.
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
    """The rotation matrix of a rotation vector."""
    squared, small, angle = _angle(rotvec)
    scale = torch.where(small, 0.5 - squared / 48 + squared**2 / 3840, torch.sin(angle / 2) / angle)
    w = torch.where(small, 1 - squared / 8 + squared**2 / 384 - squared**3 / 46080, torch.cos(angle / 2))
    return _quaternion_to_matrix(scale * rotvec, w)


def so3_log(rotation: Float[Tensor, "*batch 3 3"]) -> Float[Tensor, "*batch 3"]:
    """The rotation vector of a rotation matrix, with an angle of at most pi."""
    # Each row is the quaternion times one of its own components. The largest stays exact near 0 and near pi.
    a, b, c, d, e, f, g, h, i = rotation.flatten(-2).unbind(-1)
    rows = [
        [1 + a + e + i, h - f, c - g, d - b],
        [h - f, 1 + a - e - i, b + d, c + g],
        [c - g, b + d, 1 - a + e - i, f + h],
        [d - b, c + g, f + h, 1 - a - e + i],
    ]
    candidates = torch.stack([entry for row in rows for entry in row], -1).unflatten(-1, (4, 4))
    largest = candidates.diagonal(dim1=-2, dim2=-1).argmax(-1)
    quaternion = normalize(candidates.take_along_dim(largest[..., None, None], -2).squeeze(-2), dim=-1)
    quaternion = torch.where(quaternion[..., :1] < 0, -quaternion, quaternion)
    w, vector = quaternion[..., :1], quaternion[..., 1:]
    squared, small, sine = _angle(vector)
    series = 1 + squared / 6 + 3 * squared**2 / 40 + 5 * squared**3 / 112
    return 2 * vector * torch.where(small, series, torch.atan2(sine, w) / sine)


def se3_exp(twist: Float[Tensor, "*batch 6"]) -> Float[Tensor, "*batch 4 4"]:
    """The homogeneous transform of a twist: a rotation vector, then a linear velocity."""
    rotvec, velocity = twist[..., :3], twist[..., 3:]
    squared, small, angle = _angle(rotvec)
    first = torch.where(small, 0.5 - squared / 24 + squared**2 / 720, 2 * (torch.sin(angle / 2) / angle) ** 2)
    second = torch.where(small, 1 / 6 - squared / 120 + squared**2 / 5040, (angle - angle.sin()) / angle**3)
    turned = torch.linalg.cross(rotvec, velocity)
    translation = velocity + first * turned + second * torch.linalg.cross(rotvec, turned)
    top = torch.cat([so3_exp(rotvec), translation[..., None]], -1)
    return torch.cat([top, twist.new_tensor([0, 0, 0, 1]).expand(*twist.shape[:-1], 1, 4)], -2)


def se3_log(transform: Float[Tensor, "*batch 4 4"]) -> Float[Tensor, "*batch 6"]:
    """The twist of a homogeneous transform."""
    rotvec, translation = so3_log(transform[..., :3, :3]), transform[..., :3, 3]
    squared, small, angle = _angle(rotvec)
    closed_form = (1 - angle / 2 * torch.cos(angle / 2) / torch.sin(angle / 2)) / angle**2
    second = torch.where(small, 1 / 12 + squared / 720 + squared**2 / 30240, closed_form)
    turned = torch.linalg.cross(rotvec, translation)
    return torch.cat([rotvec, translation - turned / 2 + second * torch.linalg.cross(rotvec, turned)], -1)


def geodesic_angle(a: Float[Tensor, "*batch 3 3"], b: Float[Tensor, "*batch 3 3"]) -> Float[Tensor, "*batch"]:
    """The angle of the rotation that takes `a` to `b`, in radians."""
    return roma.rotmat_geodesic_distance(a, b)


def smallest_rotation(
    source: Float[Tensor, "*batch 3"], target: Float[Tensor, "*batch 3"]
) -> Float[Tensor, "*batch 3 3"]:
    """The smallest rotation that turns `source` to point along `target`; none when either has no length."""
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
    """The same rotations with no jump over time where an angle passes pi. Frame `anchor` stays as it is."""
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
