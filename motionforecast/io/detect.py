"""Finding the formats, and the one that a file is in."""

import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from pathlib import Path

from motionforecast._support.errors import InputError, unknown
from motionforecast.core.motion import Motion
from motionforecast.io import formats
from motionforecast.io.parsing.errors import NotARecording, listing, unrecognised
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.tables.titles import names_other_quantity
from motionforecast.rigging.ground import may_be_up


@cache
def all_formats() -> list[Format]:
    """The `FORMAT` of every file in io/formats/, with the general ones last."""
    modules = [import_module(f"{formats.__name__}.{found.name}") for found in pkgutil.iter_modules(formats.__path__)]
    return sorted((module.FORMAT for module in modules), key=lambda known: known.is_general)


def reader(source: Source) -> Callable[[Source], Motion]:
    """The function that reads this file or folder."""
    path = source.path
    if not (path.is_file() or path.is_dir()):
        raise InputError("This is not a regular file." if path.exists() else "There is no such file.")
    for known in all_formats():
        if known.recognises and known.recognises(source):
            if source.asf and known.name != "AMC":
                raise InputError("An ASF skeleton belongs with an AMC file, and this is not one.")
            return partial(_read_as, known)
    if path.is_dir():
        raise NotARecording("This is a folder, and not one of G3D's, OpenPose's or YOLO's frames. Give a file in it.")
    raise unrecognised(path)


def _read_as(known: Format, source: Source) -> Motion:
    motion = known.read(source) if known.read else _read_workbook(known, source)
    return replace(motion, up=known.up) if known.up and may_be_up(motion, known.up) else motion


def _read_workbook(workbook: Format, source: Source) -> Motion:
    """Each sheet that holds a recording is a trial."""
    sheets = source.once(_recorded_sheets, workbook, source)
    with source.part(list(sheets)) as (index, part):
        sheet = replace(list(sheets.values())[index], individual=part.individual)
        return reader(sheet)(sheet)


def _recorded_sheets(workbook: Format, source: Source) -> dict[str, Source]:
    texts = workbook.sheets(source) if workbook.sheets else {}
    sheets = {name: source.holding(text) for name, text in texts.items()}
    if len(sheets) > 1:
        sheets = {name: sheet for name, sheet in sheets.items() if _is_recording(sheet)}
        if 0 < len(others := [name for name in sheets if names_other_quantity(name)]) < len(sheets):
            source.warn(f"These sheets seem to hold no positions, and are left out: {listing(others)}.")
            sheets = {name: sheet for name, sheet in sheets.items() if name not in others}
    if not sheets:
        raise NotARecording("No sheet of this workbook holds a recording.")
    return sheets


def _is_recording(sheet: Source) -> bool:
    try:
        reader(sheet)(sheet)
    except InputError as error:
        return not isinstance(error, NotARecording)
    return True


def writers() -> dict[str, Format]:
    """The formats that can be written, by their names for `format`."""
    return {known.option or known.suffixes[0][1:]: known for known in all_formats() if known.suffixes}


def named_writer(format: str) -> Format:
    name = str(format).lower().lstrip(".")
    if name not in writers():
        raise unknown("format", format, sorted(writers()))
    return writers()[name]


def writer(path: Path, format: str | None = None, motion: Motion | None = None) -> Format:
    """The format that a file of this name is written in. Where several share a suffix, `motion` may settle it."""
    suffix = path.suffix.lower()
    if format is not None and str(format).lower().lstrip(".") != suffix[1:]:
        chosen = named_writer(format)
        if suffix not in chosen.suffixes:
            raise InputError(f"Cannot write {path}: a {chosen.name} file must end in {' or '.join(chosen.suffixes)}.")
        return chosen
    fitting = {name: known for name, known in writers().items() if suffix in known.suffixes}
    if not fitting:
        suffixes = sorted({suffix for known in writers().values() for suffix in known.suffixes})
        raise InputError(f"Cannot write {path}: the name must end in one of {', '.join(suffixes)}.")
    by_name = "sleap" if path.name.lower().endswith(".analysis.h5") else None
    preferred = (suffix[1:], by_name, None if motion is None else own_format(motion, path), *fitting)
    return next(fitting[name] for name in preferred if name in fitting)


def own_format(motion: Motion, path: Path) -> str | None:
    """The format of the file that the motion came from, if a file of this name can be written in it."""
    name = motion.provenance.format if motion.provenance else None
    return name if name and path.suffix.lower() in writers()[name].suffixes else None


def find_recordings(files: Iterable[Path]) -> dict[Path, list[Path]]:
    """What to `load` among these files, each with all the files that it is read from.

    Files of one frame each give way to their folder, and side files are listed only under their recording. Nothing is
    parsed, so `load` may still raise NotARecording.
    """
    found: dict[Path, list[Path]] = {}
    for path in files:
        folders = (known.folder_of(path) for known in all_formats() if known.folder_of)
        found.setdefault(next(filter(None, folders), path), []).append(path)
    side_files = set()
    for path, parts in found.items():
        beside = [side for known in all_formats() if known.side_files for side in known.side_files(path)]
        parts += beside
        side_files.update(beside)
    return {path: parts for path, parts in found.items() if path not in side_files}
