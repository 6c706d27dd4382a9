"""Where a command's runs train: on this machine, or as SLURM jobs."""

import argparse
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from motionforecast._support.errors import InputError
from motionforecast._support.interrupts import requeueing

if TYPE_CHECKING:
    from motionforecast.experiment.runner import Launch
    from motionforecast.store.runs import Experiment


def positive(text: str) -> int:
    if not text.isdigit() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not '{text}'")
    return int(text)


def _duration(text: str) -> str:
    if not re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", text):
        raise argparse.ArgumentTypeError(f"must be minutes, H:MM:SS or D-HH:MM:SS, not '{text}'")
    return text


def _sbatch_option(text: str) -> tuple[str, Any]:
    key, equals, value = text.lstrip("-").partition("=")
    if not re.fullmatch(r"[a-z][a-z_-]+", key) or "\n" in value:
        raise argparse.ArgumentTypeError(f"must be a long option of sbatch, such as mem=16G, not '{text}'")
    key = key.replace("_", "-")
    if key in ("array", "job-name", "nodes", "ntasks", "ntasks-per-node", "output", "error", "chdir"):
        raise argparse.ArgumentTypeError(f"cannot set {key}, which the launcher chooses itself")
    return key, value if equals else True


def add_launcher_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("on a cluster")
    group.add_argument(
        "--launcher", choices=("local", "slurm"), default="local", help="slurm submits a job array, a job for each run"
    )
    group.add_argument("--partition", metavar="NAME", help="default: the cluster's")
    group.add_argument(
        "--time", type=_duration, metavar="MINUTES|H:MM:SS", help="a job saves and requeues near its end"
    )
    group.add_argument("--gpus", type=int, metavar="N", help="for each job")
    group.add_argument(
        "--sbatch", type=_sbatch_option, action="append", default=[], metavar="KEY=VALUE", help="such as mem=16G"
    )


@contextmanager
def launcher(
    options: argparse.Namespace, closing: Callable[["Experiment"], object] | None = None
) -> Iterator["Launch"]:
    """What runs the command's experiments. Under SLURM, a last job calls `closing`."""
    from motionforecast.experiment import hardware, runner

    if options.launcher == "local":
        for name in ("partition", "time", "gpus", "sbatch"):
            if getattr(options, name):
                raise InputError(f"--{name} describes SLURM jobs. Pass --launcher slurm too.")
        with requeueing():
            yield runner.run_experiment
        return
    from motionforecast.experiment.slurm import Slurm

    if (options.gpus or 0) < 0:
        raise InputError("--gpus cannot be negative.")
    sbatch = {"partition": options.partition, "time": options.time} | dict(options.sbatch)
    with hardware.planning_for_elsewhere():
        yield Slurm(sbatch, options.gpus or None, closing).run_experiment
