"""DANNCE's predictions, in a MATLAB file."""

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks
from motionforecast.io.parsing.errors import NotARecording, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import strings


def recognises(source: Source) -> bool:
    content = source.matlab
    return "pred" in content or ("joints_idx" in content and all(array.ndim < 3 for array in content.values()))


@parsing("MATLAB")
def read(source: Source) -> Motion:
    content = source.matlab
    if "pred" not in content:
        raise NotARecording("This file holds only a skeleton. Give it as skeleton (--skeleton) with a recording.")
    points, confidence = content["pred"], content.get("p_max")
    if points.ndim not in (3, 4) or points.shape[-2] != 3:
        raise InputError(f"DANNCE's pred has shape (frames, 3, joints), not {points.shape}.")
    if points.ndim == 4:
        chosen = source.choose([str(animal) for animal in range(points.shape[1])])
        confidence = None if confidence is None else confidence.reshape(*points.shape[:2], -1)[:, chosen]
        points = points[:, chosen]
    numbers = None
    if "sampleID" in content and content["sampleID"].size == len(points):
        # Sample ids may be rounded milliseconds, whose uneven steps are not jumps.
        ids = content["sampleID"].ravel().astype(float)
        numbers = ids.astype(int) if len(set(np.diff(ids))) == 1 else clocks.from_times(ids, None)[1]
    names = strings(content["joint_names"]) if "joint_names" in content else None
    # p_max is the peak of a softmax over all voxels, which is small even for a point that is well seen.
    return source.tracks(
        names,
        points.swapaxes(1, 2),
        confidence=confidence,
        confidence_is_probability=confidence is None,
        frame_numbers=numbers,
    )


FORMAT = Format("DANNCE", recognises, read)
