"""SLEAP's analysis files. The HDF5 form is read here and the CSV form in table.py, and both are written here."""

import csv
import json
from collections.abc import Mapping
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion, Provenance
from motionforecast.io.parsing import hdf5, writing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source, distinct
from motionforecast.io.parsing.text import csv_safe, strings

_ORDER = ["track", "frame", "node", "xy"]
_MATLAB_ORDER = ["track", "xy", "node", "frame"]  # SLEAP's own, and the only one that most programs read.
_TRACK_SCORES = ("instance_scores", "tracking_scores")
_ABOUT_VIDEO = {"video_path": b"", "video_ind": 0, "labels_path": b"", "provenance": b"{}"}
_ATTRIBUTES = ("skeleton_name", "skeleton_symmetries", "video_backend_metadata")
NAME = "sleap"


def read(source: Source) -> Motion:
    with hdf5.opened(source.path) as file:
        content = source.once(hdf5.read_arrays, file, source.path)
        attributes = {name: hdf5.text(file, name) for name in _ATTRIBUTES if name in file.attrs}
        return _to_motion(source, content, file["tracks"].attrs.get("dims"), attributes)


def _to_motion(source: Source, content: dict[str, np.ndarray], stated_axes: Any, attributes: dict[str, str]) -> Motion:
    names, tracks = strings(content["node_names"]), content["tracks"]
    if tracks.ndim != 4:
        raise InputError(f"SLEAP's tracks have four axes, and these have shape {tracks.shape}.")
    axes = _axes(tracks.shape, len(names), stated_axes)
    tracks = tracks.transpose([axes.index(axis) for axis in _ORDER])
    individuals = strings(content.get("track_names", []))
    is_tracked = len(individuals) == len(tracks)
    individuals = distinct(individuals) if is_tracked else [str(track) for track in range(len(tracks))]
    present = np.isfinite(tracks).any((1, 2, 3)).tolist()
    chosen = source.choose(individuals, present)
    details: dict[str, Any] = {"frames": np.arange(tracks.shape[1]), "tracks": individuals, "is_tracked": is_tracked}
    details |= {"attributes": attributes, "about": {name: content[name] for name in _ABOUT_VIDEO if name in content}}
    for name in _TRACK_SCORES:
        if name in content and content[name].shape in (tracks.shape[:2], tracks.shape[1::-1]):
            is_flipped = content[name].shape != tracks.shape[:2]
            details[name] = (content[name].T if is_flipped else content[name])[chosen]
    confidence = content.get("point_scores")
    if confidence is not None:
        axes.remove("xy")
        confidence = confidence.transpose([axes.index(axis) for axis in _ORDER[:3]])[chosen]
    bones = [
        (parent, child) for parent, child in content.get("edge_inds", np.zeros(0)).astype(int).reshape(-1, 2).tolist()
    ]
    units = "px" if tracks.shape[-1] == 2 else None
    details["edges"] = [(names[a], names[b]) for a, b in bones if 0 <= min(a, b) <= max(a, b) < len(names)]
    known = Provenance(NAME, individuals[chosen], tuple(compress(individuals, present)), details=details)
    return source.tracks(names, tracks[chosen], bones, units=units, confidence=confidence, provenance=known)


def _axes(shape: tuple[int, ...], nodes: int, stated: Any) -> list[str]:
    """The names of the axes of `tracks`. Newer exporters state them; older ones wrote one of three orders."""
    if stated is not None:
        names = strings(stated)
        names = json.loads(names[0]) if len(names) == 1 else names
        if sorted(names) == sorted(_ORDER):
            return list(names)
    for axes in (_MATLAB_ORDER, ["frame", "node", "xy", "track"], ["frame", "track", "node", "xy"]):
        if shape[axes.index("node")] == nodes and shape[axes.index("xy")] in (2, 3):
            return list(axes)
    raise InputError(f"The tracks have shape {shape}, which does not fit the {nodes} node names.")


def write_all(motions: Mapping[str, Motion], path: Path) -> None:
    if path.suffix.lower() == ".csv":
        _write_csv(path, *writing.on_shared_frames(writing.named(motions), "SLEAP"))
        return
    first = next(iter(motions.values()))
    # A 2D tracker's frame numbers are those of a video, and SLEAP takes a row for that video's frame.
    is_of_video = first.dims == 2 and first.provenance is not None and first.provenance.format in (NAME, "deeplabcut")
    _write_hdf5(path, *writing.on_every_frame(writing.named(motions), "SLEAP", from_zero=is_of_video))


