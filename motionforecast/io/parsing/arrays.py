"""Points among named arrays, whether those come from NumPy, MATLAB or HDF5."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import columns, h36m
from motionforecast.io.parsing.errors import NotARecording
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import strings

_POSITIONS = ("positions", "position", "keypoints", "keypoints3d", "points3d", "points", "joints", "xyz", "tracks")
_NAMES = ("joint_names", "names", "node_names", "keypoint_names", "bodyparts", "labels", "joints")
_RATES = ("fps", "frame_rate", "framerate", "rate")
_CONFIDENCES = ("confidence", "scores", "likelihood")


def to_motion(source: Source, content: Mapping[str, np.ndarray]) -> Motion:
    content = {name.lower(): array for name, array in content.items()}
    if {"poses", "betas"} <= content.keys() or {"pose_body", "root_orient"} <= content.keys():
        raise InputError(
            "This is an AMASS (SMPL) file. Its joint positions need a licensed body model, which motionforecast does "
            "not include. Compute the joints with that model, and save them as an array of (frames, joints, 3)."
        )
    numeric = {name: array for name, array in content.items() if array.dtype.kind in "fiu"}
    tables = {name: array for name, array in numeric.items() if array.ndim > 1 and min(array.shape[-2:]) > 1}
    candidates = (
        [name for name in _POSITIONS if name in numeric and numeric[name].ndim > 1][:1]
        or [name for name, array in tables.items() if array.ndim > 2]
        or list(tables)
    )
    if not candidates:
        raise NotARecording("There is no array of positions, with a shape such as (frames, joints, 3).")
    if len(candidates) > 1:
        error = InputError if numeric[candidates[0]].ndim > 2 else NotARecording
        raise error(f"Several arrays could be the motion ({', '.join(candidates)}). Call it 'positions'.")
    names = next((strings(content[name]) for name in _NAMES if name in content and name not in numeric), None)
    rate = _first(numeric, _RATES)
    motion = points(source, numeric[candidates[0]], names, _first(numeric, _CONFIDENCES))
    units = strings(content["units"]) if "units" in content else []
    fps = float(rate.item()) if rate is not None and rate.size == 1 else motion.fps
    return replace(motion, fps=fps, units=units[0] if units else motion.units)


def points(
    source: Source, array: np.ndarray, names: list[str] | None = None, confidence: np.ndarray | None = None
) -> Motion:
    """(frames, columns), (frames, joints, dims), (frames, dims, joints) or (frames, individuals, joints, dims)."""
    shape = array.shape
    if not array.size:
        raise InputError(f"The array of shape {shape} is empty.")
    if array.ndim == 2 and not names:
        array = array.astype(float)
        return h36m.to_motion(array) if h36m.matches(array) else columns.bare_points(source, array)
    if array.ndim == 2 and names and shape[1] % len(names) == 0:
        array = array.reshape(len(array), len(names), -1)
    if array.ndim == 4 and shape[-1] in (2, 3):
        chosen = source.choose([str(index) for index in range(shape[1])], np.isfinite(array).any((0, 2, 3)).tolist())
        array = array[:, chosen]
        confidence = confidence[:, chosen] if confidence is not None and confidence.shape == shape[:3] else None
    if array.ndim == 3 and array.shape[2] not in (2, 3) and array.shape[1] in (2, 3):
        array = array.swapaxes(1, 2)
    if array.ndim != 3 or array.shape[2] not in (2, 3):
        raise InputError(f"An array of shape {shape} is not (frames, joints, 2 or 3).")
    if source.dims == 2 and array.shape[2] == 3 and confidence is None and _are_scores(array[..., 2]):
        array, confidence = array[..., :2], array[..., 2]
    return source.tracks(names, array, confidence=confidence)


def _first(content: Mapping[str, np.ndarray], names: Iterable[str]) -> np.ndarray | None:
    return next((content[name] for name in names if name in content), None)


def _are_scores(values: np.ndarray) -> bool:
    return bool((values > 0).any() and not ((values < 0) | (values > 1.5)).any())
