"""How a recording's joints move together: a Gaussian over pose, velocity and acceleration, fitted afresh near a gap.

A *snippet* is three successive frames, (3, joints, dims). Its *state* is the middle frame's pose, velocity and
acceleration in the body's own axes, so it does not depend on where the body stands or which way it faces.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack

from motionforecast.filling.interpolation import frames_to_sighting

DIFFERENCES = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]])
# Successive poses say almost the same, so counting each one in full would outweigh the evidence of the motion.
EVIDENCE = (0.02, 0.5, 1.0)
NEAR_SECONDS = 2.0
NEAR_SNIPPETS, SIMILAR_SNIPPETS, POOL_SNIPPETS = 192, 256, 4096
SIMILAR_WEIGHT, OVERALL_WEIGHT = 1.5, 1.5  # Beside a weight of 1 for the snippets that are near in time.
# The share that is kept of the covariance between pose, velocity and acceleration: where most joints are seen, and
# where none is, so that only this covariance can carry a stride on.
COUPLING = (0.6, 0.9)
SLACK = 0.04  # Variance for deformations that the recording has not shown, as a share of its own.
JERKY = 4.0  # A snippet this many times as jerky as the recording's upper quartile counts half.
GUESS_SECONDS = 0.02  # How fast a snippet loses weight with the time since its joints were seen.


class Gaussian(NamedTuple):
    """A snippet's cost is the squared length of `whiten @ (state - mean)`."""

    mean: np.ndarray
    whiten: np.ndarray

    def effect(self, joints: np.ndarray, dims: int) -> np.ndarray:
        """How the whitened state changes with each coordinate of these joints, in each frame of a snippet."""
        by_joint = self.whiten.reshape(len(self.mean), 3, -1, dims)
        picked = by_joint[:, :, joints]
        picked[:, 0] -= by_joint[:, 0].mean(1, keepdims=True)  # A pose is measured from its centre.
        return (DIFFERENCES.T @ picked.reshape(len(picked), 3, -1)).reshape(len(picked), -1)


