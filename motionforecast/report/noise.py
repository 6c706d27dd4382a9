"""Training noise: how much a variant's score changes with its seed.

Three seeds estimate a variance very poorly, and three that happen to agree would make any difference look real. So the
trained variants of an experiment help each other: each is taken to be about as noisy as they typically are, or noisier.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

PRIOR_FREEDOM = 4  # The typical noise counts for as much as five seeds of a variant's own.
UNSTABLE_CHANCE = 0.01  # A variance that the typical noise would reach this rarely marks an unstable variant.


class Typical(NamedTuple):
    """For each column, the variance over seeds that the stable variants share, and its degrees of freedom."""

    variance: np.ndarray
    freedom: np.ndarray


def seed_variance(by_seed: np.ndarray) -> np.ndarray:
    """(seeds, columns) -> (columns,). NaN where a score is not finite."""
    with np.errstate(invalid="ignore"):
        return by_seed.var(0, ddof=1)


def typical_noise(variants: Sequence[np.ndarray]) -> Typical | None:
    """Pool the (seeds, columns) scores of the variants that have several seeds, leaving out the unstable ones."""
    # A variant that was copied from another is no further evidence.
    if not (variants := list({by_seed.tobytes(): by_seed for by_seed in variants if len(by_seed) > 1}.values())):
        return None
    variances = np.stack([seed_variance(by_seed) for by_seed in variants])
    freedom = np.array([[len(by_seed) - 1] for by_seed in variants])
    robust = np.ma.median(np.ma.masked_invalid(variances * freedom / chdtri(freedom, 0.5)), 0).filled(0)
    stable = variances * freedom <= robust * chdtri(freedom, UNSTABLE_CHANCE)
    pooled_freedom = np.maximum((freedom * stable).sum(0), 1)
    return Typical(np.where(stable, variances * freedom, 0).sum(0) / pooled_freedom, pooled_freedom)


def split_noise(by_seed: np.ndarray, typical: Typical) -> tuple[np.ndarray, np.ndarray]:
    """A variant's variance over seeds, as the part that the pool vouches for and the excess that only its seeds show.

    A variance below the typical one is drawn up towards it. One above it is never drawn down.
    """
    own, freedom = seed_variance(by_seed), len(by_seed) - 1
    moderated = (PRIOR_FREEDOM * typical.variance + freedom * own) / (PRIOR_FREEDOM + freedom)
    return np.minimum(moderated, typical.variance), np.maximum(own - typical.variance, 0)
