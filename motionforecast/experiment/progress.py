"""An experiment's progress bar."""

import time
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn

from motionforecast.store.runs import Run


class ExperimentProgress(Progress):
    """A bar for all runs, with the time left, and one for each that is training.

    Where there is no terminal, each run's closing line tells the time left.
    """

    def __init__(self, runs: list[Run], console: Console) -> None:
        super().__init__(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=12),
            TaskProgressColumn(),
            TextColumn("{task.fields[status]}", markup=False),
            console=console,
            transient=True,
            refresh_per_second=2,
            disable=not console.is_terminal,
        )
        self._shares = dict.fromkeys(runs, 0.0)
        self._bars: dict[Run, TaskID] = {}
        self._ended = 0
        self._began = time.monotonic()
        self._task = self.add_task(f"{len(runs)} runs", total=len(runs), status="")

    def _time_left(self) -> str:
        done = sum(self._shares.values()) / len(self._shares)
        seconds = (time.monotonic() - self._began) * (1 - done) / max(done, 1e-9)
        return f"{timedelta(seconds=round(seconds))} left" if done else ""

    def report(self, run: Run, share: float, status: str = "") -> None:
        self._shares[run] = share
        if run not in self._bars:
            self._bars[run] = self.add_task(run.label, total=1.0, status=status)
        self.update(self._bars[run], completed=share, status=status)
        self.update(self._task, completed=sum(self._shares.values()), status=self._time_left())

    def end(self, run: Run, outcome: str) -> None:
        self.report(run, 1.0)
        self.remove_task(self._bars.pop(run))
        self._ended += 1
        self.say(f"[{self._ended}/{len(self._shares)}] {run.label}: {outcome} ({self._time_left()})")

    def say(self, line: str) -> None:
        self.console.print(line, markup=False, highlight=False, soft_wrap=True)