def body_axes(poses: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """For each pose, the rotation matrix for which `pose @ matrix` best matches the centred `reference`."""
    left, _, right = np.linalg.svd(poses.mT @ reference)
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    return left @ right


def states(positions: np.ndarray, middles: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The states of the snippets around the frames `middles`, (snippets, 3 * joints * dims)."""
    snippets = positions[np.clip(middles[:, None] + [-1, 0, 1], 0, len(positions) - 1)]
    snippets -= snippets[:, 1:2].mean(2, keepdims=True)
    differences = DIFFERENCES @ snippets.reshape(len(middles), 3, -1)
    return (differences.reshape(len(middles), -1, positions.shape[-1]) @ axes).reshape(len(middles), -1)


class MotionPrior:
    """The snippets of one recording to learn from.

    Args:
        guess: The positions with a first guess for each `missing` point.
        middles: The frames that have an unbroken snippet around them.
    """

    def __init__(self, guess: np.ndarray, missing: np.ndarray, middles: np.ndarray, fps: float) -> None:
        self.fps, self.shape = fps, guess.shape[1:]
        self.middles = middles[:: max(1, round(fps / 30))] if len(middles) > POOL_SNIPPETS else middles
        best_seen = self.middles[np.argsort(missing[self.middles].sum(1), kind="stable")]
        self.reference = mean_pose(guess[_spread(best_seen[: len(best_seen) // 2 + 1], 256)])
        self.states = np.empty((len(self.middles), 3 * guess[0].size), dtype=np.float32)
        for batch in np.array_split(np.arange(len(self.middles)), 1 + len(self.middles) // POOL_SNIPPETS):
            frames = self.middles[batch]
            self.states[batch] = states(guess, frames, body_axes(guess[frames], self.reference))
        away = np.minimum(frames_to_sighting(missing) / np.float32(fps), 0.5, dtype=np.float32)
        self.guessed = np.maximum.reduce([away[self.middles + step] for step in (-1, 0, 1)])

        # A tracker's slips would swamp the covariance, so a jerky snippet counts for less.
        jerk = np.square(self.states[:, -guess[0].size :]).sum(1)
        self.trust = 1 / (1 + jerk / (JERKY * np.quantile(jerk, 0.75) + 1e-20))

        # Similar poses are looked for in a pool of a fixed size, which keeps the time linear in the recording's length.
        self.pool = _spread(np.arange(len(self.middles)), POOL_SNIPPETS)
        self.pool_guessed = self.guessed[self.pool]
        self.pool_poses = self.states[self.pool, : guess[0].size]
        self.pool_norms = np.square(self.pool_poses).sum(1)
        weights = self.trust[self.pool] * _reliability(self.pool_guessed.sum(1), self.pool_guessed.sum(1))
        self.overall = _moments(self.states[self.pool], weights / weights.sum())

    def around(self, frames: np.ndarray, poses: np.ndarray, missing: np.ndarray) -> Gaussian:
        """The Gaussian for some frames, given their rough poses and which of their points are missing."""
        pose = ((poses - poses.mean(1, keepdims=True)) @ body_axes(poses, self.reference)).mean(0).ravel()
        importance = np.where(missing.any(0), 1, 0.05).astype(np.float32)
        pool_guessed = self.pool_guessed @ importance

        reach = 3 * NEAR_SECONDS * self.fps
        first, last = np.searchsorted(self.middles, [int(frames[0] - reach), int(frames[-1] + reach)])
        near = _spread(np.arange(first, last), NEAR_SNIPPETS)
        apart = np.maximum(0, np.maximum(frames[0] - self.middles[near], self.middles[near] - frames[-1]))
        nearness = np.exp(-apart / (NEAR_SECONDS * self.fps))
        near_weights = nearness * _reliability(self.guessed[near] @ importance, pool_guessed)
        near_weights /= near_weights.sum() + 0.1 * nearness.sum() + 1e-9

        reliability = _reliability(pool_guessed, pool_guessed)
        distances = self.pool_norms - self.pool_poses @ (2 * pose).astype(np.float32)
        usable = np.flatnonzero(reliability > 0.3)
        count = min(SIMILAR_SNIPPETS, (len(usable) + 1) // 2)
        similar = self.pool[usable[np.argpartition(distances[usable], count - 1)[:count]]]

        chosen = np.concatenate([near, similar])
        weights = np.concatenate([near_weights, np.full(count, SIMILAR_WEIGHT / count)]) * self.trust[chosen]
        share = OVERALL_WEIGHT / (OVERALL_WEIGHT + weights.sum())
        mean, covariance = _moments(self.states[chosen], weights / weights.sum())
        shift = self.overall[0] - mean
        covariance = (1 - share) * (covariance + share * np.outer(shift, shift)) + share * self.overall[1]
        mean = mean + share * shift
        coupling = np.interp(missing.mean(1).max(), (0, 1), COUPLING)
        return Gaussian(mean, self._whitening(covariance.astype(float), mean, coupling))

    def _whitening(self, covariance: np.ndarray, mean: np.ndarray, coupling: float) -> np.ndarray:
        joints, dims = self.shape
        size = joints * dims
        pose = mean[:size].reshape(joints, dims)
        distances = np.linalg.norm(pose[:, None] - pose, axis=-1)
        # Joints that are close together are taken to deform together, until the recording shows otherwise.
        together = np.kron(np.exp(-distances / (distances.mean() + 1e-12)), np.eye(dims)) + 1e-3 * np.eye(size)
        blocks = covariance.reshape(3, size, 3, size)
        blocks *= (coupling + (1 - coupling) * np.eye(3))[:, None, :, None]
        for order in range(3):
            blocks[order, :, order] += (SLACK * np.trace(blocks[order, :, order]) / size + 1e-12) * together
        # The rows of a Cholesky factor's inverse whiten the pose, the velocity given the pose, and so on.
        whiten = lapack.dtrtri(cholesky(covariance, lower=True, check_finite=False), lower=True)[0]
        return whiten * np.repeat(np.sqrt(EVIDENCE), size)[:, None]


def _reliability(guessed: np.ndarray, everywhere: np.ndarray) -> np.ndarray:
    """1 for snippets as well seen as the recording's best tenth, and near 0 for those that are much more guesswork."""
    best = np.partition(everywhere, len(everywhere) // 10)[len(everywhere) // 10]
    return np.exp(-np.minimum(np.maximum(0, guessed - best) / (0.5 * best + GUESS_SECONDS), 30))


def _moments(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weights = weights.astype(np.float32)
    mean = weights @ values
    spread = (values - mean) * np.sqrt(weights)[:, None]
    return mean, spread.T @ spread


def mean_pose(poses: np.ndarray) -> np.ndarray:
    poses = poses - poses.mean(1, keepdims=True)
    mean = poses[len(poses) // 2]
    for _ in range(3):
        mean = (poses @ body_axes(poses, mean)).mean(0)
    return mean


def _spread(values: np.ndarray, at_most: int) -> np.ndarray:
    return values[np.linspace(0, len(values) - 1, min(at_most, len(values))).round().astype(int)]
