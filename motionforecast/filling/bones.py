"""Keeping filled points on their bones, and a rig's rotations true to its filled positions."""

import numpy as np

from motionforecast.core.motion import Motion

RIGID = 0.03  # A bone is rigid if 80% of its measured lengths lie within this share of one another.
SWEEPS = 24


def on_rigid_bones(
    whole: np.ndarray, missing: np.ndarray, wanted: np.ndarray, bones: list[tuple[int, int]]
) -> np.ndarray:
    """The positions, with the missing points of the `wanted` frames moved until rigid bones have their lengths."""
    whole = whole.copy()
    links: list[tuple[int, int, float, np.ndarray, np.ndarray]] = []
    for ends in map(list, bones):
        free = missing[:, ends]
        lengths = np.linalg.norm(whole[:, ends[0]] - whole[:, ends[1]], axis=-1)[~free.any(1)]
        if len(frames := np.flatnonzero(free.any(1) & wanted)) and len(lengths) >= 10:
            short, length, long = np.quantile(lengths, [0.1, 0.5, 0.9])
            if long - short <= RIGID * length + 1e-9:
                links.append((ends[0], ends[1], length, frames, free[frames] / free[frames].sum(1, keepdims=True)))
    for _ in range(SWEEPS):
        for parent, child, length, frames, shares in links:
            bone = whole[frames, child] - whole[frames, parent]
            excess = bone * (1 - length / np.maximum(np.linalg.norm(bone, axis=-1, keepdims=True), 1e-30))
            whole[frames, parent] += shares[:, :1] * excess
            whole[frames, child] -= shares[:, 1:] * excess
    return whole


def refitted_rotations(rig: Motion, filled: np.ndarray) -> np.ndarray | None:
    """The rig's rotations, fitted anew in the frames with `filled` points. Twists are interpolated across each gap."""
    if rig.rotations is None or rig.skeleton.offsets is None:
        return None
    unknown = filled | np.isnan(rig.rotations).any(-1)
    for parent, child in rig.skeleton.bones:
        unknown[:, parent] |= filled[:, child]
    whole = np.isfinite(rig.positions).all((1, 2))
    if not (redone := unknown.any(1) & whole).any():
        return rig.rotations

    import torch

    from motionforecast.geometry import fit_rotations, so3_exp, so3_log

    skeleton, rotations = rig.skeleton, rig.rotations.astype(float)
    lengths = np.linalg.norm(rig.positions[whole] - rig.positions[whole][:, skeleton.parents], axis=-1)
    offsets = np.linalg.norm(rig.skeleton.offsets, axis=-1)
    sliding = np.quantile(np.abs(lengths - offsets), 0.9, axis=0) > RIGID * np.quantile(offsets, 0.75)
    rough = so3_exp(torch.tensor(_bridged(rotations, unknown)[redone]))
    positions = torch.tensor(rig.positions[redone], dtype=torch.float64)
    fitted = fit_rotations(positions, torch.tensor(skeleton.offsets), skeleton.parents, rough, sliding.tolist())
    rotations[redone] = so3_log(fitted).numpy()
    return rotations


def _bridged(rotations: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    from scipy.spatial.transform import Rotation, Slerp

    bridged = np.nan_to_num(rotations)
    for joint, gaps in enumerate(unknown.T):
        if gaps.any() and len(known := np.flatnonzero(~gaps)) > 1:
            between = Slerp(known, Rotation.from_rotvec(rotations[known, joint]))
            bridged[gaps, joint] = between(np.clip(np.flatnonzero(gaps), known[0], known[-1])).as_rotvec()
    return bridged
