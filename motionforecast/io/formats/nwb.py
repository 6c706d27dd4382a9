"""Neurodata Without Borders: the poses of the ndx-pose extension, or else the series in a Position container.

This is read with h5py because pynwb builds classes from schemas in the file, and follows links to other files.
"""

import re
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks, hdf5
from motionforecast.io.parsing.errors import NotARecording, check_limit, listing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import strings
from motionforecast.io.parsing.units import length_unit

_Series = dict[str, Any]


def read(source: Source) -> Motion:
    with hdf5.opened(source.path) as file:
        containers = _without_views(source, file, _containers(source, file))
        names = [path.rpartition("/")[2] for path in containers]
        with source.part(names if len(set(names)) == len(names) else list(containers)) as (index, part):
            path, series = list(containers.items())[index]
            return _read_container(part, file[path], series)


def _containers(source: Source, file: Any) -> dict[str, _Series]:
    """Each animal's or session's series by name, under the path of the group that holds them."""
    kinds = {
        path: hdf5.text(file[path], "neurodata_type")
        for path, keys in source.hdf5.items()
        if path and "neurodata_type" in keys
    }
    poses: dict[str, _Series] = {}
    places: dict[str, _Series] = {}
    for path, kind in kinds.items():
        parent, _, name = path.rpartition("/")
        if kind == "PoseEstimationSeries":
            poses.setdefault(parent, {})[name] = file[path]
        elif kind == "SpatialSeries" and kinds.get(parent) == "Position" and _is_point(file[path]):
            places.setdefault(parent, {})[name] = file[path]
    if not (poses or places):
        raise NotARecording("This NWB file holds no PoseEstimation and no Position.")
    return poses or places


def _without_views(source: Source, file: Any, containers: dict[str, _Series]) -> dict[str, _Series]:
    """A camera's view within a 3D pose is no further animal, and is read only when it is asked for."""
    asked = source.individual or ""
    views = [path for path in containers if path.rpartition("/")[0] in containers]
    if any(asked in (path, path.rpartition("/")[2]) for path in views):
        return containers
    own = {path: series for path, series in containers.items() if path not in views}
    if source.individual is None and views:
        names = listing([path.rpartition("/")[2] for path in views])
        source.warn(f"The 3D poses are read. To read a camera's view ({names}), pass individual (--individual).")
    elif source.individual is None and len({_filmed_by(file[path]) for path in own}) > 1:
        source.warn("The poses come from different videos, so they are camera views or sessions, not animals together.")
    return own


def _filmed_by(container: Any) -> tuple[str, ...]:
    """The names of a container's videos and cameras."""
    videos = hdf5.array(container, "original_videos")
    linked = [item for name in container if (item := hdf5.find(container, name)) is not None]
    cameras = [item.name for item in linked if item.name.startswith("/general/devices/")]
    return (*([] if videos is None else strings(videos)), *cameras)


def _is_point(series: Any) -> bool:
    return getattr(hdf5.find(series, "data"), "shape", ())[1:] in ((2,), (3,))


