"""Least squares over a window's unknown coordinates, each of which meets only those within two frames of it."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, lapack

BATCH_VALUES = 100_000
DAMPING = 1e-2  # A point that nothing holds stays at its guess.
DRAWS = 32


class BandedSystem:
    """A sum of quadratic costs, one for each snippet of three frames.

    Args:
        unknown: (frames, coordinates) flags. The unknowns are numbered in this order, so a snippet's are a range.
        middles: The middle frame of each snippet.
        curvature: The second derivatives of any snippet's cost, over its 3 * coordinates in the body's axes.
    """

    def __init__(self, unknown: np.ndarray, middles: np.ndarray, curvature: np.ndarray) -> None:
        self.curvature, self.count = curvature, int(unknown.sum())
        self.firsts = np.append(0, np.cumsum(unknown.sum(1)))[middles - 1]
        self.flags = unknown[middles[:, None] + [-1, 0, 1]].reshape(len(middles), -1)
        self.sizes = self.flags.sum(1)
        self.numbers = (self.firsts[:, None] + np.cumsum(self.flags, axis=1) - 1)[self.flags]
        self.batches = []  # Snippets with equally many unknowns, and which coordinates those are.
        for size in np.unique(self.sizes).tolist():
            alike, most = np.flatnonzero(self.sizes == size), max(1, BATCH_VALUES // size**2)
            for batch in (alike[start : start + most] for start in range(0, len(alike), most)):
                self.batches.append((batch, np.nonzero(self.flags[batch])[1].reshape(-1, size)))

    def step(self, slopes: np.ndarray, axes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Newton's step in the world's axes, from each snippet's first derivatives in its own `axes`."""
        back = np.ascontiguousarray(axes.mT) * np.sqrt(weights)[:, None, None]
        slopes = _turned(slopes, back) * np.sqrt(weights)[:, None]
        band = np.zeros((self.count, self.sizes.max()))
        for batch, own in self.batches:
            size = own.shape[1]
            blocks = self.curvature.take(own[:, :, None] * len(self.curvature) + own[:, None])
            blocks = _turned(_turned(blocks, back[batch]).mT, back[batch])
            for first, diagonals in zip(self.firsts[batch].tolist(), _diagonals(blocks), strict=True):
                band[first : first + size, :size] += diagonals
        band[:, 0] += DAMPING + 1e-12 * band[:, 0].max()
        self.factor = cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False)
        gradient = np.bincount(self.numbers, slopes[self.flags], self.count)
        return cho_solve_banded((self.factor, True), gradient, check_finite=False)

    def variances(self) -> np.ndarray:
        """Each unknown's variance after the last step. The exact ones need the whole inverse; draws cost far less."""
        noise = np.random.default_rng(0).standard_normal((self.count, DRAWS))
        return np.square(lapack.dtbtrs(self.factor, noise, uplo="L", trans="T")[0]).mean(1)


def _turned(values: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each item's last axis, read as a row of points, times that item's matrix."""
    return (values.reshape(len(values), -1, matrices.shape[-1]) @ matrices).reshape(values.shape)


def _diagonals(blocks: np.ndarray) -> np.ndarray:
    """Each row from the diagonal on, padded with zeros: the way that LAPACK stores a band."""
    count, size = blocks.shape[:2]
    padded = np.zeros((count, size + 1, 2 * size))
    padded[:, :size, :size] = blocks
    return padded.reshape(count, -1)[:, : size * (2 * size + 1)].reshape(count, size, -1)[..., :size]
