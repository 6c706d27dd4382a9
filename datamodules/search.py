"""Finding a data set's files below the folder that the user gave."""

from motionforecast.io.search import files_below

__all__ = ["files_below"]
