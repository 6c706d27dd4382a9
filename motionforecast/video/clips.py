"""What passes between a video datamodule and a model, and the boxes that clips are cropped to.

A box is a square: left, top and side. Box coordinates run from 0 to 1 across it.
"""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float, Int
from torch import Tensor

from motionforecast.core.gaps import fill_gaps
from motionforecast.core.skeleton import Skeleton

MARGIN = 1.3  # A box's side over the person's longer side: room for the head and feet, and for where a limb goes next.


class Clips(NamedTuple):
    """Crops of a person, and where the joints are `ClipLayout.horizon_ms` later, in each crop's own box coordinates."""

    images: Float[Tensor, "batch frames 3 size size"]  # RGB from 0 to 1.
    boxes: Float[Tensor, "batch frames 3"]
    joints: Float[Tensor, "batch frames joints 2"]  # NaN where invisible or unknown.
    torso: Float[Tensor, "batch frames"]  # The length that radii are fractions of.
    recorded: Bool[Tensor, "batch frames"]  # False for the frames that pad a short clip.
    steps_ahead: Float[Tensor, " batch"]  # The horizon in the clip's own frames, whose rate depends on the video's.
    windows: Int[Tensor, " batch"]


@dataclass(frozen=True)
class ClipLayout:
    """What a model must know of its clips. A checkpoint stores it."""

    skeleton: Skeleton
    size: int
    fps: float
    horizon_ms: int
    source: str

    def to_dict(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"skeleton": self.skeleton.to_dict()}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        restored: dict[str, Any] = {"skeleton": Skeleton.from_dict(content["skeleton"])}
        return cls(**content | restored)


def box_around(points: Float[np.ndarray, "*frames points 2"]) -> Float[np.ndarray, "*frames 3"]:
    low, high = points.min(-2), points.max(-2)
    side = MARGIN * (high - low).max(-1, keepdims=True)
    return np.concatenate([(low + high - side) / 2, side], -1)


def boxes_along(tracks: Float[np.ndarray, "frames points 2"]) -> Float[np.ndarray, "frames 3"]:
    """A box a frame, from that frame and earlier ones. NaN until two points have been seen apart."""
    boxes = box_around(fill_gaps(tracks))
    return np.where(boxes[:, 2:] > 0, boxes, np.nan)


def into_box(points: Any, boxes: Any) -> Any:
    """(..., points, 2) from image coordinates to those of (..., 3) boxes; arrays or tensors."""
    return (points - boxes[..., None, :2]) / boxes[..., None, 2:]


def out_of_box(points: Any, boxes: Any) -> Any:
    return points * boxes[..., None, 2:] + boxes[..., None, :2]
