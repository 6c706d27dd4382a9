"""Fish that swim in bursts, and mice that run, pause and rear. Both are one chain from the head, in mm with z up."""

import numpy as np
from scipy.signal import lfilter

from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.synthetic.signals import bouts, wander

FISH = Skeleton(("head", *(f"spine_{joint}" for joint in range(1, 21))), tuple(range(-1, 20)))
MOUSE = Skeleton(("nose", "neck", "back", "hips", "tail_base"), (-1, 0, 1, 2, 3))


def _chain(facing: np.ndarray, speed: np.ndarray, bends: np.ndarray, pitches: np.ndarray, bone: float) -> np.ndarray:
    """The positions of a chain whose middle moves along `facing`. Each bone has a bend from that, and a pitch."""
    yaws = facing[:, None] + bends
    bones = -bone * np.stack([np.cos(yaws) * np.cos(pitches), np.sin(yaws) * np.cos(pitches), np.sin(pitches)], -1)
    body = np.concatenate([np.zeros_like(bones[:, :1]), bones.cumsum(1)], 1)
    path = np.cumsum(speed[:, None] * np.stack([np.cos(facing), np.sin(facing), 0 * facing], -1), axis=0)
    body[..., :2] -= body[..., :2].mean(1, keepdims=True)
    body[..., 2] -= body[:, -1:, 2]
    return body + path[:, None]


def fish(seed: int = 0, seconds: float = 10.0) -> Motion:
    """A synthetic fish of 21 joints, at 50 fps."""
    rng, fps = np.random.default_rng(seed), 50
    frames, place = round(seconds * fps), np.linspace(0, 1, len(FISH) - 1)
    effort = bouts(rng, frames, 0.5 * fps, 0.3)
    phase = np.cumsum(2 * np.pi * rng.uniform(2, 3) * np.exp(0.08 * wander(rng, frames, fps)) / fps)
    turning = 1.2 * effort * wander(rng, frames, 0.6 * fps)
    beat = effort[:, None] * (0.08 + 0.7 * place**2) * np.sin(phase[:, None] - 5 * place)
    bends = beat - 0.3 * turning[:, None] * (place - 0.5)
    pitches = 0.1 * wander(rng, frames, 2 * fps)[:, None] + 0 * place
    speed = lfilter([0.06], [1, -0.94], effort) * 70 / fps  # It glides on after a burst.
    facing = rng.uniform(-np.pi, np.pi) + np.cumsum(turning) / fps
    return Motion(FISH, _chain(facing, speed, bends, pitches, 1.6), fps, "mm")


def mouse(seed: int = 0, seconds: float = 10.0) -> Motion:
    """A synthetic mouse of 5 joints, at 25 fps."""
    rng, fps = np.random.default_rng(seed), 25
    frames, place = round(seconds * fps), np.linspace(0, 1, len(MOUSE) - 1)
    running = bouts(rng, frames, 0.8 * fps)
    rearing = (1 - running) * bouts(rng, frames, 0.8 * fps, -0.7)
    phase = np.cumsum(2 * np.pi * rng.uniform(2, 3) * (0.5 + running / 2) / fps)
    turning = (0.3 + running) * wander(rng, frames, 0.7 * fps)
    sniffing = 0.3 * (1 - running) * wander(rng, frames, 0.3 * fps)
    bends = 0.12 * running[:, None] * np.sin(phase[:, None] - 3 * place) - 0.4 * turning[:, None] * (place - 0.5)
    bends[:, 0] += sniffing
    pitches = rearing[:, None] * (1.1 - 0.5 * place) + 0.6 * (place - 0.4) + 0.06 * np.sin(phase[:, None] + 2 * place)
    facing = rng.uniform(-np.pi, np.pi) + np.cumsum(turning) / fps
    return Motion(MOUSE, _chain(facing, running * rng.uniform(110, 170) / fps, bends, pitches, 20.0), fps, "mm")
