"""windows.npz: a protocol's test windows as plain arrays, with all that scoring them takes."""

import json
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast._support.files import atomic_path, check_version
from motionforecast.core.batch import EvaluationProtocol, Layout
from motionforecast.store.runs import DataInfo

FORMAT_VERSION = 1
_ARRAYS = ("labels", "past", "future", "past_rotations", "future_rotations", "measured", "training_poses")
_OF_WINDOWS = ("actions", "blocks", "usual_steps")  # The protocol's arrays.


@dataclass(frozen=True, eq=False)
class ProtocolWindows:
    """`past`, `future` and their rotations are (windows, frames, joints, dims). docs/scoring.md describes the file.

    Attributes:
        measured: (windows, future frames, joints): False for a point that was filled in, which is not scored.
        training_poses: (poses, joints, dims), for a protocol that measures the distance to them.
    """

    protocol: EvaluationProtocol
    layout: Layout
    data: DataInfo
    labels: np.ndarray
    past: np.ndarray
    future: np.ndarray
    past_rotations: np.ndarray | None = None
    future_rotations: np.ndarray | None = None
    measured: np.ndarray | None = None
    training_poses: np.ndarray | None = None


def write_windows(windows: ProtocolWindows, path: Path) -> None:
    protocol, layout = asdict(windows.protocol), windows.layout
    arrays = {name: values for name in _ARRAYS if (values := getattr(windows, name)) is not None}
    arrays |= {name: np.asarray(values) for name in _OF_WINDOWS if (values := protocol.pop(name)) is not None}
    about = {"protocol": protocol, "layout": layout.to_dict(), "data": asdict(windows.data)}
    # `about` has these too, but a program that forecasts the windows should not have to parse it.
    arrays |= {"joints": layout.skeleton.names, "parents": layout.skeleton.parents}
    arrays |= {"fps": layout.fps, "units": layout.units or ""}
    with atomic_path(path) as temporary:
        np.savez(temporary, format_version=FORMAT_VERSION, about=json.dumps(about), **arrays)


def read_windows(path: Path) -> ProtocolWindows:
    if not path.is_file():
        raise InputError(f"There is no file {path}. `motionforecast windows PROTOCOL --out {path}` writes it.")
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as stored:
            check_version(stored, FORMAT_VERSION, path)
            about = json.loads(str(stored["about"]))
            scoring = {key: tuple(each) if isinstance(each, list) else each for key, each in about["protocol"].items()}
            windows = ProtocolWindows(
                EvaluationProtocol(**scoring, **{name: stored[name] for name in _OF_WINDOWS if name in stored}),  # type: ignore[arg-type]
                Layout.from_dict(about["layout"]),
                DataInfo(**about["data"]),
                **{name: stored[name] for name in _ARRAYS if name in stored},
            )
    except InputError:
        raise
    except (zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged, or is not a file that `motionforecast windows` wrote.") from error
    if len({len(each) for each in (windows.past, windows.future, windows.labels, windows.protocol.actions)}) > 1:
        raise InputError(f"{path} was changed: its arrays no longer have the same number of windows.")
    return windows
