"""Points among named arrays, whether those come from NumPy, MATLAB or HDF5. A name may be a path, such as a/b."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import axes, h36m
from motionforecast.io.parsing.errors import NotARecording, listing
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.tables import bare
from motionforecast.io.parsing.text import strings

NAMES = ("joint_names", "names", "node_names", "keypoint_names", "bodyparts", "labels", "joints")
RATES = ("fps", "frame_rate", "framerate", "rate", "sampling_rate", "samplingrate", "sample_rate")
_POSITIONS = ("positions", "position", "keypoints", "keypoints3d", "points3d", "points", "joints", "xyz", "tracks")
_CONFIDENCES = ("confidence", "scores", "likelihood")
_Content = Mapping[str, np.ndarray]


def to_motion(source: Source, content: _Content) -> Motion:
    leaves = {_leaf(name) for name in content}
    if {"poses", "betas"} <= leaves or {"pose_body", "root_orient"} <= leaves:
        raise InputError(
            "This is an AMASS (SMPL) file. Its joint positions need a licensed body model, which motionforecast does "
            "not include. Save it as NPZ, and pass your copy of the model as skeleton (--skeleton)."
        )
    found = candidates(content)
    if not found:
        raise NotARecording("There is no array of positions, with a shape such as (frames, joints, 3).")
    if unread := [name for name, array in content.items() if name not in found and _looks_like_points(array)]:
        source.warn(f"The motion is read from {listing(found)}. These arrays are left out: {listing(unread)}.")
    groups = [_group(name) for name in found]
    has_groups = len(set(groups)) == len(found) > 1
    if has_groups and _are_joints(found, content):
        source.warn(f"Each of these groups is read as one joint: {listing(groups)}.")
        joints = np.stack([content[name] for name in found], axis=1)
        return _stated(
            points(source, joints, [group.rpartition("/")[2] for group in groups]), _beside(content, found, 0)
        )
    trials = groups if has_groups and all(groups) else found
    if len(found) > 1 and not _are_trials(found, content) and source.individual not in trials:
        error = InputError if content[found[0]].ndim > 2 else NotARecording
        raise error(
            f"Several arrays could be the motion ({listing(trials)}). Call it 'positions', or choose one with "
            "individual (--individual)."
        )
    with source.part(trials) as (index, part):
        beside = _beside(content, found, index)
        texts = {name: array for name, array in beside.items() if array.dtype.kind not in "fiu"}
        names = _first(texts, NAMES)
        scores = _first({name: array for name, array in beside.items() if name not in texts}, _CONFIDENCES)
        scores = scores if has_groups or len(found) == 1 else None
        return _stated(points(part, content[found[index]], None if names is None else strings(names), scores), beside)


def candidates(content: _Content) -> list[str]:
    """The arrays that may be motion: in each group the one with the best name, or else those of the best shape."""
    numeric = {name: array for name, array in content.items() if array.dtype.kind in "fiu" and array.ndim > 1}
    named: dict[str, str] = {}
    for leaf in reversed(_POSITIONS):
        named |= {_group(name): name for name in numeric if _leaf(name) == leaf}
    found = [name for name in numeric if name in named.values()]
    found = found or [name for name, array in numeric.items() if min(array.shape[-2:]) > 1]
    return [name for name in found if numeric[name].ndim > 2] or found


def is_nameless_table(name: str, array: np.ndarray) -> bool:
    return (
        array.ndim == 2
        and array.dtype.kind in "fiu"
        and min(array.shape) > 1
        and _leaf(name) not in (*_POSITIONS, *_CONFIDENCES)
    )


def points(
    source: Source, array: np.ndarray, names: list[str] | None = None, confidence: np.ndarray | None = None
) -> Motion:
    """(frames, columns), (frames, joints, dims) or (frames, individuals, joints, dims), with the axes in any order."""
    shape = array.shape
    if not array.size:
        raise InputError(f"The array of shape {shape} is empty.")
    if array.ndim == 2 and not names and h36m.matches(array):
        return h36m.to_motion(array.astype(float))
    order = axes.in_order(source, array, len(names or (source.outline.names if source.outline else ())) or None)
    if confidence is not None and confidence.shape == tuple(np.delete(shape, order[-1])):
        confidence = confidence.transpose(np.argsort(np.argsort(order[:-1])))
    array = array.transpose(order)
    if array.ndim == 2 and not names:
        return bare.from_table(source, array.astype(float))
    if array.ndim == 2 and names and array.shape[1] % len(names) == 0:
        array = array.reshape(len(array), len(names), -1)
    if array.ndim == 4 and array.shape[-1] in (2, 3, 4):
        individuals = [str(index) for index in range(array.shape[1])]
        chosen = source.choose(individuals, np.isfinite(array).any((0, 2, 3)).tolist())
        confidence = confidence[:, chosen] if confidence is not None and confidence.shape == array.shape[:3] else None
        array = array[:, chosen]
    if array.ndim != 3 or not (array.shape[2] in (2, 3) or (array.shape[2] == 4 and bare.are_scores(array[..., 3]))):
        raise InputError(f"An array of shape {shape} is not (frames, joints, 2 or 3), with or without a last score.")
    return bare.from_points(source, array, names, confidence)


def _stated(motion: Motion, beside: _Content) -> Motion:
    """The motion with the rate and the unit that the entries beside it state."""
    rate = _first({name: array for name, array in beside.items() if array.dtype.kind in "fiu"}, RATES)
    units = strings(beside["units"]) if "units" in beside else []
    fps = float(rate.item()) if rate is not None and rate.size == 1 else motion.fps
    return replace(motion, fps=fps, units=units[0] if units else motion.units)


def _beside(content: _Content, found: Sequence[str], index: int) -> dict[str, np.ndarray]:
    """The entries that describe one of the arrays, by their last names. The nearest of a name wins."""
    own = found[index]
    foreign = tuple(
        f"{place}/" for name in found for place in (name, _group(name)) if not f"{own}/".startswith(f"{place}/")
    )
    mine = [name for name in content if not name.startswith(foreign)]
    mine.sort(key=lambda name: len(_group(name)) if f"{own}/".startswith(f"{_group(name)}/") else 0)
    return {_leaf(name): content[name] for name in mine}


def _are_trials(found: Sequence[str], content: _Content) -> bool:
    """Whether the arrays are alike: one name in several groups, or names that differ only in a number."""
    is_named = all(_leaf(name) in _POSITIONS for name in found)
    is_long = all(content[name].ndim > 2 or len(content[name]) > 10 for name in found)
    return is_named or (is_long and _differ_in_numbers([_leaf(name) for name in found]))


def _are_joints(found: Sequence[str], content: _Content) -> bool:
    """Whether each group holds a single point, as in nose/position and tail/position."""
    shape, *others = {content[name].shape for name in found}
    is_named = all(_leaf(name) in _POSITIONS for name in found)
    return is_named and not others and shape[1:] in ((2,), (3,)) and not _differ_in_numbers(found)


def _looks_like_points(array: np.ndarray) -> bool:
    return (
        array.dtype.kind == "f"
        and array.ndim == 3
        and array.shape[2] in (2, 3)
        and len(array) > 10
        and array.shape[1] > 3
    )


def _differ_in_numbers(names: Iterable[str]) -> bool:
    return len({re.sub(r"\d+", "", name) for name in names}) == 1


def _group(name: str) -> str:
    return name.rpartition("/")[0]


def _leaf(name: str) -> str:
    return name.rpartition("/")[2].lower()


def _first(content: _Content, names: Iterable[str]) -> np.ndarray | None:
    return next((content[name] for name in names if name in content), None)
