"""The command `new`: a network, an experiment file and a test to start from."""

import argparse
import re
import shlex
import unicodedata
from importlib.resources import files
from pathlib import Path
from string import Template

from motionforecast._support.errors import InputError
from motionforecast._support.files import check_free, write_text


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    new = commands.add_parser("new", help="start an experiment of your own: a network, a YAML file and a test")
    new.add_argument("name", metavar="NAME", help="the folder to write them in, which also names them")
    new.add_argument("--overwrite", action="store_true", help="replace those three files if they exist")
    new.set_defaults(run=run_new)


def run_new(options: argparse.Namespace) -> None:
    folder = Path(options.name).expanduser()
    plain = unicodedata.normalize("NFKC", folder.resolve().name)  # As Python reads the name in an import.
    if not (options.name and (name := re.sub(r"\W+", "_", plain).strip("_"))):
        raise InputError(f"Give a name with letters or digits in it, such as my_idea, not '{options.name}'.")
    if folder.is_file():
        raise InputError(f"{folder} is a file. Choose another name for the folder.")
    module = f"{name}_network" if name.isidentifier() else f"network_{name}"  # Never the name of a library.
    names = {"network.py": f"{module}.py", "experiment.yaml": f"{name}.yaml", "test.py": f"test_{name}.py"}
    check_free([folder / each for each in names.values()], options.overwrite)
    for template, file_name in names.items():
        text = (files("motionforecast.cli") / "template" / f"{template}.in").read_text(encoding="utf-8")
        write_text(folder / file_name, Template(text).substitute(module=module, experiment=f"{name}.yaml"))
    print(f"Wrote {', '.join(names.values())} in {folder}. Next:")
    print(f"  cd {shlex.quote(str(folder))}\n  motionforecast experiment {name}.yaml")
