"""What all representations share: choosing the values that vary, and scaling them."""

from abc import ABC, abstractmethod
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError, unknown
from motionforecast.core.batch import Layout, Poses
from motionforecast.geometry import tree
from motionforecast.skeletons.matching import bone_lengths

SCALINGS = ("overall", "uncentred", "channel")


class Representation(nn.Module, ABC):
    """Describes a pose by some values for each joint. Those that vary in the training data are the channels.

    Everything that `fit` learns is a buffer, so a state dict restores it.
    """

    width: int  # Values for each joint.
    anchored = False  # Whether channels are relative to the last observed pose, and so go stale as a forecast runs on.
    active: Tensor  # The channels, as indices into the flattened (joints, width) values.
    mean: Tensor
    scale: Tensor
    usual_bones: Tensor  # Each joint's median distance from its parent, to tell a recording on another scale.

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.layout = layout
        for name in ("active", "mean", "scale"):
            self.register_buffer(name, torch.empty(0))
        self.register_buffer("usual_bones", torch.zeros(len(layout.skeleton)))

    @abstractmethod
    def _choose(self, windows: Poses) -> Tensor:
        """Learn what is particular to this representation, and say which (joints, width) values are channels."""

    @abstractmethod
    def _values(self, poses: Poses, present: int) -> Float[Tensor, "batch frames joints width"]: ...

    @abstractmethod
    def _poses(self, channels: Float[Tensor, "batch frames channels"], past: Poses) -> Poses:
        """The poses that unscaled channels describe, where they follow `past`."""

    def fit(self, windows: Poses, scaling: str | float = "overall") -> None:
        """Learn channels and statistics from training windows.

        `scaling` is "overall" (centre, then one scale for all), "uncentred" (only that scale), "channel" (standardise
        each), or a number to divide by.
        """
        self.active = self._choose(windows).flatten().nonzero()[:, 0]
        if not len(self.active):
            raise InputError("Nothing moves in the training recordings.")
        poses = windows.positions[:, self.layout.past_frames - 1].cpu().numpy()
        self.usual_bones = self.usual_bones.new_tensor(bone_lengths(poses, self.layout.skeleton.parents)).nan_to_num()
        values = self._channels(windows, self.layout.past_frames).flatten(0, 1)
        variance, self.mean = torch.var_mean(values, dim=0)
        overall = variance.mean().sqrt()
        if scaling == "overall":
            self.scale = overall.repeat(len(variance))
        elif scaling == "uncentred":
            self.mean, self.scale = torch.zeros_like(variance), overall.repeat(len(variance))
        elif scaling == "channel":
            self.scale = variance.sqrt().clamp(min=1e-3 * overall)
        elif isinstance(scaling, str):
            raise unknown("scaling", scaling, SCALINGS)
        else:
            self.mean, self.scale = torch.zeros_like(variance), torch.full_like(variance, scaling)

    def _channels(self, poses: Poses, present: int) -> Tensor:
        values = self._values(poses, present).flatten(2)
        return values.gather(2, self.active.expand(*values.shape[:2], -1))  # Four times as fast as indexing.

    def encode(self, poses: Poses, present: int | None = None) -> Float[Tensor, "batch frames channels"]:
        """The channels of poses whose first `present` frames (by default, all) are observed."""
        return (self._channels(poses, present or poses.positions.shape[1]) - self.mean) / self.scale

    def decode(self, channels: Float[Tensor, "batch frames channels"], past: Poses) -> Poses:
        """The poses that follow `past`."""
        return self._poses(channels.to(self.mean.dtype) * self.scale + self.mean, past)

    def _fill(self, channels: Tensor, held: Float[Tensor, "batch joints width"]) -> Tensor:
        """All the values of each frame: the channels, and `held` for those that never vary."""
        values = held.flatten(1)[:, None].expand(-1, channels.shape[1], -1)
        return values.index_copy(-1, self.active, channels).unflatten(-1, (-1, self.width))

    @property
    def joints(self) -> list[int]:
        """The joints that have a channel."""
        return sorted({channel // self.width for channel in self.active.tolist()})

    def facts(self) -> dict[str, Any]:
        """What a network's constructor may ask for by name."""
        joints, skeleton = self.joints, self.layout.skeleton
        parts = skeleton.parts
        return {
            "channels": len(self.active),
            "dims": self.layout.dims,
            "fps": self.layout.fps,
            "vertical_axis": self.layout.up,
            "past_frames": self.layout.past_frames,
            "future_frames": self.layout.future_frames,
            "channel_joints": [joints.index(channel // self.width) for channel in self.active.tolist()],
            "parents": tree.nearest_kept_ancestors(skeleton.parents, joints),
            "parts": [parts[joint] for joint in joints],
        }

    def restore(self, state: dict[str, Tensor]) -> None:
        """Take a fitted state, whose shapes an unfitted representation cannot know."""
        for name in self.state_dict():
            if name != "usual_bones":  # Its shape is known, and version 1 lacks it.
                setattr(self, name, state[name].clone())


def spread(values: Float[Tensor, "windows frames ..."]) -> Tensor:
    """The largest change of each value within any window."""
    return (values.amax(1) - values.amin(1)).amax(0)


def body_size(positions: Float[Tensor, "windows frames joints dims"]) -> Tensor:
    """The typical distance of a joint from the body's centre; for a lone point, from the middle of its path."""
    return (positions - positions.mean(2 if positions.shape[2] > 1 else 1, keepdim=True)).norm(dim=-1).mean()
