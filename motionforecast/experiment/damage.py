"""Stored runs with a file that was cut off, as by a copy that was interrupted."""

import logging
from contextlib import suppress
from pathlib import Path

from motionforecast._support.errors import InputError
from motionforecast._support.files import write_text
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.results import write_csv
from motionforecast.store.runs import Run

logger = logging.getLogger(__name__)


def mend(run: Run) -> None:
    """Name each damaged file, and reopen the run as far back as it takes to make that file again."""
    damaged, scores = run.damaged(), run.folder / "scores.npz"
    if run.finished and not scores.exists():
        damaged.append(scores)
    for path in damaged:
        if path.suffix == ".csv":
            remedy = _restore_history(run, path)
        elif path == run.last_checkpoint:
            continue  # Only training reads it, and says so if it cannot.
        else:
            retrains = run.best_checkpoint in damaged or not run.best_checkpoint.exists()
            remedy = f"{run.label} must be {'trained' if retrains else 'scored'} again."
            run.note(status="pending", copied_from=None, **({"validation_error": None} if retrains else {}))
            for each in [run.last_checkpoint, path] if retrains else [path]:  # The best step may lie before the last.
                each.unlink(missing_ok=True)
        logger.warning("%s is cut off or damaged. %s", path, remedy)


def _restore_history(run: Run, path: Path) -> str:
    with suppress(InputError):
        for state in read_checkpoint(run.last_checkpoint).get("callbacks", {}).values():
            if history := state.get("history"):
                rows = [(step, name, value) for step, values in history for name, value in values.items()]
                write_csv(path, ("step", "name", "value"), rows)
                return "It was written again from last.ckpt."
    whole_lines = path.read_bytes().partition(b"\0")[0].decode(errors="replace").rpartition("\n")[0]
    write_text(path, f"{whole_lines or 'step,name,value'}\n")
    return "Its whole lines were kept."
