"""A position model as one ONNX file, with its centring, scaling and mirroring inside."""

import json
import logging
import warnings
from importlib.util import find_spec
from pathlib import Path

import torch
from torch import Tensor, nn

from motionforecast._support.errors import InputError, missing_extra
from motionforecast._support.files import atomic_path
from motionforecast.core.batch import Poses
from motionforecast.inference.model import Model

FORMAT_VERSION = 1
MAX_SECONDS = 10  # The roll-out is unrolled into the graph.


class _PositionsOnly(nn.Module):
    def __init__(self, model: Model, frames: int) -> None:
        super().__init__()
        self.model, self.frames = model, frames

    def forward(self, past: Tensor) -> Tensor:
        return self.model(Poses(past), self.frames).positions


def export_onnx(model: Model, path: Path, seconds: float | None = None) -> str:
    """Write a graph from `past` to `future`, both (batch, frames, joints, dims), and describe it."""
    layout = model.layout
    if layout.representation != "xyz":
        raise InputError("Only position models are exported, and this run predicts rotations. Use Forecaster for it.")
    if seconds is not None and not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"seconds must be above 0 and at most {MAX_SECONDS}, not {seconds}.")
    if not find_spec("onnxscript"):
        raise missing_extra("onnx and onnxscript", "onnx")
    frames = layout.scored_frames if seconds is None else max(1, round(seconds * layout.fps))
    pose = (len(layout.skeleton), layout.dims)
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"), torch.no_grad():
        program = torch.onnx.export(
            _PositionsOnly(model, frames).eval(),
            (torch.zeros(2, layout.past_frames, *pose),),
            input_names=["past"],
            output_names=["future"],
            dynamic_shapes=({0: "batch"},),
            verbose=False,
        )
    assert program is not None
    about = {
        "format_version": FORMAT_VERSION,
        "joints": layout.skeleton.names,
        "fps": layout.fps,
        "units": layout.units,
        "radius": [[each if each < torch.inf else None for each in frame] for frame in model.radius[:frames].tolist()],
    }
    program.model.metadata_props.update({name: json.dumps(value) for name, value in about.items()})
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # Stack traces, with the paths of the machine that exported.
    with atomic_path(path) as temporary:
        program.save(temporary, external_data=False)
    return f"past {('batch', layout.past_frames, *pose)} -> future {('batch', frames, *pose)} at {layout.fps:g} fps"
