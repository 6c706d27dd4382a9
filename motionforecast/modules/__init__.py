"""LightningModules. They wrap a plain network, and take their optimiser, loss and metrics from shared mixins."""

from motionforecast.modules.adversarial import AdversarialModule
from motionforecast.modules.base import BaseModule
from motionforecast.modules.contrastive import ContrastiveModule
from motionforecast.modules.forecast import ForecastModule
from motionforecast.modules.gaussian_process import GaussianProcessModule
from motionforecast.modules.gram import GramModule
from motionforecast.modules.next_frame import NextFrameModule

__all__ = [
    "AdversarialModule",
    "BaseModule",
    "ContrastiveModule",
    "ForecastModule",
    "GaussianProcessModule",
    "GramModule",
    "NextFrameModule",
]
