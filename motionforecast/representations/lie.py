"""Rotation vectors, the papers' Lie algebra. Bone lengths are no channel, so a forecast cannot stretch them."""

import torch
from torch import Tensor
from torch.nn.functional import normalize, pad

from motionforecast.core.batch import Layout, Poses
from motionforecast.geometry import (
    bone_kinematics,
    bone_rotations,
    forward_kinematics,
    smallest_rotation,
    so3_exp,
    so3_log,
    tree,
    unwrap_rotvecs,
)
from motionforecast.geometry.heading import fit_template, ground_axes, heading, turn_matrix
from motionforecast.representations.base import Representation, body_size, spread

STILL_ANGLE = 1e-3  # Radians. A channel that never changes by more is held, so a hinge stays a hinge.


class JointRotations(Representation):
    """The rotation vector of each joint of a rig whose root stays at the origin."""

    width = 3
    offsets: Tensor

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.register_buffer("offsets", torch.tensor(layout.skeleton.offsets, dtype=torch.float32))

    def _choose(self, windows: Poses) -> Tensor:
        return spread(self._values(windows, 1)) > STILL_ANGLE

    def _values(self, poses: Poses, present: int) -> Tensor:
        assert poses.rotations is not None
        return unwrap_rotvecs(poses.rotations, present - 1)

    def _poses(self, channels: Tensor, past: Poses) -> Poses:
        assert past.rotations is not None
        return self.posed(self._fill(channels, past.rotations[:, -1]))

    def posed(self, rotations: Tensor) -> Poses:
        return Poses(forward_kinematics(so3_exp(rotations), self.offsets, self.layout.skeleton.parents), rotations)

    def bone_lengths(self) -> list[float]:
        return self.offsets.norm(dim=-1).tolist()


class BoneRotations(Representation):
    """Tracked points as the rotation of each bone away from its usual direction, in the frame of the bone before it.

    The root holds its step and its turn since the previous frame, in that frame's heading. So no value depends on where
    the body stands or faces, and a full circle has no seam. Bones keep the lengths of the last observed pose.
    """

    width = 4  # A bone uses three; the root, three for its step and one for its turn.
    moving: Tensor  # The joints of the body. Some rigs also have a fixed joint on the floor.
    rest: Tensor  # Each moving joint's usual bone, in the frame of the bone before it.
    template: Tensor
    size: Tensor

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.ground = ground_axes(layout.dims, layout.up)
        self.parents: list[int] = []
        for name in ("moving", "rest", "template", "size"):
            self.register_buffer(name, torch.empty(0))

    def _link(self) -> None:
        above = tree.nearest_kept_ancestors(self.layout.skeleton.parents, self.moving.tolist())
        root = above.index(-1)
        self.parents = [root if parent < 0 and joint != root else parent for joint, parent in enumerate(above)]

    def restore(self, state: dict[str, Tensor]) -> None:
        super().restore(state)
        self._link()

    def _body(self, positions: Tensor) -> Tensor:
        return pad(positions[..., self.moving, :], (0, 3 - self.layout.dims))

    def _turn(self, body: Tensor) -> Tensor:
        return turn_matrix(heading(body, self.template, self.ground), self.ground, 3)

    def _choose(self, windows: Poses) -> Tensor:
        moves = spread(windows.positions).amax(-1) > 1e-5 * body_size(windows.positions)
        if not moves.any():
            return moves
        self.moving = moves.nonzero()[:, 0]
        self._link()
        poses = self._body(windows.positions[:, self.layout.past_frames - 1])
        self.size = body_size(windows.positions[:, :, self.moving])
        self.template = fit_template(poses, self.ground)
        self.rest = torch.zeros(len(self.parents), 3)
        frames = {self.parents.index(-1): self._turn(poses)}
        for joint in tree.parents_first(self.parents)[1:]:
            parent = self.parents[joint]
            bones = ((poses[:, joint] - poses[:, parent])[:, None] @ frames[parent])[:, 0]
            length = bones.norm(dim=-1).mean()
            if length > 1e-4 * self.size:
                self.rest[joint] = length * normalize(normalize(bones, dim=-1).mean(0), dim=-1)
            frames[joint] = frames[parent] @ smallest_rotation(self.rest[joint], bones)
        return spread(self._values(windows, 1)) > STILL_ANGLE

    def _values(self, poses: Poses, present: int) -> Tensor:
        body = self._body(poses.positions)
        root, (first, second) = self.parents.index(-1), self.ground
        turns = self._turn(body)
        bones = unwrap_rotvecs(so3_log(bone_rotations(body, self.rest, self.parents, turns)), present - 1)
        steps = (body[:, :, root].diff(dim=1)[..., None, :] @ turns[:, :-1])[..., 0, :] / self.size
        change = turns[:, :-1].mT @ turns[:, 1:]
        travel = torch.cat([steps, torch.atan2(change[..., second, first], change[..., first, first])[..., None]], -1)
        values = pad(bones, (0, 1))
        values[:, :, root] = torch.cat([travel[:, :1], travel], 1)  # The first frame has no frame before it.
        return values.new_zeros(*poses.positions.shape[:3], self.width).index_copy(2, self.moving, values)

    def _poses(self, channels: Tensor, past: Poses) -> Poses:
        root = self.parents.index(-1)
        last = self._body(past.positions[:, -1:])
        values = self._fill(channels, self._values(past.frames(slice(-2, None)), 2)[:, -1])[:, :, self.moving]
        angles = pad(values[:, :, root, 3].cumsum(1), (1, 0))
        turns = self._turn(last) @ turn_matrix(torch.stack([angles.cos(), angles.sin()], -1), self.ground, 3)
        steps = (turns[:, :-1] @ values[:, :, root, :3, None])[..., 0] * self.size

        lengths = (last - last[:, :, self.parents]).norm(dim=-1, keepdim=True)
        offsets = (normalize(self.rest, dim=-1) * lengths).repeat(1, channels.shape[1], 1, 1)
        offsets[:, :, root] = last[:, :, root] + steps.cumsum(1)
        rotations = so3_exp(values[..., :3])
        rotations[:, :, root] = turns[:, 1:]
        body = bone_kinematics(rotations, offsets, self.parents)[..., : self.layout.dims]
        return Poses(past.positions[:, -1:].expand(-1, channels.shape[1], -1, -1).index_copy(2, self.moving, body))

    def bone_lengths(self) -> list[float]:
        lengths = torch.zeros(len(self.layout.skeleton))
        return lengths.index_copy(0, self.moving.cpu(), self.rest.norm(dim=-1).cpu()).tolist()
