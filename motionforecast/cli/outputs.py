"""Running a command on one file or on each file of a folder, and where its answers go."""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from motionforecast._support.errors import InputError

if TYPE_CHECKING:
    from motionforecast.core.motion import Motion

KEPT_SUFFIXES: tuple[str, ...] = (".bvh", ".trc", ".npz")  # In a folder, other recordings are answered as CSV.
TRACKERS = ("deeplabcut", "sleap")  # The formats that a suffix does not name.


def add_output_options(parser: argparse.ArgumentParser, suffixes: str) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE|DIR", help=f"{suffixes}; a folder for a folder"
    )
    parser.add_argument(
        "--format",
        metavar="NAME",
        help="deeplabcut or sleap, for a .csv or .h5 file in that layout; for a folder also a suffix, such as npz",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace output files that exist")


def inputs(outs: dict[Path, Path], options: argparse.Namespace) -> list[Path | None]:
    """The files that a command with these targets reads, for `check_free`."""
    return [*outs, options.skeleton]


def tagged(path: Path, tag: object) -> Path:
    """The path with an animal's name or a number before its suffix."""
    plain = "".join(letter if letter.isalnum() or letter == "-" else "_" for letter in str(tag))
    return path.with_stem(f"{path.stem}_{plain}") if plain else path


def format_of(options: argparse.Namespace) -> str | None:
    """The `format` for `save`. Any other value of --format is already in the targets' suffixes."""
    return name if (name := (options.format or "").lower()) in TRACKERS else None


def targets(root: Path, options: argparse.Namespace, suffix: str | None = None) -> dict[Path, Path]:
    """Each recording at `root` and the file for its answer.

    For a folder, `suffix` replaces the usual default.
    """
    from motionforecast.io.detect import named_writer, writer
    from motionforecast.workflows.recordings import recordings_at

    paths, out, tracker = recordings_at(root), options.out.expanduser(), format_of(options)
    # A folder of frames is one recording, also with notes beside the frames.
    if paths == [root] or (root in paths and out.suffix and not out.is_dir()):
        if tracker:
            writer(out, tracker)
        elif options.format and options.format.lstrip(".").lower() != out.suffix[1:].lower():
            raise InputError(
                f"--format {options.format} is for a folder. For one file, the suffix of --out names the format, "
                f"and --format may be {' or '.join(TRACKERS)}."
            )
        return {root: out}
    if out.is_file():
        raise InputError(f"{root} is a folder, so --out must name a folder, and {out} is a file.")
    if out.resolve() == root.resolve():
        raise InputError(f"--out must be another folder than {root}, so that answers are not taken for recordings.")
    kept, default = KEPT_SUFFIXES, ".csv"
    if tracker:
        kept, default, suffix = named_writer(tracker).suffixes, named_writer(tracker).suffixes[0], None
        kept = kept if tracker == "deeplabcut" else ()  # Few programs read SLEAP's CSV.
    elif options.format:
        suffix = f".{options.format.lstrip('.')}"
    names = {}
    for path in paths:
        if not (out.resolve().is_relative_to(root.resolve()) and path.resolve().is_relative_to(out.resolve())):
            own = path.suffix if path.suffix.lower() in kept else default
            below = root.resolve().name if path == root else path.relative_to(root)
            names[path] = (out / below).with_suffix(suffix or own)
    shared = {name for name, count in Counter(names.values()).items() if count > 1}  # Such as a.csv and a.h5.
    return {path: tagged(name, path.suffix[1:]) if name in shared else name for path, name in names.items()}


def for_each_file(
    root: Path, outs: dict[Path, Path], loading: dict[str, Any], work: Callable[[dict[str, "Motion"], Path], None]
) -> None:
    """Hand each file's animals and target to `work`. One bad file does not stop a folder."""
    from motionforecast.io import NotARecording, load_all
    from motionforecast.io.search import name_below
    from motionforecast.workflows.recordings import about, note_skipped

    if list(outs) == [root]:
        work(load_all(root, **loading), outs[root])
        return
    skipped, failures = [], 0
    for path, out in outs.items():
        try:
            animals = load_all(path, **loading)
            with about(name_below(root, path)):
                work(animals, out)
        except NotARecording:
            skipped.append(name_below(root, path))
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            failures += 1
    note_skipped(root, skipped, len(outs))
    if failures:
        raise InputError(f"{failures} of {len(outs) - len(skipped)} recordings failed.")


def for_each_animal(animals: dict[str, "Motion"], work: Callable[["Motion"], Any]) -> dict[str, Any]:
    """What `work` gives for each animal. One that it refuses is left out with a warning, unless all are refused."""
    from motionforecast.workflows.recordings import about

    answers, refusals = {}, []
    for name, motion in animals.items():
        try:
            with about(name):
                answers[name] = work(motion)
        except InputError as error:
            refusals.append(error)
    if not answers:
        raise refusals[0]
    for refusal in refusals:
        warnings.warn(f"Left out {refusal}", stacklevel=2)
    return answers
