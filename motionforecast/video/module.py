"""The LightningModule that trains and scores every way of locating joints in video."""

from typing import Any, Literal, Protocol, cast

import numpy as np
import torch
from torch import Tensor

from motionforecast._support.errors import InputError
from motionforecast.metrics import WindowMetric
from motionforecast.modules.base import MONITOR, BaseModule
from motionforecast.modules.data import ExperimentData
from motionforecast.video.clips import ClipLayout, Clips
from motionforecast.video.files import opencv
from motionforecast.video.heatmaps import heat_loss
from motionforecast.video.metrics import pose_metrics
from motionforecast.video.model import RECURRENT, REFERENCES, TRAINED, Method, PoseModel, Settings


class VideoData(ExperimentData, Protocol):
    """Clips of a person. `datamodules.video.Video` gives all of this."""

    @property
    def layout(self) -> ClipLayout: ...

    def mean_pose(self) -> Tensor: ...


def _as_video(datamodule: ExperimentData) -> VideoData:
    if not isinstance(getattr(datamodule, "layout", None), ClipLayout):
        raise InputError("A video model needs clips: set data.class_path to datamodules.video.Video.")
    return cast(VideoData, datamodule)


class VideoModule(BaseModule):
    """Locates joints in clips, `data.horizon_ms` ahead of each frame.

    Args:
        method: per_frame, erd and erd_memoryless are trained; the last is an erd that forgets each frame, in training
            too. viterbi, no_motion and optical_flow use a `pretrained` per_frame, and erd_no_history a `pretrained` erd
            that is made to forget each frame. mean_pose and oracle are references.
        grid: The side of the fine heat maps, in cells. The coarse ones have half of it.
        widths: The channels of the encoder's five layers.
        hidden_size: The width of the LSTM and of the decoder.
        shortcut: Add the detector's heat maps to the decoder's, so that the decoder need only correct them.
        frozen_encoder: Keep the `pretrained` encoder as it is, and train only what follows it.
        loss: The paper's euclidean loss, or cross_entropy over each heat map's cells, which learns sooner.
        smoothness: What viterbi gains, in heat, from a joint that stays in its cell.
        refine: Score the centre of the heat around the best cell, as `label` answers, in place of that cell's centre.
    """

    def __init__(
        self,
        method: Method = "per_frame",
        grid: int = 12,
        widths: tuple[int, ...] = (96, 256, 384, 384, 256),
        hidden_size: int = 1000,
        shortcut: bool = False,
        frozen_encoder: bool = False,
        loss: Literal["euclidean", "cross_entropy"] = "euclidean",
        smoothness: float = 0.1,
        refine: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.settings = Settings(method, grid, tuple(widths), hidden_size, shortcut, frozen_encoder, loss, smoothness)
        self.refine = refine
        self._metrics: dict[str, WindowMetric] = {}

    def prepare(self, datamodule: ExperimentData) -> None:
        self._data = video = _as_video(datamodule)
        if hasattr(self, "model"):
            return
        method = self.settings.method
        if method not in TRAINED + REFERENCES and not self.pretrained:
            raise InputError(f"{method} trains nothing: give its variant `after`, or set model.pretrained.")
        if method in TRAINED and self.settings.frozen_encoder and not self.pretrained:
            raise InputError("model.frozen_encoder needs a trained encoder: give the variant `after`.")
        if method == "optical_flow":
            opencv()  # Its absence should stop an experiment before anything has trained.
        # A batch of clips shows only a few scenes, so a detector's own statistics are the better ones.
        keeps_statistics = bool(self.pretrained) and (method in RECURRENT or self.settings.frozen_encoder)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.seed)
            self.model = PoseModel(video.layout, self.settings, keeps_statistics and method in TRAINED)
        if method == "mean_pose":
            self.model.mean_pose.copy_(video.mean_pose())

    def start_from(self, checkpoint: dict[str, Any]) -> None:
        """Take the checkpoint's detector, and its LSTM and decoder if both models have them."""
        stored, method = PoseModel.from_checkpoint(checkpoint), self.settings.method
        if method in REFERENCES:
            return
        needed = RECURRENT if method == "erd_no_history" else TRAINED
        if stored.settings.method not in needed:
            raise InputError(f"{method} starts from {' or '.join(needed)}, not from {stored.settings.method}.")
        self._check_fits(stored)
        shared = self.model.state_dict().keys() & stored.state_dict().keys()
        self.model.load_state_dict({name: stored.state_dict()[name] for name in shared}, strict=False)

    def _check_fits(self, stored: PoseModel) -> None:
        if stored.layout.skeleton.names != self.model.layout.skeleton.names:
            raise InputError("The checkpoint was trained on other joints than this data has.")
        names = ["grid", "widths", "loss"]
        if stored.settings.method in RECURRENT and self.settings.method in RECURRENT:
            names += ["hidden_size", "shortcut"]
        sizes = {f"model.{name}": (getattr(stored.settings, name), getattr(self.settings, name)) for name in names}
        for name, (theirs, ours) in (sizes | {"data.size": (stored.layout.size, self.model.layout.size)}).items():
            if theirs != ours:
                raise InputError(f"The checkpoint has {name} {theirs}, but this run has {ours}.")

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["video"] = self.model.describe()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        stored = PoseModel.from_checkpoint(checkpoint)
        if not hasattr(self, "model"):  # As in `load_from_checkpoint`, which has no data to build it from.
            self.model, self.settings = stored, stored.settings
        if stored.state_dict().keys() != self.model.state_dict().keys():
            raise InputError(f"The checkpoint holds {stored.settings.method}, but this run {self.settings.method}.")
        self._check_fits(stored)

    def loss(self, batch: Clips) -> Tensor:
        return heat_loss(self.model(batch.images)[0], batch.joints, self.settings.loss)

    def _start_scoring(self, split: str) -> None:
        (protocol,) = self._data.protocols(split)
        self._metrics = pose_metrics(protocol, self.model.layout.skeleton, self.device)

    def _finish_scoring(self, split: str) -> dict[str, float]:
        self.scores = [metric.score(name) for name, metric in self._metrics.items()]
        averages = {score.metric: float(score.by_action()["average"][0]) for score in self.scores}
        for name in ("detection_rate@0.20", "wrist_ankle_rate@0.20", "swap_rate"):
            if name in averages:
                self.log(f"{split}/{name}", averages[name], sync_dist=True)
        return averages

    def on_validation_epoch_start(self) -> None:
        self._start_scoring("val")

    def validation_step(self, batch: Clips, batch_idx: int) -> None:
        answers = self.model.locate(batch, self.refine)
        for metric in self._metrics.values():
            metric.update(batch, answers)

    def on_validation_epoch_end(self) -> None:
        curve = [rate for name, rate in self._finish_scoring("val").items() if name.startswith("detection_rate")]
        self.log(MONITOR, 1 - float(np.mean(curve)), prog_bar=True, sync_dist=True)

    def on_test_epoch_start(self) -> None:
        self._start_scoring("test")

    def test_step(self, batch: Clips, batch_idx: int) -> None:
        self.validation_step(batch, batch_idx)

    def on_test_epoch_end(self) -> None:
        self._finish_scoring("test")
