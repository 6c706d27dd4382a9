"""SLEAP's .slp files of predictions. A pose that someone corrected replaces the predicted one.

This is read with h5py because sleap-io brings some twenty other packages, and opens the videos that a file names.
"""

import json
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion, Provenance
from motionforecast.io.parsing import detections, hdf5
from motionforecast.io.parsing.errors import NotARecording, check_limit
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source, distinct
from motionforecast.io.parsing.text import strings

_FAR_APART = 10
_BODY_EDGE = 1  # The other kind of edge joins a left node to its right twin.


def read(source: Source) -> Motion:
    with hdf5.opened(source.path) as file:
        frames = hdf5.required(file, "frames")
        frames = frames[frames["instance_id_end"] > frames["instance_id_start"]]
        is_predicted = len(hdf5.find(file, "pred_points")) > 0
        videos = dict(enumerate(_entries(file, "videos_json")))
        videos = {at: video for at, video in videos.items() if _is_tracked(frames, at, is_predicted)}
        if not videos:
            raise NotARecording("This SLEAP project holds only scattered labelled frames. Give a file of predictions.")
        names = distinct([PureWindowsPath(_video_name(video)).stem or "video" for video in videos.values()])
        with source.part(names) as (index, part):
            at, video = list(videos.items())[index]
            frames = np.sort(frames[frames["video"] == at], order="frame_idx")
            numbers = _frame_numbers(source, frames["frame_idx"].astype(int))
            found, skeleton = source.once(_detections, file, frames, numbers, key=index)
            positions, scores = detections.one_individual(part, found, len(numbers), index)
            nodes, bones = _skeleton(json.loads(hdf5.text(hdf5.find(file, "metadata"), "json")), skeleton)
            fps = video.get("backend", {}).get("fps")
            fps = float(fps) / (numbers[1] - numbers[0]) if fps and len(numbers) > 1 else None
            known = Provenance("sleap", details={"about": {"video_path": _video_name(video).encode()}})
            fields = {"confidence": scores, "frame_numbers": numbers, "provenance": known}
            return part.tracks(nodes, positions, bones, fps=fps, units="px", **fields)


def _entries(file: Any, name: str) -> list[Any]:
    return [json.loads(entry) for entry in strings(hdf5.required(file, name))]


def _video_name(video: dict[str, Any]) -> str:
    """A package holds the frames themselves, under the name ".", and names the video that they came from."""
    name = video.get("backend", {}).get("filename") or video.get("filename") or ""
    return _video_name(video["source_video"]) if name == "." and video.get("source_video") else str(name)


def _is_tracked(frames: np.ndarray, video: int, is_predicted: bool) -> bool:
    """Whether a video's frames mostly follow one another evenly, unlike those that were picked for labelling."""
    numbers = np.unique(frames["frame_idx"][frames["video"] == video])
    steps = np.diff(numbers)
    return (
        len(steps) > 0
        and (steps == steps.min()).mean() > 0.5
        and (steps.min() == 1 or (is_predicted and len(steps) > 10))
    )


def _frame_numbers(source: Source, labelled: np.ndarray) -> np.ndarray:
    """Every frame from the video's first, as in SLEAP's analysis files, unless only every nth was predicted."""
    step = int(np.gcd.reduce(np.diff(labelled)))
    if step > _FAR_APART:
        source.warn(f"The poses are {step} frames apart, so they may be scattered suggestions and not a recording.")
    check_limit(labelled[-1] // step, "frames", source.path)
    return np.arange(labelled[0] % step, labelled[-1] + 1, step)


def _detections(file: Any, frames: np.ndarray, numbers: np.ndarray) -> tuple[detections.Detections, int]:
    """One video's poses, and the index of their skeleton."""
    instances = hdf5.required(file, "instances")
    starts, ends = frames["instance_id_start"].astype(int), frames["instance_id_end"].astype(int)
    if ends.max() > len(instances):
        raise ValueError("a frame refers to a pose that is not there")
    own = instances[np.concatenate([np.arange(start, end) for start, end in zip(starts, ends, strict=True)])]
    rows = np.repeat(np.searchsorted(numbers, frames["frame_idx"].astype(int)), ends - starts)
    if len(set(own["skeleton"])) > 1:
        raise InputError("The poses have several skeletons. In SLEAP, export each as an analysis file.")
    is_user, tracks = own["instance_type"] == 0, own["track"].astype(int)
    corrected = set(zip(rows[is_user], tracks[is_user], strict=True))
    is_replaced = [key in corrected for key in zip(rows, tracks, strict=True)]
    # Without tracks, only the prediction that a pose was made from is replaced, or the only one in its frame.
    is_alone = np.bincount(rows[~is_user], minlength=len(numbers))[rows] == 1
    is_replaced = (is_replaced & ((tracks >= 0) | is_alone)) | np.isin(
        own["instance_id"], own["from_predicted"][is_user]
    )
    kept = is_user | ~is_replaced
    own, rows, is_user, tracks = own[kept], rows[kept], is_user[kept], tracks[kept]

    nodes = np.arange(int(own["point_id_end"][0] - own["point_id_start"][0]))
    points, scores = np.full((len(own), len(nodes), 2), np.nan), np.full((len(own), len(nodes)), np.nan)
    for name, chosen in (("points", is_user), ("pred_points", ~is_user)):
        if chosen.any():
            table = hdf5.required(file, name)[own["point_id_start"][chosen].astype(int)[:, None] + nodes]
            points[chosen] = np.where(table["visible"][..., None], np.stack([table["x"], table["y"]], -1), np.nan)
            scores[chosen] = table["score"] if name == "pred_points" else np.nan
    if hdf5.find(file, "metadata").attrs.get("format_id", 1.1) < 1.1:  # These counted from a pixel's corner.
        points -= 0.5
    names = [*distinct([str(track[1]) or "track" for track in _entries(file, "tracks_json")]), ""]
    return detections.Detections(rows, points, scores, [names[track] for track in tracks]), int(own["skeleton"][0])


def _skeleton(metadata: dict[str, Any], index: int) -> tuple[list[str], list[tuple[int, int]]]:
    graph = metadata["skeletons"][index]
    graph = graph.get("nx_graph", graph)
    ids = [node["id"] for node in graph["nodes"]]
    kinds: list[int] = []  # Each kind of edge is spelled out once, and then referred to by its turn.
    bones = []
    for link in graph["links"]:
        if "py/reduce" in link["type"]:
            kinds.append(link["type"]["py/reduce"][1]["py/tuple"][0])
        turn = link["type"].get("py/id", len(kinds))
        if (kinds[turn - 1] if turn <= len(kinds) else turn) == _BODY_EDGE:
            bones.append((ids.index(link["source"]), ids.index(link["target"])))
    return [metadata["nodes"][node]["name"] for node in ids], bones


FORMAT = Format("SLEAP", lambda source: {"pred_points", "instances"} <= source.hdf5.keys(), read)
