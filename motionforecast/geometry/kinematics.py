"""Positions from rotations on a tree of joints, and rotations from positions.

`parents[j]` is the parent of joint j, or -1 for a root. There are two kinds of tree. In a rig, a joint's rotation moves
everything below it. Tracked points are not rigid, so there each bone has a rotation of its own, kept at its far end.
"""

from collections.abc import Callable, Sequence

import roma
import torch
from jaxtyping import Float
from torch import Tensor

from motionforecast.geometry.groups import smallest_rotation
from motionforecast.geometry.tree import parents_first


def _rotate(rotation: Tensor, vector: Tensor) -> Tensor:
    return (rotation @ vector[..., None]).squeeze(-1)


def _stack(by_joint: dict[int, Tensor], dim: int) -> Tensor:
    return torch.stack(torch.broadcast_tensors(*(by_joint[joint] for joint in range(len(by_joint)))), dim)


def forward_kinematics(
    rotations: Float[Tensor, "*batch joints 3 3"], offsets: Float[Tensor, "*#batch joints 3"], parents: Sequence[int]
) -> Float[Tensor, "*batch joints 3"]:
    """The joint positions of a rig.

    Args:
        rotations: Each joint's rotation in its parent's frame.
        offsets: Each joint's place in its parent's frame; for a root, its position.
        parents: Each joint's parent, or -1 for a root.

    Returns:
        The positions in the world.

    Example:
        >>> motionforecast.geometry.forward_kinematics(torch.eye(3).expand(2, 3, 3), torch.ones(2, 3), [-1, 0])[1]
        tensor([2., 2., 2.])
    """
    return _place(rotations, offsets, parents, turns_own_bone=False)


def _place(rotations: Tensor, offsets: Tensor, parents: Sequence[int], turns_own_bone: bool) -> Tensor:
    local, steps = rotations.unbind(-3), offsets.expand(rotations.shape[:-1]).unbind(-2)
    frames: dict[int, Tensor] = {}
    positions: dict[int, Tensor] = {}
    for joint in parents_first(parents):
        parent = parents[joint]
        if parent < 0:
            frames[joint], positions[joint] = local[joint], steps[joint]
            continue
        if turns_own_bone or joint in parents:
            frames[joint] = frames[parent] @ local[joint]
        positions[joint] = positions[parent] + _rotate(frames[joint if turns_own_bone else parent], steps[joint])
    return _stack(positions, -2)


def local_offsets(
    positions: Float[Tensor, "*batch joints 3"], rotations: Float[Tensor, "*batch joints 3 3"], parents: Sequence[int]
) -> Float[Tensor, "*batch joints 3"]:
    """The offsets with which `forward_kinematics` gives these positions from these rotations.

    Args:
        positions: The joints in the world.
        rotations: Each joint's rotation in its parent's frame.
        parents: Each joint's parent, or -1 for a root.

    Returns:
        Each joint's place in its parent's frame.

    Example:
        >>> motionforecast.geometry.local_offsets(torch.eye(3), torch.eye(3).expand(3, 3, 3), [-1, 0, 1])[1]
        tensor([-1.,  1.,  0.])
    """
    local, points = rotations.unbind(-3), positions.unbind(-2)
    frames: dict[int, Tensor] = {}
    offsets: dict[int, Tensor] = {}
    for joint in parents_first(parents):
        parent = parents[joint]
        frames[joint] = local[joint] if parent < 0 else frames[parent] @ local[joint]
        offsets[joint] = points[joint] if parent < 0 else _rotate(frames[parent].mT, points[joint] - points[parent])
    return _stack(offsets, -2)


