"""The LightningModule for any network that forecasts skeletons."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from motionforecast._support.errors import InputError
from motionforecast._support.own_code import Named
from motionforecast._support.timing import median_seconds
from motionforecast.core.batch import Layout, Poses
from motionforecast.inference.model import Model, under
from motionforecast.metrics.own import Chosen, choose
from motionforecast.modules.base import BaseModule
from motionforecast.modules.data import ExperimentData, as_motion
from motionforecast.modules.losses import OwnLoss, loss_for
from motionforecast.modules.mixins import LossMixin, MetricsMixin
from motionforecast.modules.probes import ProbeMixin
from motionforecast.networks.registry import needs_import, network_class
from motionforecast.representations import representation_for
from motionforecast.store.examples import Examples

FITTING_FRAMES = 30_000
REMEMBERED_FRAMES = 200_000
EXAMPLE_WINDOWS = 6
EXAMPLE_FRAMES = 250
EXAMPLE_FUTURES = 10


class ForecastModule(LossMixin, ProbeMixin, MetricsMixin, BaseModule):
    """Trains and scores a network. It is built once the data is known, which decides its channels.

    Args:
        network: `name`, a built-in network or `module.Class`, and its constructor's arguments. With `pretrained`,
            those that are left out are the checkpoint's.
        loss: l2, l1, mse, chain, cumulative_chain, mpjpe, or `module.function` of the forecast's and the truth's
            channels.
        velocity_weight: Adds this much of the same loss on velocities.
        early_emphasis: Weighs the loss at frame t by t to the power of minus this.
        scaling: "overall" centres the channels and scales all alike, "uncentred" only scales, "channel" standardises
            each, and a number divides them.
        mirror: Train on mirror images too, and average each forecast with its mirror image's.
        metrics: More metrics for every test protocol: ours by name, or any torchmetrics Metric as `module.Class`.
            A mapping gives them names of your own.
        samples: The most futures that metrics such as `ade` are given. By default, that is the protocol's number, or
            else all of a network's own, or 20 of one that draws at random.
        **kwargs: Those of `BaseModule`.

    Example:
        >>> from motionforecast.modules import ForecastModule
        >>> module = ForecastModule("simlpe", loss="torch.nn.HuberLoss", metrics=["torchmetrics.MeanAbsoluteError"])
    """

    def __init__(
        self,
        network: dict[str, Any] | str | None = None,
        loss: Named = "l2",
        velocity_weight: float = 0.0,
        early_emphasis: float = 0.0,
        scaling: float | str = "overall",
        mirror: bool = False,
        metrics: list[Any] | dict[str, Any] | str | None = None,
        samples: int | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if samples is not None and samples < 1:
            raise InputError(f"model.samples must be at least 1, not {samples}.")
        network = {"name": network} if isinstance(network, str) else network
        self.network_settings = network or {"name": "zero_velocity"}
        self._network_is_given = bool(network)
        self.loss_settings = (loss, velocity_weight, early_emphasis)
        self.scaling, self.mirror = scaling, mirror
        self.samples, self._metric_settings = samples, [metrics] if isinstance(metrics, str) else metrics or []
        self._chosen_metrics: dict[str, Chosen] = {}

    def prepare(self, datamodule: ExperimentData) -> None:
        self._data = datamodule = as_motion(datamodule)
        if hasattr(self, "model"):
            _check_fits(self.model.layout, datamodule.layout)
            return
        representation = representation_for(datamodule.layout)
        representation.fit(datamodule.training_sample(FITTING_FRAMES).poses, self.scaling)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.seed)
            self._adopt(Model(representation, self.network_settings, self.mirror))
        if self.model.abilities.remembers_clips:
            clips = datamodule.training_sample(REMEMBERED_FRAMES).poses
            network: Any = self.model.network
            network.remember(representation.encode(clips, datamodule.layout.past_frames))

    def _adopt(self, model: Model) -> None:
        self.model = model
        self.criterion = loss_for(model.representation, *self.loss_settings)
        self._chosen_metrics = choose(self._metric_settings)

    def named_code(self) -> list[Any]:
        loss = [self.criterion.source] if isinstance(self.criterion, OwnLoss) else []
        return [*super().named_code(), *loss, *(each.kind for each in self._chosen_metrics.values())]

    def forward(self, past: Poses, horizon: int) -> Poses:
        return self.model(past, horizon)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["model"] = self.model.describe()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self._take(checkpoint, on_new_data=False)

    def start_from(self, checkpoint: dict[str, Any]) -> None:
        """Take the checkpoint's weights and statistics, to go on with this data."""
        self._take(checkpoint, on_new_data=hasattr(self, "model"))

    def _take(self, checkpoint: dict[str, Any], on_new_data: bool) -> None:
        if "model" not in checkpoint:
            raise InputError("The checkpoint holds no model of skeletons.")
        settings = self._settings_with(checkpoint)
        description = checkpoint["model"] | {"network": settings["network"], "mirror": settings["mirror"]}
        state = under("model.", checkpoint["state_dict"])
        if hasattr(self, "model"):
            _check_fits(Layout.from_dict(description["layout"]), self.model.layout)
        if on_new_data:
            description["extrapolates_positions"] = self.model.extrapolates_positions
            description["layout"] = self.model.layout.to_dict()
            if state["radius"].shape != self.model.radius.shape:
                state = {name: value for name, value in state.items() if not name.startswith("moment.")}
                state["radius"] = self.model.radius
        try:
            self._adopt(Model.rebuild(description, state))
        except RuntimeError as error:
            stored = checkpoint["model"]["network"]
            changed = [
                f"model.network.{key} {value}" for key, value in settings["network"].items() if stored.get(key) != value
            ]
            cause = ", ".join(changed) or "this run's data.future_frames"
            raise InputError(f"The checkpoint's weights, of {stored}, do not fit {cause}.") from error
        self.network_settings, self.mirror, self.scaling = (settings[key] for key in ("network", "mirror", "scaling"))
        self.inherited = settings
        self.hparams.update(settings)

    def _settings_with(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        """The network, mirror and scaling that were asked for, with the checkpoint's for what was left out."""
        network, mirror = checkpoint["model"]["network"], checkpoint["model"]["mirror"]
        scaling = checkpoint.get("hyper_parameters", {}).get("scaling", self.scaling)
        if needs_import(network["name"]):
            raise InputError(
                f"The checkpoint holds the network '{network['name']}': name it in model.network to import it."
            )
        if scaling != self.scaling and (self._network_is_given or self.scaling != "overall"):
            raise InputError(f"The checkpoint's weights need model.scaling {scaling}, not {self.scaling}.")
        if not self._network_is_given:
            return {"network": network, "mirror": mirror or self.mirror, "scaling": scaling}
        asked = self.network_settings.get("name", network["name"])
        if network_class(asked) is not network_class(network["name"]):
            raise InputError(f"The checkpoint holds the network {network['name']}, but model.network names {asked}.")
        return {"network": network | self.network_settings, "mirror": self.mirror, "scaling": scaling}

    @torch.no_grad()
    def examples(self, datamodule: ExperimentData) -> Examples:
        batch, labels = as_motion(datamodule).test_sample(EXAMPLE_WINDOWS)
        layout = self.model.layout
        shown = batch.poses.frames(slice(layout.past_frames + EXAMPLE_FRAMES))
        past, truth = np.split(shown.positions.numpy(), [layout.past_frames], axis=1)
        forecast = self.model.eval()(shown.frames(slice(layout.past_frames)), truth.shape[1]).positions.numpy()
        radius = self.model.radius.numpy()
        examples = Examples(layout.skeleton, layout.fps, layout.up, labels, past, truth, forecast, radius)
        are_scored = any(metric.needs_samples for each in getattr(self, "_metrics", ()) for metric in each.values())
        if not (are_scored and (self.model.abilities.gives_futures or self.model.abilities.draws_futures)):
            return examples
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.seed)
            futures = self.model.futures(shown.frames(slice(layout.past_frames)), truth.shape[1], EXAMPLE_FUTURES)
        assert futures is not None
        positions, probabilities = futures.fewer(EXAMPLE_FUTURES).likeliest_first()
        return replace(examples, futures=positions.numpy(), probabilities=probabilities.numpy())

    @torch.no_grad()
    def latency_ms(self, datamodule: ExperimentData) -> float:
        layout, model = self.model.layout, self.model.eval()
        past = as_motion(datamodule).test_sample(1)[0].poses.frames(slice(layout.past_frames))
        return 1000 * median_seconds(lambda: model(past, round(layout.fps)), at_most_seconds=0.1)


def _check_fits(trained: Layout, data: Layout) -> None:
    if trained.skeleton.names != data.skeleton.names:
        raise InputError("The model was trained on other joints than this data has.")
    if trained.units and data.units and trained.units != data.units:
        raise InputError(f"The model was trained in {trained.units}, but the data is in {data.units}.")
    for name in ("fps", "dims", "representation", "past_frames", "rig", "travel"):
        if getattr(trained, name) != getattr(data, name):
            raise InputError(f"The model has {name} {getattr(trained, name)}, but the data {getattr(data, name)}.")
