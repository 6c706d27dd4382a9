"""What the video datamodule needs of a source of clips."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from torch import Tensor

from datamodules.corpus import Corpus
from datamodules.splitting import Division
from motionforecast.core.skeleton import Skeleton

Rows = Int[np.ndarray, "clips frames"]  # Of the corpus. Each clip's are evenly spaced, until its last one repeats.
Seeds = Int[np.ndarray, " clips"]  # They decide how rendered clips look.


class Labels(NamedTuple):
    """In image coordinates."""

    joints: Float[np.ndarray, "clips frames joints 2"]
    boxes: Float[np.ndarray, "clips frames 3"]
    torso: Float[np.ndarray, "clips frames"]


class Footage(ABC):
    """Each recording of `corpus` has the facts `fps` and `action`."""

    source: str
    fingerprint: str
    corpus: Corpus
    skeleton: Skeleton
    division: Division
    notes: list[str]

    @abstractmethod
    def labels(self, rows: Rows, seeds: Seeds) -> Labels: ...

    @abstractmethod
    def crops(
        self, rows: Rows, seeds: Seeds, boxes: Float[np.ndarray, "clips frames 3"], size: int
    ) -> Float[Tensor, "clips frames 3 size size"]: ...

    def recording_of(self, rows: np.ndarray) -> np.ndarray:
        return np.searchsorted([recording.stop for recording in self.corpus.recordings], rows, side="right")
