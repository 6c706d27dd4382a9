"""What passes between a datamodule and a model."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from motionforecast.core.skeleton import Skeleton

COVERAGE = 0.9  # The share of true positions that a forecast's radius should hold.


def coverage(
    errors: Float[Tensor, "*batch joints"], radius: Float[Tensor, "*#batch joints"]
) -> Float[Tensor, "*batch"]:
    """The share of joints within their radius. Those with an unknown error (NaN), or that never move, are left out."""
    moves = radius > 1e-4 * radius.nan_to_num(0, posinf=0).amax(-1, keepdim=True)
    return torch.where(moves & ~errors.isnan(), (errors <= radius).float(), torch.nan).nanmean(-1)


class Poses(NamedTuple):
    """Windows of motion. Rotations are local rotation vectors, and are None where only positions are known."""

    positions: Float[Tensor, "batch frames joints dims"]
    rotations: Float[Tensor, "batch frames joints 3"] | None = None

    def frames(self, which: slice | list[int]) -> "Poses":
        return Poses(self.positions[:, which], None if self.rotations is None else self.rotations[:, which])

    def joined(self, other: "Poses", dim: int) -> "Poses":
        """With more windows (dim 0) or frames (dim 1)."""
        positions = torch.cat([self.positions, other.positions], dim)
        if self.rotations is None or other.rotations is None:
            return Poses(positions)
        return Poses(positions, torch.cat([self.rotations, other.rotations], dim))

    def windows(self, which: slice | Tensor) -> "Poses":
        return Poses(self.positions[which], None if self.rotations is None else self.rotations[which])


class Batch(NamedTuple):
    """Windows that hold `Layout.past_frames` observed frames, then their future."""

    poses: Poses
    measured: Bool[Tensor, "batch frames joints"] | None  # False for a filled point; None when nothing was filled.
    windows: Int[Tensor, " batch"]  # Each window's index in its protocol.


class MixedBatch(NamedTuple):
    """Windows of different bodies, each at a frame rate of its own. A missing point is NaN."""

    past: Float[Tensor, "batch frames joints dims"]
    future: Float[Tensor, "batch future joints dims"]
    fps: Float[Tensor, " batch"]
    times: Float[Tensor, "batch future"]  # Seconds from the last frame of the past.
    windows: Int[Tensor, " batch"]


@dataclass(frozen=True)
class Layout:
    """What a model must know of its data. A checkpoint stores it.

    Attributes:
        future_frames: The length of a training target.
        scored_frames: The length of a validation forecast, and so of the calibrated radius.
        representation: "lie" or "xyz".
        rig: The data holds joint rotations. Unless the body travels, its root stays at the origin.
        root_turns: The root has a rotation of its own; otherwise a rig's is zeroed too. Points that neither travel nor
            have a rig are then pinned at their root.
        travel: The body moves through the world, and is forecast from where it stands and faces.
        up: The vertical axis of 3D data.
        recorded_fps: The rate that the user gave for files that state none.
        min_confidence: Points with a lower score count as missing.
        source: "real", "synthetic" or "rendered".
    """

    skeleton: Skeleton
    fps: float
    past_frames: int
    future_frames: int
    scored_frames: int
    representation: str = "xyz"
    dims: int = 3
    units: str | None = None
    rig: bool = False
    root_turns: bool = False
    travel: bool = False
    up: int = 1
    recorded_fps: float | None = None
    min_confidence: float = 0.0
    source: str = "real"

    @property
    def pins_points(self) -> bool:
        return self.root_turns and not (self.rig or self.travel)

    def to_dict(self) -> dict[str, Any]:
        content = {field.name: getattr(self, field.name) for field in fields(self)}
        return content | {"skeleton": self.skeleton.to_dict()}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        content = content | {"skeleton": Skeleton.from_dict(content["skeleton"])}
        return cls(**content)


@dataclass(frozen=True, eq=False)
class EvaluationProtocol:
    """A named way of scoring: which windows, which metrics, at which horizons.

    Attributes:
        actions: Each window's action.
        blocks: Each window's recording or block of time. Windows of different blocks count as independent.
        futures: How many futures a model may give; None where the protocol does not say.
        neighbourhood: For `mmade` and `mmfde`, the distance within which two last poses are alike.
        usual_steps: For `cmd`, a joint's mean step in each window's action, where the protocol fixes it.
    """

    name: str
    metrics: tuple[str, ...]
    horizons_ms: tuple[int, ...]
    fps: float
    actions: np.ndarray
    blocks: np.ndarray
    futures: int | None = None
    neighbourhood: float | None = None
    usual_steps: np.ndarray | None = None

    @property
    def frames(self) -> list[int]:
        """The index of each horizon among the forecast's frames."""
        return [round(horizon * self.fps / 1000) - 1 for horizon in self.horizons_ms]
