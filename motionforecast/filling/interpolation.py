"""Plain ways to bridge gaps. Positions are (frames, joints, dims) with NaN, and every joint is seen at least once."""

import numpy as np


def linear(positions: np.ndarray) -> np.ndarray:
    """A straight line across each gap. Before a joint's first sighting and after its last, it stands still."""
    whole, frames = positions.copy(), np.arange(len(positions))
    for track in whole.transpose(1, 2, 0):
        if (missing := np.isnan(track[0])).any():
            for values in track:
                values[missing] = np.interp(frames[missing], frames[~missing], values[~missing])
    return whole


def cubic(positions: np.ndarray) -> np.ndarray:
    """A cubic spline through each joint's sightings, standing still beyond them."""
    from scipy.interpolate import CubicSpline

    whole = linear(positions)
    for joint, missing in enumerate(np.isnan(positions[..., 0]).T):
        seen, gaps = np.flatnonzero(~missing), np.flatnonzero(missing)
        if len(gaps := gaps[(gaps > seen[0]) & (gaps < seen[-1])]):
            whole[gaps, joint] = CubicSpline(seen, positions[seen, joint])(gaps)
    return whole


def carried(positions: np.ndarray) -> np.ndarray:
    """A straight line as seen from the body, which travels with the joints that are seen."""
    steps = np.diff(linear(positions), axis=0)
    seen = ~np.isnan(positions[1:, :, :1] + positions[:-1, :, :1])
    weights = seen | ~seen.any(1, keepdims=True)
    path = np.zeros_like(positions[:, :1])
    path[1:, 0] = np.cumsum((steps * weights).sum(1) / weights.sum(1), axis=0)
    return np.where(np.isnan(positions), linear(positions - path) + path, positions)


def frames_to_sighting(missing: np.ndarray) -> np.ndarray:
    """For flags with a row a frame, how many frames away the nearest False is."""
    frames = np.arange(len(missing), dtype=np.int32).reshape(-1, *[1] * (missing.ndim - 1))
    before = np.maximum.accumulate(np.where(missing, -len(missing), frames), axis=0)
    after = np.minimum.accumulate(np.where(missing, 2 * len(missing), frames)[::-1], axis=0)[::-1]
    return np.minimum(frames - before, after - frames)
