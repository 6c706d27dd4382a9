"""Stopping cleanly on Ctrl-C and SIGTERM, and saving first when a cluster warns that a job's time is up."""

import logging
import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

logger = logging.getLogger(__name__)

# SIGUSR1 is Lightning's custom, and SIGUSR2 submitit's. Windows has neither.
SAVE_SIGNALS = tuple(getattr(signal, name) for name in ("SIGUSR1", "SIGUSR2") if hasattr(signal, name))
SAVING_SECONDS = 60
MOST_REQUEUES = 100  # A job whose time is too short for a single step must not come back for ever.

_save_signal: int | None = None
_can_save = False


class Interrupted(BaseException):
    """A signal asked the process to stop. It is no Exception, so that no handler of failures swallows it."""

    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.exit_code = 128 + number


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise Interrupted(number)


def stop_on_signals(*numbers: int) -> None:
    for number in numbers:
        signal.signal(number, _interrupt)


def _ask_to_save(number: int, frame: FrameType | None) -> None:
    global _save_signal
    if _save_signal is None:  # A worker hears it twice: from SLURM, and from its runner.
        _save_signal = number
        if not _can_save:
            stop_if_asked()


def save_on_signals() -> None:
    for number in SAVE_SIGNALS:
        signal.signal(number, _ask_to_save)


def asked_to_save() -> bool:
    return _save_signal is not None


def stop_if_asked(by_another_rank: bool = False) -> None:
    global _save_signal
    if by_another_rank:
        _save_signal = _save_signal or SAVE_SIGNALS[0]
    if _save_signal is not None:
        raise Interrupted(_save_signal)


@contextmanager
def saving_first() -> Iterator[None]:
    """In here a signal to save does not stop the process. The code within watches `asked_to_save`, saves, and stops."""
    global _can_save
    _can_save = True
    try:
        yield
    finally:
        _can_save = False
    stop_if_asked()


@contextmanager
def requeueing() -> Iterator[None]:
    """On a signal to save, stop the code within, and put the SLURM job that runs it back in the queue."""
    global _save_signal
    handlers = {number: signal.getsignal(number) for number in SAVE_SIGNALS}
    save_on_signals()
    try:
        yield
    except BaseException:  # Of any kind: another rank may have stopped first.
        if asked_to_save():
            _requeue()
        raise
    finally:
        _save_signal = None
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _requeue() -> None:
    variables = os.environ
    ranks = {variables.get(name, "0") for name in ("SLURM_PROCID", "RANK", "LOCAL_RANK")}
    if not (job := variables.get("SLURM_JOB_ID")) or ranks != {"0"}:
        return
    if int(variables.get("SLURM_RESTART_COUNT", 0)) >= MOST_REQUEUES:
        logger.warning("Job %s has been requeued %d times, and ends here.", job, MOST_REQUEUES)
        return
    if task := variables.get("SLURM_ARRAY_TASK_ID"):  # One task has the id of the whole array.
        job = f"{variables['SLURM_ARRAY_JOB_ID']}_{task}"
    logger.info("Requeueing job %s.", job)
    try:
        subprocess.run(["scontrol", "requeue", job], check=True, timeout=60)
    except (OSError, subprocess.SubprocessError) as error:
        logger.warning("Could not requeue job %s: %s", job, error)
