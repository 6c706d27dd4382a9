"""A model with a known handicap, to check that the verdicts find it."""

from typing import Any

from motionforecast.core.batch import Batch, Poses
from motionforecast.metrics.base import Comparison
from motionforecast.modules.forecast import ForecastModule


class PlantedErrorModule(ForecastModule):
    """Scores trained weights with every error made larger. It reads the truth to do so, and is no forecaster.

    Args:
        planted: The share by which each joint's distance from the truth grows.
    """

    def __init__(self, planted: float = 0.1, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.planted = planted

    @property
    def trainable(self) -> bool:
        return False

    def compare(self, batch: Batch) -> Comparison:
        comparison = super().compare(batch)
        forecast, truth, stretch = comparison.forecast, comparison.truth, 1 + self.planted
        rotations = None
        if forecast.rotations is not None and truth.rotations is not None:
            rotations = truth.rotations.lerp(forecast.rotations, stretch)
        return comparison._replace(forecast=Poses(truth.positions.lerp(forecast.positions, stretch), rotations))
