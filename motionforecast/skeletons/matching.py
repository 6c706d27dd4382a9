"""Bringing one recording onto the joints, units and scale of another."""

import math
from collections.abc import Sequence

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton

METRES = {"mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048}
SAME_SCALE = 1.6  # Bodies of one kind differ in size by up to this factor. Inches and centimetres differ by more.
MEASURED_FRAMES = 512


def match_joints(motion: Motion, skeleton: Skeleton, dims: int, given: str, expected: str) -> list[int]:
    """For each joint of `skeleton`, the joint of that name in `motion`. The last two name them in an error."""
    names = motion.skeleton.names
    differences = {
        "lacks": [name for name in skeleton.names if name not in names],
        "adds": [name for name in names if name not in skeleton.names],
    }
    if told := [f"{verb} {', '.join(joints)}" for verb, joints in differences.items() if joints]:
        raise InputError(f"The skeleton of {given} is not that of {expected}: it {'; and '.join(told)}.")
    if motion.dims != dims:
        raise InputError(f"The positions of {given} are {motion.dims}D, but those of {expected} are {dims}D.")
    return [names.index(name) for name in skeleton.names]


def unit_factor(given: str | None, wanted: str | None) -> float:
    """What to multiply lengths by. Where either side does not know its units, they are taken to be the same."""
    if given is None or wanted is None or given == wanted:
        return 1.0
    if given not in METRES or wanted not in METRES:
        raise InputError(f"Lengths in {given} cannot be converted to {wanted}.")
    return METRES[given] / METRES[wanted]


class CommonScale:
    """Brings recordings to the scale of the first one that had the same joints, and lists those that it changed."""

    def __init__(self) -> None:
        self._first: dict[frozenset[str], tuple[Skeleton, np.ndarray]] = {}
        self._changed: list[str] = []

    def factor(self, name: str, skeleton: Skeleton, positions: np.ndarray) -> float:
        """What to multiply these positions by."""
        if (joints := frozenset(skeleton.names)) not in self._first:
            self._first[joints] = skeleton, bone_lengths(positions, skeleton.parents)
        first, wanted = self._first[joints]
        order = [skeleton.names.index(joint) for joint in first.names]
        if (factor := scale_factor(bone_lengths(positions[:, order], first.parents), wanted)) != 1:
            self._changed.append(f"{name} by {factor:.4g}")
        return factor

    @property
    def notes(self) -> list[str]:
        if not self._changed:
            return []
        listed = self._changed if len(self._changed) <= 3 else [*self._changed[:3], "and others"]
        return [
            f"The bone lengths of {len(self._changed)} recordings show another scale than the first one's, so they "
            f"were multiplied to match it: {', '.join(listed)}."
        ]


def bone_lengths(positions: np.ndarray, parents: Sequence[int]) -> np.ndarray:
    """Each joint's median distance from its parent, (joints,). It is NaN for the root and for a bone never seen."""
    poses = np.asarray(positions[:: max(1, len(positions) // MEASURED_FRAMES)], dtype=float)
    lengths = np.full(len(parents), np.nan)
    for joint, parent in enumerate(parents):
        distances = np.linalg.norm(poses[:, joint] - poses[:, parent], axis=-1)
        if parent >= 0 and len(seen := distances[np.isfinite(distances)]):
            lengths[joint] = np.median(seen)
    return lengths


def scale_factor(given: np.ndarray, wanted: np.ndarray) -> float:
    """What to multiply a body with the bone lengths `given` by, to bring it to the scale of one with `wanted`.

    It is exactly 1 for bodies of about the same size, and exactly a power of ten where one is near, so that a change
    of units does not also erase the difference between a tall person and a short one.
    """
    both = (given > 0) & (wanted > 0)
    if not both.any():
        return 1.0
    both &= wanted > 0.1 * np.median(wanted[both])  # Joints that a rig stacks in one place differ only by rounding.
    ratio = float(np.median(wanted[both] / given[both]))
    power = 10.0 ** round(math.log10(ratio))
    return power if 1 / SAME_SCALE < ratio / power < SAME_SCALE else ratio
