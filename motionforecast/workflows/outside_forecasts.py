"""Forecasts that another program saved as arrays, and the mistakes that are usually made with them."""

import math
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.skeletons.matching import METRES, SAME_SCALE
from motionforecast.store.windows import ProtocolWindows

AXES = ("windows", "frames", "joints", "coordinates")
NEAR = 0.5  # Two poses are alike if their joints lie within this share of the body's radius, on average.
SUDDEN = 5  # A forecast whose first step is this many times the true one, and a tenth of the body, has jumped.


class OutsideForecasts(NamedTuple):
    """`values` is (windows, futures, frames, joints, dims). A .npy file's stay on disk until they are scored."""

    values: np.ndarray
    are_rotations: bool = False


def read_forecasts(path: Path, windows: ProtocolWindows) -> OutsideForecasts:
    """A file's forecasts of these windows. What could only be a mistake is refused."""
    values, are_rotations = _read(path)
    if are_rotations and windows.future_rotations is None:
        raise InputError(f"{path} holds rotations, but the windows of {windows.protocol.name} have only positions.")
    if values.dtype.kind not in "fiu":
        raise InputError(f"{path} holds values of type {values.dtype}, not real numbers.")
    wanted = windows.future.shape
    has_futures = values.ndim == 5 and values.shape[1] > 0 and (values.shape[0], *values.shape[2:]) == wanted
    if values.shape != wanted and not has_futures:
        cause = _shape_fault(values.shape, wanted, windows.past.shape[1])
        raise InputError(f"{path} has the shape {values.shape}, but `future` has {wanted}: {cause}.")
    if has_futures and values.shape[1] > (allowed := windows.protocol.futures or values.shape[1]):
        raise InputError(
            f"{path} has {values.shape[1]} futures a window, and {windows.protocol.name} allows {allowed}."
        )
    forecasts = OutsideForecasts(values if has_futures else values[:, None], are_rotations)
    first = forecasts.values[:, 0, 0].astype(float)
    if fault := _missing(forecasts.values, windows) or (_angle_fault if are_rotations else _unit_fault)(first, windows):
        raise InputError(f"{path} {fault}.")
    return forecasts


def _read(path: Path) -> tuple[np.ndarray, bool]:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        if isinstance(stored := np.load(path, mmap_mode="r"), np.ndarray):
            return stored, False
        with stored:
            names = [name for name in ("positions", "rotations") if name in stored] or stored.files
            values = stored[names[0]] if len(names) == 1 else None
    except (zipfile.BadZipFile, EOFError, ValueError) as error:
        raise InputError(f"{path} is damaged, or is not an array of numbers from numpy.save.") from error
    if isinstance(values, np.ndarray):
        return values, names == ["rotations"]
    if any(name.endswith(".pkl") for name in names):
        raise InputError(f"{path} is from torch.save. Write it with numpy.save(path, tensor.numpy(force=True)).")
    raise InputError(f"{path} must hold one array, `positions` or `rotations`, but has: {', '.join(names) or 'none'}.")


def _shape_fault(given: tuple[int, ...], wanted: tuple[int, ...], past_frames: int) -> str:
    if sorted(given) == sorted(wanted):
        return f"its axes are in another order than ({', '.join(AXES)})"
    if given == (*wanted[:2], wanted[2] * wanted[3]):
        return f"its joints and coordinates share an axis, which .reshape{wanted} splits"
    if len(given) == 5 and given[1:] == wanted:
        return "several futures of a window go on the second axis, after the windows"
    if len(given) == 5:
        given = (given[0], *given[2:])
    if len(given) != len(wanted):
        return f"it needs the axes ({', '.join(AXES)})"
    faults = [
        f"{ours} {axis}, not {true}" for axis, ours, true in zip(AXES, given, wanted, strict=True) if ours != true
    ]
    hints = {
        "Forecast every window, in the file's order": given[0] != wanted[0],
        "Leave out the observed frames": given[1] == past_frames + wanted[1],
        "Feed the model its own forecast until it has enough frames": given[1] < wanted[1],
        "Every joint is scored: one that the model leaves out can hold its last place, or copy the joint that it "
        "lies on": given[2] < wanted[2],
    }
    return ". ".join([f"it has {'; '.join(faults) or 'no futures'}", *(hint for hint, fits in hints.items() if fits)])


