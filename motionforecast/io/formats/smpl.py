"""The rotations of a SMPL body, in AMASS's NPZ files and 3DPW's pickles, posed on the user's own rest pose."""

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.geometry import quaternions
from motionforecast.io.parsing import pickles, rigs
from motionforecast.io.parsing.errors import NotARecording, check_limit, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.skeletons.smpl import NAMES, SMPL

_3DPW_FPS = 30.0


def recognises(source: Source) -> bool:
    names = source.numpy.keys()
    is_amass = {"poses", "betas"} <= names or {"pose_body", "root_orient"} <= names
    return is_amass or {"betas", "gender"} <= names or (source.path.suffix.lower() == ".pkl" and source.path.is_file())


def read(source: Source) -> Motion:
    if not source.numpy:
        return _read_3dpw(source, source.once(_unpickled, source))
    content = source.numpy
    with parsing("AMASS", is_whole=True):
        if "poses" in content:
            poses = content["poses"]
        elif "pose_body" in content:
            poses = np.hstack([content["root_orient"], content["pose_body"]])
        else:
            raise NotARecording("This AMASS file holds a body's shape, and no motion.")
        rate = next((content[name] for name in ("mocap_framerate", "mocap_frame_rate") if name in content), None)
        return _posed(source, poses, content.get("trans"), None if rate is None else float(rate.item()), "z")


def _unpickled(source: Source) -> dict[str, np.ndarray]:
    """A folder often holds pickles of other things, so one that cannot be read is no recording."""
    check_limit(source.path.stat().st_size // 8, "values in one file", source.path)
    try:
        with source.path.open("rb") as file, parsing("pickle"):
            return pickles.arrays(pickles.read(file))
    except InputError as error:
        raise NotARecording(str(error)) from error


def _read_3dpw(source: Source, content: dict[str, np.ndarray]) -> Motion:
    kinds = ("poses", "poses_60Hz", "jointPositions")
    people = sorted({person for name in content for kind, _, person in [name.partition("/")] if kind in kinds} - {""})
    if not people:
        raise NotARecording("This pickle is not one of 3DPW's sequences, and no others are read.")
    person = people[source.choose(people)]
    own = {name.removesuffix(f"/{person}"): values for name, values in content.items()}
    with parsing("3DPW", is_whole=True):
        if "jointPositions" in own and not (source.outline and source.outline.offsets is not None):
            positions = own["jointPositions"].reshape(-1, len(SMPL), 3)
            return source.tracks(SMPL.names, positions, SMPL.bones, fps=_3DPW_FPS, units="m", up="y")
        if "poses_60Hz" in own:
            return _posed(source, own["poses_60Hz"], own.get("trans_60Hz"), 2 * _3DPW_FPS, "y")
        return _posed(source, own["poses"], own.get("trans"), _3DPW_FPS, "y")


def _posed(source: Source, poses: np.ndarray, path: np.ndarray | None, fps: float | None, up: str) -> Motion:
    """Joints of the rest pose that the file does not turn, such as fingers, stay at rest. Shape is ignored."""
    if source.outline is None or source.outline.offsets is None:
        raise InputError(
            "This is an AMASS (SMPL) file. Its joint positions need a licensed body model, which motionforecast does "
            "not include. Pass your copy of the model, or its rest pose, as skeleton (--skeleton model.npz)."
        )
    skeleton, rotations = source.outline.skeleton(), poses.astype(float).reshape(len(poses), -1, 3)
    if (names := NAMES.get(rotations.shape[1])) is None:
        raise InputError(f"No SMPL model has the {rotations.shape[1]} joints that this file turns.")
    if skeleton.names[:22] != names[:22]:
        raise InputError(f"The skeleton must begin with SMPL's joints: {', '.join(names[:3])} and so on.")
    turns, at_rest = dict(zip(names, rotations.swapaxes(0, 1), strict=True)), np.zeros((len(poses), 3))
    local = [quaternions.from_rotvec(turns.get(name, at_rest)) for name in skeleton.names]
    root = source.outline.offsets[0] + (at_rest if path is None else path)
    positions, rotations = rigs.pose(skeleton, local, {0: root}, len(poses))
    return Motion(skeleton, positions, fps, "m", rotations, up=up)


FORMAT = Format("SMPL", recognises, read)
