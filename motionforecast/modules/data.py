"""What the runner and the modules ask of a datamodule. They never import one: an experiment file names it."""

import typing
from collections.abc import Iterable

import numpy as np
from pytorch_lightning import LightningDataModule, Trainer
from pytorch_lightning.utilities import CombinedLoader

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

    def scored_windows(self, protocol: EvaluationProtocol) -> Batch: ...

    def window_names(self, chosen: np.ndarray) -> list[str]: ...

    def val_dataloader(self) -> Iterable[Batch]: ...


class Batches:
    """A loader of one of our datamodules. Through it, a module finds the data when the Trainer was given no more."""

    trainer: Trainer | None = None
    datamodule: ExperimentData | None = None
    protocol: EvaluationProtocol | None = None


def attached_data(trainer: Trainer, stage: str, otherwise: ExperimentData | None) -> ExperimentData | None:
    """The datamodule behind what the Trainer was given for a stage."""
    source = getattr(trainer, stage + "_loop")._data_source
    if isinstance(source.instance, LightningDataModule):
        return typing.cast(ExperimentData, source.instance) if hasattr(source.instance, "protocols") else otherwise
    loaders = _flat(source.dataloader() if source.is_defined() else None)
    ours = [each for each in loaders if isinstance(each, Batches)]
    for loader in ours if stage == "fit" else ():
        loader.trainer = trainer  # Its batches follow the Trainer's steps, also after a resumption.
    return next((each.datamodule for each in ours if each.datamodule), otherwise)


def scored_protocols(trainer: Trainer, split: str, datamodule: ExperimentData | None) -> list[EvaluationProtocol]:
    """The protocol of each loader that is being scored."""
    loaders = _flat(trainer.val_dataloaders if split == "val" else trainer.test_dataloaders)
    protocols = [each.protocol for each in loaders if isinstance(each, Batches) and each.protocol]
    if protocols and len(protocols) == len(loaders):
        return protocols
    if datamodule is None:
        raise InputError("Scoring needs a protocol: pass the loaders of a datamodule, or call module.prepare with it.")
    return datamodule.protocols(split)


def _flat(loaders: object) -> list[object]:
    if isinstance(loaders, CombinedLoader):
        return loaders.flattened
    return list(loaders) if isinstance(loaders, list | tuple) else [loaders]


def check_data(datamodule: object) -> None:
    """Refuse a LightningDataModule that an experiment could not score or record."""
    members = [name for name in vars(ExperimentData) if not name.startswith("_")]
    if missing := [name for name in members if not hasattr(type(datamodule), name) and name not in vars(datamodule)]:
        raise InputError(
            f"{type(datamodule).__name__} has no {', '.join(missing)}. Subclass datamodules.Folder and write `read`, "
            "or datamodules.MotionDataModule and write `split`."
        )


def as_motion(datamodule: ExperimentData) -> MotionData:
    if not isinstance(getattr(datamodule, "layout", None), Layout):
        raise InputError(f"This model forecasts skeletons, which {type(datamodule).__name__} does not give.")
    return typing.cast(MotionData, datamodule)
