"""What the runner and the modules ask of a datamodule. They never import one: an experiment file names it."""

import typing
from collections.abc import Iterable

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.batch import Batch, EvaluationProtocol, Layout


class ExperimentData(typing.Protocol):
    """Any LightningDataModule that an experiment can use."""

    @property
    def source(self) -> str:
        """One of "real", "synthetic", "rendered", and "user" for files of unknown origin."""

    @property
    def fingerprint(self) -> str:
        """Changes whenever the content of the data does."""

    @property
    def units(self) -> str | None: ...

    @property
    def notes(self) -> list[str]:
        """What the user should know was found, dropped or assumed."""

    def protocols(self, split: str) -> list[EvaluationProtocol]:
        """One for each loader of the split, "val" or "test"."""


class MotionData(ExperimentData, typing.Protocol):
    """Windows of skeleton motion. `datamodules.MotionDataModule` gives all of this."""

    @property
    def layout(self) -> Layout: ...

    def training_sample(self, frames: int) -> Batch: ...

    def test_sample(self, count: int) -> tuple[Batch, list[str]]: ...

    def window_names(self, chosen: np.ndarray) -> list[str]: ...

    def val_dataloader(self) -> Iterable[Batch]: ...


def as_motion(datamodule: ExperimentData) -> MotionData:
    if not isinstance(getattr(datamodule, "layout", None), Layout):
        raise InputError(f"This model forecasts skeletons, which {type(datamodule).__name__} does not give.")
    return typing.cast(MotionData, datamodule)
