"""How much of an experiment's processor time goes into training steps and scoring."""

import os
import time
from contextlib import suppress
from typing import Any

from pytorch_lightning import Callback

from motionforecast._support.errors import InputError
from motionforecast.store.claims import turn
from motionforecast.store.runs import Experiment

_counted = 0.0


class WorkClock(Callback):
    """Times the training steps, the validations and the test. Drawing batches and saving files do not count."""

    def __init__(self) -> None:
        self.step_seconds = self.scoring_seconds = self._began = 0.0

    def _begin(self, *_: Any, **__: Any) -> None:
        self._began = time.process_time()

    def on_train_batch_end(self, *_: Any) -> None:
        self.step_seconds += time.process_time() - self._began

    def _end_scoring(self, *_: Any, **__: Any) -> None:
        self.scoring_seconds += time.process_time() - self._began

    on_train_batch_start = on_validation_start = on_test_start = _begin
    on_validation_end = on_test_end = _end_scoring


def note_total(experiment: Experiment, has_trained: bool = False) -> None:
    """Add to experiment.json what this process and its ended workers have used, from the start of Python on."""
    global _counted
    if has_trained or _counted:
        before, _counted = _counted, sum(os.times()[:4])
        with suppress(OSError), turn(experiment):
            experiment.note(cpu_seconds=round(experiment.record.get("cpu_seconds", 0) + _counted - before, 2))


def describe_share(experiment: Experiment) -> str:
    """Where the processor time of the commands that trained an experiment went."""
    if not (total := experiment.record.get("cpu_seconds")):
        raise InputError(f"{experiment.folder} has no record of its processor time. Run it into a new folder.")
    infos = [run.info for run in experiment.finished_runs()]
    steps = sum(info.step_cpu_seconds or 0 for info in infos)
    scoring = sum(info.scoring_cpu_seconds or 0 for info in infos)
    return (
        f"{(steps + scoring) / total:.0%} of {total:.0f} s of processor time went into training steps "
        f"({steps / total:.0%}) and scoring ({scoring / total:.0%}), in {len(infos)} runs."
    )
