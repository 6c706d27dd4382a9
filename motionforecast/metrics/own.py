"""The metrics that `model.metrics` names: ours, or any torchmetrics Metric."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torchmetrics import Metric

from motionforecast._support.errors import InputError, unknown
from motionforecast._support.own_code import build, find_class, name_and_arguments
from motionforecast.core.batch import EvaluationProtocol
from motionforecast.core.skeleton import Skeleton
from motionforecast.metrics.base import METRICS, Comparison, ForecastMetric, meaning_from

# A (joints, dims) pose as a batch of one frame, as it is, and as a vector. A metric gets the first that it accepts.
_SHAPES: tuple[Callable[[Tensor], Tensor], ...] = (lambda pose: pose[None, None], lambda pose: pose, torch.flatten)


class EachPose(ForecastMetric):
    """Computes a plain Metric afresh for each window and horizon, since a verdict needs the spread over windows."""

    def __init__(self, protocol: EvaluationProtocol, skeleton: Skeleton, metric: Metric) -> None:
        super().__init__(protocol, skeleton)
        self.metric = metric.clone()
        self.metric.sync_on_compute = self.metric._to_sync = False  # The table of windows is what ranks share.
        self.meaning = meaning_from(metric)
        self._shape: Callable[[Tensor], Tensor] | None = None

    def measure(self, comparison: Comparison) -> Tensor:
        frames = self.protocol.frames
        forecast, truth = (poses.positions[:, frames].contiguous() for poses in comparison[:2])  # type: ignore[union-attr]
        scored = forecast.isfinite().flatten(2).all(2)
        if comparison.measured is not None:
            # AMASS's protocol marks its fixed joints as never measured. They must not cost every window its score.
            counted = comparison.measured.flatten(0, 1).any(0) | (forecast != truth).any(3).flatten(0, 1).any(0)
            forecast, truth = forecast[:, :, counted], truth[:, :, counted]
            scored &= comparison.measured[:, frames][:, :, counted].all(2) & counted.any()
        values = forecast.new_full(scored.shape, torch.nan)
        for window, horizon in scored.nonzero().tolist():
            pair = forecast[window, horizon], truth[window, horizon]
            self._shape = self._shape or self._accepted_shape(*pair)
            values[window, horizon] = self._value(*map(self._shape, pair))
        return values

    def _value(self, forecast: Tensor, truth: Tensor) -> Tensor:
        self.metric.reset()
        self.metric.update(forecast, truth)
        return torch.as_tensor(self.metric.compute()).float().mean()

    def _accepted_shape(self, forecast: Tensor, truth: Tensor) -> Callable[[Tensor], Tensor]:
        for shape in _SHAPES:
            with suppress(ValueError, RuntimeError, IndexError, TypeError):
                self._value(shape(forecast), shape(truth))
                return shape
        try:
            self._value(forecast[None, None], truth[None, None])
        except Exception as error:
            raise InputError(
                f"The metric {type(self.metric).__name__} must take update(forecast, truth), each shaped "
                f"(batch, frames, joints, dims), and compute a number: {error}"
            ) from error
        return _SHAPES[0]


class Chosen(NamedTuple):
    """A metric's class, and how to make it for a protocol."""

    kind: type[Metric]
    make: Callable[[EvaluationProtocol, Skeleton], ForecastMetric]


def choose(given: Sequence[Any] | Mapping[str, Any]) -> dict[str, Chosen]:
    """By the name in the results: a mapping's key, or else the class's name in lower case with underscores."""
    chosen: dict[str, Chosen] = {}
    for label, named in given.items() if isinstance(given, Mapping) else ((None, each) for each in given):
        each = _chosen(named)
        ours = [name for name, kind in METRICS.items() if kind is each.kind]
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", each.kind.__name__)
        name = label or (ours[0] if ours else words.lower())
        if name in chosen or (name in METRICS and name not in ours):
            raise InputError(f"Two metrics are called {name}. Name yours, as in model.metrics: {{my_{name}: ...}}.")
        chosen[name] = each
    return chosen


def _chosen(named: Any) -> Chosen:
    if isinstance(named, Metric):
        return Chosen(type(named), partial(EachPose, metric=named))
    name, arguments = name_and_arguments(named, "Each of model.metrics")
    if "." not in name and name not in METRICS:
        raise unknown("metric", name, METRICS)
    kind = METRICS.get(name) or find_class(name, Metric, "metric")
    if issubclass(kind, ForecastMetric):
        return Chosen(kind, partial(build, kind, "model.metrics", **arguments))
    return _chosen(build(kind, "model.metrics", **arguments))
