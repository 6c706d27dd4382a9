"""Taking whole stretches of motion out of a datamodule's windows."""

from typing import Any

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.store.recorded import Recorded

MOST_FRAMES = 20_000
EXCERPT_SECONDS = 20


def training_motion(datamodule: Any) -> Recorded:
    """The training recordings or, if they are too long, excerpts from all over them. Nothing held out is included."""
    return motion_under(datamodule.splits.train, datamodule.layout)


def motion_under(windows: Any, layout: Any) -> Recorded:
    """The stretches that the windows cover, at the layout's rate."""
    corpus, stride = windows.corpus, windows.stride
    starts = np.unique(windows.starts)
    owners, span = windows.recording_of(starts), (windows.length - 1) * stride + 1
    groups = np.split(starts, np.flatnonzero((np.diff(starts) >= span) | (np.diff(owners) != 0)) + 1)
    stretches = [np.arange(group[0], group[-1] + span, stride) for group in groups]
    if (total := sum(map(len, stretches))) > MOST_FRAMES:
        length = min(round(EXCERPT_SECONDS * layout.fps), MOST_FRAMES // 4)
        excerpts = [part for rows in stretches for part in np.array_split(rows, -(-len(rows) // length))]
        count = max(1, len(excerpts) * MOST_FRAMES // total)
        stretches = [excerpts[index] for index in np.arange(count) * len(excerpts) // count]
        stretches = stretches[: np.searchsorted(np.cumsum([len(rows) for rows in stretches]), MOST_FRAMES, "right")]

    rotations = corpus.arrays.get("rig_rotations", corpus.arrays.get("rotations"))
    names, motions = [], []
    for rows in stretches:
        turns = None if rotations is None else rotations.numpy()[rows]
        turns = turns if turns is not None and np.isfinite(turns).all() else None
        names.append(corpus.recordings[windows.recording_of(rows[0])].name)
        motions.append(
            Motion(layout.skeleton, corpus.arrays["positions"].numpy()[rows], layout.fps, layout.units, turns)
        )
    return Recorded(names, motions, layout.up)
