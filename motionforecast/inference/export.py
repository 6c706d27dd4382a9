"""The pretrained model, or a run on positions, as one ONNX file that takes raw positions."""

import json
import logging
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from motionforecast._support.errors import InputError, missing_extra
from motionforecast._support.files import atomic_path
from motionforecast.core.batch import Poses
from motionforecast.inference.model import Model
from motionforecast.networks.pretrained.network import FASTEST_FPS, HORIZON, PretrainedNetwork
from motionforecast.networks.pretrained.observation import PAST_SECONDS

FORMAT_VERSION = 1
MAX_SECONDS = 10  # The roll-out is unrolled into the graph.


class _PositionsOnly(nn.Module):
    def __init__(self, model: Model, frames: int, count: int | None) -> None:
        super().__init__()
        self.model, self.frames, self.count = model, frames, count

    def forward(self, past: Tensor) -> tuple[Tensor, ...]:
        future = self.model(Poses(past), self.frames).positions
        if not self.model.abilities.gives_futures:
            return (future,)
        futures = self.model.futures(Poses(past), self.frames, 0)
        assert futures is not None
        return future, *(futures.fewer(self.count) if self.count else futures).likeliest_first()


class _AnySkeleton(nn.Module):
    def __init__(self, network: PretrainedNetwork, seconds: float) -> None:
        super().__init__()
        self.network, self.seconds = network, seconds

    def forward(self, past: Tensor, fps: Tensor) -> tuple[Tensor, Tensor]:
        frames = (self.seconds * fps).round().clamp(min=1).long().item()
        torch._check(frames >= 1)
        times = (torch.arange(frames) + 1) / fps
        future, radius = self.network(past, fps.expand(past.shape[0]), times.expand(past.shape[0], -1))
        unseen = past.sum(3).isnan().all(1, keepdim=True)
        return torch.where(unseen[..., None], torch.nan, future), torch.where(unseen, torch.nan, radius)


def export_onnx(
    model: Model | PretrainedNetwork, path: Path, seconds: float | None = None, futures: int | None = None
) -> str:
    """Write a graph from `past` to `future`, both (batch, frames, joints, dims), and describe it.

    That of the pretrained model takes any sizes, and `fps` too, and also gives the `radius`. A run with several futures
    also gives `futures` and their `probabilities`: all of them, or as many as asked for.
    """
    if isinstance(model, Model) and model.layout.representation != "xyz":
        raise InputError("Only position models are exported, and this run predicts rotations. Use Forecaster for it.")
    longest = MAX_SECONDS if isinstance(model, Model) else HORIZON
    if seconds is not None and not 0 < seconds <= longest:
        raise InputError(f"seconds must be above 0 and at most {longest:g}, not {seconds}.")
    if futures is not None and not (isinstance(model, Model) and model.abilities.gives_futures):
        raise InputError("Only a network that gives several futures at once can export them, as reflex_futures does.")
    if futures is not None and futures < 1:
        raise InputError(f"futures must be at least 1, not {futures}.")
    if not find_spec("onnxscript"):
        raise missing_extra("onnx and onnxscript", "onnx")
    if isinstance(model, Model):
        return _export_run(model, path, seconds, futures)
    return _export_any(model, path, seconds or HORIZON)


def _export_run(model: Model, path: Path, seconds: float | None, count: int | None) -> str:
    layout = model.layout
    frames = layout.scored_frames if seconds is None else max(1, round(seconds * layout.fps))
    pose = (len(layout.skeleton), layout.dims)
    about = {
        "joints": layout.skeleton.names,
        "fps": layout.fps,
        "units": layout.units,
        "radius": [[each if each < torch.inf else None for each in frame] for frame in model.radius[:frames].tolist()],
    }
    inputs = {"past": torch.zeros(2, layout.past_frames, *pose)}
    shapes: dict[str, Any] = {"future": ("batch", frames, *pose)}
    if model.abilities.gives_futures:
        with torch.no_grad():
            futures = model.futures(Poses(inputs["past"]), 1, 0)
        assert futures is not None
        given = (futures.exactly(count) if count else futures).positions.shape[1]
        shapes |= {"futures": ("batch", given, frames, *pose), "probabilities": ("batch", given)}
    _write(_PositionsOnly(model, frames, count), inputs, ({0: "batch"},), list(shapes), about, path)
    outputs = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
    return f"past {('batch', layout.past_frames, *pose)} -> {outputs} at {layout.fps:g} fps"


def _export_any(network: PretrainedNetwork, path: Path, seconds: float) -> str:
    inputs = {"past": torch.zeros(2, 61, 11, 3), "fps": torch.tensor(30.0)}
    sizes = dict(enumerate(("batch", "frames", "joints", "dims")))
    about = {"seconds": seconds, "past_seconds": PAST_SECONDS, "fastest_fps": FASTEST_FPS}
    _write(_AnySkeleton(network, seconds), inputs, (sizes, None), ["future", "radius"], about, path)
    return f"past (batch, frames, joints, 2 or 3) and fps -> future and radius of the next {seconds:g} s"


def _write(
    module: nn.Module, inputs: dict[str, Tensor], sizes: Any, outputs: list[str], about: dict[str, Any], path: Path
) -> None:
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), torch.no_grad():
            program = torch.onnx.export(
                module.eval(),
                tuple(inputs.values()),
                input_names=list(inputs),
                output_names=outputs,
                dynamic_shapes=sizes,
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        raise InputError(
            f"This network cannot be written as ONNX. Use Forecaster for it. Torch says: {cause}"
        ) from error
    assert program is not None
    about = {"format_version": FORMAT_VERSION} | about
    program.model.metadata_props.update({name: json.dumps(value) for name, value in about.items()})
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # Stack traces, with the paths of the machine that exported.
    with atomic_path(path) as temporary:
        program.save(temporary, external_data=False)
