"""Recordings of any skeletons as rows of one array of points."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from datamodules.corpus import Take
from motionforecast.core.gaps import DEFAULT_MIN_CONFIDENCE, trusted_positions
from motionforecast.core.motion import Motion
from motionforecast.io import NotARecording, SeveralIndividuals, load
from motionforecast.networks.pretrained.network import HORIZON

GENERATED = "generated"
SLOWEST_FPS = 24  # Slower recordings are interpolated, or their kind of motion would be known at their rate only.
SHORTEST_PAST = 0.2


class Stretches(NamedTuple):
    """Stretches of recordings, a row each. Point (frame, joint) of a stretch is `start + frame * joints + joint`."""

    source: np.ndarray
    start: np.ndarray
    frames: np.ndarray
    joints: np.ndarray
    fps: np.ndarray
    size: np.ndarray
    is_flat: np.ndarray
    is_interpolated: np.ndarray
    triangle: np.ndarray  # Three joints that move as one piece, the root first; -1 if there are none.
    parents: np.ndarray  # Padded to the largest skeleton.

    def rows(self, which: np.ndarray) -> "Stretches":
        return Stretches(*(column[which] for column in self))


@dataclass(frozen=True)
class StretchPool:
    clips: Stretches
    chances: np.ndarray


def usable_seconds(clips: Stretches) -> np.ndarray:
    return clips.frames / clips.fps - SHORTEST_PAST - HORIZON


def motions_in(path: Path) -> list[Motion]:
    try:
        return [load(path)]
    except SeveralIndividuals as several:
        return [load(path, individual=name) for name in several.individuals]
    except NotARecording:
        return []


def takes_of(name: str, source: str, motion: Motion) -> Iterator[Take]:
    """Each unbroken part of a recording, with a row for each point, so that all skeletons fit in one array."""
    assert motion.fps is not None
    for positions in np.split(trusted_positions(motion, DEFAULT_MIN_CONFIDENCE), motion.cuts):
        whole = positions[~np.isnan(positions).all((1, 2))]
        if len(whole) <= max(5, (SHORTEST_PAST + HORIZON) * motion.fps):
            continue
        size = np.sqrt(np.nanmean((whole - np.nanmean(whole, 1 if whole.shape[1] > 1 else 0, keepdims=True)) ** 2) * 3)
        if not size > 0:
            continue
        positions = np.pad(positions - np.nanmean(whole, (0, 1)), ((0, 0), (0, 0), (0, 3 - motion.dims)))
        factor = 1 if np.isnan(positions).any() else math.ceil(SLOWEST_FPS / motion.fps - 1e-3)
        facts = {
            "source": source,
            "joints": len(motion.skeleton),
            "fps": motion.fps * factor,
            "size": float(size),
            "is_flat": motion.dims == 2,
            "is_interpolated": factor > 1,
            "triangle": _triangle(positions, motion) if source != GENERATED else [-1] * 3,
            "parents": [joint if parent < 0 else parent for joint, parent in enumerate(motion.skeleton.parents)],
        }
        if factor > 1:
            frames = np.arange(len(positions))
            positions = make_interp_spline(frames, positions, 5)(np.arange(frames[-1] * factor + 1) / factor)
        yield Take(name, {"positions": positions.reshape(-1, 3)}, facts | {"frames": len(positions)})


def _triangle(positions: np.ndarray, motion: Motion) -> list[int]:
    """The root and the two joints near it that best keep their distances, and do not lie in line with it."""
    skeleton, poses = motion.skeleton, positions[:: max(1, len(positions) // 50)]
    near = [joint for joint, parent in enumerate(skeleton.parents) if parent == skeleton.root]
    near += [joint for joint, parent in enumerate(skeleton.parents) if parent in near]
    best, triangle = 0.05, [-1] * 3
    for first, second in combinations(near[:8] if motion.dims == 3 else [], 2):
        corners = poses[:, [skeleton.root, first, second]]
        sides = corners - np.roll(corners, 1, axis=1)
        lengths = np.linalg.norm(sides, axis=-1)
        height = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=-1).min() / (lengths.max() + 1e-12)
        if height > 0.1 * lengths.max() and (wobble := lengths.std(0).max() / height) < best:
            best, triangle = wobble, [skeleton.root, first, second]
    return triangle
