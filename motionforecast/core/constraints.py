"""Putting forecast positions back on a skeleton whose bones do not stretch."""

import numpy as np
import torch

from motionforecast.core.motion import Motion
from motionforecast.geometry import fit_rotations, forward_kinematics, local_offsets, so3_exp, so3_log
from motionforecast.geometry.tree import parents_first

SLIDING = 0.02  # A joint whose offset changes by more than this share of a long bone is not on a bone.


def with_bone_lengths(positions: np.ndarray, pose: np.ndarray, parents: tuple[int, ...]) -> np.ndarray:
    """From the root outwards, each joint moved towards its forecast place, as far as its bone in `pose` reaches."""
    projected = positions.copy()
    for joint in parents_first(parents)[1:]:
        parent = parents[joint]
        bone, aim = pose[joint] - pose[parent], positions[:, joint] - projected[:, parent]
        reach = np.linalg.norm(aim, axis=-1, keepdims=True)
        aim = np.where(reach > 0, aim * np.linalg.norm(bone) / np.where(reach > 0, reach, 1), bone)
        projected[:, joint] = projected[:, parent] + aim
    return projected


def on_rig(
    positions: np.ndarray, observed: Motion, rotations: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and rotation vectors that continue the rig of `observed`, as near to `positions` as it can come.

    Rotations that are not given are fitted, with each twist kept from the last observed pose. The root, and any joint
    that slides in the recording (hips above a root that stays on the floor), go where they were forecast.
    """
    parents, targets = observed.skeleton.parents, torch.tensor(positions)
    known = so3_exp(torch.tensor(observed.rotations, dtype=torch.float64))
    offsets = local_offsets(torch.tensor(observed.positions, dtype=torch.float64), known, parents)
    changes = (offsets - offsets[-1]).norm(dim=-1).amax(0)
    lengths = offsets[-1].norm(dim=-1).index_fill(0, torch.tensor(observed.skeleton.root), 0)
    slides = (changes > SLIDING * lengths.quantile(0.75))[:, None]
    slides[observed.skeleton.root] = True
    if rotations is None:
        matrices = fit_rotations(targets, offsets[-1], parents, known[-1], sliding=slides[:, 0].tolist())
    else:
        matrices = so3_exp(torch.tensor(rotations))
    moved = torch.where(slides, local_offsets(targets, matrices, parents), offsets[-1])
    return forward_kinematics(matrices, moved, parents).numpy(), so3_log(matrices).numpy()
