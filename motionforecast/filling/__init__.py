"""Filling a recording's missing and doubtful points, from the joints that are seen and the frames on both sides."""

from motionforecast.filling.recording import Filling, fill_recording

__all__ = ["Filling", "fill_recording"]
