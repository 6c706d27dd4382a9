"""What a run's probes say. modules/probes.py scores them, on validation windows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from motionforecast.store.runs import Run
from motionforecast.store.scores import PROBE, Score, mean_of_known, read_scores


class Probes(NamedTuple):
    """How much larger the position error is than the model's own, as a share of it, averaged over the horizons."""

    reversed_past: float
    frozen_past: float
    zero_velocity: float


def probes_in(scores: Iterable[Score]) -> Probes | None:
    """None for a run that was not probed: a baseline, a video model, or a run of an earlier release."""
    errors = {score.metric: score.by_action()["average"] for score in scores if score.protocol == PROBE}
    if not errors:
        return None
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = [errors[f"error_{name}"] / errors["error_intact"] for name in Probes._fields]
    return Probes(*(float(mean_of_known(ratio)) - 1 for ratio in ratios))


def lost_to_zero_velocity(run: Run) -> bool:
    """Whether holding the last pose forecast the validation windows better. False if that was not measured."""
    path = run.folder / "scores.npz"
    probes = probes_in(read_scores(path)) if path.is_file() else None
    return probes is not None and probes.zero_velocity < 0
