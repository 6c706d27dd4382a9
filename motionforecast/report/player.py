"""The examples of an experiment, packed for the report's player."""

import base64
from typing import Any

import numpy as np

from motionforecast.report.summary import Summary
from motionforecast.store.examples import Examples
from motionforecast.viz.camera import Camera, body_only, camera_for, levelling, upright
from motionforecast.viz.canvas import left_joints
from motionforecast.viz.scene import LARGEST_DISC

UNKNOWN, LARGEST = -32768, 32767
STEPS_IN_REACH = 1000


class _Packer:
    """Keeps each array once, as 16-bit integers: the variants of an experiment nearly always share their truth."""

    def __init__(self) -> None:
        self.arrays: dict[str, int] = {}
        self._cameras: dict[bytes, tuple[np.ndarray, Camera]] = {}

    def _pack(self, values: np.ndarray) -> int:
        whole = np.where(np.isfinite(values), values.clip(-LARGEST, LARGEST).round(), UNKNOWN).astype("<i2")
        return self.arrays.setdefault(base64.b64encode(whole.tobytes()).decode(), len(self.arrays))

    def window(self, examples: Examples, window: int) -> dict[str, Any]:
        """Points are offsets from the camera's centre, in thousandths of its reach."""
        past_frames, dims = examples.past.shape[1], examples.truth.shape[-1]
        known = upright(np.concatenate([examples.past[window], examples.truth[window]]), examples.up)
        known = body_only(known, examples.skeleton.parents)
        if (key := known.tobytes()) not in self._cameras:
            turn = levelling(known) if dims == 3 else np.eye(3)
            self._cameras[key] = turn, camera_for(known @ turn, dims)
        turn, camera = self._cameras[key]
        step, centres = camera.reach / STEPS_IN_REACH, camera.centres[:, None]
        forecast = upright(examples.forecast[window], examples.up)
        forecast[:, np.isnan(known).all((0, 2))] = np.nan
        return {
            "label": examples.labels[window],
            "azimuth": camera.azimuth,
            "elevation": camera.elevation,
            "size": camera.size / step,
            "floor": (camera.floor - camera.centres[0, 1]) / step,
            "centres": ((camera.centres - camera.centres[0]) / step).round().astype(int).tolist(),
            "known": self._pack((known @ turn - centres) / step),
            "forecast": self._pack((forecast @ turn - centres[past_frames:]) / step),
            "radius": self._pack(np.zeros(0) if examples.radius is None else examples.radius / step),
        }


def player_data(summary: Summary) -> dict[str, Any]:
    """The first seed of each variant that has examples."""
    packer, variants = _Packer(), []
    for name, (seed, examples) in summary.examples.items():
        variants.append(
            {
                "name": name,
                "seed": seed,
                "joints": examples.skeleton.names,
                "parents": examples.skeleton.parents,
                "left": left_joints(examples.skeleton),
                "fps": examples.fps,
                "flat": examples.truth.shape[-1] == 2,
                "pastFrames": examples.past.shape[1],
                "windows": [packer.window(examples, window) for window in range(len(examples.truth))],
            }
        )
    constants = {"reach": STEPS_IN_REACH, "unknown": UNKNOWN, "largestDisc": LARGEST_DISC}
    return {"variants": variants, "arrays": list(packer.arrays), **constants}
