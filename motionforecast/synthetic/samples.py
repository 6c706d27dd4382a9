"""Recordings to try the package on."""

import math

import numpy as np

from motionforecast._support.errors import InputError, unknown
from motionforecast.core.motion import Motion
from motionforecast.synthetic.animals import mouse
from motionforecast.synthetic.humans import human

KINDS = ("walk", "mouse")
LONGEST_SECONDS = 3600


def sample_recording(kind: str = "walk", seconds: float = 20.0, seed: int = 0) -> Motion:
    """A generated recording. It shows how the package works, and says nothing of its accuracy on real motion.

    Args:
        kind: "walk" is a person on a 3D rig, at 50 fps and in mm. "mouse" is a tracker's view of a mouse from above,
            at 25 fps and in pixels, with noise, confidences and gaps.
        seconds: Its length.
        seed: Each seed gives another person or mouse.

    Returns:
        The recording.

    Example:
        >>> motionforecast.sample_recording("walk", seconds=4)
        <Motion: 200 frames at 50 fps, 32 joints in 3D, in mm>
    """
    if kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    if not 1 <= seconds <= LONGEST_SECONDS:
        raise InputError(f"seconds must be from 1 to {LONGEST_SECONDS}, not {seconds}.")
    if seed < 0:
        raise InputError(f"seed must be 0 or more, not {seed}.")
    if kind == "walk":
        return human(seed, "walking", seconds)
    true, rng = mouse(seed, seconds), np.random.default_rng([seed, 1])
    positions = true.positions[..., :2] + rng.normal(0, 0.2, (len(true), len(true.skeleton), 2))
    positions += 50 - positions.min((0, 1))
    confidence = rng.uniform(0.9, 1, positions.shape[:2])
    for start in rng.integers(2, len(true) - 12, math.ceil(seconds / 2)):
        gap = slice(start, start + rng.integers(2, 7)), rng.integers(len(true.skeleton))
        positions[gap], confidence[gap] = np.nan, 0
    return Motion(true.skeleton, positions, true.fps, "px", confidence=confidence)
