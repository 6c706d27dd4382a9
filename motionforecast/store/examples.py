"""A few test forecasts beside the truth, kept with a run for its pictures."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from motionforecast._support.files import atomic_path, check_version, naming_damage
from motionforecast.core.skeleton import Skeleton

FORMAT_VERSION = 1
_ARRAYS = ("past", "truth", "forecast", "radius", "futures", "probabilities")


@dataclass(frozen=True, eq=False)
class Examples:
    """`past`, `truth` and `forecast` are (windows, frames, joints, 2 or 3), and NaN where a point is unknown.

    `radius` is (frames, joints) for the first frames of a forecast. `up` is the vertical axis of 3D data; 2D data is
    drawn as an image is, with y downwards. `labels` name the windows. A model with several `futures` has them on a
    second axis, the likeliest first, with (windows, count) `probabilities`.
    """

    skeleton: Skeleton
    fps: float
    up: int
    labels: list[str]
    past: np.ndarray
    truth: np.ndarray
    forecast: np.ndarray
    radius: np.ndarray | None = None
    futures: np.ndarray | None = None
    probabilities: np.ndarray | None = None


def write_examples(examples: Examples, path: Path) -> None:
    about = {"skeleton": examples.skeleton.to_dict(), "fps": examples.fps, "up": examples.up, "labels": examples.labels}
    arrays = {name: values for name in _ARRAYS if (values := getattr(examples, name)) is not None}
    with atomic_path(path) as temporary:
        np.savez_compressed(temporary, format_version=FORMAT_VERSION, about=json.dumps(about), **arrays)


def read_examples(path: Path) -> Examples:
    with naming_damage(path), path.open("rb") as file, np.load(file) as stored:
        check_version(stored, FORMAT_VERSION, path)
        about = json.loads(str(stored["about"]))
        arrays = {name: stored[name] for name in _ARRAYS if name in stored}
    return Examples(**about | {"skeleton": Skeleton.from_dict(about["skeleton"])}, **arrays)
