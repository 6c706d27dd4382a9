"""Long, lifelike futures, made by matching and blending recorded motion. docs/sampling.md explains the method."""

from motionforecast.sampling.origin import Sample
from motionforecast.sampling.sampler import Sampler

__all__ = ["Sample", "Sampler"]
