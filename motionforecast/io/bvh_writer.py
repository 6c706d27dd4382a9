"""Writing Biovision hierarchies, in the layout of the file that the motion came from if there was one."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io import bvh, rigs
from motionforecast.io.writing import frame_rate, in_3d

_POSITION = bvh.CHANNELS[:3]
_ROTATION = ["Zrotation", "Xrotation", "Yrotation"]


def write(motion: Motion, path: Path) -> None:
    fps, positions = frame_rate(motion, "BVH"), in_3d(motion)
    _check_complete(motion)
    skeleton = motion.skeleton
    if skeleton.offsets is None:
        above = np.where(np.array(skeleton.parents)[:, None] < 0, positions[0], positions[0, skeleton.parents])
        skeleton = Skeleton(skeleton.names, skeleton.parents, positions[0] - above)
    rig = _own_rig(motion)
    order = _depth_first(skeleton)
    before = _row_before(rig)
    rotations = motion.rotations if motion.rotations is not None else _fit(positions, skeleton, rig)
    local = [rigs.from_rotvec(rotvec) for rotvec in np.asarray(rotations, dtype=float).transpose(1, 2, 0)]
    steps = _steps(positions, skeleton, local)
    size = np.ptp(positions[0], axis=0).max()
    slides = [abs(step.T - offset).max() for step, offset in zip(steps, np.asarray(skeleton.offsets), strict=True)]
    labels, channels = (rig["labels"], rig["channels"]) if rig else _layout(skeleton, np.array(slides) > 1e-5 * size)
    if stuck := [skeleton.names[j] for j in order if slides[j] > 0.01 * size and not set(channels[j]) & {*_POSITION}]:
        warnings.warn(f"The BVH hierarchy has no position channels to move {', '.join(stuck)}.", stacklevel=3)

    columns = [
        column for joint in order for column in _values(channels[joint], local[joint], steps[joint], before.get(joint))
    ]
    frame_time = rig["frame_time"] if rig and bvh.frame_rate(rig["frame_time"]) == fps else f"{1 / fps:.10f}"
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(_hierarchy(skeleton, order, labels, channels))
        file.write(f"MOTION\nFrames: {len(motion)}\nFrame Time: {frame_time}\n")
        decimals = 6 if size >= 1 or not size else 6 - int(np.floor(np.log10(size)))
        np.savetxt(file, np.round(np.transpose(columns), decimals) + 0.0, fmt=f"%.{decimals}f")


def _check_complete(motion: Motion) -> None:
    missing = ~np.isfinite(motion.positions).all(-1)
    if motion.rotations is not None:
        missing |= ~np.isfinite(motion.rotations).all(-1)
    if missing.any():
        frame, joint = np.argwhere(missing)[0]
        raise InputError(
            f"BVH cannot hold missing values, and '{motion.skeleton.names[joint]}' is missing in frame {frame}. "
            "Write .csv, .trc or .npz instead."
        )
    if len(motion.cuts):
        warnings.warn(f"BVH cannot mark the {len(motion.cuts)} jumps in this motion's frame numbers.", stacklevel=4)


def _own_rig(motion: Motion) -> dict[str, Any]:
    """The layout of the BVH file that this motion came from, or nothing."""
    rig = motion.rig or {}
    fits = rig.get("format") == "bvh" and rig.get("joints") == list(motion.skeleton.names)
    return rig if fits and motion.skeleton.offsets is not None else {}


def _row_before(rig: dict[str, Any]) -> dict[int, dict[str, float]]:
    """Each joint's channel values that the first written row should lie near."""
    if not rig:
        return {}
    values = iter(rig["last_row" if rig.get("continues") else "first_row"])
    return {joint: {name: next(values) for name in names} for joint, names in enumerate(rig["channels"])}


def _fit(positions: np.ndarray, skeleton: Skeleton, rig: dict[str, Any]) -> np.ndarray:
    """Rotation vectors that point the bones along `positions`."""
    import torch

    from motionforecast import geometry

    reference = None
    if rig:
        row = np.array([[value for joint in _row_before(rig).values() for value in joint.values()]])
        reference = geometry.so3_exp(torch.tensor(bvh.pose(skeleton, rig["channels"], row)[1][0]))
    offsets = torch.tensor(skeleton.offsets)
    return geometry.so3_log(
        geometry.fit_rotations(torch.tensor(positions), offsets, skeleton.parents, reference)
    ).numpy()


def _steps(positions: np.ndarray, skeleton: Skeleton, local: list[np.ndarray]) -> list[np.ndarray]:
    """Each joint's place in its parent's frame, (3, frames)."""
    world, points = rigs.world_rotations(skeleton, local), positions.transpose(1, 2, 0)
    return [
        points[joint] if parent < 0 else rigs.rotate(rigs.inverse(world[parent]), points[joint] - points[parent])
        for joint, parent in enumerate(skeleton.parents)
    ]


def _layout(skeleton: Skeleton, slides: np.ndarray) -> tuple[list[str | None], list[list[str]]]:
    """Labels (None for an End Site) and channels for a new file. Only joints that need them get position channels."""
    labels: list[str | None] = []
    channels = []
    for joint, (name, parent) in enumerate(zip(skeleton.names, skeleton.parents, strict=True)):
        moves = parent < 0 or slides[joint]
        is_end = not moves and joint not in skeleton.parents and name == f"{skeleton.names[parent]}_End"
        labels.append(None if is_end else " ".join(re.sub(r"[{};]", "_", name).split()))
        channels.append([] if is_end else _POSITION + _ROTATION if moves else _ROTATION)
    return labels, channels


def _values(
    channels: list[str], rotation: np.ndarray, step: np.ndarray, before: dict[str, float] | None
) -> list[np.ndarray]:
    values = dict(zip(_POSITION, step, strict=True))
    if turns := [name for name in channels if name.endswith("rotation")]:
        previous = np.radians([before[name] if before else 0.0 for name in turns])
        values.update(zip(turns, np.degrees(rigs.to_euler(bvh.axes(turns), rotation, previous)), strict=True))
    return [values.get(name, np.ones(step.shape[1])) for name in channels]


def _depth_first(skeleton: Skeleton) -> list[int]:
    order, waiting = [], [skeleton.root]
    while waiting:
        order.append(waiting.pop())
        waiting += [child for parent, child in reversed(skeleton.bones) if parent == order[-1]]
    return order


def _hierarchy(skeleton: Skeleton, order: list[int], labels: list[str | None], channels: list[list[str]]) -> str:
    lines = ["HIERARCHY"]
    open_joints: list[int] = []

    def close_up_to(parent: int) -> None:
        while open_joints and open_joints[-1] != parent:
            open_joints.pop()
            lines.append("\t" * len(open_joints) + "}")

    for joint in order:
        close_up_to(skeleton.parents[joint])
        indent = "\t" * len(open_joints)
        title = "End Site" if labels[joint] is None else f"{'JOINT' if open_joints else 'ROOT'} {labels[joint]}"
        offset = (np.format_float_positional(value, 12, trim="0") for value in np.asarray(skeleton.offsets)[joint])
        lines += [indent + title, indent + "{", f"{indent}\tOFFSET {' '.join(offset)}"]
        if labels[joint] is not None or channels[joint]:
            lines.append(f"{indent}\tCHANNELS {' '.join([str(len(channels[joint])), *channels[joint]])}")
        open_joints.append(joint)
    close_up_to(-1)
    return "\n".join(lines) + "\n"
