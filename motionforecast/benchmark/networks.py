"""Each model at its paper's size, on synthetic Human3.6M-shaped data."""

import multiprocessing
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.flop_counter import FlopCounterMode

from motionforecast._support.timing import median_seconds
from motionforecast.experiment.config import instantiate
from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.experiment.planning import Request
from motionforecast.inference.export import export_onnx

COLUMNS = ("model", "parameters", "batch", "GFLOP", "step, ms", "share", "bf16, ms", "share", "peak MB", "latency, ms")
PRODUCT_SIZE = 1536
ROW = "{:<20}{:>12}{:>7}{:>8}{:>10}{:>7}{:>10}{:>7}{:>9}{:>13}"


def leaderboard_model(variant: str, budget: str, data: Path | None = None, **settings: Any) -> tuple[Any, Any, Any]:
    """A prepared module, its datamodule, and the Trainer's arguments."""
    request = Request(load_experiment_file("h36m_leaderboard"), budget, data=data, settings=settings)
    module, datamodule, arguments = instantiate(request.config(variant, 0))
    module.prepare(datamodule)
    return module, datamodule, arguments


def bare_step(module: Any, batch: Any, clip: float | None, mixed: bool = False) -> Callable[[], None]:
    """A training step with no Lightning and no data loading."""
    optimizer = module.make_optimizer()

    def step() -> None:
        optimizer.zero_grad()
        with torch.autocast("cpu", torch.bfloat16, enabled=mixed):
            loss = module.loss(batch)
        loss.backward()
        if clip:
            torch.nn.utils.clip_grad_norm_(module.parameters(), clip)
        optimizer.step()

    return step


def fastest_product_rate(dtype: torch.dtype) -> float:
    """Operations a second in a large matrix product, by BLAS or as oneDNN's 1 x 1 convolution, whichever is faster."""
    matrix = torch.randn(PRODUCT_SIZE, PRODUCT_SIZE, dtype=dtype)
    image, kernel = matrix[None, None].permute(0, 3, 1, 2), matrix[..., None, None]
    products = (partial(torch.mm, matrix, matrix), partial(torch.conv2d, image, kernel))
    return 2 * PRODUCT_SIZE**3 / min(median_seconds(product, 0.3) for product in products)


def _peak_megabytes() -> str:
    if sys.platform == "win32":
        return "-"
    import resource

    return (
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == 'darwin' else 1e6 / 1024):.0f}"
    )


def count_operations(module: Any, batch: Any) -> int:
    """The operations in a step's matrix products and convolutions."""
    in_place = {torch.ops.aten.addmm_: lambda _, a, b, *rest, **options: 2 * a[0] * a[1] * b[1]}
    in_place[torch.ops.aten.baddbmm_] = lambda _, a, b, *rest, **options: 2 * a[0] * a[1] * a[2] * b[2]
    # oneDNN's fused LSTM would hide its products from the counter.
    unfused = torch.backends.mkldnn.flags(enabled=False, allow_tf32=None)
    with unfused, FlopCounterMode(display=False, custom_mapping=in_place) as counter:
        module.loss(batch).backward()
    return counter.get_total_flops()


def onnx_milliseconds(model: Any, **inputs: np.ndarray) -> float | None:
    """A second's forecast under onnxruntime on one thread, if that is installed."""
    if not (find_spec("onnxruntime") and find_spec("onnxscript")):
        return None
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    with tempfile.TemporaryDirectory() as folder:
        export_onnx(model, path := Path(folder, "model.onnx"), seconds=1.0)
        session = onnxruntime.InferenceSession(path, options)
    inputs = {name: values.astype(np.float32) for name, values in inputs.items()}
    return 1000 * median_seconds(lambda: session.run(None, inputs))


def _measure_one(variant: str) -> list[str]:
    torch.set_flush_denormal(True)
    module, datamodule, arguments = leaderboard_model(variant, "paper")
    batch = datamodule.draw(np.random.default_rng(0))
    training, peak = ["-"] * 5, _peak_megabytes()
    if module.trainable:
        timings: list[tuple[float, float]] = []
        for dtype in (torch.float32, torch.bfloat16) if torch.cpu._is_avx512_bf16_supported() else (torch.float32,):
            step = bare_step(module, batch, arguments["gradient_clip_val"], mixed=dtype == torch.bfloat16)
            seconds = median_seconds(step, 1.0)
            peak = peak if timings else _peak_megabytes()
            timings.append((seconds, fastest_product_rate(dtype)))
        work = count_operations(module, batch)
        cells = [
            cell for seconds, rate in timings for cell in (f"{1000 * seconds:.0f}", f"{work / seconds / rate:.0%}")
        ]
        training[: 1 + len(cells)] = [f"{work / 1e9:.1f}", *cells]
    parameters = f"{sum(parameter.numel() for parameter in module.parameters()):,}"
    costs = peak, f"{module.latency_ms(datamodule):.1f}"
    lines = [ROW.format(variant, parameters, datamodule.batch_size, *training, *costs)]
    if variant == "reflex":
        past = batch.poses.positions[:1, : datamodule.layout.past_frames].numpy()
        if milliseconds := onnx_milliseconds(module.model, past=past):
            lines.append(ROW.format("reflex, onnxruntime", *[""] * 8, f"{milliseconds:.2f}"))
    return lines


def measure(variants: list[str]) -> Iterator[str]:
    experiment_file = load_experiment_file("h36m_leaderboard")
    for variant in variants:
        experiment_file.config(variant, "paper")
    yield "Paper sizes, on synthetic data. Share: of the fastest matrix product's rate at that precision."
    yield ROW.format(*COLUMNS)
    # A process for each, because a process's peak memory never falls. They fork from one that has done the imports.
    context = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    if sys.platform != "win32":
        context.set_forkserver_preload([__name__])
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for variant in variants or experiment_file.variants:
            yield from pool.submit(_measure_one, variant).result()
