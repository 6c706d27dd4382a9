"""The training motion that a run keeps for sampling."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from motionforecast._support.files import atomic_path, check_version, naming_damage
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton

FORMAT_VERSION = 1
RECORDED = "recorded.npz"


@dataclass(frozen=True, eq=False)
class Recorded:
    """Stretches of motion without gaps, on one skeleton and at one rate, and the recording that each is from."""

    names: list[str]
    motions: list[Motion]
    up: int


def write_recorded(recorded: Recorded, path: Path) -> None:
    first = recorded.motions[0]
    about = {"names": recorded.names, "up": recorded.up, "fps": first.fps, "units": first.units}
    arrays = {
        f"{kind}_{index}": values.astype(np.float32)
        for index, motion in enumerate(recorded.motions)
        for kind in ("positions", "rotations")
        if (values := getattr(motion, kind)) is not None
    }
    text = json.dumps(about | {"skeleton": first.skeleton.to_dict()})
    with atomic_path(path) as temporary:
        np.savez_compressed(temporary, format_version=FORMAT_VERSION, about=text, **arrays)


def read_recorded(path: Path) -> Recorded:
    advice = "Train again, or delete it to sample from the given clip alone."
    with naming_damage(path, advice), path.open("rb") as file, np.load(file) as stored:
        check_version(stored, FORMAT_VERSION, path)
        about = json.loads(str(stored["about"]))
        skeleton, fps, units = Skeleton.from_dict(about["skeleton"]), about["fps"], about["units"]
        motions = [
            Motion(skeleton, stored[f"positions_{index}"], fps, units, stored.get(f"rotations_{index}"))
            for index in range(len(about["names"]))
        ]
    return Recorded(about["names"], motions, about["up"])
