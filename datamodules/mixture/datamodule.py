"""Recordings of many skeletons, and generated motion, mixed to train one network for all bodies."""

import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pytorch_lightning import LightningDataModule

from datamodules.corpus import Corpus, Take, cached_corpus
from datamodules.loaders import RandomBatches, ShardedBatches
from datamodules.mixture.clips import (
    GENERATED,
    SHORTEST_PAST,
    SLOWEST_FPS,
    Stretches,
    StretchPool,
    motions_in,
    takes_of,
    usable_seconds,
)
from datamodules.mixture.drawing import HORIZONS_MS, SCORED_BATCH, Drawer
from datamodules.search import files_below
from motionforecast import synthetic
from motionforecast._support.errors import InputError
from motionforecast.core.batch import EvaluationProtocol, MixedBatch
from motionforecast.networks.pretrained.network import HORIZON
from motionforecast.synthetic.creatures import creature, linkage

HINT = "It should hold a folder of recordings for each kind of body, in a format of docs/formats.md."
HELD_OUT_EVERY = 20


class Mixture(LightningDataModule):
    """Each folder below `root` is a source. Its share of training grows as the square root of its duration.

    A twentieth of each source is held out. It both validates and gives the scores, so those are not a test.

    Args:
        root: A folder of folders of recordings. Without one, only generated motion is used.
        batch_size: Windows a step, at 20 joints. A batch of larger bodies has fewer.
        emphasis: Multiplies the share of each source that it names.
        generated: How many bodies to generate, for 16 seconds each.
        generated_share: Their share of training.
        scored_windows: Held-out windows of each source.
    """

    units = None

    def __init__(
        self,
        root: str | None = None,
        batch_size: int = 64,
        emphasis: dict[str, float] | None = None,
        generated: int = 1200,
        generated_share: float = 0.25,
        scored_windows: int = 256,
    ) -> None:
        super().__init__()
        if min(batch_size, generated, scored_windows) < 1 or not 0 <= generated_share < 1:
            raise InputError(
                "data.batch_size, data.generated and data.scored_windows must be at least 1, and "
                "data.generated_share in [0, 1)."
            )
        self.root = None if root is None else Path(root).expanduser().resolve()
        self.batch_size, self.emphasis, self.generated = batch_size, emphasis or {}, generated
        self.generated_share, self.scored_batches = generated_share, math.ceil(scored_windows / SCORED_BATCH)
        self.source = "synthetic" if root is None else "real"

    @cached_property
    def corpus(self) -> Corpus:
        files = files_below(self.root, HINT) if self.root else []
        settings = [type(self).__name__, self.root, self.generated]
        return cached_corpus(settings, [*files, *synthetic.SOURCES], lambda facts: self._read(files, facts))

    def _read(self, files: list[Path], facts: dict[str, Any]) -> Iterator[Take]:
        found = False
        for path in files:
            assert self.root is not None
            name = path.relative_to(self.root)
            for motion in motions_in(path):
                if motion.fps is None:
                    raise InputError(f"{name} does not state its frame rate. `motionforecast convert --fps` adds one.")
                for take in takes_of(name.as_posix(), name.parts[0] if name.parent.name else self.root.name, motion):
                    found = True
                    yield take
        if self.root and not found:
            raise InputError(f"No recording in {self.root} moves for {SHORTEST_PAST + HORIZON:g} seconds. {HINT}")
        for seed in range(self.generated):
            yield from takes_of(f"{GENERATED}/{seed}", GENERATED, (linkage if seed % 4 == 3 else creature)(seed))

    @property
    def fingerprint(self) -> str:
        return self.corpus.fingerprint

    @cached_property
    def sources(self) -> list[str]:
        return list(dict.fromkeys(recording.facts["source"] for recording in self.corpus.recordings))

    @cached_property
    def _split(self) -> tuple[StretchPool, Stretches]:
        recordings = self.corpus.recordings
        facts: list[dict[str, Any]] = [each.facts | {"start": each.start} for each in recordings]
        widest = max(each["joints"] for each in facts)
        columns = {name: np.array([each[name] for each in facts]) for name in Stretches._fields[1:-1]}
        clips = Stretches(
            np.array([self.sources.index(each["source"]) for each in facts]),
            parents=np.array([each["parents"] + [0] * (widest - each["joints"]) for each in facts]),
            **columns,
        )
        # A source of many recordings holds some out whole; one of few holds out the end of each.
        kept = clips.frames.copy()
        for source in range(len(self.sources)):
            rows = np.flatnonzero(clips.source == source)
            if len(rows) >= HELD_OUT_EVERY:
                kept[rows[HELD_OUT_EVERY // 2 :: HELD_OUT_EVERY]] = 0
            else:
                kept[rows] -= np.maximum(kept[rows] // HELD_OUT_EVERY, (1.5 * HORIZON * clips.fps[rows]).astype(int))
        kept = kept.clip(0)
        train = clips._replace(frames=kept)
        held_out = clips._replace(start=clips.start + kept * clips.joints, frames=clips.frames - kept)
        train = train.rows(usable_seconds(train) > 0)
        if not len(train.source):
            raise InputError(f"The recordings in {self.root} are too short to train on. {HINT}")
        return StretchPool(train, self._chances(train)), held_out.rows(usable_seconds(held_out) > 0)

    def _chances(self, clips: Stretches) -> np.ndarray:
        seconds = usable_seconds(clips)
        totals = np.bincount(clips.source, seconds, len(self.sources))
        shares = np.sqrt(totals) * [self.emphasis.get(name, 1.0) * (name != GENERATED) for name in self.sources]
        shares *= (1 - self.generated_share) / max(shares.sum(), 1e-9)
        shares[self.sources.index(GENERATED)] = self.generated_share if shares.any() else 1
        return seconds / totals[clips.source] * shares[clips.source]

    @property
    def notes(self) -> list[str]:
        pool = self._split[0]
        minutes = np.bincount(pool.clips.source, pool.clips.frames / pool.clips.fps, len(self.sources)) / 60
        shares = np.bincount(pool.clips.source, pool.chances, len(self.sources))
        each = [f"{name} ({minutes[n]:.1f} minutes, {shares[n]:.0%})" for n, name in enumerate(self.sources)]
        return [f"Training on {', '.join(each)}.", "Scores are on the held-out motion that also validates."]

    def draw(self, rng: np.random.Generator) -> MixedBatch:
        return self._drawer.varied(rng, self._split[0], self.batch_size)

    @cached_property
    def _drawer(self) -> Drawer:
        return Drawer(self.corpus.arrays["positions"].numpy(), self.sources.index(GENERATED))

    def _held_out(self, numbers: np.ndarray) -> MixedBatch:
        (number,), clips = numbers, self._split[1]
        source = np.unique(clips.source)[number // self.scored_batches]
        return self._drawer.as_recorded(number, clips.rows(clips.source == source))

    def protocols(self, split: str) -> list[EvaluationProtocol]:
        names = np.array(self.sources)[np.unique(self._split[1].source)]
        actions = names.repeat(self.scored_batches * SCORED_BATCH)
        blocks = np.arange(len(actions)) // SCORED_BATCH
        return [EvaluationProtocol("held_out", ("mpjpe", "coverage"), HORIZONS_MS, SLOWEST_FPS, actions, blocks)]

    def train_dataloader(self) -> RandomBatches:
        return RandomBatches(self.trainer, self.draw, int(self._split[0].clips.frames.sum()) // self.batch_size, self)

    def val_dataloader(self) -> ShardedBatches:
        return ShardedBatches(
            self.trainer, self._held_out, len(self.protocols("val")[0].actions) // SCORED_BATCH, 1, self
        )

    def test_dataloader(self) -> ShardedBatches:
        return self.val_dataloader()
