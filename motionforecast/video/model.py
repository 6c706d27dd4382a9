"""A way of locating joints in crops, with its weights: what is trained, stored and used."""

from dataclasses import asdict, dataclass
from typing import Any, Literal, Self

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast._support.precision import full_precision
from motionforecast.video.clips import ClipLayout, Clips
from motionforecast.video.flow import follow_flow
from motionforecast.video.heatmaps import cell_of, centre_of, targets, viterbi, within_cell
from motionforecast.video.networks import Detector, RecurrentDecoder, State

Method = Literal[
    "per_frame",
    "erd",
    "erd_memoryless",
    "viterbi",
    "no_motion",
    "optical_flow",
    "erd_no_history",
    "mean_pose",
    "oracle",
]
TRAINED = ("per_frame", "erd", "erd_memoryless")
REFERENCES = ("mean_pose", "oracle")  # They do not look at the pictures.
RECURRENT = ("erd", "erd_memoryless", "erd_no_history")


@dataclass(frozen=True)
class Settings:
    """`VideoModule` describes these."""

    method: Method
    grid: int
    widths: tuple[int, ...]
    hidden_size: int
    shortcut: bool
    frozen_encoder: bool
    loss: str
    smoothness: float


class PoseModel(nn.Module):
    """With `keeps_statistics`, training leaves the encoder's batch statistics as they are."""

    mean_pose: Tensor

    def __init__(self, layout: ClipLayout, settings: Settings, keeps_statistics: bool = False) -> None:
        super().__init__()
        self.layout, self.settings, self.keeps_statistics = layout, settings, keeps_statistics
        joints, method = len(layout.skeleton), settings.method
        if settings.grid < 1 or settings.hidden_size < 1 or not settings.smoothness >= 0:
            raise InputError("model.grid and model.hidden_size must be at least 1, and model.smoothness at least 0.")
        if method == "mean_pose":
            self.register_buffer("mean_pose", torch.zeros(joints, 2))
        if method not in REFERENCES:
            self.detector = Detector(joints, layout.size, settings.grid, settings.widths)
            self.detector.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        if method in RECURRENT:
            self.recurrent = RecurrentDecoder(joints, settings.grid, settings.widths[-1], settings.hidden_size)
            self.detector.heads.requires_grad_(settings.shortcut)
        if method not in TRAINED:
            self.requires_grad_(False)
        elif settings.frozen_encoder:
            self.detector.encoders.requires_grad_(False)
        self.train()

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        if self.keeps_statistics:
            self.detector.eval()
        return self

    def describe(self) -> dict[str, Any]:
        return {"layout": self.layout.to_dict(), "settings": asdict(self.settings)}

    @classmethod
    def from_checkpoint(cls, checkpoint: dict[str, Any]) -> Self:
        if "video" not in checkpoint:
            raise InputError("The checkpoint forecasts skeletons, and does not read video.")
        model = cls(ClipLayout.from_dict(checkpoint["video"]["layout"]), Settings(**checkpoint["video"]["settings"]))
        model.load_state_dict({name.removeprefix("model."): each for name, each in checkpoint["state_dict"].items()})
        return model

    def forward(
        self, images: Float[Tensor, "batch frames 3 size size"], state: State | None = None
    ) -> tuple[Float[Tensor, "batch frames joints cells"], State | None]:
        """The network's raw heat maps, and the state to go on from."""
        features, method = self.detector.encode(images), self.settings.method
        if method == "erd":
            maps, state = self.recurrent(features, images.shape[1], state)
        elif method in RECURRENT:
            maps, _ = self.recurrent(features, 1)
        else:
            maps = self.detector.detect(features)
        if method in RECURRENT and self.settings.shortcut:
            maps = maps + self.detector.detect(features)
        return maps.float().flatten(-2).unflatten(0, images.shape[:2]).contiguous(), state

    def heat(self, maps: Float[Tensor, "*points cells"]) -> Float[Tensor, "*points cells"]:
        """Raw heat maps as scores from about 0 to 1."""
        return maps.softmax(-1) if self.settings.loss == "cross_entropy" else maps

    def locate(self, clips: Clips, refine: bool = False) -> Float[Tensor, "batch frames joints 2"]:
        """The answer that is scored: the centre of the best cell, as in the paper, or of the heat around it."""
        method, grid = self.settings.method, self.settings.grid
        if method == "mean_pose":
            return self.mean_pose.expand_as(clips.joints)
        if method == "oracle":
            heat, cells = targets(clips.joints.nan_to_num(), grid), cell_of(clips.joints, grid)
        else:
            heat = self.heat(self(clips.images)[0])
            cells = heat.argmax(-1)
        if method == "viterbi":
            cells = viterbi(heat * clips.recorded[..., None, None], self.settings.smoothness)
        with full_precision(heat):
            points = within_cell(heat, cells) if refine else centre_of(cells, grid)
        if method == "optical_flow":
            return follow_flow(clips.images, clips.boxes, points, clips.steps_ahead)
        return points
