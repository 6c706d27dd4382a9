"""Training losses. Each is a weighted mean of the distance between forecast and truth at each frame and joint."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial

import torch
from jaxtyping import Bool, Float
from torch import Tensor, nn
from torch.nn.functional import one_hot

from motionforecast._support.errors import InputError, unknown
from motionforecast._support.own_code import Named, build, find, name_and_arguments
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


class OwnLoss(nn.Module):
    """The user's function of the forecast's and the truth's channels, or a torch module that is called like one."""

    through_kinematics = False
    name: str
    joints: Tensor

    def __init__(
        self, representation: Representation, loss: Named, velocity_weight: float = 0.0, early_emphasis: float = 0.0
    ) -> None:
        super().__init__()
        if callable(loss):  # From Python.
            self.name, arguments, source = getattr(loss, "__name__", type(loss).__name__), {}, loss
        else:
            self.name, arguments = name_and_arguments(loss, "model.loss")
            source = find(self.name, "model.loss")
        if early_emphasis:
            raise InputError(f"{self.name} cannot weigh frames: set model.early_emphasis to 0.")
        if not callable(source) or (inspect.isclass(source) and not issubclass(source, nn.Module)):
            raise InputError(f"model.loss {self.name} is neither a function nor a torch.nn.Module.")
        self.source = source if inspect.isfunction(source) or inspect.isclass(source) else type(source)
        if inspect.isclass(source):
            source, arguments = build(source, "model.loss", **arguments), {}
        self.function: Callable[[Tensor, Tensor], Tensor] = partial(source, **arguments) if arguments else source
        self.velocity_weight = velocity_weight
        self.register_buffer("joints", representation.active // representation.width, persistent=False)

    def forward(self, predicted: Tensor, target: Tensor, measured: Tensor | None = None) -> Tensor:
        known = None if measured is None else measured[..., self.joints]
        loss = self._of(predicted, target, known)
        if self.velocity_weight and target.shape[1] > 1:
            known = None if known is None else known[:, 1:] & known[:, :-1]
            loss = loss + self.velocity_weight * self._of(predicted.diff(dim=1), target.diff(dim=1), known)
        return loss

    def _of(self, predicted: Tensor, target: Tensor, known: Tensor | None) -> Tensor:
        # A filled point teaches nothing: the forecast is taken to be right there.
        loss = self.function(predicted if known is None else torch.where(known, predicted, target), target)
        if not isinstance(loss, Tensor) or loss.numel() != 1:
            found = f"a tensor shaped {tuple(loss.shape)}" if isinstance(loss, Tensor) else type(loss).__name__
            raise InputError(f"model.loss {self.name} must return a tensor of one number, not {found}.")
        return loss.reshape(())


def loss_for(representation: Representation, loss: Named, *weights: float) -> ForecastLoss | OwnLoss:
    name, arguments = ("", {}) if callable(loss) else name_and_arguments(loss, "model.loss")
    if callable(loss) or "." in name:
        return OwnLoss(representation, loss, *weights)
    if arguments:
        raise InputError(f"The loss {name} takes no settings, but was given {', '.join(arguments)}.")
    return ForecastLoss(representation, name, *weights)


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
