"""NTU RGB+D .skeleton files. A person is known by the sensor's body id, and is missing in the frames without it."""

import re

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.skeletons import kinect

_SKELETON = kinect.VERSION_2
_VALUES = 12  # x, y, z, then two image positions, a quaternion, and the tracking state from 0 to 2.
_SIGN = r"^\d+[\s,;]+^(0[\s,;]+^)*[1-9][\s,;]+^\d+([ \t;]+[-\d.,eE]+){9}[\s,;]+^\d+[ \t,;]*$"


def read(source: Source) -> Motion:
    text = source.text

    def word(row: int) -> str:
        if row >= len(text):
            raise text.error(row, "The file ends within a frame. It may be cut short.")
        return " ".join(text.words(row))

    first = next(row for row in range(len(text)) if re.fullmatch(r"\d+", word(row)))
    frames, row = text.count(first, word(first), "frames"), first + 1
    bodies: dict[str, dict[int, int]] = {}  # The row of each body's first joint, in each frame.
    for frame in range(frames):
        if not (count := word(row)).isdecimal() or len(count) > 2:
            raise text.error(row, f"Expected the number of bodies in a frame, not '{count[:40]}'.")
        row += 1
        for _ in range(int(count)):
            if word(row + 1) != str(len(_SKELETON)):
                raise text.error(
                    row + 1, f"Expected the number of joints, {len(_SKELETON)}, not '{word(row + 1)[:40]}'."
                )
            bodies.setdefault(word(row).partition(" ")[0], {})[frame] = row + 2
            row += 2 + len(_SKELETON)
            word(row - 1)
    if row < len(text):
        raise text.error(row, f"The file goes on after the {frames} frames that it announces.")
    if not bodies:
        raise text.error(first, "No frame holds a body.")
    starts = list(bodies.values())[source.choose(list(bodies))]
    rows = text[[start + joint for start in starts.values() for joint in range(len(_SKELETON))]]
    values = np.full((frames, len(_SKELETON), 4), np.nan)
    values[list(starts)] = rows.numbers(_VALUES, rows.separator)[:, [0, 1, 2, -1]].reshape(len(starts), -1, 4)
    return source.tracks(
        _SKELETON.names, values[..., :3], _SKELETON.bones, fps=kinect.FPS, units="m", confidence=values[..., 3] / 2
    )


FORMAT = Format("NTU RGB+D", lambda source: source.shows(_SIGN), read, up="y")
