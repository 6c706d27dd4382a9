"""Batch iterators that know their rank. They take the place of DataLoaders, whose per-item work we do not need."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pytorch_lightning import Trainer


class RandomBatches:
    """Training batches. Each depends only on the seed, the rank and the step, so a resumed run draws the same ones.

    A run that is limited by `max_steps` is one epoch long, so a fractional `val_check_interval` is a share of the run.
    """

    def __init__(self, trainer: Trainer, draw: Callable[[np.random.Generator], Any], batches_an_epoch: int) -> None:
        self.trainer, self.draw, self.batches_an_epoch = trainer, draw, batches_an_epoch

    def __len__(self) -> int:
        if self.trainer.max_steps > 0:
            return self.trainer.max_steps * self.trainer.accumulate_grad_batches
        return max(1, self.batches_an_epoch // self.trainer.world_size)

    def __iter__(self) -> Iterator[Any]:
        # A generator runs this line at its first batch, when a checkpoint's step has been restored.
        first = self.trainer.global_step * self.trainer.accumulate_grad_batches
        for number in range(first, first + len(self)):
            seed: Any = self.trainer.lightning_module.seed
            yield self.draw(np.random.default_rng([seed, self.trainer.global_rank, number]))


class ShardedBatches:
    """This rank's share of `count` items. Short shards are padded with repeats, which the metrics count once."""

    def __init__(self, trainer: Trainer | None, take: Callable[[np.ndarray], Any], count: int, batch_size: int) -> None:
        rank, ranks = (0, 1) if trainer is None else (trainer.global_rank, trainer.world_size)
        self.items = (np.arange(math.ceil(count / ranks) * ranks) % count)[rank::ranks]
        self.take, self.batch_size = take, batch_size

    def __len__(self) -> int:
        return math.ceil(len(self.items) / self.batch_size)

    def __iter__(self) -> Iterator[Any]:
        for start in range(0, len(self.items), self.batch_size):
            yield self.take(self.items[start : start + self.batch_size])
