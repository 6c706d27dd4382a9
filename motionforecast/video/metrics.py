"""How often joints are found, and how often left is taken for right. Lengths are in torsos."""

import re
from collections.abc import Sequence

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from motionforecast.core.batch import EvaluationProtocol
from motionforecast.core.skeleton import Skeleton
from motionforecast.metrics import WindowMetric
from motionforecast.video.clips import Clips

RADII = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5)
TOLD_APART = 0.4  # Twins that are closer than this cannot fairly be called swapped.

Points = Float[Tensor, "batch frames joints 2"]


def _distances(first: Points, second: Points, clips: Clips) -> Float[Tensor, "batch frames joints"]:
    return (first - second).norm(dim=-1) / clips.torso[..., None]


def _share(hits: Bool[Tensor, "batch frames joints"], counted: Bool[Tensor, "batch frames joints"]) -> Tensor:
    return ((hits & counted).sum((1, 2)) / counted.sum((1, 2)))[:, None]


class DetectionRate(WindowMetric):
    """The share of the known `joints` that are answered within `radius` of the truth."""

    def __init__(self, protocol: EvaluationProtocol, radius: float, joints: Sequence[int]) -> None:
        super().__init__(protocol)
        self.radius, self.joints = radius, list(joints)

    def update(self, clips: Clips, answers: Points) -> None:
        known = _distances(clips.joints, clips.joints, clips).isfinite()
        found = _distances(answers, clips.joints, clips) <= self.radius
        self.record(clips.windows, _share(found[..., self.joints], known[..., self.joints]))


class SwapRate(WindowMetric):
    """Of the joints that are well apart from their twin on the other side, the share answered nearer to that twin."""

    def __init__(self, protocol: EvaluationProtocol, twins: Sequence[int]) -> None:
        super().__init__(protocol)
        self.twins = list(twins)

    def update(self, clips: Clips, answers: Points) -> None:
        own, other = clips.joints, clips.joints[:, :, self.twins]
        swapped = _distances(answers, other, clips) < _distances(answers, own, clips)
        self.record(clips.windows, _share(swapped, _distances(own, other, clips) >= TOLD_APART))


def pose_metrics(protocol: EvaluationProtocol, skeleton: Skeleton, device: torch.device) -> dict[str, WindowMetric]:
    """The curves over `RADII` and the swap rate, as far as the skeleton has such joints."""
    ends = [joint for joint, name in enumerate(skeleton.names) if re.search("wrist|ankle", name, re.IGNORECASE)]
    metrics: dict[str, WindowMetric] = {
        f"{name}@{radius:.2f}": DetectionRate(protocol, radius, joints)
        for name, joints in (("detection_rate", list(range(len(skeleton)))), ("wrist_ankle_rate", ends))
        for radius in RADII
        if joints
    }
    if skeleton.pairs:
        metrics["swap_rate"] = SwapRate(protocol, skeleton.mirror)
    return {name: metric.to(device) for name, metric in metrics.items()}
