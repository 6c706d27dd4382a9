"""Metrics that keep a value for each window."""

from abc import abstractmethod
from typing import Any, NamedTuple

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torchmetrics import Metric

from motionforecast.core.batch import EvaluationProtocol, Poses
from motionforecast.core.skeleton import Skeleton
from motionforecast.store.scores import Meaning, Score


def meaning_from(metric: Metric) -> Meaning:
    if isinstance(meaning := getattr(metric, "meaning", None), Meaning):
        return meaning
    direction = metric.higher_is_better
    return Meaning(type(metric).__name__, 0 if direction is None else 1 if direction else -1)


class WindowMetric(Metric):
    """A table of (windows, horizons). A window that several ranks score, to even out their shards, counts once."""

    full_state_update = False
    meaning: Meaning | None = None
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
        return Score(protocol.name, name, protocol.horizons_ms, values, protocol.actions, protocol.blocks, self.meaning)


class Comparison(NamedTuple):
    """A forecast and the truth over the same frames.

    Args:
        forecast: Its `positions` are (batch, frames, joints, dims), in the data's units.
        truth: What happened.
        measured: False where the truth was filled in; None if it never was.
        radius: Should hold 90% of the true positions.
        up: The vertical axis.
        samples: Several futures, from a model that draws them, for a metric that sets `needs_samples`.
        training_poses: For a metric that sets `needs_training_poses`.
        probabilities: Each sample's chance of being the nearest, if the model says.
        last_pose: The last that was observed.
        all_windows: The last observed pose and the truth of every window, for a metric that sets `needs_all_windows`.
        travels: Whether the body moves through the world, and is not pinned.

    Example:
        >>> import torch
        >>> from motionforecast.core.batch import Poses
        >>> from motionforecast.metrics import Comparison
        >>> still = Poses(torch.zeros(1, 10, 17, 3))
        >>> Comparison(still, still).truth.positions.shape[1]
        10
    """

    forecast: Poses
    truth: Poses
    measured: Bool[Tensor, "batch frames joints"] | None = None
    radius: Float[Tensor, "*batch frames joints"] | None = None
    up: int = 1
    samples: Float[Tensor, "batch count frames joints dims"] | None = None  # From a model that draws several futures.
    training_poses: Float[Tensor, "poses joints dims"] | None = None
    probabilities: Float[Tensor, "batch count"] | None = None
    last_pose: Float[Tensor, "batch joints dims"] | None = None
    all_windows: Float[Tensor, "windows 1+frames joints dims"] | None = None
    travels: bool = False

    @property
    def futures(self) -> Float[Tensor, "batch count frames joints dims"]:
        """The samples, or else the forecast as the only one."""
        return self.forecast.positions[:, None] if self.samples is None else self.samples


METRICS: dict[str, type["ForecastMetric"]] = {}


class ForecastMetric(WindowMetric):
    """A metric of skeleton forecasts. A subclass writes `measure`, and states its `meaning` or `higher_is_better`.

    Args:
        protocol: The windows and horizons. `protocol.frames` are the horizons' places in a forecast.
        skeleton: The joints.

    Example:
        >>> from motionforecast.metrics import ForecastMetric, Meaning
        >>> class WorstJoint(ForecastMetric):
        ...     meaning = Meaning("Error of the worst joint", sign=-1, unit="{}")
        ...
        ...     def measure(self, comparison):
        ...         errors = (comparison.forecast.positions - comparison.truth.positions).norm(dim=-1)
        ...         return errors[:, self.protocol.frames].amax(-1)
    """

    needs_rotations = False
    needs_samples = False
    needs_training_poses = False
    needs_all_windows = False
    may_not_apply = False  # If it has no value on any window, it is then left out of the results.

    def __init_subclass__(cls, name: str | None = None) -> None:
        super().__init_subclass__()
        if name:
            METRICS[name] = cls

    def __init__(self, protocol: EvaluationProtocol, skeleton: Skeleton) -> None:
        super().__init__(protocol)
        self.skeleton = skeleton
        self.meaning = meaning_from(self)

    @abstractmethod
    def measure(self, comparison: Comparison) -> Float[Tensor, "batch horizons"]: ...

    def update(self, windows: Int[Tensor, " batch"], comparison: Comparison) -> None:
        # NaN in the table means "not scored", so a forecast that blew up must not pass for it.
        forecasts = comparison.futures if self.needs_samples else comparison.forecast.positions[:, None]
        broken = ~forecasts[:, :, self.protocol.frames].isfinite().flatten(3).all(3).all(1)
        self.record(windows, self.measure(comparison).masked_fill(broken, torch.inf))
