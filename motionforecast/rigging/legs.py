"""Finding the legs of any skeleton from how it stands, and bending them to put the feet where they should be."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motionforecast.geometry import quaternions
from motionforecast.geometry.tree import parents_first
from motionforecast.rigging.posture import Posture

FOOT_HEIGHT = 0.25  # A foot is a part that is usually in this lowest share of the body's height.
LEG_JOINTS = 3  # The most joints above a foot that bend to place it.
DAMPING = 0.06  # In leg lengths. It keeps a nearly straight knee from snapping.
ITERATIONS, LARGEST_TURN = 3, 0.4  # Radians an iteration: beyond that the linear step overshoots.
PLANTED, SWINGING = 0.3, 1.5  # A foot's speeds, in body sizes a second.


class Leg(NamedTuple):
    """The joints that bend, from the hip down, and up to three points of the foot, the ankle first."""

    pivots: list[int]
    foot: list[int]


def find_legs(positions: np.ndarray, parents: Sequence[int], up: int, on_body: np.ndarray) -> list[Leg]:
    """The limbs that end near the floor. `on_body` flags the joints to consider; no name is read."""
    heights = positions[..., up] - positions[:, on_body, up].min(1, keepdims=True)
    low = on_body & (np.median(heights, 0) < FOOT_HEIGHT * np.median(heights[:, on_body].max(1)))
    lines: dict[int, list[int]] = {}  # Each joint, then its ancestors on the body.
    for joint in parents_first(parents):
        lines[joint] = [joint, *lines.get(parents[joint], [])] if on_body[joint] else []
    ankles = [joint for joint, line in lines.items() if len(line) > 1 and low[joint] and not low[line[1:]].any()]
    legs = []
    for ankle in ankles:
        # A joint that carries another foot, or most of the body, is not part of this leg.
        own = [
            joint
            for joint in lines[ankle][1 : LEG_JOINTS + 1]
            if sum(joint in lines[other] for other in ankles) == 1
            and sum(joint in line for line in lines.values()) <= on_body.sum() / 2
        ]
        foot = [ankle]
        below = [joint for joint, line in lines.items() if ankle in line and low[joint]]
        for _ in range(2):
            gaps = np.linalg.norm(positions[-1, below, None] - positions[-1, foot], axis=-1).min(1)
            if gaps.max() > 0.01 * heights[-1].max():
                foot.append(below[gaps.argmax()])
        legs.append(Leg([*own[::-1], ankle] if own and len(foot) > 1 else own[::-1], foot))
    return legs


def reach(posture: Posture, legs: list[Leg], targets: list[np.ndarray], freedom: np.ndarray) -> Posture:
    """Bend each leg to bring its foot near its (frames, points, 3) targets, by damped least squares.

    `freedom` is (joints, 3, 3), and says about which axes a joint may turn: a knee stays a hinge.
    """
    rotations = posture.rotations.copy()
    positions, world = posture.placed()
    for leg, target in zip(legs, targets, strict=True):
        if not leg.pivots:
            continue
        pivots, foot = positions[:, leg.pivots], positions[:, leg.foot]
        frames = world[:, [posture.parents[joint] for joint in leg.pivots]]
        length = np.linalg.norm(np.diff(np.concatenate([pivots[0], foot[0, :1]]), axis=0), axis=-1).sum()
        damping = ((DAMPING * length) ** 2 + 1e-30) * np.eye(3 * len(leg.foot))
        for _ in range(ITERATIONS):
            # (frames, pivots, axes, points * 3): how the foot moves as a pivot turns about each axis of its parent.
            axes = quaternions.to_matrix(frames).mT
            effect = np.cross(axes[:, :, :, None], (foot[:, None] - pivots[:, :, None])[:, :, None])
            effect = effect.reshape(*axes.shape[:3], -1)
            allowed = freedom[leg.pivots] @ effect
            pull = np.linalg.solve((effect.mT @ allowed).sum(1) + damping, (target - foot).reshape(len(foot), -1, 1))
            turns = (allowed @ pull[:, None])[..., 0]
            turns /= np.hypot(1, np.linalg.norm(turns, axis=-1).max(1) / LARGEST_TURN)[:, None, None]
            rotations[:, leg.pivots] = quaternions.multiply(quaternions.from_rotvec(turns), rotations[:, leg.pivots])
            in_world = quaternions.from_rotvec(quaternions.rotate(frames, turns))
            for index in reversed(range(len(leg.pivots))):
                turn, centre, below = in_world[:, index, None], pivots[:, index, None], slice(index + 1, None)
                matrix = quaternions.to_matrix(turn[:, 0]).mT
                foot, pivots[:, below] = (
                    (foot - centre) @ matrix + centre,
                    (pivots[:, below] - centre) @ matrix + centre,
                )
                frames[:, below] = quaternions.multiply(turn, frames[:, below])
    return posture._replace(rotations=rotations)


def swing(foot: np.ndarray, to_speed: float, planted: float = PLANTED) -> np.ndarray:
    """For each step of (frames, points, 3): 0 while any point of the foot is planted, and 1 while it swings.

    `to_speed` is the frame rate over the body's size.
    """
    speeds = np.linalg.norm(np.diff(foot, axis=0), axis=-1).min(1) * to_speed
    return ease((speeds - planted) / (SWINGING - PLANTED))


def ease(share: np.ndarray) -> np.ndarray:
    """From 0 to 1 as `share` does, with no speed or acceleration at either end."""
    share = np.clip(share, 0, 1)
    return share**3 * (10 - 15 * share + 6 * share**2)
