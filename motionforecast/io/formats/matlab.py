"""MATLAB files of plain arrays."""

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import arrays
from motionforecast.io.parsing.errors import parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source


def read(source: Source) -> Motion:
    with parsing("MATLAB"):
        return arrays.to_motion(source, source.matlab)


FORMAT = Format("MATLAB", lambda source: source.head.startswith(b"MATLAB"), read, is_general=True)
