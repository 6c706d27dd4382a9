"""SLEAP's analysis HDF5 files."""

import json
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import hdf5
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source, distinct
from motionforecast.io.parsing.text import strings

_ORDER = ["track", "frame", "node", "xy"]


def read(source: Source) -> Motion:
    with hdf5.opened(source.path) as file:
        return to_motion(source, source.once(hdf5.read_arrays, file, source.path), file["tracks"].attrs.get("dims"))


def to_motion(source: Source, content: dict[str, np.ndarray], stated_axes: Any) -> Motion:
    names, tracks = strings(content["node_names"]), content["tracks"]
    if tracks.ndim != 4:
        raise InputError(f"SLEAP's tracks have four axes, and these have shape {tracks.shape}.")
    axes = _axes(tracks.shape, len(names), stated_axes)
    tracks = tracks.transpose([axes.index(axis) for axis in _ORDER])
    individuals = strings(content.get("track_names", []))
    if len(individuals) != len(tracks):
        individuals = [str(track) for track in range(len(tracks))]
    chosen = source.choose(distinct(individuals), np.isfinite(tracks).any((1, 2, 3)).tolist())
    confidence = content.get("point_scores")
    if confidence is not None:
        axes.remove("xy")
        confidence = confidence.transpose([axes.index(axis) for axis in _ORDER[:3]])[chosen]
    bones = [
        (parent, child) for parent, child in content.get("edge_inds", np.zeros(0)).astype(int).reshape(-1, 2).tolist()
    ]
    units = "px" if tracks.shape[-1] == 2 else None
    return source.tracks(names, tracks[chosen], bones, units=units, confidence=confidence)


def _axes(shape: tuple[int, ...], nodes: int, stated: Any) -> list[str]:
    """The names of the axes of `tracks`. Newer exporters state them; older ones wrote one of three orders."""
    if stated is not None:
        names = strings(stated)
        names = json.loads(names[0]) if len(names) == 1 else names
        if sorted(names) == sorted(_ORDER):
            return list(names)
    for axes in (["track", "xy", "node", "frame"], ["frame", "node", "xy", "track"], ["frame", "track", "node", "xy"]):
        if shape[axes.index("node")] == nodes and shape[axes.index("xy")] in (2, 3):
            return axes
    raise InputError(f"The tracks have shape {shape}, which does not fit the {nodes} node names.")


FORMAT = Format("SLEAP analysis", lambda source: {"tracks", "node_names"} <= source.hdf5.keys(), read)
