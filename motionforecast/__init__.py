"""Forecast how people and animals will move, from a few seconds of their skeleton.

>>> walk = motionforecast.sample_recording("walk")  # Or motionforecast.load("walk.bvh").
>>> motionforecast.Forecaster.pretrained().forecast(walk, seconds=1.0)
<Motion: 50 frames at 50 fps, 32 joints in 3D, in mm>
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from motionforecast._support.moved import MOVED, MovedModules

if TYPE_CHECKING:
    from motionforecast._support.errors import InputError
    from motionforecast.core.motion import Motion
    from motionforecast.core.skeleton import Skeleton
    from motionforecast.inference.forecaster import Forecaster
    from motionforecast.io import load, load_all, save, save_all
    from motionforecast.io.from_array import from_array
    from motionforecast.synthetic.samples import sample_recording
    from motionforecast.workflows.error_curves import error_curve
    from motionforecast.workflows.evaluation import evaluate
    from motionforecast.workflows.filling import fill
    from motionforecast.workflows.training import train

__version__ = "0.2.0"
__all__ = [
    "Forecaster",
    "InputError",
    "Motion",
    "Skeleton",
    "error_curve",
    "evaluate",
    "fill",
    "from_array",
    "load",
    "load_all",
    "sample_recording",
    "save",
    "save_all",
    "train",
]

_HOMES = {
    "Forecaster": "inference.forecaster",
    "InputError": "_support.errors",
    "Motion": "core.motion",
    "Skeleton": "core.skeleton",
    "error_curve": "workflows.error_curves",
    "evaluate": "workflows.evaluation",
    "fill": "workflows.filling",
    "from_array": "io.from_array",
    "load": "io",
    "load_all": "io",
    "sample_recording": "synthetic.samples",
    "save": "io",
    "save_all": "io",
    "train": "workflows.training",
}

sys.meta_path.insert(0, MovedModules())


def __getattr__(name: str) -> Any:
    # Importing torch and Lightning takes seconds, so nothing is imported until it is asked for.
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in ("geometry", "networks", "synthetic", "viz", *MOVED):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
