"""What a stream adds to its model's time, and the pretrained model under onnxruntime."""

import time
import warnings
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np
import torch

from motionforecast._support.timing import median_seconds
from motionforecast.benchmark.networks import leaderboard_model, onnx_milliseconds
from motionforecast.experiment.config import instantiate
from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.experiment.planning import Request
from motionforecast.inference.forecaster import Forecaster

MODELS = ("reflex", "simlpe", "hmr", "res_gru", "zero_velocity")
JOINTS = 22
FPS = 25


def _push_milliseconds(forecaster: Forecaster, poses: np.ndarray) -> tuple[float, float]:
    """The median time of the model's own call in a push, and of the rest of the push."""
    marks: list[float] = []
    hooks = [
        forecaster.model.register_forward_pre_hook(lambda *_: marks.append(time.thread_time())),
        forecaster.model.register_forward_hook(lambda *_: marks.append(time.thread_time())),
    ]
    stream, times = forecaster.stream(seconds=1, fps=FPS), []
    for pose in poses:
        start = time.thread_time()
        with warnings.catch_warnings(action="ignore"):
            future = stream.push(pose)
        if future is not None:
            times.append((marks[-1] - marks[-2], time.thread_time() - start - (marks[-1] - marks[-2])))
    for hook in hooks:
        hook.remove()
    model, rest = (1000 * median(each[-50:]) for each in zip(*times, strict=True))
    return model, rest


def _futures_milliseconds() -> float:
    built: Any = instantiate(Request(load_experiment_file("h36m_futures"), "cpu").config("reflex", 0))
    module, datamodule, _ = built
    module.prepare(datamodule)
    layout = module.model.eval().layout
    past = datamodule.test_sample(1)[0].poses.frames(slice(layout.past_frames))
    with torch.inference_mode():
        return 1000 * median_seconds(lambda: module.model.futures(past, layout.future_frames, 0))


def measure() -> Iterator[str]:
    yield "One second forecast from each live frame of a synthetic Human3.6M walk (budget cpu), in ms."
    for name in (*MODELS, "pretrained"):
        module, datamodule, _ = leaderboard_model(name if name in MODELS else MODELS[-1], "cpu")
        poses = datamodule.splits.train.corpus.arrays["positions"][:220:2].numpy()
        module.model.moment.usual += 1  # As after validation.
        forecaster = Forecaster(module.model) if name in MODELS else Forecaster.pretrained()
        model, rest = _push_milliseconds(forecaster, poses)
        yield f"{name:<15}model: {model:5.2f}   added by push: {rest:4.2f}"
    yield f"The 50 futures of h36m_futures, two seconds each: {_futures_milliseconds():.2f} ms"
    past = np.random.default_rng(0).normal(size=(1, 2 * FPS + 1, JOINTS, 3)).cumsum(1)
    if milliseconds := onnx_milliseconds(Forecaster.pretrained().model, past=past, fps=np.array(FPS)):
        yield f"The pretrained model on {JOINTS} joints under onnxruntime, on one thread: {milliseconds:.2f} ms"
