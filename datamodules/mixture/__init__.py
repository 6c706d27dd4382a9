"""The training data of the shipped model."""

from datamodules.mixture.datamodule import Mixture

__all__ = ["Mixture"]
