"""Human3.6M's 32 joint positions: the official CDF files, their HDF5 copies, and VideoPose3D's archive of them all."""

import numpy as np

from motionforecast._support.errors import missing_extra
from motionforecast.core.motion import Motion
from motionforecast.io.parsing import hdf5
from motionforecast.io.parsing.errors import NotARecording, check_limit, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.skeletons.h36m import FPS, SKELETON

_CDF_SIGNATURES = (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02")
_ARRAY, _ARCHIVE = "3D_positions", "positions_3d/"
_JOINTS = len(SKELETON)


def recognises(source: Source) -> bool:
    if _ARRAY in source.hdf5:
        with hdf5.opened(source.path) as file:
            return getattr(file[_ARRAY], "shape", ())[:-1] == (3 * _JOINTS,)
    return source.head.startswith(_CDF_SIGNATURES) or bool(_takes(source))


def _takes(source: Source) -> dict[str, np.ndarray]:
    takes = {name: values for name, values in source.numpy.items() if values.shape[1:] == (_JOINTS, 3)}
    return {name.removeprefix(_ARCHIVE): values for name, values in takes.items() if name.startswith(_ARCHIVE)}


def read(source: Source) -> Motion:
    if takes := _takes(source):
        positions, units = list(takes.values())[source.choose(list(takes))], "m"
    elif source.hdf5:
        with hdf5.opened(source.path) as file:
            positions, units = hdf5.required(file, _ARRAY).T.reshape(-1, _JOINTS, 3), "mm"
    else:
        positions = _read_cdf(source)
        units = "mm" if positions.shape[2] == 3 else "px"
    return source.tracks(SKELETON.names, positions, SKELETON.bones, fps=float(FPS), units=units)


@parsing("CDF")
def _read_cdf(source: Source) -> np.ndarray:
    try:
        from cdflib import CDF
    except ImportError:
        raise missing_extra("cdflib", "cdf") from None
    file = CDF(source.path.resolve())  # A Path, as cdflib would take some text for an address.
    if "Pose" not in file.cdf_info().zVariables + file.cdf_info().rVariables:
        raise NotARecording("This CDF file has no variable Pose, so it is not one of Human3.6M's.")
    about = file.varinq("Pose")
    check_limit(np.prod([about.Last_Rec + 1, *about.Dim_Sizes], dtype=float), "values in one array", source.path)
    values = np.asarray(file.varget("Pose"))
    if values.shape[-1] not in (2 * _JOINTS, 3 * _JOINTS):
        raise NotARecording(f"A frame has {values.shape[-1]} values, which are no positions. Take D3_Positions.")
    return values.reshape(-1, _JOINTS, values.shape[-1] // _JOINTS)


FORMAT = Format("Human3.6M positions", recognises, read, up="z")
