"""The labels of Penn Action (Zhang et al. 2013), in a MATLAB file."""

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io.parsing.errors import parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source

_PAIRED = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
_SKELETON = Skeleton(
    ("head", *(f"{side}_{joint}" for joint in _PAIRED for side in ("left", "right"))),
    (-1, 0, 0, 1, 2, 3, 4, 1, 2, 7, 8, 9, 10),
)


@parsing("MATLAB")
def read(source: Source) -> Motion:
    content = source.matlab
    points = np.stack([content["x"], content["y"]], axis=-1)
    points = np.where(content["visibility"][..., None] > 0, points, np.nan)
    return source.tracks(_SKELETON.names, points, _SKELETON.bones, units="px")


FORMAT = Format("Penn Action", lambda source: {"x", "y", "visibility"} <= source.matlab.keys(), read)
