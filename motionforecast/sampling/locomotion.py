"""What the recordings show of how a body uses its space: whether it travels, turns, and keeps to an area."""

from typing import NamedTuple

import numpy as np

from motionforecast.sampling.source_clips import SourceClip

IN_PLACE = 0.3  # In body sizes: a body whose root stays within this does not travel.
FACING_ONE_WAY = np.radians(10)
WINDING = 3.0  # A path that is this many times as long as its area is wide has been kept in by something.


class Area(NamedTuple):
    """A rectangle on the ground. Its centre and half its diagonal are complex numbers."""

    centre: complex
    half: complex

    @classmethod
    def around(cls, path: np.ndarray) -> "Area":
        low, high = (complex(extreme(path.real), extreme(path.imag)) for extreme in (np.min, np.max))
        return cls((low + high) / 2, (high - low) / 2)

    def outside(self, points: np.ndarray) -> np.ndarray:
        """How far each point is from the rectangle."""
        offsets = points - self.centre
        return np.hypot((abs(offsets.real) - self.half.real).clip(0), (abs(offsets.imag) - self.half.imag).clip(0))


def travels(sources: list[SourceClip]) -> bool:
    """False for a treadmill, a head-fixed animal or a pinned pelvis."""
    top = next(joint for joint in np.flatnonzero(~sources[0].anchors).tolist() if _is_top(sources[0], joint))
    places = np.concatenate([source.positions[source.overview, top, :2] for source in sources])
    return bool(np.ptp(places, axis=0).max() > IN_PLACE * sources[0].size)


def _is_top(source: SourceClip, joint: int) -> bool:
    return source.parents[joint] < 0 or bool(source.anchors[source.parents[joint]])


def turns(sources: list[SourceClip], is_flat: bool) -> bool:
    """Whether pieces may be turned about the vertical: only if the body is seen to turn about it.

    A person who is filmed from the side thus stays upright, and so does a body whose vertical axis was misjudged.
    """
    shapes = []
    for source in sources:
        points = source.positions[:, ~sources[0].anchors, :2] @ np.array([1, 1j])
        spans = np.array_split(points - points.mean(1, keepdims=True), int(np.clip(2 * source.seconds, 2, len(source))))
        shapes += [span.mean(0) for span in spans]
    angles = abs(np.angle(np.array(shapes) @ np.mean(shapes, 0).conj()))
    if is_flat:  # Most of the time decides: one fall does not make a side view a view from above.
        return bool(np.quantile(angles, 0.75) > FACING_ONE_WAY)
    return bool(angles.max() > FACING_ONE_WAY if travels(sources) else np.median(angles) > 2 * FACING_ONE_WAY)


def home(given: SourceClip, recorded: list[SourceClip], scales: list[float]) -> Area | None:
    """The arena or stage that the body keeps to, if its recordings show one. `scales` bring them to the given size."""
    own = Area.around(given.path)
    if _is_confined(given):
        return own
    confined = [(source, scale) for source, scale in zip(recorded, scales, strict=True) if _is_confined(source)]
    if not confined or 2 * sum(len(source) for source, _ in confined) < sum(map(len, recorded)):
        return None
    shared = Area.around(np.concatenate([source.path for source, _ in confined]))
    widest = max(abs(Area.around(source.path).half) * scale for source, scale in confined)
    if abs(shared.half) < 1.5 * widest and shared.outside(given.path).max() < given.size:
        return shared
    side = widest / np.sqrt(2)
    return Area(own.centre, complex(max(side, own.half.real), max(side, own.half.imag)))


def _is_confined(source: SourceClip) -> bool:
    path = source.path[:: max(1, round(source.fps / 2))]
    width = 2 * abs(Area.around(path).half)
    return bool(abs(np.diff(path)).sum() > WINDING * width and width > 2 * source.size)
