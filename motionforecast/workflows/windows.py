"""A protocol's test windows, cut by the datamodule that experiments use."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError, unknown
from motionforecast.experiment.experiment_file import Config, override
from motionforecast.store.runs import DataInfo
from motionforecast.store.windows import ProtocolWindows

_ROTATIONS = {"representation": "lie"}  # Its windows hold the joints' rotations beside their positions.
PROTOCOLS: dict[str, Config] = {
    **{
        name: {"class_path": "datamodules.Human36M", "protocols": [name], **_ROTATIONS}
        for name in ("h36m_8", "h36m_256", "h36m_erd", "h36m_long", "h36m_samples")
    },
    "cmu": {"class_path": "datamodules.CMU", **_ROTATIONS},
    "cmu_true": {"class_path": "datamodules.CMU", **_ROTATIONS},
    "h36m_positions": {"class_path": "datamodules.Human36MPositions"},
    "h36m_futures": {"class_path": "datamodules.Human36MFutures"},
    "amass": {"class_path": "datamodules.AMASS"},
    "3dpw": {"class_path": "datamodules.ThreeDPW"},
    "3dpw_5": {"class_path": "datamodules.ThreeDPW"},
    "liex_fish": {"class_path": "datamodules.LieX", "species": "fish", **_ROTATIONS},
    "liex_mouse": {"class_path": "datamodules.LieX", "species": "mouse", **_ROTATIONS},
    "g3d": {"class_path": "datamodules.Kinect", "dataset": "g3d"},
    "fntu": {"class_path": "datamodules.Kinect", "dataset": "fntu"},
    "subtle": {"class_path": "datamodules.SubtleMouse"},
    "zebrafish": {"class_path": "datamodules.Zebrafish"},
    "held_out": {"class_path": "datamodules.Folder", "keep_motion": False},
}


def _datamodule(name: str, root: Path | None, settings: Mapping[str, Any]) -> Any:
    if others := [key for key in settings if key.split(".")[0] != "data"]:
        raise InputError(
            f"Windows depend only on the data: --set takes keys such as data.past_frames, not {others[0]}."
        )
    config = override({}, {"model.class_path": "motionforecast.modules.ForecastModule", "trainer.max_steps": 1})
    if "class_path" not in override({}, settings).get("data", {}):
        if name not in PROTOCOLS:
            raise unknown("protocol", name, PROTOCOLS)
        config = override(config, {"data": PROTOCOLS[name]})
    config = override(override(config, settings), {"data.root": str(root.resolve())} if root else {})

    from motionforecast.experiment.config import instantiate, resolve  # A mistyped name need not wait for Lightning.
    from motionforecast.modules.data import as_motion

    return as_motion(instantiate(resolve(config))[1])


def cut_windows(name: str, root: Path | None = None, settings: Mapping[str, Any] | None = None) -> ProtocolWindows:
    """The windows of the protocol `name`. Without `root`, synthetic data stands in. `settings` are `data.*` keys."""
    from motionforecast.metrics import METRICS

    datamodule = _datamodule(name, root, settings or {})
    protocols, layout = datamodule.protocols("test"), datamodule.layout
    if name not in (names := [each.name for each in protocols]):
        raise unknown(f"protocol of {type(datamodule).__name__}", name, names)
    place, loaders = names.index(name), datamodule.test_dataloader()
    count, arrays = len(protocols[place].actions), {}
    for poses, measured, numbers in loaders[place] if isinstance(loaders, list) else loaders:
        past, future = poses.frames(slice(layout.past_frames)), poses.frames(slice(layout.past_frames, None))
        parts = {"past": past.positions, "future": future.positions}
        parts |= {"past_rotations": past.rotations, "future_rotations": future.rotations}
        parts["measured"] = None if measured is None else measured[:, layout.past_frames :]
        for key, values in ((key, each.numpy()) for key, each in parts.items() if each is not None):
            if key not in arrays:
                arrays[key] = np.ones((count, *values.shape[1:]), values.dtype)
            arrays[key][numbers.numpy()] = values
    if layout.pins_points:  # The root is always at the origin, so the papers leave it out.
        kept = [joint for joint in range(len(layout.skeleton)) if joint != layout.skeleton.root]
        arrays = {key: values.take(kept, axis=2) for key, values in arrays.items()}
        layout = replace(layout, skeleton=layout.skeleton.only(kept))
    if any(METRICS[metric].needs_training_poses for metric in protocols[place].metrics):
        arrays["training_poses"] = datamodule.training_sample(30_000).poses.positions.flatten(0, 1)[::3].numpy()
    labels = [f"{action}, window {number}" for number, action in enumerate(protocols[place].actions)]
    labels = labels if place else datamodule.window_names(np.arange(count))  # It names only its first protocol's.
    data = DataInfo(datamodule.source, datamodule.fingerprint, datamodule.units, datamodule.notes)
    return ProtocolWindows(protocols[place], layout, data, np.array(labels), **arrays)
