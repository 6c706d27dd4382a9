"""`forecast --every`: the files that hold the rolling forecasts of a recording, and their errors."""

import argparse
import shutil
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from motionforecast._support.files import atomic_path
from motionforecast.cli import outputs
from motionforecast.core.motion import Motion
from motionforecast.inference.forecaster import Forecaster
from motionforecast.store.results import write_csv
from motionforecast.viz.curves import draw_error_curves
from motionforecast.workflows.error_curves import ErrorCurve, trace
from motionforecast.workflows.rolling import RollingForecasts

FORMAT_VERSION = 1


class _Spool:
    """Batches of one array, kept on disk until their number is known."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.shape: tuple[int, ...] = (0,)

    def add(self, batch: np.ndarray) -> None:
        self.file.write(batch.astype("<f4").tobytes())
        self.shape = (self.shape[0] + len(batch), *batch.shape[1:])

    def copy_to(self, member: IO[bytes]) -> None:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f4", "fortran_order": False, "shape": self.shape})
        self.file.seek(0)
        shutil.copyfileobj(self.file, member)


def write_rolling_forecasts(
    forecaster: Forecaster, options: argparse.Namespace, animals: dict[str, Motion], out: Path
) -> None:
    suffix = out.suffix.lower()
    out.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:

        def one(motion: Motion) -> tuple[ErrorCurve, dict[str, Any]]:
            motion, kept = forecaster.opened(motion), ("positions", "radius") if suffix == ".npz" else ()
            spools = {name: _Spool(stack.enter_context(tempfile.TemporaryFile(dir=out.parent))) for name in kept}

            def keep(batch: RollingForecasts) -> None:
                for name, spool in spools.items():
                    spool.add(getattr(batch, name))

            curve = trace(forecaster, motion, options.every, options.seconds, keep)
            return curve, curve._asdict() | spools | {"joint_names": motion.skeleton.names, "fps": motion.fps}

        answers = outputs.for_each_animal(animals, one)
        if suffix == ".npz":
            _write_npz(out, {name: arrays for name, (_, arrays) in answers.items()})
    curves = {name: curve for name, (curve, _) in answers.items()}
    if suffix == ".csv":
        rows = [(name, *map(_cell, row)) for name, curve in curves.items() for row in zip(*curve, strict=True)]
        write_csv(out, ("individual", *ErrorCurve._fields), rows)
    units = next(iter(animals.values())).units
    title = f"Mean error{f' ({units})' if units else ''} of the next {options.seconds:g} s, by {forecaster.name}"
    draw_error_curves({name: np.array(curve[1:]) for name, curve in curves.items()}, out.with_suffix(".png"), title)
    for name, curve in curves.items():
        print(f"{out}{f', {name}' if name else ''}: {_summary(curve)}")
    print(f"Curve: {out.with_suffix('.png')}")


def _cell(value: Any) -> int | float | None:
    return int(value) if isinstance(value, np.integer) else None if np.isnan(value) else float(f"{value:.8g}")


def _summary(curve: ErrorCurve) -> str:
    if not (known := np.isfinite(curve.error)).any():
        return f"{len(known)} forecasts, none of them with a known future."
    return (
        f"{len(known)} forecasts, {known.sum()} scored. Mean error {curve.error[known].mean():.3g} (zero velocity "
        f"{curve.zero_velocity_error[known].mean():.3g}), largest at {curve.time[np.nanargmax(curve.error)]:.2f} s."
    )


def _write_npz(out: Path, animals: dict[str, dict[str, Any]]) -> None:
    arrays = {f"{name}/{key}" if name else key: value for name, own in animals.items() for key, value in own.items()}
    with atomic_path(out) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for key, value in (arrays | {"format_version": FORMAT_VERSION}).items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                if isinstance(value, _Spool):
                    value.copy_to(member)
                else:
                    np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
