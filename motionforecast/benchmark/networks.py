"""Each model at its paper's size, on synthetic Human3.6M-shaped data."""

import multiprocessing
import resource
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.flop_counter import FlopCounterMode

from motionforecast._support.timing import median_seconds
from motionforecast.experiment.config import instantiate
from motionforecast.experiment.planning import Request
from motionforecast.experiment.spec import load_spec
from motionforecast.inference.export import export_onnx

COLUMNS = ("model", "parameters", "batch", "step, ms", "GFLOP", "matmul GFLOP/s", "share", "peak MB", "latency, ms")
ROW = "{:<20}{:>12}{:>7}{:>11}{:>8}{:>16}{:>7}{:>9}{:>13}"


def leaderboard_model(variant: str, budget: str, data: Path | None = None, **settings: Any) -> tuple[Any, Any, Any]:
    """A prepared module, its datamodule, and the Trainer's arguments."""
    request = Request(load_spec("h36m_leaderboard"), budget, data=data, settings=settings)
    module, datamodule, arguments = instantiate(request.config(variant, 0))
    module.prepare(datamodule)
    return module, datamodule, arguments


def bare_step(module: Any, batch: Any, clip: float | None) -> Callable[[], None]:
    """A training step with no Lightning and no data loading."""
    optimizer = module.make_optimizer()

    def step() -> None:
        optimizer.zero_grad()
        module.loss(batch).backward()
        if clip:
            torch.nn.utils.clip_grad_norm_(module.parameters(), clip)
        optimizer.step()

    return step


def matmul_rate() -> float:
    """Operations a second in a large float32 matrix product."""
    size = 2048
    matrix, product = torch.randn(size, size), torch.empty(size, size)
    return 2 * size**3 / median_seconds(lambda: torch.mm(matrix, matrix, out=product), 0.7)


def count_operations(module: Any, batch: Any) -> int:
    """The operations in a step's matrix products and convolutions."""
    in_place = {torch.ops.aten.addmm_: lambda _, a, b, *rest, **options: 2 * a[0] * a[1] * b[1]}
    in_place[torch.ops.aten.baddbmm_] = lambda _, a, b, *rest, **options: 2 * a[0] * a[1] * a[2] * b[2]
    # oneDNN's fused LSTM would hide its products from the counter.
    unfused = torch.backends.mkldnn.flags(enabled=False, allow_tf32=None)
    with unfused, FlopCounterMode(display=False, custom_mapping=in_place) as counter:
        module.loss(batch).backward()
    return counter.get_total_flops()


def _onnx_milliseconds(module: Any) -> float:
    import onnxruntime

    layout = module.model.layout
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    with tempfile.TemporaryDirectory() as folder:
        export_onnx(module.model, Path(folder, "model.onnx"), seconds=1.0)
        session = onnxruntime.InferenceSession(str(Path(folder, "model.onnx")), options)
    past = np.random.default_rng(0).normal(size=(1, layout.past_frames, len(layout.skeleton), 3)).astype(np.float32)
    return 1000 * median_seconds(lambda: session.run(None, {"past": past}))


def _measure_one(variant: str) -> list[str]:
    torch.set_flush_denormal(True)
    module, datamodule, arguments = leaderboard_model(variant, "paper")
    batch = datamodule.draw(np.random.default_rng(0))
    seconds = median_seconds(bare_step(module, batch, arguments["gradient_clip_val"]), 2.0) if module.trainable else 0
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    training = ["-"] * 4
    if module.trainable:
        rate, work = matmul_rate() / 1e9, count_operations(module, batch) / 1e9
        training = [f"{1000 * seconds:.0f}", f"{work:.1f}", f"{rate:.0f}", f"{work / seconds / rate:.0%}"]
    parameters = f"{sum(parameter.numel() for parameter in module.parameters()):,}"
    costs = f"{peak / 1e6:.0f}", f"{module.latency_ms(datamodule):.1f}"
    lines = [ROW.format(variant, parameters, datamodule.batch_size, *training, *costs)]
    if variant == "reflex" and find_spec("onnxruntime") and find_spec("onnxscript"):
        lines.append(ROW.format("reflex, onnxruntime", *[""] * 7, f"{_onnx_milliseconds(module):.2f}"))
    return lines


def measure(variants: list[str]) -> Iterator[str]:
    spec = load_spec("h36m_leaderboard")
    for variant in variants:
        spec.config(variant, "paper")
    yield "Paper sizes, on synthetic data. Share: of the matmul rate. Latency: one second of future at batch 1."
    yield ROW.format(*COLUMNS)
    # A process for each, because a process's peak memory never falls. They fork from one that has done the imports.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for variant in variants or spec.variants:
            yield from pool.submit(_measure_one, variant).result()
