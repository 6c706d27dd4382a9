"""An experiment as a SLURM job array. The jobs share its folder as any commands do, and the folder is the record."""

import io
import logging
import os
import pickle
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from rich.console import Console

from motionforecast._support.errors import InputError, missing_extra
from motionforecast._support.files import read_json, write_json
from motionforecast._support.source_digest import digest
from motionforecast.experiment import cluster, hardware, runner
from motionforecast.experiment.job import run_job
from motionforecast.experiment.planning import Planned, Request
from motionforecast.experiment.progress import ExperimentProgress
from motionforecast.experiment.training import quiet_lightning
from motionforecast.store.claims import turn
from motionforecast.store.results import ResultsFile
from motionforecast.store.runs import Experiment, Run

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
LONGEST_PAUSE_SECONDS = 15  # Between two calls of squeue, which burden the whole cluster.
CORES_A_GPU_RUN = 2


@dataclass(frozen=True)
class Slurm:
    """Runs experiments as job arrays.

    Attributes:
        sbatch: Options of sbatch, without their dashes, such as {"partition": "gpu", "time": "4:00:00"}.
        gpus: For each job.
        closing: Writes the report. It runs as a last job, unless the command is still there to do it.
    """

    sbatch: dict[str, Any] = field(default_factory=dict)
    gpus: int | None = None
    closing: Callable[[Experiment], object] | None = None

    def run_experiment(self, request: Request, parallel: int | None = None, only: runner.Only = None) -> int:
        """Submit the runs that are neither finished nor queued, `parallel` to a job, and watch until they end."""
        quiet_lightning()
        _check_cluster()
        with hardware.planning_for_elsewhere():
            plan, experiment = runner.plan_of(request, 1, only), request.experiment
            jobs = _Jobs(experiment)
            with turn(experiment, "queue"):
                queued = jobs.queued({experiment.run(each.variant, each.seed): each for each in plan})
                pending = runner.pending_of(request, plan, 1, only)
                progress = ExperimentProgress(list(pending), Console())
                for line in runner.introduction(request, plan, pending) if only is None else ():
                    progress.say(line)
                if missing := {run: each for run, each in pending.items() if run not in queued}:
                    queued |= jobs.note(self._submit(request, missing, parallel, jobs), missing)
        watched = {run: queued[run] for run in pending}
        last = self._submit_closing(jobs, watched) if missing else None
        if pending:
            progress.say(
                f"Runs submitted: {len(missing)}. Already queued: {len(pending) - len(missing)}. Logs: {jobs.folder}\n"
                f"The jobs go on if you stop this command. To cancel them: scancel --name {jobs.name}"
            )
        with progress:
            failures = dict(jobs.watch(watched, pending, progress))
        if last:
            subprocess.run(["scancel", "--quiet", last], check=False)  # This command is here to write the report.
        with turn(experiment):
            ResultsFile(experiment).update()
        return runner.exit_status(failures)

    def _submit(
        self, request: Request, runs: dict[Run, Planned], parallel: int | None, jobs: "_Jobs"
    ) -> dict[Run, str]:
        devices, families = max(each.devices for each in runs.values()), _families(runs)
        if self.gpus and self.gpus < devices:
            raise InputError(f"Each run trains on {devices} devices, so --gpus must be at least {devices}.")
        width = min(parallel or (self.gpus or devices) // devices, len(families))
        parts = [
            [run for family in families[at : at + width] for run in family] for at in range(0, len(families), width)
        ]
        cores = CORES_A_GPU_RUN if self.gpus else max(each.threads for each in runs.values())
        options = {"cpus-per-task": width * devices * cores, "gpus-per-node": self.gpus} | self.sbatch
        request = replace(request, overwrite=False)  # What was to be replaced is gone by now.
        calls = [
            partial(runner.run_experiment, request, width, [(run.variant, run.seed) for run in part]) for part in parts
        ]
        return {run: job for part, job in zip(parts, jobs.submit(calls, options), strict=True) for run in part}

    def _submit_closing(self, jobs: "_Jobs", watched: dict[Run, str]) -> str | None:
        if not self.closing:
            return None
        arrays = ":".join(sorted({job.partition("_")[0] for job in watched.values()}))
        options = {key: value for key, value in self.sbatch.items() if "gpu" not in key and key != "gres"}
        try:
            return jobs.submit(
                [partial(self.closing, jobs.experiment)], options | {"dependency": f"afterany:{arrays}"}
            )[0]
        except InputError as error:  # Some partitions take only jobs that use a GPU.
            logger.warning("%s The report is written only if this command keeps running, or is run again.", error)
            return None


def _check_cluster() -> None:
    if cluster.launched_environment():
        raise InputError("--launcher slurm submits jobs of its own, so it cannot run under torchrun or srun.")
    for program in ("sbatch", "squeue", "srun"):
        if not shutil.which(program):
            raise InputError(f"--launcher slurm needs {program}, which is not on the PATH. Run it on a login node.")


def _families(runs: dict[Run, Planned]) -> list[list[Run]]:
    """Runs that belong in one job: those that start from another's weights, or that will be copied from it."""
    families: dict[str, list[Run]] = {}
    for run, first in runs.items():
        while first.after and (earlier := run.experiment.run(first.after, run.seed)) in runs:
            first = runs[earlier]
        families.setdefault(first.identity, []).append(run)
    return list(families.values())


class _Jobs:
    """The jobs of one experiment's folder. They have one name, and slurm/jobs.json tells which trains which run."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.folder = experiment, experiment.folder / "slurm"
        self.name = f"motionforecast-{digest(str(experiment.folder.resolve()))[:8]}"
        self._path = self.folder / "jobs.json"

    def _noted(self) -> dict[str, list[str]]:
        return read_json(self._path, FORMAT_VERSION)["runs"] if self._path.exists() else {}

    def note(self, jobs: dict[Run, str], plan: dict[Run, Planned]) -> dict[Run, str]:
        runs = self._noted() | {run.label: [job, plan[run].recipe] for run, job in jobs.items()}
        write_json(self._path, {"format_version": FORMAT_VERSION, "runs": runs})
        return jobs

    def states(self) -> dict[str, str]:
        """Of the jobs that have not ended. submitit would ask sacct, which not every cluster has."""
        command = ["squeue", "--noheader", "--array", "--all", f"--name={self.name}", "--format=%i %T"]
        answer = subprocess.run(command, capture_output=True, text=True, check=False)
        if answer.returncode:
            raise InputError(f"squeue failed: {answer.stderr.strip()}")
        return dict(line.split() for line in answer.stdout.splitlines() if len(line.split()) == 2)

    def queued(self, plan: dict[Run, Planned]) -> dict[Run, str]:
        """The planned runs that an earlier command's jobs will train."""
        noted, states, found = self._noted(), self.states(), {}
        for run, each in plan.items():
            job, recipe = noted.get(run.label, ("", ""))
            if job in states:
                if recipe != each.recipe:
                    raise InputError(
                        f"Job {job} is to train {run.label} with other settings, data or code. "
                        f"Choose another --out, or first run: scancel --name {self.name}"
                    )
                found[run] = job
        return found

    def submit(self, calls: list[Any], options: dict[str, Any]) -> list[str]:
        try:
            import submitit
        except ImportError:
            raise missing_extra("submitit", "slurm") from None

        # submitit reads a % in its folder as a placeholder, and gives every job 5 minutes and a wckey by default.
        if "%" in str(self.folder.resolve()):
            raise InputError(f"SLURM cannot write logs to {self.folder}, which has a % in it. Choose another --out.")
        site_settings = {key: value for key, value in os.environ.items() if key.startswith(("SLURM_CONF", "SBATCH_"))}
        executor = submitit.SlurmExecutor(self.folder)
        given = {key: value for key, value in ({"requeue": True} | options).items() if value is not None}
        executor.update_parameters(
            job_name=self.name, time=None, wckey=None, stderr_to_stdout=True, additional_parameters=given
        )
        try:
            # In salloc or another job, its variables would shape ours. submitit prints the error that it raises.
            with submitit.helpers.clean_env(), redirect_stderr(io.StringIO()):
                os.environ.update(site_settings)
                jobs = executor.map_array(partial(run_job, path=sys.path), list(map(pickle.dumps, calls)))
                return [job.job_id for job in jobs]
        except submitit.core.utils.FailedJobError as error:
            raise InputError(f"SLURM refused a job: {' '.join(str(error).split())}") from error

    def watch(
        self, jobs: dict[Run, str], plan: dict[Run, Planned], progress: ExperimentProgress
    ) -> Iterator[tuple[str, str]]:
        """Show progress until the jobs have left the queue, and yield each run that did not finish, with the reason."""
        left, shown, pause = dict(jobs), set(), 1.0
        while left:
            time.sleep(pause := min(1.2 * pause, LONGEST_PAUSE_SECONDS))
            try:
                states = self.states()
            except InputError as error:  # A busy controller. The jobs go on.
                logger.warning("%s", error)
                continue
            for run, job in list(left.items()):
                if states.get(job) == "RUNNING" or (job in states and run in shown):
                    shown.add(run)
                    progress.report(run, _share(run, plan[run]), f"job {job}, {states[job].lower()}")
                elif job not in states:
                    del left[run]
                    os.listdir(run.folder)  # noqa: PTH208  # Makes NFS look again.
                    if (info := run.info).status == "finished":
                        progress.end(run, f"validation error {info.validation_error:.4g}, job {job}")
                    else:
                        reason = info.error or f"Job {job} ended before the run did. The same command submits it again."
                        progress.end(run, f"failed: {reason}")
                        yield run.label, f"{reason} Log: {self.folder / f'{job}_0_log.out'}"


def _share(run: Run, planned: Planned) -> float:
    with suppress(OSError, InputError, IndexError):
        return max(0.0, run.history()[-1][0] / planned.config["trainer"]["max_steps"])
    return 0.0
