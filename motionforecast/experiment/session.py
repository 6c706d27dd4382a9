"""One command's part in an experiment: claiming each run, and noting how it ended."""

import time
import traceback
from contextlib import suppress
from functools import partial

from motionforecast._support.errors import InputError
from motionforecast.experiment import cluster
from motionforecast.experiment.planning import Planned, Request
from motionforecast.experiment.progress import ExperimentProgress
from motionforecast.experiment.reuse import can_copy, copy_results, describe_run, difference, finished_by_identity
from motionforecast.experiment.tracking import Tracker
from motionforecast.experiment.training import describe_failure, execute
from motionforecast.modules.base import DivergedError
from motionforecast.store.claims import POLL_SECONDS, Claims, turn
from motionforecast.store.results import ResultsFile
from motionforecast.store.runs import Run


class Session:
    """The unfinished runs of one command. A run that fails is noted, and the others go on."""

    def __init__(
        self, request: Request, plan: dict[Run, Planned], claims: Claims, progress: ExperimentProgress
    ) -> None:
        self.request, self.plan, self.claims, self.progress = request, plan, claims, progress
        self.failures: dict[str, str] = {}
        self._experiment = request.experiment
        self._results = ResultsFile(self._experiment)
        self._twins = finished_by_identity(self._experiment)
        self._has_waited = False

    def update_results(self) -> None:
        """Every run keeps its own scores, so a results.csv that cannot be written now can be written later."""
        name = str(self._results.path)
        try:
            with turn(self._experiment):
                self._results.update()
        except OSError as error:
            advice = "If a spreadsheet has it open, close it. No score is lost: the same command writes it again."
            if name not in self.failures:
                self.progress.say(f"Cannot write {name} ({error.strerror}). {advice}")
            self.failures[name] = f"{error.strerror}. {advice}"
        except InputError as error:  # A run outside this command's part is damaged.
            self.failures[name] = str(error)
        else:
            self.failures.pop(name, None)

    def predecessor(self, run: Run) -> Run | None:
        after = self.plan[run].after
        return self._experiment.run(after, run.seed) if after else None

    def claim(self, runs: list[Run], is_idle: bool) -> Run | None:
        """The first of these that no other command holds."""
        run = next(filter(self.claims.take, runs), None)
        if is_idle and not (run or self._has_waited):
            self._has_waited = True
            self.progress.say(f"Waiting for runs that another command holds, such as {runs[0].label}.")
        return run

    def begin(self, run: Run) -> bool:
        """Whether a run that was just claimed needs training. If not, it is ended here."""
        if not (run.folder / "config.yaml").exists() or difference(self.request, run, self.plan[run]):
            self.end(run, "Another command has replaced it by a run with other settings, data or code.")
        elif run.info.status != "pending":
            self.end(run, None if run.finished else run.info.error or "No reason was noted.", by_another=True)
        else:
            try:
                for leftover in run.folder.rglob(".partial-*"):
                    leftover.unlink()
                describe_run(run, self.plan[run])
                if not self._copy(run):
                    return True
            except OSError as error:
                self.end(run, describe_failure(error))
            else:
                self.end(run, None)
        return False

    def _copy(self, run: Run) -> bool:
        twin = self._twins.get(run.info.identity)
        if not (twin and can_copy(twin, run)):
            return False
        copy_results(twin, run)
        tracker = Tracker(run)
        tracker.replay_history()
        tracker.log_results()
        tracker.close()
        return True

    def end(self, run: Run, failure: str | None, by_another: bool = False) -> None:
        if failure:
            self.failures[run.label] = failure
            self.progress.end(run, f"failed: {failure}")
        else:
            if not by_another:
                self.update_results()
            info = run.info
            if info.identity:
                self._twins[info.identity] = run
            how = f"taken from {info.copied_from}" if info.copied_from else f"{info.train_seconds:.0f} s"
            how = "by another command" if by_another else how
            self.progress.end(run, f"validation error {info.validation_error:.4g}, {how}")
        self.claims.release(run)

    def end_in_worker(self, run: Run, last_word: str) -> None:
        if run.info.status == "pending":  # Killed, or unable to write.
            with suppress(OSError):
                run.note(status="failed", error=last_word)
        self.end(run, None if run.finished else run.info.error or last_word)

    def run_here(self, launched: bool) -> None:
        """Train the runs in this process, one after another."""
        waiting = list(self.plan)
        while waiting:
            if run := self.claim([run for run in waiting if self.predecessor(run) not in waiting], is_idle=True):
                waiting.remove(run)
                if self.begin(run):
                    self.end(run, self._train(run, launched))
            else:
                time.sleep(POLL_SECONDS)

    def _train(self, run: Run, launched: bool) -> str | None:
        self.progress.report(run, 0.0, "starting")
        cluster.from_rank_zero(run.folder.resolve())
        try:
            execute(run, partial(self.progress.report, run))
        except Exception as error:
            if launched and not isinstance(error, DivergedError):
                # The other ranks may still be waiting inside this run, so the launcher must stop them.
                raise SystemExit(f"error: {run.label}: {describe_failure(error)}") from error
            if not isinstance(error, InputError | DivergedError | OSError):
                traceback.print_exc()
            return describe_failure(error)
        return None
