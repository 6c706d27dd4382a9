"""Poses to a network's channels and back."""

from motionforecast._support.errors import unknown
from motionforecast.core.batch import Layout
from motionforecast.representations.base import Representation
from motionforecast.representations.lie import BoneRotations, JointRotations
from motionforecast.representations.rig import TravellingRig
from motionforecast.representations.xyz import Positions

__all__ = ["BoneRotations", "JointRotations", "Positions", "Representation", "TravellingRig", "representation_for"]


def representation_for(layout: Layout) -> Representation:
    """An unfitted representation of the kind that the layout names."""
    if layout.representation == "xyz":
        return Positions(layout)
    if layout.representation == "lie" and layout.rig and layout.travel:
        return TravellingRig(layout)
    if layout.representation == "lie":
        return JointRotations(layout) if layout.rig else BoneRotations(layout)
    raise unknown("representation", layout.representation, ["lie", "xyz"])
