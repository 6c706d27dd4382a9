"""A run in a process of its own, for `--parallel` and `--devices`. Lightning starts it again for each other rank."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from motionforecast.store.runs import Run

PROGRESS = "progress:"
GRACE_SECONDS = 10


class Worker:
    """The runner's handle on such a process. Its ranks share a process group, so that they can be stopped together."""

    def __init__(self, run: Run, environment: dict[str, str]) -> None:
        self.run = run
        self.process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(run.folder)],
            env=os.environ | environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        )

    def follow(self, on_progress: Callable[[float], None], on_line: Callable[[str], None]) -> int:
        """Pass on what the process prints until it ends, and return its exit status."""
        assert self.process.stdout is not None
        reaper = threading.Thread(target=self._reap)
        reaper.start()
        with self.process:
            for line in self.process.stdout:
                if line.startswith(PROGRESS):
                    on_progress(float(line.split()[1]))
                elif line.strip():
                    on_line(line.rstrip())
            reaper.join()
        return self.process.returncode

    def _reap(self) -> None:
        """Other ranks keep the pipe open, and would wait for ever for a rank 0 that has died."""
        self.process.wait()
        self._signal(signal.SIGKILL)

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, number)

    def stop(self) -> None:
        if self.process.poll() is None:
            self._signal(signal.SIGTERM)
            try:
                self.process.wait(GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                self._signal(signal.SIGKILL)


def _end_with_the_runner() -> None:
    os.read(sys.stdin.fileno(), 1)  # Returns when the runner's end of the pipe closes, however the runner died.
    os.killpg(0, signal.SIGKILL)


def main(folder: str) -> int:
    threading.Thread(target=_end_with_the_runner, daemon=True).start()
    from motionforecast._support.interrupts import Interrupted, stop_on_signals
    from motionforecast.experiment.training import execute
    from motionforecast.modules.base import DivergedError

    stop_on_signals(signal.SIGTERM)
    try:
        execute(Run(Path(folder)), lambda share: print(PROGRESS, share, flush=True))
    except Interrupted as interruption:
        return interruption.exit_code
    except DivergedError:  # The runner reports it, from run.json.
        return 1
    except OSError as error:
        print(error)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
