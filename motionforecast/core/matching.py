"""Bringing one recording onto the joints and units of another."""

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton

METRES = {"mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048}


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
