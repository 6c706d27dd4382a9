"""One run, from its config.yaml to its scores. Every rank runs this; only rank 0 writes results and logs."""

import logging
import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from motionforecast._support import own_code
from motionforecast._support.errors import InputError
from motionforecast._support.memory import keep_freed_memory
from motionforecast.experiment import cluster, hardware
from motionforecast.experiment.config import instantiate
from motionforecast.experiment.cpu_time import WorkClock
from motionforecast.experiment.recorder import Recorder
from motionforecast.experiment.tracking import Tracker
from motionforecast.experiment.trainer import fit, make_trainer
from motionforecast.modules.base import DivergedError
from motionforecast.modules.recorded import training_motion
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.examples import write_examples
from motionforecast.store.recorded import RECORDED, write_recorded
from motionforecast.store.runs import Run
from motionforecast.store.scores import write_scores

logger = logging.getLogger(__name__)

# Hears the share of a run that is done, and a line on how it is going.
OnProgress = Callable[[float, str], None]


def quiet_lightning() -> None:
    """Silence advice that does not apply: our batches need no workers, and resume from the step's number."""
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    os.environ.setdefault("JSONARGPARSE_DEPRECATION_WARNINGS", "off")  # They are about LightningCLI's own calls.
    for message in (
        "You're resuming from a checkpoint that ended before",
        "Starting from v1.9.0, `tensorboardX`",
        "Couldn't infer the batch indices",
        "The `srun` command is available",
        "LightningCLI's args parameter",
        "Trying to infer the `batch_size`",
        "Checkpoint directory .* exists and is not empty",
        r"\s*Hit failing import",
        "The number of training batches",
        r"Found \d+ module\(s\) in eval mode",
        "`isinstance.treespec, LeafSpec.` is deprecated",
        "Using .*, it is recommended to use `Trainer.devices=1",
    ):
        warnings.filterwarnings("ignore", message)


def describe_failure(error: BaseException) -> str:
    expected = isinstance(error, InputError | DivergedError | OSError)
    return " ".join(str(error).split()) if expected else f"{type(error).__name__}: {' '.join(str(error).split())}"


def execute(run: Run, on_progress: OnProgress | None = None) -> None:
    """Train a prepared run, from its last checkpoint if it has one, and score its best checkpoint."""
    quiet_lightning()
    keep_freed_memory()
    leads = cluster.is_rank_zero()
    with hardware.using_threads(run.info.threads):
        tracker = Tracker(run) if leads else None
        try:
            _train_and_test(run, tracker, on_progress)
        except BaseException as error:
            # Before W&B, which may be slow: Lightning kills all ranks soon after one has failed.
            if isinstance(error, Exception):
                _note_failure(run, error)
            if tracker:
                tracker.close(failed=True)
            raise
        if tracker:
            tracker.log_results()
            tracker.close()


def _note_failure(run: Run, error: Exception) -> None:
    """Any rank may. The first has the cause; the others have only lost their connection to it."""
    with suppress(OSError):  # A full disk; the error that is on its way says so.
        if run.info.status == "pending":
            run.note(status="failed", error=describe_failure(error))


def _resume_point(run: Run) -> Path | None:
    if not run.last_checkpoint.is_file():
        return None
    try:
        step = read_checkpoint(run.last_checkpoint)["global_step"]
    except InputError as error:
        message, resume = f"{error} Training {run.label} again from the start.", None
    else:
        message, resume = f"Resuming {run.label} from step {step}.", run.last_checkpoint
    if cluster.is_rank_zero():
        logger.info(message)
    return resume


def _train_and_test(run: Run, tracker: Tracker | None, on_progress: OnProgress | None) -> None:
    config = run.config
    module, datamodule, arguments = instantiate(config)
    module.run_config = config
    if own_code.folders() and cluster.is_rank_zero():
        run.note(code_folders=own_code.folders())  # For `fit --config`, from any folder.
    earlier = module.pretrained and Run(Path(module.pretrained).parent.parent)
    if earlier and earlier.exists and not earlier.finished:
        raise InputError(f"It starts from {earlier.label}, which has not finished.")
    recorder = Recorder(run.folder, tracker.log if tracker else None)
    if on_progress:
        recorder.on_progress = lambda share: on_progress(share, recorder.status)
    trainer = make_trainer(arguments, [clock := WorkClock(), recorder], run.folder)
    if is_trained := run.info.validation_error is not None and run.best_checkpoint.is_file():  # It has lost its scores.
        module.prepare(datamodule)
        module.take_pretrained()
        if tracker and (run.folder / "history.csv").is_file():
            tracker.replay_history()
    else:
        fit(trainer, module, datamodule, recorder, _resume_point(run))
    trainer.test(module, datamodule=datamodule, ckpt_path=run.best_checkpoint, verbose=False)
    if not trainer.is_global_zero:
        return
    write_scores(module.scores, run.folder / "scores.npz")
    if getattr(datamodule, "keep_motion", False):
        write_recorded(training_motion(datamodule), run.folder / RECORDED)
    if examples := module.cpu().examples(datamodule):
        write_examples(examples, run.folder / "examples.npz")
    if is_trained:
        run.note(status="finished", error=None)
        return
    run.note(
        status="finished",
        error=None,
        validation_error=recorder.best_error,
        best_step=recorder.best_step,
        parameters=sum(parameter.numel() for parameter in getattr(module, "model", module).parameters()),
        train_seconds=round(recorder.seconds, 1),
        train_cpu_seconds=round(recorder.cpu_seconds, 1),
        step_cpu_seconds=round(clock.step_seconds, 2),
        scoring_cpu_seconds=round(clock.scoring_seconds, 2),
        latency_ms=module.latency_ms(datamodule),
    )