def _missing(values: np.ndarray, windows: ProtocolWindows) -> str | None:
    """Leaving such points out would flatter a model that gives up on the hard windows."""
    broken = [number for number, each in enumerate(values) if not np.isfinite(each).all()]
    if not broken:
        return None
    _, frame, joint, _ = place = np.argwhere(~np.isfinite(values[broken[0]]))[0]
    kind = "NaN" if np.isnan(values[broken[0]][tuple(place)]) else "infinite values"
    return (
        f"has {kind} in {len(broken)} of {len(values)} windows, first in window {broken[0]}, frame {frame}, joint "
        f"{joint} ({windows.layout.skeleton.names[joint]}). Every point needs a finite forecast"
    )


def _gap(first: np.ndarray, second: np.ndarray | float) -> float:
    """The mean distance between the joints of two poses, in the median window."""
    return float(np.median(np.linalg.norm(first - second, axis=-1).mean(-1)))


def _centred(poses: np.ndarray) -> np.ndarray:
    return poses - poses.mean(-2, keepdims=True)


def _unit_fault(first: np.ndarray, windows: ProtocolWindows) -> str | None:
    """Whether the first forecast pose is the last observed one at another scale. A merely poor forecast is not."""
    if windows.past_rotations is not None:
        angles = windows.past_rotations[:, -1]
        if min(_gap(first, angles), _gap(-first, angles)) < NEAR * _gap(angles, 0):
            return "seems to hold rotations, not positions. Write those with numpy.savez(path, rotations=...)"
    first, last = _centred(first), _centred(windows.past[:, -1])
    given, radius = _gap(first, 0), _gap(last, 0)
    if not (given and radius) or 1 / SAME_SCALE < radius / given < SAME_SCALE:
        return None
    factor, units = radius / given, windows.layout.units
    if _gap(factor * first, last) > NEAR * radius:
        return None
    factors = {name: metres / METRES[units] for name, metres in METRES.items()} if units in METRES else {}
    if likely := [name for name, each in factors.items() if math.isclose(each, factor, rel_tol=0.08)]:
        word = {"m": "metres", "in": "inches", "ft": "feet"}.get(likely[0], likely[0])
        return f"seems to be in {word}, but the windows' units are {units}. Multiply it by {factors[likely[0]]:g}"
    return (
        f"has bodies {1 / factor:.3g} times the size of those in `past`, so it seems to be in other units, or still "
        f"normalised. Give it in the windows' units{f', {units}' if units else ''}"
    )


def _angle_fault(first: np.ndarray, windows: ProtocolWindows) -> str | None:
    assert windows.past_rotations is not None
    last = windows.past_rotations[:, -1]
    mistakes = {
        "seems to be in degrees, but the windows' units are radians": np.radians(first),
        "seems to turn the other way than `past_rotations`, as the benchmarks' own files do. Negate it": -first,
    }
    return next((cause for cause, mended in mistakes.items() if _gap(mended, last) < NEAR * _gap(first, last)), None)


def jump_warning(path: Path, first: np.ndarray, windows: ProtocolWindows) -> str | None:
    """Words on first poses that lie far from the last observed ones. A poor model's may, so they are still scored."""
    last, units = windows.past[:, -1], f" {windows.layout.units}" if windows.layout.units else ""
    jump, true_step = _gap(first, last), _gap(windows.future[:, 0], last)
    if jump <= max(SUDDEN * true_step, 0.1 * _gap(_centred(last), 0)):
        return None
    return (
        f"The forecasts in {path} begin {jump:.3g}{units} from the last observed pose, where the truth moves "
        f"{true_step:.3g}{units}. Check their units and origin, and the order of their windows, joints and axes."
    )
