"""How the commands that share an experiment's folder keep out of each other's way.

A claim is a file that its holder keeps touching, so it needs no flock, which many cluster file systems lack or keep
to one node. A dead holder's claim is taken over: at once on its own machine, and elsewhere once it has lain untouched.
"""

from contextlib import AbstractContextManager, suppress
from pathlib import Path

from filelock import SoftFileLease, Timeout

from motionforecast.store.runs import Experiment, Run

LEASE_SECONDS = 60  # Every release that shares a folder must agree on this.
POLL_SECONDS = 0.5


def lease(folder: Path, name: str) -> SoftFileLease:
    """A claim on something in a folder. A `with` block waits for it."""
    return SoftFileLease(folder / f".claim-{name}", lease_duration=LEASE_SECONDS, heartbeat_interval=LEASE_SECONDS / 12)


def turn(experiment: Experiment, name: str = "folder") -> AbstractContextManager[object]:
    """Waits until no other command is changing the `folder`'s own files, or writing the `report`."""
    return lease(experiment.folder, name)


class Claims:
    """The runs that this command holds. Leaving the `with` block frees them all."""

    def __init__(self) -> None:
        self._leases: dict[Run, SoftFileLease] = {}  # Also of others' runs: a lease times how long it lies untouched.
        self._touched: dict[Run, int] = {}

    def take(self, run: Run) -> bool:
        """Claim the run, unless another command holds it."""
        if run not in self._leases:
            self._leases[run] = lease(run.experiment.folder, f"{run.variant}-{run.folder.name}")
        try:
            if not self._leases[run].is_locked:
                self._leases[run].acquire(blocking=False)
        except Timeout:
            return False
        return True

    def is_renewed(self, run: Run) -> bool:
        """Whether the command that holds a run has shown a sign of life since this was first asked."""
        with suppress(FileNotFoundError):
            touched = Path(self._leases[run].lock_file).stat().st_mtime_ns
            return self._touched.setdefault(run, touched) != touched
        return False

    def release(self, run: Run) -> None:
        if held := self._leases.pop(run, None):
            held.release()

    def __enter__(self) -> "Claims":
        return self

    def __exit__(self, *_: object) -> None:
        for run in list(self._leases):
            self.release(run)
