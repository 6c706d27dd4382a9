"""A rig that moves through the world, by its own joint rotations. Unlike its positions, they show each bone's twist."""

import roma
import torch
from torch import Tensor
from torch.nn.functional import pad

from motionforecast.core.batch import Layout, Poses
from motionforecast.geometry import forward_kinematics, local_offsets, so3_exp, so3_log, tree, unwrap_rotvecs
from motionforecast.geometry.heading import fit_template, ground_axes, heading, turn_matrix
from motionforecast.representations.base import Representation, body_size, spread
from motionforecast.representations.lie import STILL_ANGLE


class TravellingRig(Representation):
    """Each joint's turn away from its usual rotation, and the path of the carrier: the joint that the body hangs from.

    The carrier is seen from its last observed place and heading. Some rigs have fixed joints above it, on the floor.
    Those keep their last pose, and every bone keeps its last length.
    """

    width = 6  # A turn, and for the carrier its place.
    anchored = True
    body: Tensor  # The carrier, then the joints below it.
    usual: Tensor  # A rotation for each of them. Rigs often rest near half a turn, where rotation vectors flip.
    template: Tensor
    size: Tensor

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.ground = ground_axes(3, layout.up)
        for name in ("body", "usual", "template", "size"):
            self.register_buffer(name, torch.empty(0))

    def _choose(self, windows: Poses) -> Tensor:
        moves = spread(windows.positions).amax(-1) > 1e-5 * body_size(windows.positions)
        self.body = torch.tensor(_carried(self.layout.skeleton.parents, moves.tolist()))
        last = windows.frames([self.layout.past_frames - 1])
        self.size = body_size(last.positions[:, :, self.body])
        self.template = fit_template(last.positions[:, 0, self.body], self.ground)
        self.usual = roma.special_procrustes(self._rotations(last, self._facing(last)).mean((0, 1)))
        return spread(self._values(windows, self.layout.past_frames)) > STILL_ANGLE

    def _facing(self, last: Poses) -> Tensor:
        return turn_matrix(heading(last.positions[:, :, self.body], self.template, self.ground), self.ground, 3)

    def _above(self, poses: Poses) -> Tensor:
        """The rotation, in the world, of the carrier's parent."""
        assert poses.rotations is not None
        parents, turn = self.layout.skeleton.parents, torch.eye(3).to(poses.rotations)
        joint = int(self.body[0])
        while (joint := parents[joint]) >= 0:
            turn = so3_exp(poses.rotations[:, :, joint]) @ turn
        return turn

    def _rotations(self, poses: Poses, facing: Tensor) -> Tensor:
        assert poses.rotations is not None
        rotations = so3_exp(poses.rotations[:, :, self.body])
        rotations[:, :, 0] = facing.mT @ self._above(poses) @ rotations[:, :, 0]
        return rotations

    def _values(self, poses: Poses, present: int) -> Tensor:
        last = poses.frames(slice(present - 1, present))
        facing, carrier = self._facing(last), int(self.body[0])
        turns = so3_log(torch.einsum("jik,btjil->btjkl", self.usual, self._rotations(poses, facing)))
        values = pad(unwrap_rotvecs(turns, present - 1), (0, 3))
        values[:, :, 0, 3:] = (poses.positions - last.positions)[:, :, carrier] @ facing[:, 0] / self.size
        return values.new_zeros(*poses.positions.shape[:3], self.width).index_copy(2, self.body, values)

    def _poses(self, channels: Tensor, past: Poses) -> Poses:
        last, parents, carrier = past.frames(slice(-1, None)), self.layout.skeleton.parents, int(self.body[0])
        assert last.rotations is not None
        values = self._fill(channels, self._values(last, 1)[:, 0])[:, :, self.body]
        turns, to_parent = self.usual @ so3_exp(values[..., :3]), self._above(last).mT @ self._facing(last)
        turns = torch.cat([to_parent[:, :, None] @ turns[:, :, :1], turns[:, :, 1:]], 2)

        held = so3_exp(last.rotations)
        rotations = held.expand(-1, channels.shape[1], -1, -1, -1).index_copy(2, self.body, turns)
        offsets = local_offsets(last.positions, held, parents).repeat(1, channels.shape[1], 1, 1)
        offsets[:, :, carrier] += self.size * values[:, :, 0, 3:] @ to_parent[:, 0].mT
        return Poses(forward_kinematics(rotations, offsets, parents), so3_log(rotations.detach()))

    def bone_lengths(self) -> list[float]:
        below = self.body[1:]
        return torch.zeros_like(self.usual_bones).index_copy(0, below, self.usual_bones[below]).tolist()


def _carried(parents: tuple[int, ...], moves: list[bool]) -> list[int]:
    """The smallest branch of the tree that holds every joint that moves, from its top down."""
    branches: dict[int, list[int]] = {joint: [] for joint in range(len(parents))}
    for joint in tree.parents_first(parents):
        above = joint
        while above >= 0:
            branches[above].append(joint)
            above = parents[above]
    whole = [branch for branch in branches.values() if sum(moves[joint] for joint in branch) == sum(moves)]
    return min(whole, key=len)
