"""The training data of the pretrained model."""

from datamodules.mixture.datamodule import Mixture

__all__ = ["Mixture"]
