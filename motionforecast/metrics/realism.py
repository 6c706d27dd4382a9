"""Whether motion stands on the floor and keeps to real poses, and how well several futures cover the truth."""

import torch
from jaxtyping import Float
from torch import Tensor

from motionforecast._support.precision import in_float64
from motionforecast.metrics.base import Comparison, ForecastMetric
from motionforecast.metrics.errors import joint_distances
from motionforecast.metrics.long_term import spans
from motionforecast.store.scores import Meaning

NEAR_FLOOR = 0.1  # Joints within this share of the body's height of the lowest one may be what it stands on.
POSES_COMPARED = 100  # Of each span.


def _level(points: Tensor, up: int) -> Tensor:
    """The horizontal part, as complex numbers."""
    first, second = (0, 1) if points.shape[-1] == 2 else ((up + 1) % 3, (up + 2) % 3)
    return torch.complex(points[..., first], points[..., second])


def _heights(points: Tensor, up: int) -> Tensor:
    return points[..., up] if points.shape[-1] == 3 else torch.zeros_like(points[..., 0])


def _median(values: Float[Tensor, "batch frames"]) -> Float[Tensor, " batch"]:
    # torch.median along an axis has no deterministic CUDA kernel.
    return values.sort(1).values[:, (values.shape[1] - 1) // 2]


def body_height(positions: Float[Tensor, "batch frames joints dims"], up: int) -> Float[Tensor, " batch"]:
    heights = _heights(positions, up)
    return _median(heights.amax(-1) - heights.amin(-1))


def foot_sliding(positions: Float[Tensor, "batch frames joints dims"], up: int, fps: float) -> Float[Tensor, " batch"]:
    """The mean horizontal speed, in units a second, of whichever of the lowest joints is slowest in each frame."""
    heights = _heights(positions, up)[:, 1:]
    low = heights <= heights.amin(-1, keepdim=True) + NEAR_FLOOR * body_height(positions, up)[:, None, None]
    return _level(positions, up).diff(dim=1).abs().masked_fill(~low, torch.inf).amin(-1).mean(1) * fps


def floor_height(positions: Tensor, truth: Tensor, up: int) -> Float[Tensor, " batch"]:
    """The lowest joint's median height above that of the real motion, as a share of the real body's height."""
    lowest, real = (_median(_heights(each, up).amin(-1)) for each in (positions, truth))
    return (lowest - real) / body_height(truth, up)


def pose_distance(
    positions: Float[Tensor, "batch frames joints dims"], known: Float[Tensor, "poses joints dims"], up: int
) -> Float[Tensor, " batch"]:
    """The mean distance to the nearest `known` pose, wherever that stands and faces: a root mean square over joints."""
    ours, theirs = (in_float64(each - each.mean(-2, keepdim=True)) for each in (positions, known))
    their_level, their_heights, their_squares = _level(theirs, up), _heights(theirs, up), theirs.square().sum((1, 2))
    nearest = []
    for poses in ours:
        agreement = (_level(poses, up) @ their_level.mH).abs() + _heights(poses, up) @ their_heights.T
        nearest.append((their_squares - 2 * agreement).amin(1) + poses.square().sum((1, 2)))
    return (
        (torch.stack(nearest).clamp(min=0) / positions.shape[2]).sqrt().mean(1).to(positions.dtype).to(positions.device)
    )


def diversity(samples: Float[Tensor, "batch count frames joints dims"]) -> Float[Tensor, "batch frames"]:
    """The mean joint distance between two different samples; 0 for a single one."""
    count = samples.shape[1]
    return (samples[:, None] - samples[:, :, None]).norm(dim=-1).mean(-1).sum((1, 2)) / max(1, count * (count - 1))


class FootSliding(ForecastMetric, name="foot_sliding"):
    """In the data's units a second. It means something only for a body that travels."""

    meaning = Meaning("Speed of the planted foot", -1, unit="{}/s")

    def measure(self, comparison: Comparison) -> Tensor:
        positions, fps = comparison.forecast.positions, self.protocol.fps
        return torch.stack([foot_sliding(positions[:, span], comparison.up, fps) for span in spans(self.protocol)], 1)


class FloorHeight(ForecastMetric, name="floor_height"):
    """Above 0 the body floats, and below 0 it sinks. Where the pelvis is pinned, above 0 it crouches."""

    meaning = Meaning("Height above the floor, as a share of the body's", ideal=0, is_share=True)

    def measure(self, comparison: Comparison) -> Tensor:
        forecast, truth = comparison.forecast.positions, comparison.truth.positions
        return torch.stack([floor_height(forecast[:, span], truth, comparison.up) for span in spans(self.protocol)], 1)


class PoseDistance(ForecastMetric, name="pose_distance"):
    """The distance to the nearest training pose, as a multiple of that of the real motion."""

    meaning = Meaning("Distance to the nearest training pose, as a multiple of real motion's", ideal=1)
    needs_training_poses = True

    def measure(self, comparison: Comparison) -> Tensor:
        def distance(positions: Tensor) -> Tensor:
            assert comparison.training_poses is not None
            some = positions[:, :: 1 + positions.shape[1] // POSES_COMPARED]
            return pose_distance(some, comparison.training_poses, comparison.up)

        distances = [distance(comparison.forecast.positions[:, span]) for span in spans(self.protocol)]
        return torch.stack(distances, 1) / distance(comparison.truth.positions)[:, None]


class Diversity(ForecastMetric, name="diversity"):
    """In the data's units. A model that gives one forecast has none."""

    meaning = Meaning("Distance between samples", unit="{}", headline=False)
    needs_samples = True

    def measure(self, comparison: Comparison) -> Tensor:
        return diversity(comparison.futures[:, :, self.protocol.frames])


class BestOfN(ForecastMetric, name="best_of_n"):
    """The mean joint error of the sample that is nearest the truth at each horizon; of one forecast, its `mpjpe`."""

    meaning = Meaning("Error of the best sample", -1, unit="{}")
    needs_samples = True

    def measure(self, comparison: Comparison) -> Tensor:
        each = [comparison.forecast._replace(positions=sample) for sample in comparison.futures.unbind(1)]
        errors = [joint_distances(comparison._replace(forecast=one))[:, self.protocol.frames] for one in each]
        return torch.stack(errors).nanmean(-1).amin(0)
