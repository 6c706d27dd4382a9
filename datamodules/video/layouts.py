"""Pairing videos with their labels: JHMDB, Penn Action, or a track file beside each video."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from motionforecast._support.errors import InputError
from motionforecast.video.files import PICTURE_SUFFIXES, VIDEO_SUFFIXES

HINT = (
    "Looked there and below for JHMDB (joint_positions.mat, with videos or frames), Penn Action (labels/ and frames/), "
    "videos beside 2D track files (walk.mp4 and walk.csv), and Human3.6M's motion. See docs/video.md."
)
JHMDB_LABELS = "joint_positions.mat"
_TRACK_SUFFIXES = (".csv", ".h5", ".hdf5", ".mat", ".npy", ".npz", ".tsv", ".txt")


class Clip(NamedTuple):
    """`video` is a file or a folder of pictures. `tested` is True where JHMDB's first split tests the clip."""

    name: str
    video: Path
    labels: Path
    action: str = "all"
    tested: bool = False


def find_clips(root: Path, files: list[Path]) -> tuple[list[Clip], list[str]]:
    """The clips among the `files` below `root`, and notes on what has no partner."""
    # Pictures come first, so that they are used where a clip has both: they are exact, and quicker to seek in.
    videos = list(dict.fromkeys(path.parent for path in files if path.suffix.lower() in PICTURE_SUFFIXES))
    videos += [path for path in files if path.suffix.lower() in VIDEO_SUFFIXES]
    by_name: dict[str, list[Path]] = defaultdict(list)
    by_folder: dict[Path, dict[str, Path]] = defaultdict(dict)
    for video in videos:
        name = video.name if video.is_dir() else video.stem
        by_name[name].append(video)
        by_folder[video.parent].setdefault(name, video)

    tested = _jhmdb_tests(files)
    clips: dict[Path, Clip] = {}
    lacking = []
    for path in (path for path in files if path.suffix.lower() in _TRACK_SUFFIXES):
        action, beside = "all", by_folder[path.parent]
        if path.name == JHMDB_LABELS:
            name, group = path.parent.name, path.parent.parent.name
            same_action = [video for video in by_name[name] if video.parent.name == group]
            found = same_action or (list(beside.values()) if len(beside) == 1 else by_name[name])
            action = group if found and found[0].parent != path.parent.parent and same_action else "all"
        elif path.parent.name == "labels" and path.suffix == ".mat":
            found = [video for video in by_name[path.stem] if video.parent.parent == path.parent.parent]
        else:
            # Trackers add to the video's name: walk.analysis.h5, walk_tracks.csv, walkDLC_resnet50.csv.
            names = [path.name[: end.start()] for end in re.finditer(r"[._\- ]|DLC", path.name)]
            if not (found := [beside[name] for name in reversed(names) if name in beside]):
                continue
        if not found:
            lacking.append(path)
            continue
        video = found[0]
        clip = Clip(video.relative_to(root).as_posix(), video, path, action, video.stem in tested)
        # The same tracks in two formats, as DeepLabCut writes them, are one set.
        if (other := clips.setdefault(video, clip).labels).with_suffix("") != path.with_suffix(""):
            raise InputError(f"{video} has two sets of labels, {other} and {path}. Move one of them away.")

    used = {video.stem for video in clips}
    unlabelled = [video for video in videos if video.is_file() and video.stem not in used]
    notes = [
        f"Left out {len(paths)} {what}, such as {paths[0].relative_to(root)}."
        for what, paths in (("label files that have no video", lacking), ("videos that have no labels", unlabelled))
        if paths
    ]
    return list(clips.values()), notes


def _jhmdb_tests(files: list[Path]) -> set[str]:
    """A split file's lines hold a video's name, then 1 to train or 2 to test."""
    texts = (path.read_text("utf-8", "replace") for path in files if path.name.endswith("_test_split1.txt"))
    return {name for text in texts for name in re.findall(r"^(\S+)\.avi\s+2\s*$", text, re.MULTILINE)}
