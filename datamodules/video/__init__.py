"""Clips of one person with 2D joints, real or rendered. YAML names the datamodule `datamodules.video.Video`."""

from datamodules.video.datamodule import Video

__all__ = ["Video"]
