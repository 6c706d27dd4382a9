"""`motionforecast data`."""

import argparse
import shlex
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from motionforecast._support.errors import InputError, unknown

if TYPE_CHECKING:
    from motionforecast.experiment.data_sets import DataSet


def add_commands(commands: argparse._SubParsersAction) -> None:
    summary = "list the standard data sets, or download a free one"
    parser = commands.add_parser("data", help=summary, description=summary)
    parser.add_argument("name", nargs="?", metavar="NAME", help="cmu or subtle; without one, lists all the data sets")
    parser.add_argument(
        "--out",
        "--data",
        dest="folder",
        type=lambda text: Path(text).expanduser(),
        metavar="DIR",
        help="where to put the set, or to look for the sets; default: below $MOTIONFORECAST_DATA or your data folder",
    )
    parser.add_argument("--mirror", metavar="URL", help="download from this copy of the authors' folder instead")
    parser.set_defaults(run=_data)


def _data(options: argparse.Namespace) -> None:
    from motionforecast.experiment.data_sets import DATA_SETS
    from motionforecast.workflows.downloads import data_home

    if options.name is None:
        _list(options.folder or data_home())
    elif (chosen := DATA_SETS.get(options.name.lower())) is None:
        raise unknown("data set", options.name, DATA_SETS)
    elif not chosen.address:
        raise InputError(f"{chosen.name} cannot be downloaded by this command. {chosen.source} Terms: {chosen.terms}")
    else:
        _download(chosen, options.mirror or chosen.address, options.folder or data_home() / chosen.name)


def _list(folder: Path) -> None:
    from motionforecast.experiment.data_sets import DATA_SETS

    print(f"Looking in {folder} and below; --data names another folder.")
    for each in DATA_SETS.values():
        print(f"\n{each.name}: {each.title}, {_presence(each, folder)}")
        for line in (f"Terms: {each.terms}", each.source):
            print(textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False))


def _presence(data_set: "DataSet", folder: Path) -> str:
    from motionforecast.io.search import files_below
    from motionforecast.workflows.downloads import files_of

    if not (folder.is_dir() and data_set.datamodule.recognises(folder)):
        return "missing"
    if not (wanted := files_of(data_set.name)):
        return "present"
    # People gather files that have names of their own in one folder.
    depth = 1 if len({Path(name).name for name in wanted}) == len(wanted) else 3
    there = {path.parts[-depth:] for path in files_below(folder.resolve(), "")}
    return f"present ({sum(Path(name).parts[-depth:] in there for name in wanted)} of {len(wanted)} files)"


def _download(data_set: "DataSet", address: str, folder: Path) -> None:
    from rich.progress import MofNCompleteColumn, Progress

    from motionforecast.workflows.downloads import download, files_of

    files = files_of(data_set.name)
    print(f"Fetching {data_set.title} from {address}\nTerms: {data_set.terms}")
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn()) as progress:
        task = progress.add_task(data_set.name, total=len(files))
        fetched = download(files, address, folder, lambda: progress.advance(task))
    print(f"All {len(files)} files match their checksums; {fetched} were fetched now. Try:")
    print(f"  motionforecast experiment hmr_ablation --data {shlex.quote(str(folder))}")
