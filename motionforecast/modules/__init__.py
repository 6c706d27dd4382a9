"""LightningModules. They wrap a plain network, and take their optimiser, loss and metrics from shared mixins."""

from motionforecast.modules.base import BaseModule
from motionforecast.modules.forecast import ForecastModule
from motionforecast.modules.next_frame import NextFrameModule

__all__ = ["BaseModule", "ForecastModule", "NextFrameModule"]
