"""An experiment file's `search` section. Its entries are W&B parameters, and Optuna draws from them too."""

import json
import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

from motionforecast._support.errors import InputError, unknown
from motionforecast.experiment.planning import Request, check

_RANGES = ("uniform", "log_uniform", "log_uniform_values", "inv_log_uniform", "inv_log_uniform_values")
_BELLS = ("normal", "log_normal")
_QUANTISED = ("q_uniform", "q_log_uniform", "q_log_uniform_values", "q_normal", "q_log_normal")
DISTRIBUTIONS = ("constant", "categorical", "int_uniform", *_RANGES, *_BELLS, *_QUANTISED)


@dataclass(frozen=True)
class Axis:
    """One setting of a search. Optuna sees one of `choices`, or a share from 0 to 1 of the distribution's mass."""

    kind: str
    entry: dict[str, Any]

    @property
    def choices(self) -> list[Any] | None:
        if self.kind == "constant":
            return [self.entry["value"]]
        return list(self.entry["values"]) if self.kind == "categorical" else None

    def at(self, share: float) -> Any:
        """The value below which this share of the draws lies."""
        if choices := self.choices:
            return choices[min(int(share * len(choices)), len(choices) - 1)]
        kind, entry = self.kind.removeprefix("q_"), self.entry
        if kind in _BELLS:
            value = NormalDist(entry.get("mu", 0), entry.get("sigma", 1)).inv_cdf(min(max(share, 1e-3), 1 - 1e-3))
        elif kind == "int_uniform":
            return min(entry["min"] + int(share * (entry["max"] - entry["min"] + 1)), entry["max"])
        else:
            low, high = (math.log(entry[end]) if kind.endswith("_values") else entry[end] for end in ("min", "max"))
            value = (low + share * (high - low)) * (-1 if kind == "inv_log_uniform" else 1)
        value = math.exp(value) if "log" in kind else value
        if self.kind in _QUANTISED:
            value = entry.get("q", 1) * round(value / entry.get("q", 1))
            return value if isinstance(value, int) else float(f"{value:.12g}")
        value = float(f"{value:.4g}")  # Short enough to paste.
        has_bounds = kind == "uniform" or kind.endswith("_values")
        return float(min(max(value, entry["min"]), entry["max"])) if has_bounds else value

    def share_of(self, value: Any) -> float | None:
        """The inverse of `at`, or None for a value that lies outside."""
        if not isinstance(value, int | float) or not min(ends := (self.at(0), self.at(1))) <= value <= max(ends):
            return None
        low, high = 0.0, 1.0
        for _ in range(20):
            middle = (low + high) / 2
            if (drawn := self.at(middle)) == value:
                break
            low, high = (middle, high) if (drawn < value) == (ends[0] < ends[1]) else (low, middle)
        return middle


def _axis(key: str, entry: Any) -> Axis:
    hint = f"search.{key} must be a W&B parameter, such as {{values: [1, 2]}} or {{min: 0, max: 1}}"
    if not isinstance(entry, dict):
        raise InputError(f"{hint}.")
    is_whole = all(type(entry.get(end)) is int for end in ("min", "max"))
    implied = "constant" if "value" in entry else "categorical" if "values" in entry else None
    kind = entry.get("distribution") or implied or ("int_uniform" if is_whole else "uniform")
    if kind not in DISTRIBUTIONS:
        raise unknown(f"distribution of search.{key}", kind, DISTRIBUTIONS)
    axis = Axis(kind, entry)
    try:
        axis.at(0), axis.at(1)
        is_sound = isinstance(entry.get("values", []), list) and entry.get("min", 0) <= entry.get("max", math.inf)
    except (KeyError, TypeError, ValueError, ArithmeticError):
        is_sound = False
    if not is_sound:
        raise InputError(f"{hint}, and {json.dumps(entry)} is no valid {kind} distribution.")
    return axis


def reference_of(request: Request) -> str:
    return request.file.reference or next(iter(request.file.variants))


def axes_of(request: Request) -> dict[str, Axis]:
    """The space, once the reference variant has been seen to take each of its keys. A `--set` fixes its key."""
    if not request.file.search:
        raise InputError(f"{request.file.name} has no `search` section. docs/scale.md shows how to write one.")
    axes = {key: _axis(key, entry) for key, entry in request.file.search.items() if key not in request.settings}
    if not axes:
        raise InputError("--set fixes every setting of the `search` section, which leaves nothing to search.")
    for key, axis in axes.items():
        settings = request.settings | {key: axis.at(0)}
        check(replace(request, variants=[reference_of(request)], settings=settings, with_baseline=False))
    return axes
