"""Motion-BIDS: a `_motion.tsv` of bare numbers, described by a `_channels.tsv` and a `_motion.json`."""

from pathlib import Path

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing import clocks
from motionforecast.io.parsing.errors import NotARecording, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.tables import columns
from motionforecast.io.parsing.tables.titles import Label
from motionforecast.io.parsing.text import Text, read_json, separator_in, to_number
from motionforecast.io.parsing.units import length_unit

_LEVELS = 4  # The folders motion, session, subject and data set.


def recognises(source: Source) -> bool:
    return _describing(source.path, "channels.tsv") != []


def side_files(path: Path) -> list[Path]:
    return _describing(path, "channels.tsv") + _describing(path, "motion.json")


def read(source: Source) -> Motion:
    channels = _channels(Text.read(_describing(source.path, "channels.tsv")[-1]))
    with parsing("JSON"):
        settings = {
            key: value for path in _describing(source.path, "motion.json") for key, value in read_json(path).items()
        }
    labels = {
        at: Label(_joint(channel), _axis(channel), unit=length_unit(channel.get("units", "")))
        for at, channel in enumerate(channels)
        if channel["type"].upper() == "POS" and _axis(channel) in ("x", "y", "z")
    }
    if not labels:
        raise NotARecording("None of its channels is a position (POS).")
    rows = source.text
    separator = rows.separator
    if rows.lines and all(to_number(cell) is None for cell in rows.cells(0, separator)):  # Early data sets have titles.
        rows = rows[1:]
    if not rows.lines:
        raise rows.error(0, "The file has no frames.")
    latency = [at for at, channel in enumerate(channels) if channel["type"].upper() == "LATENCY"][:1]
    values = rows.numbers(len(channels), separator, [*labels, *latency])
    timed, frame_numbers = clocks.from_times(values[:, -1], "s") if latency else (None, clocks.skips(rows))
    if (missing := to_number(str(settings.get("MissingValues")))) is not None:
        for joint in {label.joint for label in labels.values()}:
            own = [at for at, label in enumerate(labels.values()) if label.joint == joint]
            values[np.ix_((values[:, own] == missing).all(1), own)] = np.nan
    nominal, effective = (to_number(str(settings.get(f"SamplingFrequency{end}"))) or 0 for end in ("", "Effective"))
    # The measured rate differs a little in every file, so it counts only where the nominal one is plainly wrong.
    rate = effective if effective > 0 and not abs(nominal / effective - 1) < 0.02 else nominal
    return columns.to_motion(source, labels, values, fps=rate if rate > 0 else timed, frame_numbers=frame_numbers)


def _describing(path: Path, ending: str) -> list[Path]:
    """The side files that apply, the most specific last: here or above, with some or all of the name's parts."""
    if not path.name.lower().endswith("_motion.tsv"):
        return []
    parts, found = set(path.name.split("_")[:-1]), []
    for folder in path.absolute().parents[:_LEVELS]:
        folder = path.parent if folder == path.absolute().parent else folder
        own = [other for other in folder.glob("*_*") if other.name.lower().endswith(f"_{ending}")]
        own = [other for other in own if set(other.name.split("_")[:-1]) <= parts]
        found += sorted(own, key=lambda other: -len(other.name))
        if (folder / "dataset_description.json").exists():
            break
    return found[::-1]


def _channels(text: Text) -> list[dict[str, str]]:
    separator = separator_in("".join(text.lines[:1]))
    titles = [title.lower() for title in text.cells(0, separator)]
    if not {"name", "type"} <= set(titles):
        raise text.error(0, "A table of channels needs the columns name and type.")
    return [
        dict(zip(titles, text.cells(row, separator) + [""] * len(titles), strict=False)) for row in range(1, len(text))
    ]


def _joint(channel: dict[str, str]) -> str:
    point = channel.get("tracked_point", "")
    return channel["name"][:-1].rstrip("_. ") if point in ("", "n/a") else point


def _axis(channel: dict[str, str]) -> str:
    component = channel.get("component", "")
    return (channel["name"][-1:] if component in ("", "n/a") else component).lower()


FORMAT = Format("Motion-BIDS", recognises, read, side_files=side_files)
