"""The loss and the evaluator that all skeleton models share."""

import math
import warnings
from typing import Any

import numpy as np
import torch
from jaxtyping import Bool
from pytorch_lightning import LightningModule
from torch import Tensor

from motionforecast._support.precision import full_precision
from motionforecast.core.batch import Batch, Poses
from motionforecast.inference.model import Model
from motionforecast.inference.radius import SPEEDS
from motionforecast.metrics import METRICS, ForecastMetric
from motionforecast.metrics.base import Comparison
from motionforecast.metrics.conformal import ConformalRadius, RecentSpeeds, conformal_radius
from motionforecast.metrics.errors import joint_distances
from motionforecast.metrics.own import Chosen
from motionforecast.modules.base import MONITOR
from motionforecast.modules.data import scored_protocols
from motionforecast.modules.losses import ForecastLoss, OwnLoss
from motionforecast.store.scores import Score, mean_of_known

DRAWS = 20  # Of a network that has chance in it, unless a protocol or the user says otherwise.


class LossMixin(LightningModule):
    """Trains a network on its own forecast of a window's future."""

    model: Model
    criterion: ForecastLoss | OwnLoss
    progress: Any

    def encoded(self, batch: Batch) -> tuple[Batch, Tensor]:
        """The batch, half of it mirrored if the model is, and its channels."""
        if self.model.mirror:
            poses, measured, half = batch.poses, batch.measured, len(batch.windows) // 2
            poses = self.model.mirror_image(poses.windows(slice(half))).joined(poses.windows(slice(half, None)), 0)
            if measured is not None:
                measured = torch.cat([measured[:half, :, self.model.twins], measured[half:]])
            batch = Batch(poses, measured, batch.windows)
        with full_precision(batch.poses.positions):
            return batch, self.model.representation.encode(batch.poses, self.model.layout.past_frames)

    def loss(self, batch: Batch) -> Tensor:
        batch, channels = self.encoded(batch)
        present = self.model.layout.past_frames
        if not self.model.abilities.trains_futures:
            return self.loss_of(self.model.predict(channels[:, :present], channels.shape[1] - present), batch, channels)
        network: Any = self.model.network
        known = None if (known := self.known(batch)) is None else known[:, present:]
        forecast, futures_loss = network.forecast_and_loss(
            channels[:, :present], channels[:, present:], known, self.progress
        )
        return self.loss_of(forecast, batch, channels) + futures_loss

    def known(self, batch: Batch) -> Bool[Tensor, "batch frames channels"] | None:
        """Which channels were measured, and not filled in; None if all were."""
        representation = self.model.representation
        return None if batch.measured is None else batch.measured[..., representation.active // representation.width]

    def loss_of(self, predicted: Tensor, batch: Batch, channels: Tensor) -> Tensor:
        """The loss of predicted channels, against what `encoded` gave."""
        present, predicted = self.model.layout.past_frames, predicted.float()
        measured = None if batch.measured is None else batch.measured[:, present:]
        with full_precision(predicted):
            if self.criterion.through_kinematics:
                forecast = self.model.representation.decode(predicted, batch.poses.frames(slice(present)))
                return self.criterion(forecast.positions, batch.poses.positions[:, present:], measured)
            return self.criterion(predicted, channels[:, present:], measured)


class MetricsMixin(LightningModule):
    """Scores any model by every metric that its output allows, and calibrates its radius while it is trained."""

    model: Model
    scores: list[Score]
    samples: int | None
    _data: Any
    _chosen_metrics: dict[str, Chosen]
    _metrics: list[dict[str, ForecastMetric]]
    _training_poses: Tensor | None
    _all_windows: list[Tensor | None]
    _calibration: tuple[ConformalRadius, RecentSpeeds] | None  # In a tuple, to stay out of the module's state.

    def _start_scoring(self, split: str) -> None:
        layout = self.model.layout
        gives_rotations = layout.rig and layout.representation == "lie"
        protocols = scored_protocols(self.trainer, split, self._data)
        added = {name: each.make for name, each in self._chosen_metrics.items() if split == "test"}
        self._metrics = []
        for protocol in protocols:
            makers = {name: METRICS[name] for name in protocol.metrics} | added
            metrics = {name: make(protocol, layout.skeleton).to(self.device) for name, make in makers.items()}
            self._metrics.append(
                {name: each for name, each in metrics.items() if gives_rotations or not each.needs_rotations}
            )
        self._calibration = self._training_poses = None
        self._all_windows = [
            self._data.scored_windows(protocol).poses.positions[:, layout.past_frames - 1 :].to(self.device)
            if any(metric.needs_all_windows for metric in metrics.values())
            else None
            for protocol, metrics in zip(protocols, self._metrics, strict=True)
        ]
        if split == "val":
            windows, (frames, joints) = len(protocols[0].actions), self.model.radius.shape
            errors, speeds = ConformalRadius(windows, frames, joints), RecentSpeeds(windows, joints, SPEEDS)
            self._calibration = errors.to(self.device), speeds.to(self.device)
        if any(metric.needs_training_poses for metrics in self._metrics for metric in metrics.values()):
            sample = self._data.training_sample(30_000)
            self._training_poses = sample.poses.positions.flatten(0, 1)[::3].to(self.device)

    def compare(self, batch: Batch) -> Comparison:
        """Forecast each window's future from its past."""
        present = self.model.layout.past_frames
        truth = batch.poses.frames(slice(present, None))
        forecast = self.model(batch.poses.frames(slice(present)), truth.positions.shape[1])
        radius = truth.positions.new_tensor(
            self.model.radius_after(batch.poses.positions[:, :present].numpy(force=True))
        )
        return Comparison(forecast, truth, None if batch.measured is None else batch.measured[:, present:], radius)

    def _with_futures(self, comparison: Comparison, past: Poses, allowed: int | None) -> Comparison:
        """With no more futures than the protocol allows, or than were asked for."""
        count = min(filter(None, (self.samples, allowed)), default=None)
        futures = self.model.futures(past, comparison.truth.positions.shape[1], count or DRAWS)
        if futures is None:
            return comparison
        if not self.model.abilities.gives_futures:
            return comparison._replace(samples=futures.positions)
        with full_precision(futures.positions):
            futures = futures.fewer(count) if count else futures
        return comparison._replace(samples=futures.positions, probabilities=futures.probabilities)

    def _score(self, batch: Batch, protocol: int) -> None:
        layout, metrics = self.model.layout, self._metrics[protocol].values()
        past = batch.poses.frames(slice(layout.past_frames))
        comparison = self.compare(batch)._replace(
            up=layout.up,
            travels=layout.travel,
            last_pose=past.positions[:, -1],
            training_poses=self._training_poses,
            all_windows=self._all_windows[protocol],
        )
        if comparison.samples is None and (needy := [metric for metric in metrics if metric.needs_samples]):
            comparison = self._with_futures(comparison, past, needy[0].protocol.futures)
        with full_precision(batch.poses.positions):
            for metric in metrics:
                metric.update(batch.windows, comparison)
            if self._calibration:
                errors, speeds = self._calibration
                errors.update(batch.windows, joint_distances(comparison))
                recent = self.model.moment.speeds(past.positions.numpy(force=True))
                speeds.update(batch.windows, past.positions.new_tensor(recent))

    def _finish_scoring(self, split: str) -> None:
        scored = [(metric, metric.score(name)) for metrics in self._metrics for name, metric in metrics.items()]
        self.scores = [score for metric, score in scored if not (metric.may_not_apply and np.isnan(score.values).all())]
        self._all_windows = []
        monitored = "val/ade" if any(score.metric == "ade" for score in self.scores) else "val/mpjpe"
        for score in self.scores:
            name = f"val/{score.metric}" if split == "val" else f"test/{score.protocol}/{score.metric}"
            average = float(mean_of_known(score.by_action()["average"]))
            if score.metric in self._chosen_metrics and math.isnan(average):
                warnings.warn(
                    f"The metric {score.metric} has no value on any window of {score.protocol}.", stacklevel=2
                )
            # Every rank holds the same, already gathered, value.
            self.log(name, average, sync_dist=True)
            if name == monitored:
                self.log(MONITOR, average, prog_bar=True, sync_dist=True)

    def on_validation_epoch_start(self) -> None:
        self._start_scoring("val")

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._score(batch, 0)

    def on_validation_epoch_end(self) -> None:
        self._finish_scoring("val")
        assert self._calibration is not None
        errors, speeds = self._calibration
        with errors.sync_context():
            known = errors.errors
        moment, signs = self.model.moment, speeds.compute().reshape(speeds.signs.shape).numpy(force=True)
        with torch.inference_mode(False):  # A buffer made in inference mode could not be loaded into later.
            self.model.radius = conformal_radius(known)
            moment.fit(signs, known.numpy(force=True), self.model.radius.numpy(force=True))
            moment.base = conformal_radius(known / known.new_tensor(moment.factors(signs)))

    def on_test_epoch_start(self) -> None:
        self._start_scoring("test")

    def test_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> None:
        self._score(batch, dataloader_idx)

    def on_test_epoch_end(self) -> None:
        self._finish_scoring("test")

    def predict_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> Any:
        return self.compare(batch).forecast
