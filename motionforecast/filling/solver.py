"""The likeliest places of the missing points, given the points that are seen and the recording's motion prior.

Each snippet of three frames has a quadratic cost, so the missing points of a few seconds solve one banded system.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from motionforecast.core.gaps import runs
from motionforecast.filling.banded import BandedSystem
from motionforecast.filling.interpolation import carried, linear
from motionforecast.filling.motion_prior import Gaussian, MotionPrior, body_axes, states

WINDOW_SECONDS, MARGIN_SECONDS = 1.5, 0.5
ABSENT_SECONDS = 2.0  # When the whole body is lost for longer, its usual motion says nothing of where it went.
MOST_JOINTS = 48  # The cost is cubic in the joints, so larger skeletons are filled in parts.
FEWEST_SNIPPETS = 8
ROUNDS = 3
CHEAP_SNIPPET = 0.1  # Beyond this cost for each coordinate, a snippet's cost grows only as a logarithm.
SPREAD_POWER = 1.25  # Real errors grow faster than the model's own doubt does.


class Estimate(NamedTuple):
    """Whole positions, and the size of error that the model expects of each point: NaN where it could not be used."""

    positions: np.ndarray
    spread: np.ndarray


def estimate(
    positions: np.ndarray,
    fps: float,
    cuts: np.ndarray,
    wanted: np.ndarray | None = None,
    earlier: np.ndarray | None = None,
) -> Estimate:
    """Fill positions in which every joint is seen at least once.

    Args:
        wanted: The points to work on; by default, all that are missing. Others may be left at a first guess.
        earlier: An earlier estimate of the same positions, to learn from in place of a first guess.
    """
    missing = np.isnan(positions[..., 0])
    wanted = missing if wanted is None else wanted & missing
    lowest, highest = np.nanmin(positions, 0), np.nanmax(positions, 0)
    whole, spread = np.where(missing[..., None], lowest, positions), np.zeros(missing.shape)
    # A joint that never moves, such as a rig's root at the origin, is no part of the body.
    moving = np.flatnonzero((highest > lowest).any(-1) | ((~missing).sum(0) < FEWEST_SNIPPETS))
    for part in np.array_split(moving, -(-len(moving) // MOST_JOINTS)) if len(moving) else ():
        guess = carried((positions if earlier is None else earlier)[:, part])
        whole[:, part], spread[:, part] = _refined(guess, missing[:, part], wanted[:, part], fps, cuts)
    return Estimate(np.where(missing[..., None], whole, positions), spread)


def absences(missing: np.ndarray, fps: float) -> np.ndarray:
    """The frames in which the whole body is lost for too long to be followed."""
    absent = np.zeros(len(missing), dtype=bool)
    for start, stop in runs(np.asarray(missing.all(1))):
        absent[start:stop] = stop - start > ABSENT_SECONDS * fps
    return absent


def _refined(guess: np.ndarray, missing: np.ndarray, wanted: np.ndarray, fps: float, cuts: np.ndarray) -> Estimate:
    unseen, absent = missing.all(1), absences(missing, fps)
    unbroken = np.convolve(absent, np.ones(3))[1:-1] == 0
    unbroken[[0, -1, *cuts, *(cuts - 1)]] = False
    if not wanted.any() or (unbroken & ~unseen).sum() < FEWEST_SNIPPETS:
        return Estimate(guess, np.where(missing, np.nan, 0))

    scale = np.abs(np.diff(guess, axis=0)).mean() + guess.std(1).mean() or 1.0
    guess = guess / scale
    prior = MotionPrior(guess, missing, np.flatnonzero(unbroken & ~unseen), fps)
    moves, spread, weight = np.zeros_like(guess), np.zeros(missing.shape), np.zeros((len(guess), 1))
    for frames, blend in _windows(wanted.any(1) & ~absent, unseen & ~absent, fps):
        unknown, middles = missing[frames], np.flatnonzero(unbroken[frames][1:-1]) + 1
        middles = middles[(unknown[middles - 1] | unknown[middles] | unknown[middles + 1]).any(1)]
        if not len(middles):
            continue
        window, core = guess[frames].copy(), np.flatnonzero(blend == 1)
        gaussian = prior.around(frames.start + core, window[core], unknown[core])
        spread[frames] += blend[:, None] * _solve(window, unknown, middles, gaussian, prior.reference)
        moves[frames] += blend[:, None, None] * (window - guess[frames])
        weight[frames, 0] += blend
    solved = (weight > 0) & ~absent[:, None]
    weight[~solved] = np.inf
    spread = np.where(missing & ~solved, np.nan, spread / weight)
    whole = linear(np.where(absent[:, None, None], np.nan, guess + moves / weight[..., None]))
    return Estimate(whole * scale, spread**SPREAD_POWER * scale)


def _windows(wanted: np.ndarray, unseen: np.ndarray, fps: float) -> Iterator[tuple[slice, np.ndarray]]:
    """Ranges of frames that cover the wanted ones, with weights that fade each range into the next."""
    length, margin = max(8, round(WINDOW_SECONDS * fps)), max(4, round(MARGIN_SECONDS * fps))
    todo, seen = np.flatnonzero(wanted), np.append(np.flatnonzero(~unseen), len(wanted))
    while len(todo):
        start, last = todo[0], todo[np.searchsorted(todo, todo[0] + length) - 1]
        stop = max(last + 1, seen[np.searchsorted(seen, last)])  # A gap of the whole body needs both of its ends.
        frames = np.arange(max(0, start - margin), min(len(wanted), stop + margin))
        outside = np.maximum(0, np.maximum(start - frames, frames - stop + 1))
        blend = np.where((outside > 0) & unseen[frames], 0, np.maximum(0, 1 - 2 * outside / margin))
        yield slice(frames[0], frames[-1] + 1), blend
        todo = todo[np.searchsorted(todo, stop) :]


def _solve(
    window: np.ndarray, unknown: np.ndarray, middles: np.ndarray, gaussian: Gaussian, reference: np.ndarray
) -> np.ndarray:
    """Move the unknown points of `window` to their likeliest places, and return each point's expected error."""
    dims, involved = window.shape[-1], np.flatnonzero(unknown.any(0))
    effect = gaussian.effect(involved, dims)
    system = BandedSystem(np.repeat(unknown[:, involved], dims, axis=1), middles, effect.T @ effect)
    for attempt in range(ROUNDS):
        if attempt < ROUNDS - 1:  # The body's axes depend on the points that are being moved.
            axes = body_axes(window[middles], reference)
        misfit = (states(window, middles, axes) - gaussian.mean) @ gaussian.whiten.T
        # Motion has heavy tails: one sudden move is likelier than many hurried ones (a Student's t, by reweighting).
        weights = 1 / (CHEAP_SNIPPET + np.square(misfit).mean(1)) if attempt else np.ones(len(middles))
        window[unknown] -= system.step(misfit @ effect, axes, weights).reshape(-1, dims)
    spread = np.zeros(unknown.shape)
    spread[unknown] = np.sqrt(system.variances().reshape(-1, dims).sum(1))
    return spread
