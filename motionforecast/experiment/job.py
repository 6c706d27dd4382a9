"""What a SLURM job does. This file imports nothing slow, so the job heeds signals from its first second on."""

import logging
import pickle
import signal
import sys

from motionforecast._support.errors import InputError
from motionforecast._support.interrupts import Interrupted, requeueing, stop_on_signals
from motionforecast._support.logs import show_logs


def run_job(pickled_call: bytes, path: list[str]) -> None:
    """Make the call that the submitting command packed. submitit's own signal handlers would requeue without saving."""
    sys.path[:] = path
    show_logs()
    stop_on_signals(signal.SIGTERM)
    try:
        with requeueing():
            status = pickle.loads(pickled_call)()
    except Interrupted as interruption:
        logging.getLogger(__name__).warning(f"Stopped by {interruption}.")
        status = interruption.exit_code
    except (InputError, OSError) as error:
        status = f"error: {error}"
    if status:
        sys.exit(status)
