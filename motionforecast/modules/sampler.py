"""The sampler as a variant of an experiment, scored like any network."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from motionforecast._support.errors import InputError
from motionforecast.core.batch import Batch, Poses
from motionforecast.core.motion import Motion
from motionforecast.metrics.base import Comparison
from motionforecast.modules.data import ExperimentData, as_motion
from motionforecast.modules.forecast import EXAMPLE_WINDOWS, ForecastModule
from motionforecast.modules.recorded import training_motion
from motionforecast.sampling import Sampler
from motionforecast.store.examples import Examples


class SamplerModule(ForecastModule):
    """Samples from the training recordings, and trains nothing. Its first sample is scored as its forecast.

    It is for comparisons: its checkpoint holds zero velocity. To sample from a run, use `motionforecast train`.

    Args:
        count: The samples that are drawn for metrics of several futures, such as `best_of_n`.
        metrics: As for ForecastModule.
    """

    draws_at_random = True

    def __init__(self, count: int = 20, metrics: list[Any] | dict[str, Any] | str | None = None) -> None:
        super().__init__(metrics=metrics)
        if count < 1:
            raise InputError(f"model.count must be at least 1, not {count}.")
        self.count, self._drawn = count, 1

    def prepare(self, datamodule: ExperimentData) -> None:
        super().prepare(datamodule)
        if not hasattr(self, "sampler"):
            self.sampler = Sampler(training_motion(datamodule))

    def _score(self, batch: Batch, protocol: int) -> None:
        needy = [metric.protocol for metric in self._metrics[protocol].values() if metric.needs_samples]
        self._drawn = min(self.count, needy[0].futures or self.count) if needy else 1
        super()._score(batch, protocol)

    def compare(self, batch: Batch) -> Comparison:
        comparison = super().compare(batch)
        frames = comparison.truth.positions.shape[1]
        drawn = [self._draw(batch, index, frames, self._drawn) for index in range(len(batch.windows))]

        def stacked(name: str) -> torch.Tensor:
            values = np.array([[getattr(sample, name) for sample in samples] for samples in drawn])
            return torch.from_numpy(values).to(batch.poses.positions)

        positions = stacked("positions")
        rotations = None if batch.poses.rotations is None else stacked("rotations")[:, 0]
        return comparison._replace(forecast=Poses(positions[:, 0], rotations), samples=positions)

    def _draw(self, batch: Batch, index: int, frames: int, count: int) -> list[Any]:
        layout = self.model.layout
        positions, rotations = (
            None if values is None else values[index, : layout.past_frames].cpu().numpy() for values in batch.poses
        )
        assert positions is not None
        past = Motion(layout.skeleton, positions, layout.fps, layout.units, rotations)
        # Seeded by the window, so that batches and ranks make no difference.
        seed = int(np.random.SeedSequence([self.seed, int(batch.windows[index])]).generate_state(1)[0])
        return self.sampler.sample(past, frames / layout.fps, count, seed)

    def examples(self, datamodule: ExperimentData) -> Examples:
        examples, batch = super().examples(datamodule), as_motion(datamodule).test_sample(EXAMPLE_WINDOWS)[0]
        drawn = [self._draw(batch, index, examples.truth.shape[1], 1)[0] for index in range(len(batch.windows))]
        return replace(examples, forecast=np.array([sample.positions for sample in drawn], np.float32), radius=None)

    def latency_ms(self, datamodule: ExperimentData) -> float:
        batch, start = as_motion(datamodule).test_sample(1)[0], time.perf_counter()
        self._draw(batch, 0, round(self.model.layout.fps), 1)
        return 1000 * (time.perf_counter() - start)
