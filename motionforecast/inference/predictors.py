"""A model bound to one recording's joints, units and frame rate: windows of its frames in, their futures out."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from motionforecast.rigging.rig_fit import RigFit

LOOK_BACK = 8  # Observed windows through which a run's missing joints are carried along.


class Futures(NamedTuple):
    positions: np.ndarray  # (windows, frames, joints, dims)
    radius: np.ndarray  # (windows, frames, joints)
    rotations: np.ndarray | None = None


class Predictor(ABC):
    """What forecasts, batches of them and streams all call.

    Attributes:
        frames: The length of each forecast.
        needed: The fewest frames of past.
        span: The length of a window.
        takes_gaps: Whether windows hold NaN for what was not seen. Otherwise they must be filled.
    """

    frames: int
    needed: int
    span: int
    takes_gaps: bool
    fit: RigFit | None = None  # Gives `rotations` that may be kept from one window to the next.

    @abstractmethod
    def __call__(self, positions: np.ndarray, rotations: np.ndarray | None = None) -> Futures:
        """Both are (windows, span, joints, dims), in float64."""
