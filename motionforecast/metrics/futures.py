"""How well several futures cover the truth, as DLow's protocol scores them, and whether their probabilities hold.

The distance between two poses is the norm of all their coordinates. One forecast counts as one future.
"""

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from motionforecast._support.precision import in_float64
from motionforecast.core.batch import EvaluationProtocol
from motionforecast.core.futures import Futures
from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry.heading import fit_template, ground_axes, heading, turn_matrix
from motionforecast.metrics.base import Comparison, ForecastMetric
from motionforecast.store.scores import Meaning

ALIKE = 0.25  # Without a protocol's own figure, poses are alike within this share of a centred pose's norm.
RIGID = 0.02  # A bone is rigid if its true length varies by less than this share.


def pose_distances(futures: Tensor, comparison: Comparison) -> Float[Tensor, "batch count frames"]:
    """Joints that were filled in count as the others do on average. A frame with no measured joint is NaN."""
    errors = futures - comparison.truth.positions[:, None]
    if (measured := comparison.measured) is None:
        return errors.flatten(3).norm(dim=3)
    counted = measured.flatten(0, 1).any(0).sum()
    return (errors * measured[:, None, ..., None]).flatten(3).norm(dim=3) * (counted / measured.sum(2)[:, None]).sqrt()


class _OfFutures(ForecastMetric):
    needs_samples = True

    def up_to_horizons(self, values: Float[Tensor, "... frames"]) -> Float[Tensor, "... horizons"]:
        return torch.stack([values[..., : frame + 1].nanmean(-1) for frame in self.protocol.frames], -1)

    def mean_distances(self, futures: Tensor, comparison: Comparison) -> Float[Tensor, "batch count horizons"]:
        return self.up_to_horizons(pose_distances(futures, comparison))


class ADE(_OfFutures, name="ade"):
    """The least, over futures, of the mean distance up to the horizon."""

    meaning = Meaning("Average displacement error of the nearest future", -1, unit="{}")

    def measure(self, comparison: Comparison) -> Tensor:
        return self.mean_distances(comparison.futures, comparison).amin(1)


class FDE(_OfFutures, name="fde"):
    """The least distance at the horizon."""

    meaning = Meaning("Final displacement error of the nearest future", -1, unit="{}")

    def measure(self, comparison: Comparison) -> Tensor:
        frames, measured = self.protocol.frames, comparison.measured
        measured = None if measured is None else measured[:, frames]
        at_horizons = comparison._replace(truth=comparison.truth.frames(frames), measured=measured)
        return pose_distances(comparison.futures[:, :, frames], at_horizons).amin(1)


class MMADE(_OfFutures, name="mmade"):
    """`ADE` against the true future of every test window whose last observed pose is like this one's, on average.

    Bodies that travel are first brought to one place and heading.
    """

    meaning = Meaning("Multimodal average displacement error", -1, unit="{}")
    needs_all_windows = True
    _aligned: tuple[Tensor, Tensor] | None = None  # A heading's template, and all the windows.

    def measure(self, comparison: Comparison) -> Tensor:
        last, windows = comparison.last_pose, comparison.all_windows
        assert last is not None and windows is not None
        if self._aligned is None:
            template = fit_template(windows[:, 0], ground_axes(last.shape[-1], comparison.up))
            self._aligned = template, _aligned(windows, windows[:, 0], template, comparison)
        template, windows = self._aligned
        lasts, truths = windows[:, 0], windows[:, 1:].flatten(2)
        if not (alike := self.protocol.neighbourhood):
            alike = ALIKE * float((lasts - lasts.mean(1, keepdim=True)).flatten(1).norm(dim=1).mean())
        near = torch.cdist(_aligned(last, last, template, comparison).flatten(1), lasts.flatten(1)) < alike
        futures = _aligned(comparison.futures, last, template, comparison).flatten(3)
        return torch.stack([self._errors(*pair, truths).amin(0).mean(0) for pair in zip(futures, near, strict=True)])

    def _errors(self, futures: Tensor, near: Tensor, truths: Tensor) -> Float[Tensor, "count neighbours horizons"]:
        total, errors, frames = futures.new_zeros(()), [], self.protocol.frames
        truths = truths[near]
        # A few frames at a time, since a common pose has hundreds of neighbours.
        for start, stop in zip([0, *(frame + 1 for frame in frames)], (frame + 1 for frame in frames), strict=False):
            for ours, theirs in zip(*(each[:, start:stop].split(20, 1) for each in (futures, truths)), strict=True):
                total = total + torch.cdist(ours.transpose(0, 1), theirs.transpose(0, 1)).sum(0)
            errors.append(total / stop)
        return torch.stack(errors, -1)


