"""Batch iterators that know their rank. They take the place of DataLoaders, whose per-item work we do not need."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch
import torch.distributed as dist
from lightning_utilities.core.apply_func import apply_to_collection
from pytorch_lightning import Trainer

from motionforecast.core.batch import EvaluationProtocol
from motionforecast.modules.data import Batches, ExperimentData


def _on_gpu(trainer: Trainer | None) -> bool:
    return trainer is not None and trainer.strategy.root_device.type == "cuda"


def _pinned(batch: Any) -> Any:
    return apply_to_collection(batch, torch.Tensor, torch.Tensor.pin_memory)


def _made(make: Callable[[Any], Any], orders: Iterable[Any], trainer: Trainer | None) -> Iterator[Any]:
    """For a GPU, a thread makes each batch during the step before it, in memory that is copied without waiting."""
    if not _on_gpu(trainer):
        yield from map(make, orders)
        return
    assert trainer is not None
    # A new thread would pin through the first GPU, and so take memory there from every rank.
    with ThreadPoolExecutor(1, initializer=torch.cuda.set_device, initargs=[trainer.strategy.root_device]) as thread:  # type: ignore[call-overload]
        waiting = None
        for order in orders:
            ready, waiting = waiting, thread.submit(lambda order: _pinned(make(order)), order)
            if ready:
                yield ready.result()
        if waiting:
            yield waiting.result()


class RandomBatches(Batches):
    """Training batches. Each depends only on the seed, the rank and its number, so a resumed run draws the same ones.

    A run that is limited by `max_steps` alone is one epoch long, so a fractional `val_check_interval` is a share of the
    run. Otherwise an epoch has about as many windows as the data. With no Trainer, each pass gives new batches.
    """

    def __init__(
        self,
        trainer: Trainer | None,
        draw: Callable[[np.random.Generator], Any],
        batches_an_epoch: int,
        datamodule: ExperimentData | None = None,
    ) -> None:
        self.trainer, self.draw, self.batches_an_epoch, self.datamodule = trainer, draw, batches_an_epoch, datamodule
        self._seed, self._drawn = torch.initial_seed(), 0

    def _place(self) -> tuple[int, int]:
        """This rank, and the number of ranks."""
        if self.trainer is not None:
            return self.trainer.global_rank, self.trainer.world_size
        return (dist.get_rank(), dist.get_world_size()) if dist.is_available() and dist.is_initialized() else (0, 1)

    def __len__(self) -> int:
        if (trainer := self.trainer) is not None and trainer.max_steps > 0:
            counts_epochs = (trainer.max_epochs or 0) > 0 or (trainer.check_val_every_n_epoch or 1) > 1
            if not counts_epochs:
                return trainer.max_steps * trainer.accumulate_grad_batches
        return max(1, self.batches_an_epoch // self._place()[1])

    def __iter__(self) -> Iterator[Any]:
        # A generator runs these lines at its first batch, when a checkpoint's progress has been restored.
        trainer, seed, rank = self.trainer, self._seed, self._place()[0]
        if trainer is not None and trainer.training:
            done: Any = trainer.fit_loop.epoch_loop.batch_progress.total
            first = 0 if trainer.overfit_batches else done.processed  # type: ignore[attr-defined]
            seed = own if isinstance(own := getattr(trainer.lightning_module, "seed", None), int) else seed
        else:
            first, self._drawn = self._drawn, self._drawn + len(self)
        generators = (np.random.default_rng([seed, rank, number]) for number in range(first, first + len(self)))
        yield from _made(self.draw, generators, trainer)


class ShardedBatches(Batches):
    """This rank's share of `count` items. Short shards are padded with repeats, which the metrics count once."""

    def __init__(
        self,
        trainer: Trainer | None,
        take: Callable[[np.ndarray], Any],
        count: int,
        batch_size: int,
        datamodule: ExperimentData | None = None,
        protocol: EvaluationProtocol | None = None,
    ) -> None:
        rank, ranks = (0, 1) if trainer is None else (trainer.global_rank, trainer.world_size)
        self.items = (np.arange(math.ceil(count / ranks) * ranks) % count)[rank::ranks]
        self.trainer, self.take, self.batch_size = trainer, take, batch_size
        self.datamodule, self.protocol = datamodule, protocol

    def __len__(self) -> int:
        return math.ceil(len(self.items) / self.batch_size)

    def __iter__(self) -> Iterator[Any]:
        starts = range(0, len(self.items), self.batch_size)
        return _made(self.take, (self.items[start : start + self.batch_size] for start in starts), self.trainer)
