"""Whether a long forecast still looks like real motion. Nothing here asks it to match the truth frame by frame."""

from abc import abstractmethod

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import avg_pool1d

from motionforecast.core.batch import EvaluationProtocol
from motionforecast.metrics.base import Comparison, ForecastMetric
from motionforecast.store.scores import Meaning

SPAN_SECONDS = 4.0  # A value at a horizon describes this much time before it: several strides.
FROZEN_SHARE = 0.1


def _rate(positions: Float[Tensor, "batch frames joints dims"], order: int) -> Float[Tensor, "batch frames"]:
    """The joints' mean speed (order 1) or jerk (order 3), per frame."""
    return positions.diff(n=order, dim=1).norm(dim=-1).mean(-1)


def spans(protocol: EvaluationProtocol) -> list[slice]:
    """The frames that each horizon's value describes."""
    length = round(SPAN_SECONDS * protocol.fps)
    return [slice(max(0, frame + 1 - length), frame + 1) for frame in protocol.frames]


class _SpanMetric(ForecastMetric):
    @abstractmethod
    def measure_span(self, forecast: Tensor, truth: Tensor, span: slice) -> Float[Tensor, " batch"]: ...

    def measure(self, comparison: Comparison) -> Tensor:
        forecast, truth = comparison.forecast.positions, comparison.truth.positions
        return torch.stack([self.measure_span(forecast, truth, span) for span in spans(self.protocol)], 1)


class MotionRetained(_SpanMetric, name="motion_retained"):
    """Joint speed as a share of the real motion's mean speed: 1 is lifelike, 0 is frozen."""

    meaning = Meaning("Speed as a share of real motion's", ideal=1)
    order = 1

    def measure_span(self, forecast: Tensor, truth: Tensor, span: slice) -> Tensor:
        return _rate(forecast[:, span], self.order).mean(1) / _rate(truth, self.order).mean(1)


class Jitter(MotionRetained, name="jitter"):
    """Joint jerk as a multiple of the real motion's: above 1 is shakier than life."""

    meaning = Meaning("Jerk as a multiple of real motion's", ideal=1)
    order = 3


class BoneDrift(_SpanMetric, name="bone_drift"):
    """The summed error of the bones' lengths, as a share of their summed true length."""

    meaning = Meaning("Drift of bone lengths", -1, is_share=True)

    def measure_span(self, forecast: Tensor, truth: Tensor, span: slice) -> Tensor:
        parents, children = map(list, zip(*self.skeleton.bones, strict=True))
        lengths, true = ((p[:, span, children] - p[:, span, parents]).norm(dim=-1) for p in (forecast, truth))
        return (lengths - true).abs().sum((1, 2)) / true.sum((1, 2))


class NPSS(_SpanMetric, name="npss"):
    """Normalised power-spectrum similarity (Gopalakrishnan et al. 2019) of the coordinates; 0 is the same spectrum.

    The earth mover's distance between the spectra, in frequency bins, weighted by each coordinate's true power.
    """

    meaning = Meaning("Distance between power spectra", -1)

    def measure_span(self, forecast: Tensor, truth: Tensor, span: slice) -> Tensor:
        power, true_power = (
            torch.fft.rfft((p[:, span] - p[:, span].mean(1, keepdim=True)).flatten(2), dim=1).abs().square()
            for p in (forecast, truth)
        )
        weights = true_power.sum(1)
        # A coordinate at rest has only rounding noise for a spectrum: this puts it at frequency zero.
        rest = 1e-6 * weights.mean(-1)[:, None, None] + 1e-20
        shares, true_shares = ((p.cumsum(1) + rest) / (p.sum(1, keepdim=True) + rest) for p in (power, true_power))
        return ((shares - true_shares).abs().sum(1) * weights).sum(-1) / weights.sum(-1)


class TimeUntilFrozen(ForecastMetric, name="time_until_frozen"):
    """Seconds until the speed over each further second stays under a tenth of the real one; at most the horizon."""

    meaning = Meaning("Time until frozen", 1, unit="s")

    def measure(self, comparison: Comparison) -> Tensor:
        second = round(self.protocol.fps)
        speed = _rate(comparison.forecast.positions, 1) / _rate(comparison.truth.positions, 1).mean(1, keepdim=True)
        moving = avg_pool1d(speed[:, None], second, stride=1)[:, 0] >= FROZEN_SHARE
        last_moving = (moving * torch.arange(1, moving.shape[1] + 1, device=moving.device)).amax(1)
        frozen_at = torch.where(moving[:, -1], torch.inf, last_moving / self.protocol.fps)
        return torch.minimum(frozen_at[:, None], speed.new_tensor(self.protocol.horizons_ms) / 1000)