def fit_rotations(
    positions: Float[Tensor, "*batch joints 3"],
    offsets: Float[Tensor, "*#batch joints 3"],
    parents: Sequence[int],
    reference: Float[Tensor, "*#batch joints 3 3"] | None = None,
    sliding: Sequence[bool] | None = None,
    restrain: Callable[[int, Tensor], Tensor] | None = None,
) -> Float[Tensor, "*batch joints 3 3"]:
    """The local rotations that bring a rig closest to some positions.

    Args:
        positions: The joints in the world.
        offsets: Each joint's place in its parent's frame.
        parents: Each joint's parent, or -1 for a root.
        reference: Local rotations, by default the rest pose. What positions cannot show stays as in these: a twist
            about a bone, and the rotation of a last joint.
        sliding: Flags for the joints that are not on a bone, and so say nothing of their parents.
        restrain: May change a joint's local rotations before the joints below it are fitted.

    Returns:
        Each joint's rotation in its parent's frame.

    Example:
        >>> rest, pose = torch.tensor([[[0.0, 0, 0], [1, 0, 0]], [[0, 0, 0], [0, 1, 0]]])
        >>> motionforecast.geometry.fit_rotations(pose, rest, [-1, 0]).shape
        torch.Size([2, 3, 3])
    """
    if reference is None:
        reference = torch.eye(3, dtype=positions.dtype, device=positions.device).expand(len(parents), 3, 3)
    reference = reference.expand(*positions.shape, 3)
    lengths = offsets.reshape(-1, len(parents), 3).norm(dim=-1).amax(0)
    bone_lengths = torch.where(torch.as_tensor(parents, device=lengths.device) >= 0, lengths, 0)
    has_length = (bone_lengths > 1e-4 * bone_lengths.max()).tolist()

    def bones_below(joint: int, frame: Tensor) -> dict[int, Tensor]:
        """Where the next joints would lie. Rigs often stack joints in one place, so look through those."""
        bones = {}
        for child in (child for child, parent in enumerate(parents) if parent == joint):
            if sliding and sliding[child]:
                continue
            if has_length[child]:
                bones[child] = _rotate(frame, offsets[..., child, :])
            else:
                bones |= bones_below(child, frame @ reference[..., child, :, :])
        return bones

    frames: dict[int, Tensor] = {}
    local: dict[int, Tensor] = {}
    for joint in parents_first(parents):
        parent = parents[joint]
        frame = reference[..., joint, :, :] if parent < 0 else frames[parent] @ reference[..., joint, :, :]
        if bones := bones_below(joint, frame):
            observed = positions[..., list(bones), :] - positions[..., [joint], :]
            frame = _alignment(torch.stack(list(bones.values()), -2), observed) @ frame
        local[joint] = frame if parent < 0 else frames[parent].mT @ frame
        if restrain is not None:
            local[joint] = restrain(joint, local[joint])
            frame = local[joint] if parent < 0 else frames[parent] @ local[joint]
        frames[joint] = frame
    return _stack(local, -3)


def _alignment(source: Float[Tensor, "*batch bones 3"], target: Float[Tensor, "*batch bones 3"]) -> Tensor:
    """The rotation that best takes `source` to `target`, and the smallest one where they lie along a line."""
    longest = source.norm(dim=-1).argmax(-1)[..., None, None]
    swing = smallest_rotation(
        source.take_along_dim(longest, -2)[..., 0, :], target.take_along_dim(longest, -2)[..., 0, :]
    )
    if source.shape[-2] == 1:
        return swing
    spread = torch.linalg.svdvals(source.detach())
    covariance = target.mT @ source
    # Along a line the twist is free and the best fit has no gradient, so fit the swing itself instead.
    along_line = (spread[..., 1] < 0.02 * spread[..., 0])[..., None, None]
    return roma.special_procrustes(torch.where(along_line, swing, covariance))


def bone_rotations(
    positions: Float[Tensor, "*batch joints 3"],
    rest: Float[Tensor, "joints 3"],
    parents: Sequence[int],
    body: Float[Tensor, "*batch 3 3"],
) -> Float[Tensor, "*batch joints 3 3"]:
    """Each bone's smallest rotation away from its `rest` direction, seen from the bone before it.

    The frame is carried down the tree from `body`, which is the root's rotation, so turning the whole animal changes
    no other rotation.

    Args:
        positions: Tracked points in the world.
        rest: Each bone's direction at rest, in the frame of the bone before it.
        parents: Each joint's parent, or -1 for a root.
        body: The root's rotation.

    Returns:
        Each bone's rotation, at the joint that ends it.

    Example:
        >>> motionforecast.geometry.bone_rotations(torch.eye(3), torch.ones(3, 3), [-1, 0, 1], torch.eye(3)).shape
        torch.Size([3, 3, 3])
    """
    points = positions.unbind(-2)
    frames: dict[int, Tensor] = {}
    local: dict[int, Tensor] = {}
    for joint in parents_first(parents):
        parent = parents[joint]
        if parent < 0:
            frames[joint] = local[joint] = body
        else:
            local[joint] = smallest_rotation(rest[joint], _rotate(frames[parent].mT, points[joint] - points[parent]))
            frames[joint] = frames[parent] @ local[joint]
    return _stack(local, -3)


def bone_kinematics(
    rotations: Float[Tensor, "*batch joints 3 3"], offsets: Float[Tensor, "*#batch joints 3"], parents: Sequence[int]
) -> Float[Tensor, "*batch joints 3"]:
    """The inverse of `bone_rotations`.

    Args:
        rotations: Each bone's rotation, at the joint that ends it.
        offsets: A bone's rest direction times its length; for a root, its position.
        parents: Each joint's parent, or -1 for a root.

    Returns:
        The positions in the world.

    Example:
        >>> motionforecast.geometry.bone_kinematics(torch.eye(3).expand(2, 3, 3), torch.ones(2, 3), [-1, 0])[1]
        tensor([2., 2., 2.])
    """
    return _place(rotations, offsets, parents, turns_own_bone=True)
