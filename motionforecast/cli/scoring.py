"""The commands for a model that lives in another program: windows and score."""

import argparse
import glob
import re
from itertools import chain
from pathlib import Path

from motionforecast._support.errors import InputError
from motionforecast._support.files import check_free
from motionforecast.cli.closing import add_margin_option, close, keep_margin


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("is empty")
    return Path(text).expanduser()


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    windows = commands.add_parser("windows", help="write a protocol's test windows, for a model that lives elsewhere")
    windows.add_argument("protocol", nargs="?", metavar="PROTOCOL", help="such as h36m_256; without one, lists them")
    windows.add_argument("--data", type=_path, metavar="DIR", help="without it, synthetic data stands in")
    windows.add_argument("--out", type=_path, default="windows.npz", metavar="FILE", help="default: windows.npz")
    windows.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="such as data.past_frames=10")
    windows.add_argument("--overwrite", action="store_true", help="replace the file if it exists")
    windows.set_defaults(run=run_windows)

    score = commands.add_parser("score", help="score forecasts of those windows, beside zero velocity")
    score.add_argument("windows", type=_path, metavar="WINDOWS.npz", help="the file that `windows` wrote")
    score.add_argument(
        "forecasts", nargs="+", metavar="NAME=FILE", help="an array shaped like `future`; a NAME's files are its seeds"
    )
    score.add_argument("--out", type=_path, required=True, metavar="DIR", help="for results.csv and the report")
    score.add_argument("--reference", default="zero_velocity", metavar="NAME", help="default: zero_velocity")
    score.add_argument("--overwrite", action="store_true", help="replace earlier scores in the folder")
    add_margin_option(score)
    score.set_defaults(run=run_score)


def run_windows(options: argparse.Namespace) -> None:
    from motionforecast.experiment.experiment_file import parse_settings
    from motionforecast.store.windows import write_windows
    from motionforecast.workflows.windows import PROTOCOLS, cut_windows

    if not options.protocol:
        print("\n".join(PROTOCOLS))
        return
    if options.out.suffix != ".npz":
        raise InputError(
            f"The windows are written as a NumPy archive, so --out must end in .npz, unlike {options.out}."
        )
    recordings = options.data.rglob("*.npz") if options.data else []
    check_free([options.out], options.overwrite, chain([options.data], recordings))
    windows = cut_windows(options.protocol, options.data, parse_settings(options.set))
    write_windows(windows, options.out)
    units = f", in {windows.layout.units}" if windows.layout.units else ""
    print(f"Wrote {options.out}: {windows.data.source} data at {windows.layout.fps:g} fps{units}.")
    print(f"`past` is {windows.past.shape} and `future` is {windows.future.shape}.", *windows.data.notes, sep="\n")
    print(f"Next: motionforecast score {options.out} NAME=forecasts.npy --out DIR")


def _files(text: str) -> list[Path]:
    """A file, or several with commas or a wildcard, which a shell leaves alone after NAME=."""
    if (path := Path(text).expanduser()).exists():
        return [path]
    if len(parts := [part for part in text.split(",") if part]) > 1:
        return [path for part in parts for path in _files(part)]
    matches = glob.glob(str(path))  # noqa: PTH207  (Path.glob takes no absolute pattern.)
    return [Path(each) for each in sorted(matches, key=lambda each: (len(each), each))] or [path]


def _named_files(arguments: list[str]) -> dict[str, list[Path]]:
    named: dict[str, list[Path]] = {}
    for argument in arguments:
        name, _, text = argument.partition("=")
        if not text or not re.fullmatch(r"\w[\w .+@()-]*(?<![ .])", name):
            raise InputError(
                f"Give each model as NAME=FILE, such as mine=forecasts.npy, not '{argument}'. "
                "The name becomes a folder's, so it takes letters, digits, spaces and _ . + - @ ( )."
            )
        if twins := [each for each in (*named, "zero_velocity") if each != name and each.lower() == name.lower()]:
            raise InputError(f"The names {name} and {twins[0]} differ only in case, so they could share a folder.")
        for path in _files(text):
            if path.resolve() in map(Path.resolve, named.setdefault(name, [])):
                raise InputError(f"{path} is given twice for {name}. Each of a name's files is one seed.")
            named[name].append(path)
    return named


def run_score(options: argparse.Namespace) -> None:
    files = _named_files(options.forecasts)

    from motionforecast.workflows.scoring import score

    experiment = score(options.windows, files, options.out, options.reference, options.overwrite)
    keep_margin(experiment, options.margin)
    close(experiment)
