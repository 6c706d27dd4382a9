"""A metric's value on every window of a protocol, and the file that keeps them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from motionforecast._support.files import atomic_path, check_version, naming_damage

FORMAT_VERSION = 1
PROBE = "probe"  # The protocol of the probes. They are scored on validation windows, so they are no test result.


def mean_of_known(values: np.ndarray) -> np.ndarray:
    """The mean over the first axis of the values that are not NaN."""
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(0, dtype=np.float64) / known.sum(0)


class Meaning(NamedTuple):
    """What a metric says. It is stored with the scores, so a report needs none of the metric's code.

    Args:
        name: The title in tables.
        sign: -1 where lower is better, 1 where higher is, and 0 where neither is.
        ideal: The value to aim at, where neither is better.
        unit: "{}" stands for the data's unit of length.
        headline: Whether it is among the main results.
        is_share: Whether it lies between 0 and 1.

    Example:
        >>> from motionforecast.metrics import Meaning
        >>> Meaning("Error of the wrists", sign=-1, unit="{}").advice
        'lower is better'
    """

    name: str
    sign: int = 0
    ideal: float | None = None
    unit: str | None = None
    headline: bool = True
    is_share: bool = False

    @property
    def advice(self) -> str:
        if self.ideal is not None:
            return f"{self.ideal:g} is ideal"
        return {-1: "lower is better", 0: "", 1: "higher is better"}[self.sign]


@dataclass(frozen=True, eq=False)
class Score:
    """`values` is (windows, horizons), NaN where nothing could be scored. `actions` and `blocks` are per window."""

    protocol: str
    metric: str
    horizons_ms: tuple[int, ...]
    values: np.ndarray
    actions: np.ndarray
    blocks: np.ndarray
    meaning: Meaning | None = None

    def by_action(self) -> dict[str, np.ndarray]:
        """The mean at each horizon for each action, and under "average" the mean of those."""
        means = {str(name): mean_of_known(self.values[self.actions == name]) for name in dict.fromkeys(self.actions)}
        return means | {"average": mean_of_known(np.stack(list(means.values())))}


def write_scores(scores: list[Score], path: Path) -> None:
    index = [[score.protocol, score.metric, score.horizons_ms] for score in scores]
    arrays = {"format_version": np.array(FORMAT_VERSION), "index": np.array(json.dumps(index))}
    arrays["meanings"] = np.array(json.dumps([score.meaning and score.meaning._asdict() for score in scores]))
    for number, score in enumerate(scores):
        arrays |= {f"{name}{number}": np.asarray(getattr(score, name)) for name in ("values", "actions", "blocks")}
    with atomic_path(path) as temporary:
        np.savez_compressed(temporary, allow_pickle=False, **arrays)


def read_scores(path: Path) -> list[Score]:
    with naming_damage(path), np.load(path) as stored:
        check_version(stored, FORMAT_VERSION, path)
        index = json.loads(str(stored["index"]))
        meanings = json.loads(str(stored["meanings"])) if "meanings" in stored else [None] * len(index)
        scores = []
        for number, ((protocol, metric, horizons), meaning) in enumerate(zip(index, meanings, strict=True)):
            values, actions, blocks = (stored[f"{name}{number}"] for name in ("values", "actions", "blocks"))
            meaning = meaning and Meaning(**{field: meaning[field] for field in Meaning._fields if field in meaning})
            scores.append(Score(protocol, metric, tuple(horizons), values, actions, blocks, meaning))
        return scores