class MMFDE(MMADE, name="mmfde"):
    """The same for `FDE`."""

    meaning = Meaning("Multimodal final displacement error", -1, unit="{}")

    def _errors(self, futures: Tensor, near: Tensor, truths: Tensor) -> Tensor:
        return torch.stack([torch.cdist(futures[:, each], truths[:, each][near]) for each in self.protocol.frames], -1)


def _aligned(positions: Tensor, last_pose: Tensor, template: Tensor, comparison: Comparison) -> Tensor:
    """(batch, ..., dims) points as seen from each last pose, if the body travels."""
    if not comparison.travels:
        return positions
    dims = positions.shape[-1]
    ground = ground_axes(dims, comparison.up)
    turn = turn_matrix(heading(last_pose, template, ground), ground, dims)
    offsets = positions.reshape(len(positions), -1, dims) - last_pose.mean(1, keepdim=True)
    return (offsets @ turn).view(positions.shape)


class APD(_OfFutures, name="apd"):
    """The mean, over pairs of futures, of the norm of their whole difference up to the horizon."""

    meaning = Meaning("Average distance between two futures", unit="{}", headline=False)

    def measure(self, comparison: Comparison) -> Tensor:
        futures = comparison.futures
        futures, pairs = futures - futures[:, :1], max(1, futures.shape[1] * (futures.shape[1] - 1))
        wholes = (futures[:, :, : frame + 1].flatten(2) for frame in self.protocol.frames)
        return torch.stack([torch.cdist(each, each).triu(1).sum((1, 2)) * 2 / pairs for each in wholes], 1)


class CMD(_OfFutures, name="cmd"):
    """How far the futures' mean speed lies from real motion's in the same action. Early frames weigh most.

    It is a figure of a whole action. A window's value is its part in that figure, so their mean is the figure itself.
    """

    meaning = Meaning("Cumulative motion distribution", -1, unit="{}")
    steps: Tensor
    true_steps: Tensor

    def __init__(self, protocol: EvaluationProtocol, skeleton: Skeleton) -> None:
        super().__init__(protocol, skeleton)
        windows = len(protocol.actions)
        self.add_state("steps", torch.zeros(windows, max(protocol.frames)), dist_reduce_fx="sum")
        self.add_state("true_steps", torch.zeros(windows, len(skeleton)), dist_reduce_fx="sum")

    def measure(self, comparison: Comparison) -> Tensor:
        return self.total.new_zeros(len(comparison.futures), self.total.shape[1])  # `compute` adds the rest.

    def update(self, windows: Int[Tensor, " batch"], comparison: Comparison) -> None:
        super().update(windows, comparison)
        frames = slice(self.steps.shape[1] + 1)
        steps = comparison.futures[:, :, frames].diff(dim=2).square_()
        steps = sum(steps.unbind(-1)).sqrt_().sum(3).mean(1)  # type: ignore[union-attr]
        self.steps.index_add_(0, windows, steps.nan_to_num(0, 0, 0).float())
        self.true_steps.index_add_(0, windows, comparison.truth.positions.diff(dim=1).norm(dim=3).mean(1).float())

    def compute(self) -> Float[Tensor, "windows horizons"]:
        moving = (self.true_steps > 0).any(0).sum()  # A pinned root is no part of the mean.
        steps, true_steps = (in_float64(each / self.count[:, :1] / moving) for each in (self.steps, self.true_steps))
        given = self.protocol.usual_steps
        values = in_float64(self.total / self.count)
        kinds = self.protocol.actions if given is None else given
        for kind in np.unique(kinds):
            rows = torch.from_numpy(kinds == kind).to(steps.device)
            excess = steps[rows] - (true_steps[rows].sum(1).nanmean() if given is None else kind)
            excess = excess * excess.nanmean(0).sign()
            for place, frame in enumerate(self.protocol.frames):
                values[rows, place] += excess[:, :frame] @ torch.arange(frame, 0, -1).to(excess)
        return values.to(self.total)


