"""Joining a piece of recorded motion onto the motion so far, with no jump in pose or speed and no sliding feet.

The difference between the two where they meet is added to the piece, and fades out ("inertialization").
"""

import numpy as np

from motionforecast.geometry import quaternions
from motionforecast.rigging.legs import ease, reach, swing
from motionforecast.rigging.posture import Posture
from motionforecast.rigging.turning import without_jumps
from motionforecast.sampling.body import Body, with_lengths

MOMENTUM_SECONDS = 0.25  # A difference in speed fades sooner than one in pose, or it would overshoot.
SEAM_SECONDS = 0.1
SWING_SECONDS = 0.25  # A swinging foot catches up with the piece in this time,
CREEP_SECONDS = 8.0  # and a foot that never lifts in this.


def turned(body: Body, before: Posture, posture: Posture, angle: float) -> Posture:
    """The posture turned about the vertical through its first place. Hips that never turn face as they did `before`."""
    top = np.flatnonzero(body.tops & ~body.anchors)[0]
    if body.turning and not body.turning.fastest[body.tops].any():
        angle = quaternions.difference(before.rotations[-1, top], posture.rotations[0, top])[2]
    turn, rotations, offsets = quaternions.from_rotvec(np.array([0, 0, angle])), *map(np.copy, posture[:2])
    moved = body.tops if body.is_rig else slice(None)
    pivot = offsets[0, top] * body.tops[:, None]
    offsets[:, moved] = quaternions.rotate(turn, (offsets - pivot)[:, moved]) + pivot[moved]
    if body.is_rig:
        rotations[:, moved] = quaternions.multiply(turn, rotations[:, moved])
    return Posture(rotations, offsets, posture.parents)


def join(body: Body, before: Posture, piece: Posture, fps: float, seconds: float, travels: bool) -> Posture:
    """The frames that follow `before`. The piece starts with as many frames as `before` has, which match those."""
    shared = len(before.offsets)
    was, goes = before.placed()[0], piece.placed()[0]
    shift = _shift(body, was, goes[:shared], fps) if travels else np.zeros(3)
    piece = piece._replace(offsets=piece.offsets + shift * body.tops[:, None])
    times = np.arange(1, len(goes) - shared + 1) / fps
    fade = _Fade(times, 1 - ease(times / seconds), (shared - 1) / fps)
    lead, rest = piece.frames(slice(shared)), piece.frames(slice(shared, None))

    rotations, offsets = rest.rotations, rest.offsets + fade(before.offsets - lead.offsets)
    if body.is_rig:
        apart = quaternions.difference(before.rotations, lead.rotations)
        rotations = quaternions.multiply(quaternions.from_rotvec(fade(_unwound(apart))), rotations)
    else:
        old, matching, new = (np.linalg.norm(each.offsets, axis=-1) for each in (before, lead, rest))
        # A bone that has to turn right round would flip if it kept its length, so it may shrink on the way.
        turns_little = (before.offsets[-1] * lead.offsets[-1]).sum(-1) > 0.7 * old[-1] * matching[-1]
        keeps_length = ~body.sliding | (turns_little & ~body.tops & (new.min(0) > 0.7 * old[-1]))
        offsets = with_lengths(offsets, new + fade.pose[:, None] * (old - matching)[-1], keeps_length)
    return _on_its_feet(body, Posture(rotations, offsets, body.parents), was, goes + shift, fade, fps)


def eased_in(body: Body, before: Posture, posture: Posture, fps: float) -> Posture:
    """Start by repeating the last step of `before`, so that not even the piece's own noise shows at the seam."""
    steps = np.arange(1, len(posture.offsets) + 1)[:, None, None]
    held = 1 - ease(steps / max(SEAM_SECONDS * fps, 3))
    turn = quaternions.difference(before.rotations[-1], before.rotations[-2])
    coasting = quaternions.multiply(quaternions.from_rotvec(steps * turn), before.rotations[-1])
    back = quaternions.from_rotvec(held * quaternions.difference(coasting, posture.rotations))
    drift = before.offsets[-1] + steps * (before.offsets[-1] - before.offsets[-2])
    offsets = posture.offsets + held * (drift - posture.offsets)
    offsets = with_lengths(offsets, np.linalg.norm(posture.offsets, axis=-1), ~body.sliding)
    return Posture(quaternions.multiply(back, posture.rotations), offsets, body.parents)


def within_limits(body: Body, before: Posture, posture: Posture, fps: float) -> Posture:
    """With the anchors in place, and no joint turning faster than it was ever seen to."""
    rotations, offsets = posture.rotations.copy(), posture.offsets.copy()
    offsets[:, body.anchors] = before.offsets[-1, body.anchors]
    if body.turning is None:
        return Posture.of(Posture(rotations, offsets, body.parents).placed()[0], None, body.parents)
    largest = np.where(body.anchors, 0, body.turning.fastest / fps)
    return Posture(without_jumps(rotations, before.rotations[-1], largest), offsets, body.parents)


class _Fade:
    """Carries on a difference that was measured over `span` seconds, and brings it to nothing."""

    def __init__(self, times: np.ndarray, pose: np.ndarray, span: float) -> None:
        self.times, self.pose, self.span = times, pose, span

    def __call__(self, apart: np.ndarray) -> np.ndarray:
        share = np.minimum(self.times / MOMENTUM_SECONDS, 1)
        momentum = self.times * (1 - share) ** 3 * (1 + 3 * share)
        return np.multiply.outer(self.pose, apart[-1]) + np.multiply.outer(momentum, (apart[-1] - apart[0]) / self.span)


def _unwound(rotvecs: np.ndarray) -> np.ndarray:
    """Rotation vectors near half a turn flip between frames: take the same way round as the last frame does."""
    angles = np.linalg.norm(rotvecs, axis=-1, keepdims=True)
    flipped = np.linalg.norm(rotvecs - rotvecs[-1], axis=-1, keepdims=True) > np.pi
    return np.where(flipped, rotvecs * (1 - 2 * np.pi / np.maximum(angles, 1e-9)), rotvecs)


def _shift(body: Body, was: np.ndarray, goes: np.ndarray, fps: float) -> np.ndarray:
    """The level move that lays the piece's planted feet on ours, or else its centre on ours."""
    apart = was[-1] - goes[-1]
    shifts, weights = [apart[~body.anchors].mean(0)], [0.1]
    for leg in body.legs:
        shifts.append(apart[leg.foot].mean(0))
        weights.append(1 - max(swing(each[:, leg.foot], fps / body.size).mean() for each in (was, goes)))
    return np.average(shifts, 0, weights) * [1, 1, 0]


def _on_its_feet(body: Body, posture: Posture, was: np.ndarray, goes: np.ndarray, fade: _Fade, fps: float) -> Posture:
    """A foot's difference from the piece fades only while the foot is in the air. The leg bends to allow that."""
    if not body.legs:
        return posture
    shared, targets = len(was), []
    for leg in body.legs:
        foot = goes[:, leg.foot]
        in_air = np.cumsum(swing(foot[shared - 1 :], fps / body.size)) / fps
        progress = in_air / SWING_SECONDS + fade.times / CREEP_SECONDS
        apart = was[:, leg.foot] - foot[:shared]
        target = foot[shared:] + _Fade(fade.times, 1 - ease(progress), fade.span)(apart)
        heights = foot[shared:, :, 2] + fade(apart[..., 2])
        target[..., 2] = np.maximum(heights, np.minimum(foot[..., 2].min(0), was[-1, leg.foot, 2]))
        targets.append(target)
    return reach(posture, body.legs, targets, body.freedom)
