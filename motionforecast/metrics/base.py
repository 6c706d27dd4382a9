"""Metrics that keep a value for each window."""

from abc import abstractmethod
from typing import Any, NamedTuple

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torchmetrics import Metric

from motionforecast.core.batch import EvaluationProtocol, Poses
from motionforecast.core.skeleton import Skeleton
from motionforecast.store.scores import Score


class WindowMetric(Metric):
    """A table of (windows, horizons). A window that several ranks score, to even out their shards, counts once."""

    full_state_update = False
    total: Tensor
    count: Tensor

    def __init__(self, protocol: EvaluationProtocol) -> None:
        super().__init__()
        self.protocol = protocol
        for name in ("total", "count"):
            self.add_state(name, torch.zeros(len(protocol.actions), len(protocol.horizons_ms)), dist_reduce_fx="sum")

    def record(self, windows: Int[Tensor, " batch"], values: Float[Tensor, "batch horizons"]) -> None:
        """Enter values, which are NaN where nothing could be scored."""
        known = ~values.isnan()
        self.total.index_add_(0, windows, torch.where(known, values, 0).float())
        self.count.index_add_(0, windows, known.float())

    def update(self, *args: Any) -> None:
        self.record(*args)

    def compute(self) -> Float[Tensor, "windows horizons"]:
        return self.total / self.count

    def score(self, name: str) -> Score:
        protocol, values = self.protocol, self.compute().reshape(self.total.shape).cpu().numpy()
        return Score(protocol.name, name, protocol.horizons_ms, values, protocol.actions, protocol.blocks)


class Comparison(NamedTuple):
    """A forecast and the truth over the same frames."""

    forecast: Poses
    truth: Poses
    measured: Bool[Tensor, "batch frames joints"] | None = None
    radius: Float[Tensor, "*batch frames joints"] | None = None
    up: int = 1
    samples: Float[Tensor, "batch count frames joints dims"] | None = None  # From a model that draws several futures.
    training_poses: Float[Tensor, "poses joints dims"] | None = None


class ForecastMetric(WindowMetric):
    needs_rotations = False
    needs_samples = False
    needs_training_poses = False

    def __init__(self, protocol: EvaluationProtocol, skeleton: Skeleton) -> None:
        super().__init__(protocol)
        self.skeleton = skeleton

    @abstractmethod
    def measure(self, comparison: Comparison) -> Float[Tensor, "batch horizons"]: ...

    def update(self, windows: Int[Tensor, " batch"], comparison: Comparison) -> None:
        # NaN in the table means "not scored", so a forecast that blew up must not pass for it.
        broken = ~comparison.forecast.positions.isfinite().flatten(2).all(-1)
        self.record(windows, self.measure(comparison).masked_fill(broken[:, self.protocol.frames], torch.inf))
