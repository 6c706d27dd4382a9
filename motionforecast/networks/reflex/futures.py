"""Reflex with many futures. Each has a learned anchor, and learns only from the windows that it came nearest."""

from collections.abc import Sequence

import torch
from jaxtyping import Bool, Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast._support.precision import full_precision
from motionforecast.networks.layers.shapes import require_counts
from motionforecast.networks.layers.winners import draw_winners, softness_at
from motionforecast.networks.reflex.many import ManyFutures, Reading

TRAINED_FRAMES = 10  # Of each window: one from each tenth of its future.
COMPARED = [1, 3, 5, 7, TRAINED_FRAMES]  # Of those and the last frame, the few by which the nearest future is found,
SHARES = (0.22, 0.2, 0.2, 0.25, 0.13)  # and how much of the future each stands for.
WINDOWS_AT_ONCE = 32  # While all futures are compared, so that they stay in the processor's cache.
ALIKE = 0.3  # Two poses are alike within this share of their size.
WEIGHT = 3.0  # Of the futures' loss beside the single forecast's.


class ReflexFutures(ManyFutures):
    """Gives `count` futures in one pass, each with its chance of being the nearest. Its inputs are as for `Reflex`.

    Args:
        channels: Numbers in a pose.
        dims: Coordinates of a joint: 2 or 3.
        past_frames: The observed frames that it reads.
        future_frames: The frames that it predicts at once.
        parents: Each joint's parent, or -1. Without it, every joint is a root.
        vertical_axis: The axis about which the body is turned to face one way.
        count: The number of futures.
        body_size: The width of the layers that read the past.
        future_size: The width of the layers that each future runs through.
        blocks: Residual blocks that read the past.
        dropout: The share of their units that are dropped in training.
        softness: At first, a future that is this share farther than the nearest is still often taken for it.
        final_weight: Of the loss on the future that ends nearest the truth.
        alike_weight: Of the loss on the future that comes nearest to what followed a like pose in the batch.
        speed_weight: Of the loss that keeps the futures' mean speed at the true one.
        smoothness_weight: Of the loss on the futures' accelerations.
        probability_weight: Of the loss on the probabilities.
        temperature: Above 1, it evens out the probabilities, which are too sure of people unlike those in training.

    Example:
        >>> network = motionforecast.networks.ReflexFutures(channels=12, past_frames=10, future_frames=20, count=5)
        >>> futures, probabilities = network.futures(torch.randn(1, 10, 12))
        >>> futures.shape, probabilities.shape
        (torch.Size([1, 5, 20, 12]), torch.Size([1, 5]))
    """

    def __init__(
        self,
        channels: int = 48,
        dims: int = 3,
        past_frames: int = 25,
        future_frames: int = 100,
        parents: Sequence[int] | None = None,
        vertical_axis: int = 2,
        count: int = 50,
        body_size: int = 256,
        future_size: int = 256,
        blocks: int = 3,
        dropout: float = 0.1,
        softness: float = 0.1,
        final_weight: float = 1.0,
        alike_weight: float = 0.25,
        speed_weight: float = 1.0,
        smoothness_weight: float = 1.0,
        probability_weight: float = 1.0,
        temperature: float = 1.0,
    ) -> None:
        shape = channels, dims, past_frames, future_frames, parents, vertical_axis
        super().__init__(*shape, body_size, future_size, blocks, dropout)
        require_counts(count=count)
        if (
            min(softness, final_weight, alike_weight, speed_weight, smoothness_weight, probability_weight) < 0
            or temperature <= 0
        ):
            raise InputError("The softness and the weights must be at least 0, and its temperature above 0.")
        self.softness, self.final_weight, self.speed_weight = softness, final_weight, speed_weight
        self.smoothness_weight, self.probability_weight = smoothness_weight, probability_weight
        self.alike_weight, self.temperature = alike_weight, temperature
        self.anchors = nn.Parameter(0.7 * torch.randn(count, future_size))
        self.gains = nn.Parameter(torch.zeros(count, future_size))
        self.odds = nn.Linear(body_size, count)
        nn.init.zeros_(self.odds.weight)
        nn.init.zeros_(self.odds.bias)

    def futures(
        self, past: Float[Tensor, "batch frames channels"]
    ) -> tuple[Float[Tensor, "batch count future channels"], Float[Tensor, "batch count"]]:
        reading = self.read(past[:, -self.past_frames :])
        futures = self.whole_futures(reading, self._hidden(reading.code), past)
        return futures, (self.odds(reading.state).float() / self.temperature).softmax(1)

    def _hidden(self, code: Tensor, which: Tensor | slice = slice(None)) -> Float[Tensor, "batch count future_size"]:
        anchors, gains = self.anchors[which].to(code.dtype), (1 + self.gains[which]).to(code.dtype)
        return self.decoder(torch.addcmul(anchors, code[:, None], gains))

    def forecast_and_loss(
        self, past: Tensor, future: Tensor, known: Bool[Tensor, "batch future channels"] | None, progress: float
    ) -> tuple[Tensor, Tensor]:
        """All futures are compared with the truth, but only a few are made again with gradients."""
        reading, length, count = self.read(past), self.future_frames, len(self.anchors)
        tenths = torch.arange(TRAINED_FRAMES, device=past.device) + torch.rand(TRAINED_FRAMES, device=past.device)
        frames = (tenths * length / TRAINED_FRAMES).long().clamp(max=length - 1)
        frames = torch.cat([frames, frames.new_tensor([length - 1])])
        missed, known = self.missed(reading, past, future, frames), None if known is None else known[:, frames]
        with torch.no_grad(), full_precision(past):
            others, is_alike = self._alike(reading)
            forecast = reading.pose[:, None] + self.curves[frames] @ reading.amounts
            missed_too = (missed + forecast)[others] - forecast
        each, theirs = self._all_distances(reading, frames, missed, missed_too, known)

        def distance(hidden: Tensor, wanted: Tensor, at: slice) -> Float[Tensor, " batch"]:
            errors = self.departures(hidden, self.curves[frames[at]])[:, 0] - wanted[:, at]
            return (errors if known is None else errors * known[:, at]).norm(dim=2).mean(1) / self.joints**0.5

        overall, theirs = ((one * one.new_tensor(SHARES)).sum(2) for one in (each, theirs))
        winners = [draw_winners(one, softness_at(progress, self.softness)) for one in (overall, each[..., -1], theirs)]
        which = torch.cat([*winners, torch.randint(count, (len(past), 4), device=past.device)], dim=1)
        nearest, ends_nearest, nearest_theirs, any_four = self._hidden(reading.code, which).split([1, 1, 1, 4], dim=1)
        surprise = nn.functional.cross_entropy(self.odds(reading.state).float(), overall.argmin(1))
        loss = (
            distance(nearest, missed, slice(-1)).mean()
            + self.final_weight * distance(ends_nearest, missed, slice(-1, None)).mean()
            + self.alike_weight * (distance(nearest_theirs, missed_too, slice(1, -1)) * is_alike).mean()
            + self.speed_weight * self._speed_loss(reading, any_four, future, frames[torch.randint(2, ()) : -1 : 2])
            + self.smoothness_weight * self._roughness(any_four[:, :2], frames)
            + self.probability_weight * 0.0125 * surprise
        )
        return self.forecast(reading, past), WEIGHT * loss

    def _alike(self, reading: Reading) -> tuple[Tensor, Tensor]:
        """For each window, the other whose last pose is most like its own, and whether that is near enough."""
        distances, others = torch.cdist(reading.pose, reading.pose).fill_diagonal_(torch.inf).min(1)
        return others, distances < ALIKE * reading.pose.norm(dim=1)

    @torch.no_grad()
    def _all_distances(
        self, reading: Reading, frames: Tensor, missed: Tensor, missed_too: Tensor, known: Tensor | None
    ) -> Float[Tensor, "2 batch count frames"]:
        """Of every future from two truths, at the `COMPARED` frames."""
        code = reading.code
        weights = (self.curves[frames[COMPARED]] @ self.shapes).view(-1, code.shape[1])
        wanted, distances = torch.stack([missed, missed_too])[:, :, None, COMPARED], []
        for first in range(0, len(missed), WINDOWS_AT_ONCE):
            rows = slice(first, first + WINDOWS_AT_ONCE)
            departures = nn.functional.linear(self._hidden(code[rows]), weights)
            errors = departures.float().unflatten(2, (len(COMPARED), -1)) - wanted[:, rows]
            distances.append((errors if known is None else errors * known[rows, None][:, :, COMPARED]).norm(dim=4))
        return torch.cat(distances, dim=1)

    def _speed_loss(self, reading: Reading, hidden: Tensor, truth: Tensor, frames: Tensor) -> Tensor:
        """A future that only ever comes nearest stands for an average, and so is too slow.

        The product of two pairs' excess speeds estimates the squared excess of the mean of all futures. It leaves each
        of them free to be fast or slow.
        """
        lag = max(1, self.future_frames // 25)  # Over one frame, a tremor would pass for speed.
        ends = frames.clamp(min=min(lag, self.future_frames - 1))
        starts, before = ((ends - each).clamp(min=0) for each in (lag, 1))

        def speeds(steps: Tensor) -> Tensor:
            squares = sum(steps.square().unflatten(-1, (-1, self.dims)).unbind(-1)) + 1e-6
            return squares.sqrt().mean(-1) / (lag * self.pace)  # type: ignore[union-attr]

        rows = self.curves[ends] - self.curves[starts]
        steps = self.departures(hidden, rows).float() + (rows @ reading.amounts)[:, None]
        excess = speeds(steps) - speeds(lag * (truth.index_select(1, ends) - truth.index_select(1, before)))[:, None]
        return 0.044 * (excess[:, :2].mean(1) * excess[:, 2:].mean(1)).mean()

    def _roughness(self, hidden: Tensor, frames: Tensor) -> Tensor:
        """Without it, a future would lunge in its last frames to end near the truth."""
        lag, last = max(1, self.future_frames // 20), self.future_frames - 1
        middles = frames[1::2].clamp(min=lag).clamp(max=max(0, last - lag))
        rows = self.curves[(middles + lag).clamp(max=last)] + self.curves[(middles - lag).clamp(min=0)]
        return (
            1.2 * self.departures(hidden, rows - 2 * self.curves[middles]).float().square().sum(3).mean() / self.joints
        )
