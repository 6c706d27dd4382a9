"""What Reflex with many futures shares with the conditional VAE: one forecast, and curves that lead away from it."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.precision import full_precision
from motionforecast.geometry.heading import fit_template, ground_axes, heading, turn_matrix
from motionforecast.networks.abilities import Abilities
from motionforecast.networks.layers.rollout import WindowNetwork
from motionforecast.networks.layers.shapes import count_joints, require_counts, require_dropout
from motionforecast.networks.reflex.cues import FEWEST_FRAMES, describe, motion_filters
from motionforecast.networks.reflex.positions import bone_matrix
from motionforecast.networks.reflex.trunk import Residual

CURVES = 12
USUAL_STEP = 0.04  # Cues are scaled so that a joint moves this far in a frame, on average.
RIGID = 0.01  # A bone is rigid if its length usually varies by less than this share.


class Reading(NamedTuple):
    """What was made of a past, with the body turned to face one way."""

    pose: Float[Tensor, "batch channels"]
    amounts: Float[Tensor, "batch curves channels"]  # Of each curve in the single forecast.
    state: Float[Tensor, "batch body_size"]
    code: Float[Tensor, "batch future_size"]
    turn: Float[Tensor, "batch dims dims"]


class ManyFutures(WindowNetwork):
    """A subclass turns the `code` of a past into one for each future. `departures` makes curves of those."""

    abilities = Abilities(gives_futures=True, trains_futures=True, remembers_clips=True)
    filters: Tensor
    curves: Tensor
    bones: Tensor
    chains: Tensor
    template: Tensor
    is_rigid: Tensor
    pace: Tensor

    def __init__(
        self,
        channels: int,
        dims: int,
        past_frames: int,
        future_frames: int,
        parents: Sequence[int] | None,
        vertical_axis: int,
        body_size: int,
        future_size: int,
        blocks: int,
        dropout: float,
    ) -> None:
        super().__init__(channels, past_frames, future_frames)
        require_counts(minimum=FEWEST_FRAMES, past_frames=past_frames)
        require_counts(body_size=body_size, future_size=future_size, blocks=blocks)
        require_dropout(dropout)
        self.dims, self.joints, self.ground = dims, count_joints(channels, dims), ground_axes(dims, vertical_axis)
        filters, bones = motion_filters(past_frames), bone_matrix(parents, self.joints)
        constants = {
            "filters": torch.cat([filters[:, :3], filters[:, 5:12]], dim=1),
            "curves": smooth_curves(future_frames),
            "bones": bones,
            "chains": bones.inverse().round().contiguous(),
        }
        for name, values in constants.items():
            self.register_buffer(name, values, persistent=False)
        self.register_buffer("template", torch.zeros(self.joints, 2))
        self.register_buffer("is_rigid", torch.zeros(self.joints, 1, dtype=torch.bool))
        self.register_buffer("pace", torch.tensor(USUAL_STEP))

        cues, curves = self.filters.shape[1], self.curves.shape[1]
        self.body = nn.Sequential(
            nn.Linear(self.joints * (cues * (dims + 1) + 2 * dims) + 2, body_size),
            *(Residual(body_size, dropout) for _ in range(blocks)),
            nn.LayerNorm(body_size),
        )
        self.free = nn.Linear(body_size, channels * curves)
        nn.init.normal_(self.free.weight, std=0.06 / body_size**0.5)
        nn.init.zeros_(self.free.bias)
        self.follow = nn.Parameter(torch.zeros(cues, curves))
        self.code = nn.Linear(body_size, future_size)
        self.decoder = nn.Sequential(nn.ReLU(inplace=True), nn.Linear(future_size, future_size), nn.ReLU(inplace=True))
        self.shapes = nn.Parameter(torch.randn(curves, channels * future_size) * 0.1 / future_size**0.5)

    def remember(self, clips: Float[Tensor, "windows frames channels"]) -> None:
        """Learn which way the body faces, how fast it usually moves, and which of its bones are rigid."""
        points = clips.unflatten(2, (-1, self.dims))
        self.template.copy_(fit_template(points[:, self.past_frames - 1], self.ground))
        self.pace.copy_(points.diff(dim=1).norm(dim=3).mean().clamp(min=1e-6))
        spread, length = torch.std_mean((self.bones @ points[:, ::4]).norm(dim=3), dim=1, correction=0)
        self.is_rigid.copy_(((spread / length).nan_to_num(1).quantile(0.75, dim=0) < RIGID)[:, None])

    def read(self, window: Float[Tensor, "batch past channels"]) -> Reading:
        with full_precision(window):
            facing = heading(window[:, -1].unflatten(1, (-1, self.dims)), self.template, self.ground)
            turn = turn_matrix(facing, self.ground, self.dims)
            both = self.turned(torch.cat([window[:, -1:], self.filters.T @ window * (USUAL_STEP / self.pace)], 1), turn)
            pose, cues = both[:, 0].unflatten(1, (-1, self.dims)), both[:, 1:].mT
            directions = nn.functional.normalize(self.bones @ pose, dim=2)
            seen = torch.cat([describe(cues.unflatten(1, (-1, self.dims))) / 2, pose / 2, 1.5 * directions], dim=2)
        # Where the data keeps it, the heading says something: people turn back towards the middle of a room.
        state = self.body(torch.cat([seen.flatten(1), 3 * facing], dim=1))
        free = self.free(state).to(window.dtype).unflatten(1, (self.channels, -1))
        with full_precision(window):
            amounts = (0.3 * free + cues @ self.follow).mT.contiguous()
        return Reading(both[:, 0], amounts, state, self.code(state), turn)

    def turned(self, poses: Float[Tensor, "batch ... channels"], turn: Float[Tensor, "batch dims dims"]) -> Tensor:
        with full_precision(poses):
            return (poses.reshape(poses.shape[0], -1, self.dims) @ turn).view(poses.shape)

    def departures(
        self, hidden: Float[Tensor, "batch count future_size"], rows: Float[Tensor, "rows curves"]
    ) -> Float[Tensor, "batch count rows channels"]:
        """How far each future lies from the forecast. Only the frames of these `rows` of `curves` are made."""
        weights = (rows @ self.shapes).view(-1, hidden.shape[2])
        return nn.functional.linear(hidden, weights).unflatten(2, (-1, self.channels))

    def predict(self, window: Float[Tensor, "batch past channels"]) -> Float[Tensor, "batch future channels"]:
        return self.forecast(self.read(window), window)

    def forecast(self, reading: Reading, window: Tensor) -> Float[Tensor, "batch future channels"]:
        with full_precision(window):
            return window[:, -1:] + self.curves @ self.turned(reading.amounts, reading.turn.mT)

    def missed(self, reading: Reading, past: Tensor, future: Tensor, frames: Tensor) -> Tensor:
        """How far the true `future` lies from the forecast at some frames: what `departures` should be."""
        with full_precision(past):
            true = self.turned(future.index_select(1, frames) - past[:, -1:], reading.turn)
            return true - self.curves[frames] @ reading.amounts

    def whole_futures(
        self, reading: Reading, hidden: Float[Tensor, "batch count future_size"], window: Tensor
    ) -> Float[Tensor, "batch count future channels"]:
        """Every frame, facing as the past did, and with the rigid bones at their last observed lengths."""
        with full_precision(window):
            amounts = self.departures(hidden.to(window.dtype), torch.eye(self.curves.shape[1], device=window.device))
            amounts = amounts + reading.amounts[:, None]
            # With the frames last, each step below is one product of matrices or runs along memory.
            to_bones = (self.bones[None, :, None, :, None] * reading.turn[:, None, :, None, :]).flatten(3).flatten(1, 2)
            bones = (amounts.flatten(1, 2) @ to_bones.mT).view(amounts.shape).mT @ self.curves.T
            last = (self.bones @ window[:, -1].unflatten(1, (-1, self.dims)))[:, None, :, :, None]
            bones, lengths = bones.unflatten(2, (-1, self.dims)) + last, last.square().sum(3).sqrt()
            stretches = lengths * (bones.square().sum(3) + 1e-12).rsqrt()
            bones = bones * torch.where(self.is_rigid, stretches, 1.0)[:, :, :, None]
            return (self.chains @ bones.flatten(3)).unflatten(3, (self.dims, -1)).flatten(2, 3).mT.contiguous()


def smooth_curves(frames: int) -> Float[Tensor, "frames curves"]:
    """Waves from zero, the slowest first and largest. They come to rest only after the last frame."""
    orders = torch.arange(min(CURVES, (frames + 1) // 2)) + 0.5
    times = torch.arange(1, frames + 1)[:, None] / (1.1 * frames)
    return 1.4 * torch.sin(torch.pi * orders * times) * (2 * orders) ** -0.7
