"""Reflex, our own network, on positions, on rotations, and with many futures."""

from motionforecast.networks.reflex.futures import ReflexFutures
from motionforecast.networks.reflex.positions import Reflex
from motionforecast.networks.reflex.rotations import ReflexLie

__all__ = ["Reflex", "ReflexFutures", "ReflexLie"]
