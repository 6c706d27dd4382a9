"""A process that trains the runs that it is given, one after another, so that Lightning is imported only once.

A run on several devices has a process to itself, since Lightning starts that command again for each other rank.
"""

import gc
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Literal, NamedTuple

from motionforecast._support.interrupts import SAVE_SIGNALS, Interrupted, save_on_signals, stop_on_signals
from motionforecast.store.runs import Run

MARK = "\x1emotionforecast:"  # Sets our messages apart from whatever a run prints.
GRACE_SECONDS = 10
CLOSING_SECONDS = 120


class Message(NamedTuple):
    """A line that a worker printed, how far its run has come, that the run has ended, or that the worker has."""

    kind: Literal["line", "progress", "ended", "exited"]
    text: str = ""
    share: float = 0.0


class Worker:
    """The runner's handle on such a process. Its ranks share a process group, so that they can be stopped together.

    Args:
        listen: Called, from another thread, with the worker and each of its messages.
        only: The one run that the process is for.
    """

    def __init__(
        self, environment: dict[str, str], listen: Callable[["Worker", Message], None], only: Run | None = None
    ) -> None:
        self.environment = environment
        environment = os.environ | environment
        environment.pop("SLURM_STEP_NUM_TASKS", None)  # A worker is no task of srun's, even in the shell of one.
        self.process = subprocess.Popen(
            [sys.executable, "-m", __name__, *([str(only.folder)] if only else [])],
            env=environment | {"PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
        threading.Thread(target=self._reap, daemon=True).start()
        threading.Thread(target=self._follow, args=[listen], daemon=True).start()

    def give(self, run: Run | None) -> None:
        """The next run, or None when there are no more."""
        assert self.process.stdin is not None
        with suppress(OSError):  # It has died, and a message will say so.
            self.process.stdin.write(json.dumps(run and str(run.folder)) + "\n")
            self.process.stdin.flush()

    def _follow(self, listen: Callable[["Worker", Message], None]) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as lines:
            for line in lines:
                printed, _, message = line.partition(MARK)
                if printed.strip():
                    listen(self, Message("line", printed.rstrip()))
                with suppress(ValueError):
                    listen(self, Message(*json.loads(message)))
        listen(self, Message("exited", f"its process ended with status {self.process.wait()}"))

    def _reap(self) -> None:
        """Other ranks keep the pipe open, and would wait for ever for a rank 0 that has died."""
        self.process.wait()
        self._signal()

    def _signal(self, number: int | None = None) -> None:
        """By default, kill."""
        with suppress(ProcessLookupError, PermissionError):
            if sys.platform == "win32":
                self.process.kill()
            else:
                os.killpg(self.process.pid, number or signal.SIGKILL)

    def ask_to_stop(self, save: bool = False) -> None:
        if self.process.poll() is None:
            self._signal(SAVE_SIGNALS[0] if save else signal.SIGTERM)

    def wait(self, seconds: float) -> None:
        """Wait this long for the process to end, and then end it."""
        assert self.process.stdin is not None
        try:
            self.process.wait(seconds)
        except subprocess.TimeoutExpired:
            self._signal()
            self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()


def _take_stdin() -> int:
    """The runner's pipe, moved out of reach of the programs that a run starts.

    On Windows, starting one that inherits a pipe waits until the read on that pipe returns, and W&B starts git.
    """
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe


def _take_orders(pipe: int, orders: SimpleQueue[str | None]) -> None:
    for line in os.fdopen(pipe, "rb", buffering=0):  # A thread must not hold a buffer's lock as Python shuts down.
        orders.put(json.loads(line))
    # The runner's end of the pipe has closed, however the runner died.
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _send(message: Message) -> None:
    print(MARK + json.dumps(message), flush=True)


def main(folder: str | None = None) -> int:
    from motionforecast._support.errors import InputError
    from motionforecast._support.logs import show_logs
    from motionforecast.experiment.cluster import is_rank_zero
    from motionforecast.experiment.training import execute
    from motionforecast.modules.base import DivergedError

    show_logs()
    gc.freeze()  # The collector need not walk through the imports' million objects again and again.
    orders: SimpleQueue[str | None] = SimpleQueue()
    if is_rank_zero():  # The other ranks have no pipe, and end with this one's process group.
        threading.Thread(target=_take_orders, args=[_take_stdin(), orders], daemon=True).start()
    folders: Iterable[str] = [folder] if folder else iter(orders.get, None)
    stop_on_signals(signal.SIGTERM)
    save_on_signals()
    try:
        for each in folders:
            try:
                execute(Run(Path(each)), lambda share, status: _send(Message("progress", status, share)))
            except (InputError, DivergedError, OSError) as error:  # Any other may have left the process unsound.
                if folder:
                    return 1
                _send(Message("ended", str(error)))
            else:
                if not folder:
                    _send(Message("ended"))
    except Interrupted as interruption:
        return interruption.exit_code
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
