"""A metric's value on every window of a protocol, and the file that keeps them."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from motionforecast._support.files import atomic_path, check_version

FORMAT_VERSION = 1
PROBE = "probe"  # The protocol of the probes. They are scored on validation windows, so they are no test result.


def mean_of_known(values: np.ndarray) -> np.ndarray:
    """The mean over the first axis of the values that are not NaN."""
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(0, dtype=np.float64) / known.sum(0)


@dataclass(frozen=True, eq=False)
class Score:
    """`values` is (windows, horizons), NaN where nothing could be scored. `actions` and `blocks` are per window."""

    protocol: str
    metric: str
    horizons_ms: tuple[int, ...]
    values: np.ndarray
    actions: np.ndarray
    blocks: np.ndarray

    def by_action(self) -> dict[str, np.ndarray]:
        """The mean at each horizon for each action, and under "average" the mean of those."""
        means = {str(name): mean_of_known(self.values[self.actions == name]) for name in dict.fromkeys(self.actions)}
        return means | {"average": mean_of_known(np.stack(list(means.values())))}


def write_scores(scores: list[Score], path: Path) -> None:
    index = [[score.protocol, score.metric, score.horizons_ms] for score in scores]
    arrays = {"format_version": np.array(FORMAT_VERSION), "index": np.array(json.dumps(index))}
    for number, score in enumerate(scores):
        arrays |= {f"{name}{number}": np.asarray(getattr(score, name)) for name in ("values", "actions", "blocks")}
    with atomic_path(path) as temporary:
        np.savez_compressed(temporary, allow_pickle=False, **arrays)


def read_scores(path: Path) -> list[Score]:
    with np.load(path) as stored:
        check_version(stored, FORMAT_VERSION, path)
        return [
            Score(protocol, metric, tuple(horizons), stored[f"values{n}"], stored[f"actions{n}"], stored[f"blocks{n}"])
            for n, (protocol, metric, horizons) in enumerate(json.loads(str(stored["index"])))
        ]
