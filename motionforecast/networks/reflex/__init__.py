"""Reflex, our own network, on positions and on rotations."""

from motionforecast.networks.reflex.positions import Reflex
from motionforecast.networks.reflex.rotations import ReflexLie

__all__ = ["Reflex", "ReflexLie"]
