"""MATLAB files of plain arrays."""

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import arrays
from motionforecast.io.parsing.errors import parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source


def read(source: Source) -> Motion:
    with parsing("MATLAB"):
        content = {name: array for name, array in source.matlab.items() if "/" not in name}
        if not arrays.candidates(content):
            # Structs and cells often hold settings and calibrations, whose small tables are no motion.
            content = {
                name: array for name, array in source.matlab.items() if not arrays.is_nameless_table(name, array)
            }
        return arrays.to_motion(source, content)


FORMAT = Format("MATLAB", lambda source: source.head.startswith(b"MATLAB"), read, is_general=True)
