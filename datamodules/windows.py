"""Cutting windows out of a corpus by tensor indexing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from datamodules.corpus import Corpus, Recording
from motionforecast.core.batch import Batch, Poses
from motionforecast.geometry import so3_exp, so3_log

BLOCK_SECONDS = 20
ENOUGH_RECORDINGS = 10
NEARBY_RADIANS = 0.2


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows of `length` frames, `stride` rows of the corpus apart, that begin at the rows `starts`.

    A window that would pass the end of its recording turns back there. Only long-term protocols have such windows.
    """

    corpus: Corpus
    starts: np.ndarray
    length: int
    stride: int = 1
    with_rotations: bool = False

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def _bounds(self) -> np.ndarray:
        return np.array([(recording.start, recording.stop) for recording in self.corpus.recordings])

    def recording_of(self, rows: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._bounds[:, 1], rows, side="right")

    def take(self, windows: np.ndarray) -> Batch:
        starts = self.starts[windows]
        first, stop = self._bounds[self.recording_of(starts)].T[..., None]
        last = (stop - 1 - first) // self.stride * self.stride
        offsets = (starts[:, None] - first + self.stride * np.arange(self.length)) % np.maximum(2 * last, 1)
        return self._gather(first + np.minimum(offsets, 2 * last - offsets), windows)

    def draw(self, rng: np.random.Generator, count: int, reverse: float = 0.0, speed: float = 0.0) -> Batch:
        """Random windows, a share `reverse` of them backwards, each at a speed within 1 +- `speed`."""
        windows = rng.integers(len(self), size=count)
        offsets: np.ndarray = np.broadcast_to(self.stride * np.arange(self.length), (count, self.length))
        if speed:
            offsets = offsets * rng.uniform(1 - speed, 1 + speed, (count, 1))
        if reverse:
            offsets = np.where(rng.random((count, 1)) < reverse, offsets[:, ::-1], offsets)
        return self._gather(self.starts[windows, None] + offsets, windows)

    def _gather(self, rows: np.ndarray, windows: np.ndarray) -> Batch:
        before = torch.from_numpy(rows.astype(np.int64))

        def cut(name: str) -> torch.Tensor | None:
            if (values := self.corpus.arrays.get(name)) is None:
                return None
            first = values.index_select(0, before.flatten()).unflatten(0, rows.shape)
            if rows.dtype.kind != "f":
                return first
            second = values.index_select(0, torch.from_numpy(np.ceil(rows).astype(np.int64)).flatten()).view_as(first)
            if values.dtype == torch.bool:
                return first & second
            shares = torch.from_numpy(rows % 1).float()[..., None, None]
            return _between_rotations(first, second, shares) if name == "rotations" else first.lerp_(second, shares)

        positions = cut("positions")
        assert positions is not None
        poses = Poses(positions, cut("rotations") if self.with_rotations else None)
        return Batch(poses, cut("measured"), torch.from_numpy(windows))

    def blocks(self, fps: float) -> np.ndarray:
        """Groups of windows that count as independent: recordings, or stretches of time where those are few."""
        recordings = self.recording_of(self.starts)
        if len(set(recordings)) >= ENOUGH_RECORDINGS:
            return recordings
        stretches = self.starts // (self.stride * max(round(BLOCK_SECONDS * fps), 2 * self.length))
        return np.unique(np.stack([recordings, stretches]), axis=1, return_inverse=True)[1].ravel()


def _between_rotations(first: torch.Tensor, second: torch.Tensor, shares: torch.Tensor) -> torch.Tensor:
    """Rotation vectors `shares` of the way along the shortest turn. Nearby vectors are simply blended."""
    between = first.lerp(second, shares)
    # Where the angle passes pi, a small turn takes the vector to the far side, and a blend would pass through zero.
    far = (second - first).abs().amax(-1) > NEARBY_RADIANS
    if far.any():
        start = so3_exp(first[far])
        turn = so3_log(start.mT @ so3_exp(second[far]))
        between[far] = so3_log(start @ so3_exp(shares.expand_as(first)[far] * turn))
    return between


def window_starts(stretches: Iterable[Recording], span: int, every: int = 1) -> np.ndarray:
    """The rows at which `span` rows fit inside one stretch."""
    starts = [np.arange(stretch.start, stretch.stop - span + 1, every) for stretch in stretches]
    return np.concatenate([np.zeros(0, dtype=np.int64), *starts])


def spread_out(values: Sequence[int] | np.ndarray, at_most: int) -> np.ndarray:
    """At most this many of the values, evenly spaced."""
    return np.asarray(values)[np.linspace(0, len(values) - 1, min(at_most, len(values))).round().astype(int)]
