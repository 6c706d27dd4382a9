"""Forecast how people and animals will move, from a few seconds of their skeleton.

>>> motion = motionforecast.load("walk.bvh")
>>> future = motionforecast.Forecaster.from_run("runs/mine").forecast(motion, seconds=1.0)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from motionforecast.errors import InputError
    from motionforecast.forecaster import Forecaster
    from motionforecast.io import load, save
    from motionforecast.motion import Motion
    from motionforecast.skeleton import Skeleton

__version__ = "0.1.0"
__all__ = ["Forecaster", "InputError", "Motion", "Skeleton", "load", "save"]

_HOMES = {
    "Forecaster": "forecaster",
    "InputError": "errors",
    "Motion": "motion",
    "Skeleton": "skeleton",
    "load": "io",
    "save": "io",
}


def __getattr__(name: str) -> Any:
    # Importing torch and Lightning takes seconds, so nothing is imported until it is asked for.
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in ("geometry", "networks"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