def _arrays(motions: Mapping[str, Motion], tracks: list[str], numbers: np.ndarray) -> dict[str, np.ndarray]:
    """Positions and scores, with the axes track, frame, node and xy, as far as each has them."""
    nodes, dims = writing.all_joints(motions), next(iter(motions.values())).dims
    shape = (len(tracks), len(numbers), len(nodes), dims)
    ranks = {"tracks": 4, "point_scores": 3} | dict.fromkeys(_TRACK_SCORES, 2)
    arrays = {name: np.full(shape[:rank], np.nan) for name, rank in ranks.items()}
    for name, motion in motions.items():
        track, own = tracks.index(name), [nodes.index(joint) for joint in motion.skeleton.names]
        seen, scores = np.isfinite(motion.positions).all(-1), writing.scores(motion, NAME)
        arrays["tracks"][track][:, own], arrays["point_scores"][track][:, own] = motion.positions, scores
        details = writing.details(motion, NAME)
        for kind in details.keys() & _TRACK_SCORES:
            # Without frame numbers, only a motion of the file's own length is known to be on the file's frames.
            rows = numbers if motion.frame_numbers is not None or len(motion) == len(details["frames"]) else None
            arrays[kind][track] = writing.looked_up(details[kind], details["frames"], rows, len(numbers))
        unscored = np.isnan(arrays["instance_scores"][track]) & seen.any(1)
        if "instance_scores" in details:
            unscored &= motion.filled is not None and motion.filled.any(1)
        arrays["instance_scores"][track, unscored] = np.nansum(scores * seen, 1)[unscored] / seen.sum(1)[unscored]
    return arrays


def _write_hdf5(path: Path, motions: Mapping[str, Motion], numbers: np.ndarray) -> None:
    import h5py

    def encoded(names: Any) -> np.ndarray:
        return np.char.encode(np.array(names, dtype=str), "utf-8").astype("S")

    first, nodes = next(iter(motions.values())), writing.all_joints(motions)
    details = writing.details(first, NAME)
    tracks = details.get("tracks", [])
    if not (writing.are_all(motions) and {*motions} <= {*tracks}):
        tracks = list(motions)
    bones = [(first.skeleton.names[a], first.skeleton.names[b]) for a, b in first.skeleton.bones]
    edges = details["edges"] if "edges" in details and {*np.ravel(details["edges"])} <= {*nodes} else bones
    arrays = _arrays(motions, tracks, numbers)
    names = [name or "track_0" for name in tracks] if len(tracks) > 1 or details.get("is_tracked", True) else []
    with h5py.File(path, "w") as file:
        file["node_names"], file["track_names"] = encoded(nodes), encoded(names)
        if details.get("is_triangulated"):  # As sleap-anipose has it.
            for name in ("tracks", "point_scores"):
                file[name] = arrays[name].swapaxes(0, 1)
            file["tracks"].attrs["dims"] = json.dumps(["frame", "track", "node", "xy"])
            return
        arrays["track_occupancy"] = np.isfinite(arrays["tracks"]).any((2, 3)).T.astype(np.uint8)
        arrays["tracks"] = arrays["tracks"].transpose([_ORDER.index(axis) for axis in _MATLAB_ORDER])
        arrays["point_scores"] = arrays["point_scores"].swapaxes(1, 2)
        for name, values in arrays.items():
            file.create_dataset(name, data=values, compression="gzip", compression_opts=1)
        file["edge_names"] = encoded(edges).reshape(-1, 2)
        file["edge_inds"] = np.array([[nodes.index(node) for node in edge] for edge in edges], "i4").reshape(-1, 2)
        for name, value in (_ABOUT_VIDEO | details.get("about", {})).items():
            file[name] = np.asarray(value).tolist()
        file.attrs.update(details.get("attributes", {}))


def _write_csv(path: Path, motions: Mapping[str, Motion], numbers: np.ndarray) -> None:
    """A row for each frame and each animal that is in it."""
    arrays = _arrays(motions, list(motions), numbers)
    points = np.concatenate([arrays["tracks"], arrays["point_scores"][..., None]], axis=-1)
    frames, tracks = np.nonzero(np.isfinite(arrays["tracks"]).any((2, 3)).T)
    if not len(frames):
        raise InputError("Every point is missing, so SLEAP's CSV would have no rows. Write .h5 instead.")
    fields = [*"xyz"[: points.shape[-1] - 1], "score"]
    titles = [csv_safe(f"{node}.{field}") for node in writing.all_joints(motions) for field in fields]
    leads = [np.array(list(motions))[tracks], numbers[frames], arrays["instance_scores"][tracks, frames]]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["track", "frame_idx", "instance.score", *titles])
        writer.writerows(writing.rows([*leads, *points[tracks, frames].reshape(len(frames), -1).T]))


FORMAT = Format(
    "SLEAP",
    lambda source: {"tracks", "node_names"} <= source.hdf5.keys(),
    read,
    option=NAME,
    suffixes=(".h5", ".csv"),
    write_all=write_all,
)
