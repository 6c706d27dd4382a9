"""The `motionforecast` command. Nothing heavy is imported until a subcommand runs, so `--help` answers at once."""

import argparse
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from motionforecast import __version__
from motionforecast._support.errors import InputError
from motionforecast._support.interrupts import Interrupted, stop_on_signals
from motionforecast._support.logs import show_logs
from motionforecast.cli import data, experiments, files, forecasting, new, sample, scoring, video

BROKEN_PIPE = 141  # The status that a shell gives a program that SIGPIPE has ended.
LIGHTNING_COMMANDS = {
    "fit": "train from a config file (LightningCLI)",
    "validate": "score a checkpoint on validation data (LightningCLI)",
    "test": "score a checkpoint on test data (LightningCLI)",
    "predict": "write a checkpoint's forecasts of the test windows (LightningCLI)",
}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="motionforecast", description="Forecast how people and animals will move.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for group in (new, data, experiments, scoring, forecasting, video, files, sample):
        group.add_commands(commands)
    for name, summary in LIGHTNING_COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def _dispatch(arguments: list[str]) -> int:
    if arguments and arguments[0] in LIGHTNING_COMMANDS:
        from motionforecast.cli.lightning import run_lightning

        return run_lightning(arguments)
    options = build_parser().parse_args(arguments)
    return options.run(options) or 0


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # Where a user's own network or datamodule is found.
    show_logs()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    stop_on_signals(*handlers)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            try:
                return _dispatch(list(sys.argv[1:] if arguments is None else arguments))
            finally:
                sys.stdout.flush()
    except BrokenPipeError:  # Its reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more as it exits.
        return BROKEN_PIPE
    except (InputError, OSError) as error:
        print(f"error: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2
    except Interrupted as interruption:
        print(f"Stopped by {interruption}. The same command continues an experiment.", file=sys.stderr)
        return interruption.exit_code
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