class ForecastADE(_OfFutures, name="forecast_ade"):
    """The mean distance of the model's single forecast."""

    meaning = Meaning("Average displacement error of the single forecast", -1, unit="{}", headline=False)
    needs_samples = False

    def measure(self, comparison: Comparison) -> Tensor:
        return self.mean_distances(comparison.forecast.positions[:, None], comparison)[:, 0]


class LikeliestADE(_OfFutures, name="likeliest_ade"):
    """The mean distance of the likeliest future; of equally likely ones, the first."""

    meaning = Meaning("Average displacement error of the likeliest future", -1, unit="{}", headline=False)

    def measure(self, comparison: Comparison) -> Tensor:
        futures, chances = comparison.futures, comparison.probabilities
        likeliest = futures[:, 0] if chances is None else futures[torch.arange(len(futures)), chances.argmax(1)]
        return self.mean_distances(likeliest[:, None], comparison)[:, 0]


class NearestAt5(_OfFutures, name="nearest_at_5"):
    """How often a future whose probability is about 5% is the nearest one, by `ADE`.

    Futures between two thirds of that and half as much again count, each scaled as if it had been given just 5%.
    """

    meaning = Meaning("Share of the futures given 5% that were nearest", ideal=0.05, headline=False, is_share=True)
    may_not_apply = True

    def measure(self, comparison: Comparison) -> Tensor:
        if comparison.probabilities is None:
            return self.total.new_full((len(comparison.futures), self.total.shape[1]), torch.nan)
        assert self.meaning is not None and self.meaning.ideal is not None
        futures, chances = self._judged(Futures(comparison.futures, comparison.probabilities))
        ratios, distances = self.meaning.ideal / chances, self.mean_distances(futures, comparison)
        counted = (ratios > 2 / 3) & (ratios < 3 / 2)
        hits = torch.where(counted, ratios, 0).gather(1, distances.argmin(1))
        return (hits / counted.sum(1, keepdim=True)).masked_fill(distances[:, 0].isnan(), torch.nan)

    def _judged(self, futures: Futures) -> Futures:
        return futures


class NearestAt20(NearestAt5, name="nearest_at_20"):
    """The same at 20%, among the ten futures that `Forecaster.futures` gives. Of fifty, hardly one is so likely."""

    meaning = Meaning("Share of the futures given 20% that were nearest", ideal=0.2, headline=False, is_share=True)

    def _judged(self, futures: Futures) -> Futures:
        return futures.fewer(10)


class BoneStretch(_OfFutures, name="bone_stretch"):
    """How far the futures' bones are from their last observed lengths, as a share of those, up to the horizon.

    Where some bones are rigid in the truth, only those count.
    """

    meaning = Meaning("Stretch of the futures' bones", -1, headline=False, is_share=True)

    def measure(self, comparison: Comparison) -> Tensor:
        assert comparison.last_pose is not None
        joints, dims = comparison.last_pose.shape[1:]
        ends = torch.eye(joints, device=self.device)
        bones = torch.stack([ends[child] - ends[parent] for parent, child in self.skeleton.bones] or [0 * ends[0]], 1)
        bones = torch.kron(bones, torch.eye(dims, device=self.device))

        def lengths(poses: Tensor) -> Tensor:
            return sum((poses.flatten(-2) @ bones).square_().unflatten(-1, (-1, dims)).unbind(-1)).sqrt_()  # type: ignore[union-attr]

        last = lengths(comparison.last_pose)
        rigid = ((lengths(comparison.truth.positions) - last[:, None]).abs().amax(1) <= RIGID * last) & (last > 0)
        counted = (rigid | (rigid.sum(1, keepdim=True) < rigid.shape[1] / 2)).to(last.dtype)
        errors = (lengths(comparison.futures) - last[:, None, None]).abs_().mean(1) @ counted[..., None]
        return self.up_to_horizons(errors[..., 0] / (last * counted).sum(1, keepdim=True))
