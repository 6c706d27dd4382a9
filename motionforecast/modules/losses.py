"""Training losses. Each is a weighted mean of the distance between forecast and truth at each frame and joint."""

from collections.abc import Sequence

import torch
from jaxtyping import Bool, Float
from torch import Tensor, nn
from torch.nn.functional import one_hot

from motionforecast._support.errors import InputError, unknown
from motionforecast.geometry import tree
from motionforecast.representations import BoneRotations, JointRotations, Positions, Representation, TravellingRig

LOSSES = ("l2", "l1", "mse", "chain", "cumulative_chain", "mpjpe")
ROTATIONS = (JointRotations, BoneRotations, TravellingRig)


def bone_weights(parents: Sequence[int], lengths: Sequence[float], cumulative: bool = False) -> list[float]:
    """The weight of the bone that ends at each joint: its length times the bones left in its chain, itself included.

    That is HMR's weight. ST-HRN's, `cumulative`, adds the weights of those later bones.
    """
    weights = [0.0] * len(parents)
    for chain in tree.chains(parents, lengths):
        total = 0.0
        for remaining, joint in enumerate(reversed([joint for joint in chain[1:] if lengths[joint] > 0]), start=1):
            total += remaining * lengths[joint]
            weights[joint] = total if cumulative else remaining * lengths[joint]
    return weights


def joint_weights(parents: Sequence[int], lengths: Sequence[float], cumulative: bool = False) -> list[float]:
    """The weight of each joint of a rig: that of the bones that it turns directly."""
    bones = bone_weights(parents, lengths, cumulative)
    weights = [0.0] * len(parents)
    for joint in reversed(tree.parents_first(parents)[1:]):
        weights[parents[joint]] += bones[joint] or weights[joint]  # A bone with no length passes its children's on.
    return weights


class ForecastLoss(nn.Module):
    """The loss of predicted channels.

    Args:
        name: "l2" is the length of each joint's error, not squared; "chain" (HMR's) and "cumulative_chain" (ST-HRN's)
            weigh that by the bones that the joint moves; "mpjpe" measures positions, through forward kinematics if the
            channels are rotations; "mse" and "l1" are the mean squared and absolute errors of the scaled channels.
        velocity_weight: Adds this much of the same loss on the change from frame to frame.
        early_emphasis: Weighs frame t by t to the power of minus this.
    """

    weights: Tensor
    joints: Tensor
    grouping: Tensor

    def __init__(
        self, representation: Representation, name: str, velocity_weight: float = 0.0, early_emphasis: float = 0.0
    ) -> None:
        super().__init__()
        if name not in LOSSES:
            raise unknown("loss", name, LOSSES)
        self.velocity_weight, self.early_emphasis = velocity_weight, early_emphasis
        self.through_kinematics = name == "mpjpe" and not isinstance(representation, Positions)
        joints = list(range(len(representation.layout.skeleton))) if self.through_kinematics else representation.joints
        weights = torch.tensor(_weights(representation, name))[joints]
        weights = weights.clamp(min=0.01 * weights.mean())  # A last joint moves no bone, but must still be learned.
        # Squared channel errors times this give squared joint errors, in the data's own proportions.
        scale = representation.scale.cpu()
        members = one_hot(torch.tensor(representation.facts()["channel_joints"]))
        grouping = members * scale[:, None] ** 2
        self.name = name
        if name in ("mse", "l1"):
            grouping = members * len(joints) / len(scale)
        elif isinstance(representation, Positions):
            grouping = grouping / scale.square().mean()
        self.register_buffer("weights", weights / weights.mean(), persistent=False)
        self.register_buffer("joints", torch.tensor(joints), persistent=False)
        self.register_buffer("grouping", grouping, persistent=False)
        self.bone_length = 1.0  # Position errors are in these, so that the loss does not depend on the units.
        if isinstance(representation, ROTATIONS):
            self.bone_length = max(sum(representation.bone_lengths()) / len(joints), 1e-9)

    def forward(
        self, predicted: Tensor, target: Tensor, measured: Bool[Tensor, "batch frames joints"] | None = None
    ) -> Tensor:
        """Takes positions if `through_kinematics`, and (batch, frames, channels) otherwise."""
        error = (predicted - target) / self.bone_length if self.through_kinematics else predicted - target
        frames = torch.arange(1, error.shape[1] + 1, device=error.device) ** -float(self.early_emphasis)
        weights = (frames / frames.mean())[:, None] * self.weights
        if measured is not None:
            weights = weights * measured[..., self.joints]
        loss = self._mean(error, weights)
        if self.velocity_weight:
            change = error.diff(dim=1, prepend=torch.zeros_like(error[:, :1]))
            steady = self.weights
            if measured is not None:
                steady = steady * (measured & torch.cat([measured[:, :1], measured[:, :-1]], 1))[..., self.joints]
            loss = loss + self.velocity_weight * self._mean(change, steady)
        return loss

    def _mean(self, error: Tensor, weights: Float[Tensor, "*#batch joints"]) -> Tensor:
        if self.name == "l1":
            return (weights * (error.abs() @ self.grouping)).mean()
        squared = error.square().sum(-1) if self.through_kinematics else error.square() @ self.grouping
        if self.name == "mse":
            return (weights * squared).mean()
        return (weights * (squared + 1e-12).sqrt()).mean()  # The root has no gradient at zero.


def _weights(representation: Representation, name: str) -> list[float]:
    skeleton = representation.layout.skeleton
    if name not in ("chain", "cumulative_chain"):
        return [1.0] * len(skeleton)
    if not isinstance(representation, ROTATIONS):
        raise InputError(f"The '{name}' loss weighs rotations: set data.representation to lie, or use mpjpe.")
    arguments = skeleton.parents, representation.bone_lengths(), name == "cumulative_chain"
    weights = joint_weights(*arguments)
    if isinstance(representation, BoneRotations):
        weights = [own or below for own, below in zip(bone_weights(*arguments), weights, strict=True)]
    return weights
