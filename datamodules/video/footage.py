"""What the video datamodule needs of a source of clips."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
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


@dataclass(frozen=True)
class ClipFacts:
    """What is cached of a recording beside its arrays."""

    action: str
    fps: float
    # Of motion that is rendered:
    subject: int | None = None
    reach: float | None = None
    # Of real video:
    tested: bool = False
    even: bool = True  # Its frames are evenly timed, so that a reader can seek.
    assumed_fps: bool = False
    trimmed: bool = False
    no_torso: bool = False


class Footage(ABC):
    """Each recording of `corpus` has `ClipFacts`."""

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
