"""An experiment's progress bar."""

import time
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from motionforecast.store.runs import Run


class ExperimentProgress(Progress):
    """One bar for all runs, with the time left. Where there is no terminal, each run's closing line tells it."""

    def __init__(self, runs: list[Run], console: Console) -> None:
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        super().__init__(
            *columns,
            TextColumn("{task.fields[left]}"),
            console=console,
            transient=True,
            disable=not console.is_terminal,
        )
        self._shares = dict.fromkeys(runs, 0.0)
        self._ended = 0
        self._began = time.monotonic()
        self._task = self.add_task("Starting", total=len(runs), left="")

    def _time_left(self) -> str:
        done = sum(self._shares.values()) / len(self._shares)
        seconds = (time.monotonic() - self._began) * (1 - done) / max(done, 1e-9)
        return f"{timedelta(seconds=round(seconds))} left" if done else ""

    def report(self, run: Run, share: float) -> None:
        self._shares[run] = share
        self.update(self._task, description=run.label, completed=sum(self._shares.values()), left=self._time_left())

    def end(self, run: Run, outcome: str) -> None:
        self.report(run, 1.0)
        self._ended += 1
        self.say(f"[{self._ended}/{len(self._shares)}] {run.label}: {outcome} ({self._time_left()})")

    def say(self, line: str) -> None:
        self.console.print(line, markup=False, highlight=False, soft_wrap=True)
