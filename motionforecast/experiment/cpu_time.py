"""How much of an experiment's processor time goes into training steps and scoring."""

import os
import time
from contextlib import suppress
from typing import Any

from pytorch_lightning import Callback

from motionforecast.store.claims import turn
from motionforecast.store.runs import Experiment

_counted = 0.0


class WorkClock(Callback):
    """Times the training steps, the validations and the test. Drawing batches and saving files do not count."""

    def __init__(self) -> None:
        self.step_seconds = self.scoring_seconds = self._began = 0.0

    def _begin(self, *_: Any) -> None:
        self._began = time.process_time()

    def on_train_batch_end(self, *_: Any) -> None:
        self.step_seconds += time.process_time() - self._began

    def _end_scoring(self, *_: Any) -> None:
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
