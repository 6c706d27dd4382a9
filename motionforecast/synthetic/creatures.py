"""Bodies that do not exist, each with a build and a temper of its own. They add to pretraining what real data lacks.

All are at `FPS`, with z up, in arbitrary units.
"""

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton

FPS = 48
UP = np.array([0.0, 0.0, 1.0])


class _Dice:
    """Random numbers and signals. The signals are rough: one that is smooth to every order is too easy to foresee."""

    def __init__(self, seed: int, seconds: float) -> None:
        self.rng, self.frames = np.random.default_rng(seed), round(seconds * FPS)
        self.inertia = self.between(0.012, 0.07)

    def between(self, low: float, high: float) -> float:
        """A number whose logarithm is uniform."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def drift(self, seconds: float, *shape: int) -> np.ndarray:
        """(frames, *shape) of about unit size, which forget themselves over `seconds`."""
        noise = self.rng.standard_normal((self.frames + 2 * FPS, *shape))
        signal = _lagged(_lagged(_lagged(noise, seconds), min(seconds / 3, 0.12)), self.inertia)[2 * FPS :]
        return signal / np.sqrt(np.mean(signal**2))

    def switch(self, seconds: float, bias: float = 0.0) -> np.ndarray:
        return _lagged(expit(5 * (self.drift(seconds) + bias)), 0.05)

    def reaches(self, pause: float, duration: float, *shape: int) -> np.ndarray:
        """Smooth moves from one resting value to the next; every other one or so goes back home."""
        lengths = duration * np.exp(0.35 * self.rng.standard_normal(80))
        starts = np.cumsum(0.6 * lengths + self.rng.exponential(pause, 80)) - 1
        goals = self.rng.standard_normal((80, *shape)).T * self.rng.choice([0.15, 1.0], 80)
        done = np.clip((np.arange(self.frames)[:, None] / FPS - starts) / lengths, 0, 1)
        return np.tensordot(done**3 * (10 - 15 * done + 6 * done**2), np.diff(goals, prepend=0).T, 1)


def _lagged(signal: np.ndarray, seconds: float) -> np.ndarray:
    kept = np.exp(-1 / (seconds * FPS))
    return lfilter([1 - kept], [1, -kept], signal, axis=0)


def _direction(yaw: np.ndarray, pitch: np.ndarray | float = 0.0) -> np.ndarray:
    return np.stack([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch) + 0 * yaw], -1)


def _motion(points: list[np.ndarray], parents: list[int]) -> Motion:
    return Motion(Skeleton(tuple(f"point_{n}" for n in range(len(points))), tuple(parents)), np.stack(points, 1), FPS)


def creature(seed: int = 0, seconds: float = 16.0) -> Motion:
    """An animal that walks steadily, explores in bouts, or swims in bursts, on no legs or on up to six."""
    dice = _Dice(seed, seconds)
    rng, still = dice.rng, np.zeros(dice.frames)
    temper = rng.choice(["steady", "exploring", "bursting"], p=[0.2, 0.68, 0.12])
    pairs = 0 if temper == "bursting" else rng.choice(4, p=[0.1, 0.1, 0.7, 0.1])
    cadence = dice.between(0.6, 3) if temper == "steady" else dice.between(2, 6)
    mood = dice.between(0.3, 1.5)
    if temper == "steady":
        effort, restless = np.exp(dice.between(0.02, 0.2) * dice.drift(2)), dice.between(0.03, 0.4)
    elif temper == "exploring":
        effort = (
            dice.switch(mood, rng.uniform(-0.9, 0.3)) * np.exp(0.6 * dice.drift(mood / 2)) * dice.between(0.12, 0.8)
        )
        restless = dice.between(0.5, 1.5)
    else:
        effort, restless = 2 * dice.switch(mood / 5, rng.uniform(-1.2, 0)), dice.between(0.05, 0.5)
    idle = np.exp(-5 * effort)
    alert = 0.1 + dice.switch(2 * mood, 0.6)

    # The head looks about, and the body turns after it as it goes.
    look = restless * alert * (0.35 * dice.drift(mood / 2) + 0.45 * dice.reaches(0.3, dice.between(0.2, 0.6)))
    turning = dice.between(1, 4) * _lagged(look, 0.1) * (0.15 + effort) + restless * effort * dice.drift(mood / 2)
    facing = rng.uniform(-np.pi, np.pi) + np.cumsum(turning) / FPS
    speed = cadence * dice.between(0.25, 0.8) * (effort if pairs else _lagged(effort, dice.between(0.05, 0.5)))
    beat = np.cumsum(cadence * (effort + 1e-3) ** 0.7 * np.exp(0.25 * restless * dice.drift(0.3))) / FPS
    bounce = dice.between(0.002, 0.03) * effort * np.sin(4 * np.pi * beat + rng.uniform(0, 6))
    height = dice.between(0.15, 0.9)
    hips = np.cumsum(speed[:, None] * _direction(facing), 0) / FPS + (height + bounce)[:, None] * UP
    hips += dice.between(0.01, 0.05) * restless * alert[:, None] * dice.drift(mood, 3)
    rears = temper == "exploring" and dice.chance(0.7)
    rearing = _lagged(idle * dice.switch(mood, -0.7), 0.15) * rng.uniform(0.6, 1.4) if rears else still
    nod = restless * alert * (0.2 * dice.drift(mood / 3) + 0.2 * dice.reaches(0.4, 0.3))
    sway, waves = dice.between(0.01, 0.12) if pairs else dice.between(0.1, 0.6), rng.uniform(1, 5)

    points, parents = [hips], [-1]

    def add(point: np.ndarray, parent: int) -> int:
        points.append(point)
        parents.append(parent)
        return len(points) - 1

    trunk, bones, slope = [0], int(rng.integers(2, 6)), rng.uniform(-0.3, 0.4)
    for place in np.arange(1, bones + 1) / bones:
        yaw = facing + place**2 * look + 0.4 * sway * effort * np.sin(2 * np.pi * beat + waves * place)
        reach = (1 + 0.12 * restless * alert * dice.drift(mood) + 0.15 * _lagged(effort, 0.2) * rears) / bones
        pitch = slope * place + rearing * (1.2 - 0.5 * place) + place**2 * nod
        trunk.append(add(points[trunk[-1]] + reach[:, None] * _direction(yaw, pitch), trunk[-1]))
    for side in (-1, 1) if dice.chance(0.5) else ():  # Ears or eyes.
        add(0.7 * points[trunk[-1]] + 0.3 * points[trunk[-2]] + 0.1 * _direction(yaw + side * np.pi / 2), trunk[-1])

    bones, length, tip = int(rng.integers(0 if pairs else 3, 8)), dice.between(0.4, 1.5), 0
    gone, flick = np.cumsum(speed + 0.1) / FPS, dice.between(0.02, 0.3) * alert * dice.drift(mood / 2)
    for place in np.arange(1, bones + 1) / max(bones, 1):
        trailing = np.interp(gone - 0.7 * place * length, gone, facing)
        yaw = trailing + place * flick + sway * effort * (0.3 + place) * np.sin(2 * np.pi * beat - waves * place)
        tip = add(points[tip] - length / bones * _direction(yaw, 0.3 * slope + 0.05 * dice.drift(1)), tip)

    duty, lag, opposite = rng.uniform(0.4, 0.75), rng.choice([0.25, 0.5, 0.75]), rng.choice([0.5, 0.1], p=[0.85, 0.15])
    stance, knees = dice.between(0.08, 0.35), int(rng.integers(0, 4))
    for pair in range(pairs):
        girdle = trunk[round(pair / max(pairs - 1, 1) * (len(trunk) - 2))]
        for side in (-1, 1):
            top = points[girdle] + stance * _direction(facing + side * np.pi / 2)
            phase = beat + lag * pair + opposite * (side > 0)
            swing = np.clip((phase % 1 - duty) / (1 - duty), 0, 1)
            # A foot stands where its shoulder is in the middle of the stance.
            planted = np.floor(phase) + swing**2 * (3 - 2 * swing) + duty / 2
            lift = 0.2 * height * np.sin(np.pi * swing) ** 2 * np.minimum(3 * effort, 1)
            foot = np.stack([*(np.interp(planted, phase, top[:, axis]) for axis in (0, 1)), lift], -1)
            foot += np.minimum(2 * rearing, 1)[:, None] * (pair > 0) * (top - 0.5 * height * UP - foot)
            slack = np.sqrt(np.maximum(1.6 * height**2 - ((top - foot) ** 2).sum(-1), 0) + 0.05 * height**2)
            bend, joint = (-1) ** pair * 0.3 * slack[:, None] * _direction(facing), girdle
            for place in np.arange(knees) / max(knees, 1):
                joint = add(top + place * (foot - top) + np.sin(np.pi * place) * bend, joint)
            add(foot, joint)
    return _motion(points, parents)


def linkage(seed: int = 0, seconds: float = 16.0) -> Motion:
    """A tree of limbs that beat in time, reach and rest, or wander, as hands, wings and machines do."""
    dice = _Dice(seed, seconds)
    rng = dice.rng
    beat = np.cumsum(dice.between(0.4, 5) * np.exp(dice.between(0.01, 0.2) * dice.drift(1))) / FPS
    rhythm = dice.switch(3, 1.2) * np.exp(dice.between(0.02, 0.3) * dice.drift(1)) * dice.chance(0.6)
    duration, wandering = dice.between(0.2, 1.2), dice.between(0.005, 0.1)

    def gesture(*shape: int) -> np.ndarray:
        cycles = [np.add.outer(2 * np.pi * n * beat, rng.uniform(0, 7, shape)) for n in (1, 2, 3)]
        cycle = sum(rng.normal(0, 0.5 / n**2, shape) * np.sin(each) for n, each in enumerate(cycles, 1))
        reaching = dice.reaches(dice.between(0.2, 3), duration, *shape) * 0.6 * (1 - 0.9 * rhythm.any())
        return rhythm[:, None] * cycle + reaching + wandering * dice.drift(duration, *shape)

    travel = dice.chance(0.3) * np.cumsum(rng.normal(0, 1, 3) + 0.5 * dice.drift(2, 3), 0) / FPS
    points, parents, together = [dice.between(0.05, 1) * gesture(3) + travel], [-1], gesture(2)
    for _ in range(rng.integers(2, 7)):
        joint, angles = int(rng.integers(min(len(points), 4))), rng.uniform(-3, 3, 2) + 0.4 * together
        curl = dice.between(0.1, 1) * gesture(2)
        for _ in range(rng.integers(2, 6)):
            angles = angles + rng.normal(0, 0.3, 2) + rng.uniform(0.2, 1) * _lagged(curl, dice.between(0.01, 0.1))
            points.append(points[joint] + dice.between(0.2, 0.6) * _direction(*angles.T))
            parents.append(joint)
            joint = len(points) - 1
    return _motion(points, parents)
