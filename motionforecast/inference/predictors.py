"""A forecast's second step. This is all that a Forecaster knows of its model, whether a run or the pretrained one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from motionforecast.core.batch import Layout
from motionforecast.core.gaps import DEFAULT_MIN_CONFIDENCE
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.rigging.rig_fit import RigFit


class Future(NamedTuple):
    """One forecast, or with a leading axis a batch of them."""

    positions: np.ndarray  # (frames, joints, dims)
    radius: np.ndarray  # (frames, joints)
    rotations: np.ndarray | None = None


class Predictor(ABC):
    """A model bound to one recording's joints, units and frame rate: windows of its frames in, their futures out.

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
    def __call__(self, positions: np.ndarray, rotations: np.ndarray | None = None) -> Future:
        """Both are (windows, span, joints, dims), in float64."""

    @abstractmethod
    def futures(self, positions: np.ndarray, rotations: np.ndarray | None, count: int) -> tuple[np.ndarray, np.ndarray]:
        """For one window: `count` futures, (count, frames, joints, dims), and their probabilities, likeliest first."""


@dataclass(frozen=True)
class Traits:
    """What a model needs and does. None stands for a fact that the model leaves to each recording."""

    name: str
    horizon: float
    predictor: Callable[[Motion, int], Predictor]  # For a recording, and a forecast of so many frames.
    needed_frames: Callable[[float], int]  # At a frame rate.
    adapts: bool = False  # Its positions are corrected by how it forecast the recording's own past,
    calibrates: bool = True  # and so is its radius.
    rolls_out: bool = False  # Past the horizon it goes on from its own output, and not from recorded motion.
    keeps_bones: bool = False
    min_confidence: float = DEFAULT_MIN_CONFIDENCE
    layout: Layout | None = None
    skeleton: Skeleton | None = None
    dims: int | None = None
    fps: float | None = None
    recorded_fps: float | None = None
    units: str | None = None
    up: int | None = None
