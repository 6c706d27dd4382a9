"""The pose files of JABS, the JAX Animal Behavior System. They store y before x, and mice in any order in a frame."""

from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io.parsing import detections, hdf5
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source

_SKELETON = Skeleton(
    (
        *("NOSE", "LEFT_EAR", "RIGHT_EAR", "BASE_NECK", "LEFT_FRONT_PAW", "RIGHT_FRONT_PAW", "CENTER_SPINE"),
        *("LEFT_REAR_PAW", "RIGHT_REAR_PAW", "BASE_TAIL", "MID_TAIL", "TIP_TAIL"),
    ),
    (3, 0, 0, -1, 6, 6, 3, 9, 9, 6, 9, 10),
)


def read(source: Source) -> Motion:
    with hdf5.opened(source.path) as file:
        found, frames = source.once(_detections, file["poseest"])
        positions, scores = detections.one_individual(source, found, frames)
    is_own = positions.shape[1] == len(_SKELETON) and not (
        source.outline and len(source.outline.names) == len(_SKELETON)
    )
    names, bones = (_SKELETON.names, _SKELETON.bones) if is_own else (None, [])
    # A score is a heatmap's peak, and any above 0 marks a valid point.
    return source.tracks(names, positions, bones, units="px", confidence=scores, confidence_is_probability=False)


def _detections(group: Any) -> tuple[detections.Detections, int]:
    points, scores = hdf5.required(group, "points"), hdf5.required(group, "confidence")
    if points.ndim == 3:  # Version 2 has one mouse.
        points, scores = points[:, None], scores[:, None]
    identities = np.full(points.shape[:2], -1)
    if (embedded := hdf5.array(group, "instance_embed_id")) is not None:  # From version 4. 0 is no identity.
        identities = embedded.astype(int) - 1
        if (masked := hdf5.array(group, "id_mask")) is not None:
            identities[masked.astype(bool)] = -1
    elif (tracked := hdf5.array(group, "instance_track_id")) is not None:
        identities = tracked.astype(int)
    frames, slots = np.nonzero((scores > 0).any(-1))
    if not len(frames):
        raise InputError("No frame holds a mouse.")
    scores = scores[frames, slots]
    positions = np.where(scores[..., None] > 0, points[frames, slots][..., ::-1], np.nan)
    tracks = [str(identity) if identity >= 0 else "" for identity in identities[frames, slots].tolist()]
    return detections.Detections(frames, positions, scores, tracks), len(points)


FORMAT = Format("JABS", lambda source: {"poseest/points", "poseest/confidence"} <= source.hdf5.keys(), read)