def _read_container(source: Source, container: Any, series: _Series) -> Motion:
    if absent := [name for name, own in series.items() if hdf5.find(own, "data") is None]:
        raise InputError(f"The data of {listing(absent)} cannot be read: they are missing, or lie in another file.")
    check_limit(sum(hdf5.find(own, "data").size for own in series.values()), "values in one file", source.path)
    joints, bones = _joints(container, series)
    data = [_positions(own) for own in joints.values()]
    if len({values.shape[1] for values in data}) > 1:
        source.warn("Some body parts are 2D and others 3D, so all are read as 2D.")
        data = [values[:, :2] for values in data]
    times = [_times(own, len(values)) for own, values in zip(joints.values(), data, strict=True)]
    clock, rows = _common_clock(times)
    check_limit(len(clock) * len(joints) * 3, "values in one array", source.path)
    positions = np.full((len(clock), len(joints), data[0].shape[1]), np.nan)
    scores = np.full(positions.shape[:2], np.nan)
    for joint, own in enumerate(joints.values()):
        positions[rows[joint], joint] = data[joint]
        if (confidence := hdf5.array(own, "confidence")) is not None:
            scores[rows[joint], joint] = confidence
    # Converters that have no video write frame numbers as seconds, so steps of 1 or more give no rate.
    fps, frame_numbers = clocks.from_times(clock, None)
    unit = hdf5.text(hdf5.find(next(iter(joints.values())), "data"), "unit")
    confidence = scores if (scores > 0).any() else None  # The field was once required, so some files hold only zeros.
    return source.tracks(
        list(joints),
        positions,
        bones,
        fps=fps,
        units=length_unit(unit),
        confidence=confidence,
        frame_numbers=frame_numbers,
    )


def _joints(container: Any, series: _Series) -> tuple[_Series, list[tuple[int, int]]]:
    """The series under the skeleton's names and in its order, and its bones. ndx-pose 0.2 moved those to a link."""
    holders = [container, *(hdf5.find(container, name) for name in container if name not in series)]
    holder = next((group for group in holders if group is not None and hdf5.find(group, "nodes") is not None), None)
    if holder is None:
        return series, []
    nodes = strings(hdf5.required(holder, "nodes"))
    # Converters put the animal's name, or PoseEstimationSeries, before a node's name.
    plain = {name: _plain(name) for name in series}
    matches = {
        node: min((name for name in series if plain[name].endswith(_plain(node))), key=len, default=None)
        for node in nodes
    }
    matches = {node: node if node in series else name for node, name in matches.items() if name}
    if sorted(map(str, matches.values())) != sorted(series):
        return series, []
    index = {node: joint for joint, node in enumerate(matches)}
    edges = hdf5.array(holder, "edges")
    pairs = (
        [] if edges is None else [(nodes[first], nodes[second]) for first, second in edges.astype(int).reshape(-1, 2)]
    )
    bones = [(index[first], index[second]) for first, second in pairs if first in index and second in index]
    return {node: series[str(name)] for node, name in matches.items()}, bones


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _positions(series: Any) -> np.ndarray:
    values, attributes = hdf5.required(series, "data").astype(float), hdf5.find(series, "data").attrs
    if values.shape[1:] not in ((2,), (3,)):
        raise InputError(f"{series.name} has shape {values.shape}, not (frames, 2 or 3).")
    conversion = float(attributes.get("conversion", 1))
    return values * (conversion if conversion > 0 else 1) + float(attributes.get("offset", 0))


def _times(series: Any, frames: int) -> np.ndarray:
    if (timestamps := hdf5.array(series, "timestamps")) is not None:
        return timestamps.astype(float)
    start = hdf5.find(series, "starting_time")
    rate = 0.0 if start is None else float(start.attrs.get("rate", 0))
    return hdf5.required(series, "starting_time") + np.arange(frames) / rate if rate > 0 else np.arange(float(frames))


def _common_clock(times: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The times of all frames, and each series' rows among them. SLEAP leaves out the frames that miss a node."""
    if all(np.array_equal(own, times[0], equal_nan=True) for own in times):
        return times[0], [np.arange(len(times[0]))] * len(times)
    step = min((np.median(np.diff(own)) for own in times if len(own) > 1), default=1.0)
    merged = np.unique(np.concatenate(times))
    clock = merged[np.diff(merged, prepend=-np.inf) > step / 4]
    if len(clock) > 1 and np.median(np.diff(clock)) < 0.75 * step:
        raise InputError("The body parts were not sampled at the same times.")
    return clock, [np.searchsorted(clock, own, side="right") - 1 for own in times]


FORMAT = Format("NWB", lambda source: bool({"nwb_version", "neurodata_type"} & source.hdf5.get("", set())), read)
