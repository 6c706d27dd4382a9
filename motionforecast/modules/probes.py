"""Probes of a trained model: how much it reads of its past, and whether it beats standing still."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.utilities import move_data_to_device

from motionforecast.core.batch import Batch, Poses
from motionforecast.inference.model import Model
from motionforecast.metrics.base import Comparison
from motionforecast.metrics.errors import MPJPE
from motionforecast.modules.data import MotionData
from motionforecast.store.scores import PROBE, Score, mean_of_known

WINDOWS = 256  # The probes compare forecasts of the same windows, so few are enough.


def _from_frames(order: Callable[[int], list[int]]) -> Callable[[Model, Poses, int], Poses]:
    return lambda model, past, horizon: model(past.frames(order(past.positions.shape[1])), horizon)


# Each keeps the last pose, so a difference can only come from the frames before it.
PROBES: dict[str, Callable[[Model, Poses, int], Poses]] = {
    "error_intact": lambda model, past, horizon: model(past, horizon),
    "error_reversed_past": _from_frames(lambda frames: [*reversed(range(frames - 1)), frames - 1]),
    "error_frozen_past": _from_frames(lambda frames: [frames - 1] * frames),
    "error_zero_velocity": lambda model, past, horizon: past.frames([-1] * horizon),
}


@torch.no_grad()
def probe(model: Model, datamodule: MotionData) -> list[Score]:
    """The `mpjpe` of each probe on validation windows. Every rank must call it."""
    layout, device = model.layout, model.radius.device
    protocol = replace(datamodule.protocols("val")[0], name=PROBE)
    every = max(1, len(protocol.actions) // WINDOWS)
    metrics = {name: MPJPE(protocol, layout.skeleton).to(device) for name in PROBES}
    for batch in datamodule.val_dataloader():
        poses, measured, windows = move_data_to_device(_thinned(batch, every), device)
        if not len(windows):
            continue
        past, truth = poses.frames(slice(layout.past_frames)), poses.frames(slice(layout.past_frames, None))
        measured = None if measured is None else measured[:, layout.past_frames :]
        for name, forecast in PROBES.items():
            metrics[name].update(windows, Comparison(forecast(model, past, truth.positions.shape[1]), truth, measured))
    return [metric.score(name) for name, metric in metrics.items()]


class ProbeMixin(LightningModule):
    """Adds the probes to the test scores of a model that has learned."""

    model: Model
    scores: list[Score]
    _data: Any

    def on_test_epoch_end(self) -> None:
        super().on_test_epoch_end()
        if self.model.network.state_dict() and self._data is not None:  # A baseline has none.
            self.scores += probe(self.model, self._data)


class ProbeEachValidation(Callback):
    """Logs the probes, as means over the horizons, at every validation: when does a model start to read its past?"""

    def on_validation_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        for score in probe(pl_module.model, pl_module._data):  # type: ignore[arg-type]
            pl_module.log(f"val/{score.metric}", float(mean_of_known(score.by_action()["average"])), sync_dist=True)


def _thinned(batch: Batch, every: int) -> Batch:
    """The windows whose number is a multiple of `every`: the same ones, however they are shared among ranks."""
    kept = batch.windows % every == 0
    return Batch(
        batch.poses.windows(kept), None if batch.measured is None else batch.measured[kept], batch.windows[kept]
    )
