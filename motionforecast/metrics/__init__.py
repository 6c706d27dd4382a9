"""torchmetrics metrics by window, action and horizon. A class that is given a `name` enters METRICS by itself."""

from motionforecast.metrics import errors, futures, long_term, realism  # noqa: F401
from motionforecast.metrics.base import METRICS, Comparison, ForecastMetric, WindowMetric
from motionforecast.store.scores import Meaning

__all__ = ["METRICS", "Comparison", "ForecastMetric", "Meaning", "WindowMetric"]


def __getattr__(name: str) -> type[ForecastMetric]:
    """Each metric's class, as in `from motionforecast.metrics import MPJPE`."""
    for metric in METRICS.values():
        if metric.__name__ == name:
            return metric
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
