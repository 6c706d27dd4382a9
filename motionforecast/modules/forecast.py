"""The LightningModule for any network that forecasts skeletons."""

from typing import Any

import numpy as np
import torch

from motionforecast._support.errors import InputError
from motionforecast._support.timing import median_seconds
from motionforecast.core.batch import Layout, Poses
from motionforecast.inference.model import Model, under
from motionforecast.modules.base import BaseModule
from motionforecast.modules.losses import ForecastLoss
from motionforecast.modules.mixins import LossMixin, MetricsMixin
from motionforecast.modules.probes import ProbeMixin
from motionforecast.networks.registry import needs_import
from motionforecast.representations import representation_for
from motionforecast.store.examples import Examples

FITTING_FRAMES = 30_000
REMEMBERED_FRAMES = 200_000
EXAMPLE_WINDOWS = 6
EXAMPLE_FRAMES = 250


class ForecastModule(LossMixin, ProbeMixin, MetricsMixin, BaseModule):
    """Trains and scores a network. It is built once the data is known, which decides its channels.

    Args:
        network: `name`, a built-in network or `module.Class`, and its constructor's arguments.
        loss: l2, chain, cumulative_chain or mpjpe.
        velocity_weight: Adds this much of the same loss on velocities.
        early_emphasis: Weighs the loss at frame t by t to the power of minus this.
        scaling: "overall" centres the channels and scales all alike, "uncentred" only scales, "channel" standardises
            each, and a number divides them.
        mirror: Train on mirror images too, and average each forecast with its mirror image's.
    """

    def __init__(
        self,
        network: dict[str, Any] | None = None,
        loss: str = "l2",
        velocity_weight: float = 0.0,
        early_emphasis: float = 0.0,
        scaling: float | str = "overall",
        mirror: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.network_settings = network or {"name": "zero_velocity"}
        self.loss_settings = (loss, velocity_weight, early_emphasis)
        self.scaling, self.mirror = scaling, mirror

    def prepare(self, datamodule: Any) -> None:
        if hasattr(self, "model"):
            _check_fits(self.model.layout, datamodule.layout)
            return
        representation = representation_for(datamodule.layout)
        representation.fit(datamodule.training_sample(FITTING_FRAMES).poses, self.scaling)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.seed)
            self._adopt(Model(representation, self.network_settings, self.mirror))
        if remember := getattr(self.model.network, "remember", None):
            clips = datamodule.training_sample(REMEMBERED_FRAMES).poses
            remember(representation.encode(clips, datamodule.layout.past_frames))

    def _adopt(self, model: Model) -> None:
        self.model = model
        self.criterion = ForecastLoss(model.representation, *self.loss_settings)

    def forward(self, past: Poses, horizon: int) -> Poses:
        return self.model(past, horizon)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["model"] = self.model.describe()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self.start_from(checkpoint)

    def start_from(self, checkpoint: dict[str, Any]) -> None:
        """Take the checkpoint's model whole: its network and its statistics."""
        name = checkpoint["model"]["network"]["name"]
        if needs_import(name):
            raise InputError(f"The checkpoint holds the network '{name}': name it in model.network to import it.")
        stored = Model.rebuild(checkpoint["model"], under("model.", checkpoint["state_dict"]))
        if hasattr(self, "model"):
            _check_fits(stored.layout, self.model.layout)
        self._adopt(stored)

    @torch.no_grad()
    def examples(self, datamodule: Any) -> Examples:
        batch, labels = datamodule.test_sample(EXAMPLE_WINDOWS)
        layout = self.model.layout
        shown = batch.poses.frames(slice(layout.past_frames + EXAMPLE_FRAMES))
        past, truth = np.split(shown.positions.numpy(), [layout.past_frames], axis=1)
        forecast = self.model.eval()(shown.frames(slice(layout.past_frames)), truth.shape[1]).positions.numpy()
        radius = self.model.radius.numpy()
        return Examples(layout.skeleton, layout.fps, layout.up, labels, past, truth, forecast, radius)

    @torch.no_grad()
    def latency_ms(self, datamodule: Any) -> float:
        layout, model = self.model.layout, self.model.eval()
        past = datamodule.test_sample(1)[0].poses.frames(slice(layout.past_frames))
        return 1000 * median_seconds(lambda: model(past, round(layout.fps)), at_most_seconds=0.2)


def _check_fits(trained: Layout, data: Layout) -> None:
    if trained.skeleton.names != data.skeleton.names:
        raise InputError("The model was trained on other joints than this data has.")
    for name in ("fps", "dims", "representation", "past_frames", "rig", "travel"):
        if getattr(trained, name) != getattr(data, name):
            raise InputError(f"The model has {name} {getattr(trained, name)}, but the data {getattr(data, name)}.")
