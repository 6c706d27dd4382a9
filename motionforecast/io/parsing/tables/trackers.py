"""What DeepLabCut's tables share, in CSV and in HDF5: their index, and the header that a writer repeats."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from motionforecast.core.motion import Motion, Provenance
from motionforecast.io.parsing.detections import are_frames
from motionforecast.io.parsing.errors import NotARecording
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.tables.titles import Label

_PICTURE = re.compile(r"(.*?)(\d{0,15})\.(png|jpe?g|tiff?|bmp)", re.IGNORECASE)


def check_pictures(source: Source, index: Sequence[str], labels: Mapping[int, Label]) -> None:
    """Rows that are named after pictures are a recording only if the pictures' numbers follow one another."""
    pictures = [match for name in index if (match := _PICTURE.fullmatch(name[-300:]))]
    if len(pictures) < max(2, len(index)):
        return
    if are_frames([int(match[2] or 0) for match in pictures]):
        return
    problem = f"The rows are separate pictures, such as {index[0]}, and not the frames of a recording."
    if all(label.field != "confidence" for label in labels.values()):
        raise NotARecording(f"{problem} These are labels for training: give the predictions for a video.")
    source.warn(f"{problem} They are read as if they followed one another.")


def with_header(
    motion: Motion,
    titles: Mapping[int, tuple[str, ...]],
    labels: Mapping[int, Label],
    index: np.ndarray | None,
    column: Callable[[int], np.ndarray],
) -> Motion:
    """The motion with its table's titles and index, and with the columns that no individual's Motion holds."""
    known = motion.provenance or Provenance()
    held = {at for at, label in labels.items() if label.is_position and label.individual in known.individuals}
    details = {
        "titles": list(titles.values()),
        "index": index,
        "unread": {title: column(at) for at, title in titles.items() if at not in held},
    }
    return replace(motion, provenance=replace(known, format="deeplabcut", details=details))
