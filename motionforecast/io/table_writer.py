"""Writing a CSV file with a row for each frame and columns such as `nose_x`."""

import csv
from pathlib import Path

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.text import csv_safe
from motionforecast.io.writing import cells, times


def write(motion: Motion, path: Path) -> None:
    clocks = {}
    if motion.fps is not None:
        # Steps of 1 or more under a bare `time` could be frames or milliseconds, so those get their unit.
        clocks["time" if motion.fps > 1 else "time_s"] = times(motion, motion.fps).round(12)
    if motion.frame_numbers is not None or not clocks:
        clocks["frame"] = np.arange(len(motion)) if motion.frame_numbers is None else motion.frame_numbers
    fields = dict(zip("xyz", np.moveaxis(motion.positions, -1, 0), strict=False))
    fields |= {name: values for name in ("confidence", "radius") if (values := getattr(motion, name)) is not None}
    names = [" ".join(name.splitlines()) for name in motion.skeleton.names]
    values = np.stack(list(fields.values()), axis=-1).reshape(len(motion), -1)
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow([*clocks, *(csv_safe(f"{name}_{field}") for name in names for field in fields)])
        table.writerows([*clock, *cells(row)] for *clock, row in zip(*clocks.values(), values, strict=True))
