"""A forecast's last step: back onto the user's skeleton or rig, as a Motion."""

from dataclasses import replace

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.gaps import fill_gaps
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.inference.predictors import Future
from motionforecast.rigging.constraints import on_rig, with_bone_lengths
from motionforecast.rigging.plausibility import plausible_frames


def as_motion(future: Future, window: np.ndarray, recent: Motion, trained: int, on_bones: bool, rigid: bool) -> Motion:
    """The forecast as the continuation of `recent`. Past the `trained` frames, it ends where it stops being a body.

    `on_bones` asks for the last pose's bones or rig. A `rigid` model keeps the bones' lengths without being asked.
    """
    kept = len(future.positions)
    if kept > trained:
        kept = plausible_frames(future.positions, recent, trained)
    positions, radius = future.positions[:kept], future.radius[:kept]
    if not np.isfinite(positions).all():
        raise InputError("The forecast grows without bound. Ask for fewer seconds, or check the recording's units.")
    rotations = None if future.rotations is None else future.rotations[:kept]
    is_rig = recent.rotations is not None and bool(np.isfinite(recent.rotations).all())
    if is_rig and (on_bones or rotations is not None or recent.rig is not None):
        first = int(np.isnan(recent.positions).all((1, 2)).argmin())
        filled = replace(recent, positions=fill_gaps(recent.positions), confidence=None, frame_numbers=None)
        positions, rotations = on_rig(positions, filled[first:], rotations)
    elif on_bones or rigid:
        positions, rotations = _on_bones(positions, window, recent.skeleton), None
    rig = recent.rig and recent.rig | {"continues": True}
    return Motion(recent.skeleton, positions, recent.fps, recent.units, rotations, radius=radius, rig=rig)


def _on_bones(positions: np.ndarray, window: np.ndarray, skeleton: Skeleton) -> np.ndarray:
    """With the bone lengths of the last whole pose of the window, or failing that, of the first forecast one."""
    whole = [len(window) - 1] if not np.isnan(window[-1]).any() else np.flatnonzero(~np.isnan(window).any((1, 2)))
    pose = window[whole[-1]] if len(whole) else positions[0]
    above = np.array([joint if parent < 0 else parent for joint, parent in enumerate(skeleton.parents)])
    wanted, lengths = (np.vecdot(bones := each - each.take(above, axis=-2), bones) for each in (pose, positions))
    if np.abs(lengths - wanted).max() <= 1e-5 * wanted.max():  # A forecast of rotations has them already.
        return positions
    return with_bone_lengths(positions, pose, skeleton.parents)
