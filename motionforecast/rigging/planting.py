"""Keeping a forecast's planted feet in place, and out of the floor."""

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.rigging.ground import anchors, floor_normal, spaced, vertical_axis
from motionforecast.rigging.legs import PLANTED, ease, find_legs, reach, swing
from motionforecast.rigging.posture import Posture
from motionforecast.rigging.turning import Turning

# Lengths are in body sizes: the typical distance of a joint from the body's centre.
SLIPPING = 2 * PLANTED  # A forecast's foot that is near the floor and slower than this, a second, was meant to stand.
NEAR_FLOOR = 0.1
FURTHEST = 0.25  # A foot is held no further than this from where it was forecast.
RELEASE_SECONDS = 0.1


def plant_feet(posture: Posture, observed: Motion, turning: Turning) -> Posture:
    """Bend the legs of a rig's forecast so that a foot that is down, and nearly still, stays where it is.

    Only feet that `observed` shows standing are held, so a body that swims, or walks on a treadmill, is left alone.
    """
    assert observed.fps is not None
    fps, up, poses = observed.fps, vertical_axis(observed), spaced(observed.positions, 100)
    on_body = ~anchors(poses, posture.parents)
    size = np.sqrt(np.square(poses[:, on_body] - poses[:, on_body].mean(1, keepdims=True)).sum(-1).mean())
    if not size:
        return posture
    normal = floor_normal(np.roll(poses[:, on_body], 2 - up, -1))
    normal = np.eye(3)[up] if normal is None else np.roll(normal, up - 2)
    forecast = np.concatenate([observed.positions[-1:], posture.placed()[0]])
    legs, targets = [], []
    for leg in find_legs(poses, posture.parents, up, on_body):
        seen, foot = observed.positions[:, leg.foot], forecast[:, leg.foot]
        stands = swing(seen, fps / size) < 0.1
        if not leg.pivots or stands.mean() < 0.1:
            continue
        heights, seen_heights = (foot[1:] @ normal).min(1), (seen[1:] @ normal).min(1)
        is_down = 1 - ease((heights - seen_heights[stands].max()) / (NEAR_FLOOR * size) - 1)
        target = foot[1:] + _held_back(foot, is_down * (1 - swing(foot, fps / size, SLIPPING)), fps, size)[:, None]
        sunk = np.clip(seen_heights.min() - (target @ normal).min(1), 0, NEAR_FLOOR * size)
        legs.append(leg)
        targets.append(target + sunk[:, None, None] * normal)
    return reach(posture, legs, targets, turning.freedom)


def _held_back(foot: np.ndarray, planted: np.ndarray, fps: float, size: float) -> np.ndarray:
    """For each step of the foot, what undoes its sliding since it was planted. That fades once the foot lifts."""
    steps = np.diff(foot, axis=0)
    # A foot may roll from heel to toe: only the movement that its slowest points share is sliding.
    weights = 1 / (np.square(steps).sum(-1, keepdims=True) + (0.01 * size / fps) ** 2)
    slips = (weights * steps).sum(1) / weights.sum(1) * planted[:, None]
    kept = np.exp((planted - 1) / (RELEASE_SECONDS * fps))
    held, offset = np.empty_like(slips), np.zeros(3)
    for frame, slip in enumerate(slips):
        offset = kept[frame] * offset - slip
        held[frame] = offset = offset / max(1, np.linalg.norm(offset) / (FURTHEST * size))
    return held
