"""The base of the modules that train by something other than a forecast's distance from the truth."""

from typing import Any, ClassVar

from torch import nn

from motionforecast._support.errors import InputError
from motionforecast.modules.data import ExperimentData
from motionforecast.modules.forecast import ForecastModule


class OwnObjectiveModule(ForecastModule):
    """Scores and stores a model as ForecastModule does, and refuses the settings of a loss that it does not use."""

    trains: ClassVar[type[nn.Module]] = nn.Module

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if self.loss_settings != ("l2", 0, 0):
            raise InputError(
                f"{type(self).__name__} has an objective of its own: "
                "leave out model.loss, model.velocity_weight and model.early_emphasis."
            )

    def prepare(self, datamodule: ExperimentData) -> None:
        super().prepare(datamodule)
        if self.trainable and not isinstance(self.model.network, self.trains):
            found = type(self.model.network).__name__
            raise InputError(f"{type(self).__name__} trains a {self.trains.__name__}, and model.network is a {found}.")
