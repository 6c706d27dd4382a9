"""The labels of JHMDB (Jhuang et al. 2013), in a MATLAB file."""

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io.parsing.errors import parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source

_PAIRED = ("shoulder", "hip", "elbow", "knee", "wrist", "ankle")
_SKELETON = Skeleton(
    ("neck", "belly", "face", *(f"{side}_{joint}" for joint in _PAIRED for side in ("right", "left"))),
    (1, -1, 0, 0, 0, 1, 1, 3, 4, 5, 6, 7, 8, 9, 10),
)


@parsing("MATLAB")
def read(source: Source) -> Motion:
    return source.tracks(_SKELETON.names, np.atleast_3d(source.matlab["pos_img"]).T, _SKELETON.bones, units="px")


FORMAT = Format("JHMDB", lambda source: "pos_img" in source.matlab, read)
