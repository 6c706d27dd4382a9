"""Putting forecast positions back on a skeleton whose bones do not stretch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch

from motionforecast.core.motion import Motion
from motionforecast.geometry import fit_rotations, forward_kinematics, local_offsets, quaternions, so3_exp, so3_log
from motionforecast.geometry.tree import parents_first
from motionforecast.rigging.glitches import glitches
from motionforecast.rigging.planting import plant_feet
from motionforecast.rigging.posture import Posture
from motionforecast.rigging.turning import Turning, without_jumps

SLIDING = 0.02  # A joint whose offset changes by more than this share of a long bone is not on a bone.
SHORT = 0.08  # A forecast cannot tell the direction of a bone that is shorter than this share of the body.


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

    The root, and any joint that slides in the recording (hips above a root that stays on the floor), go where they
    were forecast. Rotations that are not given are fitted: each twist is kept from the last observed pose, no joint
    turns faster than it did in `observed`, and feet that are planted stay so.
    """
    parents, targets = observed.skeleton.parents, torch.tensor(positions)
    known = so3_exp(torch.tensor(observed.rotations, dtype=torch.float64))
    offsets = local_offsets(torch.tensor(observed.positions, dtype=torch.float64), known, parents)
    changes = (offsets - offsets[-1]).norm(dim=-1).amax(0)
    lengths = offsets[-1].norm(dim=-1).index_fill(0, torch.tensor(observed.skeleton.root), 0)
    slides = (changes > SLIDING * lengths.quantile(0.75))[:, None]
    slides[observed.skeleton.root] = True
    if rotations is not None:
        matrices = so3_exp(torch.tensor(rotations))
        moved = torch.where(slides, local_offsets(targets, matrices, parents), offsets[-1])
        return forward_kinematics(matrices, moved, parents).numpy(), so3_log(matrices).numpy()

    observed = replace(observed, fps=(fps := observed.fps or 30.0))
    if len(observed) - (since := max(glitches(observed.positions), default=0)) > fps / 4:
        observed = observed[since:]
    seen = quaternions.from_rotvec(np.asarray(observed.rotations, dtype=float))
    turning = Turning.of(seen, fps)
    restrain = _restraint(
        seen, turning.fastest / fps, _has_short_bones(observed, lengths.numpy(), slides[:, 0].numpy())
    )
    matrices = fit_rotations(targets, offsets[-1], parents, known[-1], slides[:, 0].tolist(), restrain)
    moved = torch.where(slides, local_offsets(targets, matrices, parents), offsets[-1])
    posture = Posture(quaternions.from_rotvec(so3_log(matrices).numpy()), moved.numpy(), parents)
    posture = plant_feet(posture, observed, turning)
    posture = posture._replace(rotations=without_jumps(posture.rotations, seen[-1], turning.fastest / fps))
    return posture.placed()[0], quaternions.to_rotvec(posture.rotations)


def _has_short_bones(observed: Motion, lengths: np.ndarray, slides: np.ndarray) -> np.ndarray:
    """Flags for the joints that carry only short bones, such as those of a finger or a tail."""
    lengths, parents = lengths * ~slides, np.array(observed.skeleton.parents)
    extent = np.ptp(observed.positions[-1, lengths > 0], axis=0).max() if lengths.any() else 0.0
    longest = np.array([lengths[parents == joint].max(initial=0) for joint in range(len(parents))])
    return (longest < SHORT * extent) & ~slides


def _restraint(
    seen: np.ndarray, largest_steps: np.ndarray, is_short: np.ndarray
) -> Callable[[int, torch.Tensor], torch.Tensor]:
    """Holds each joint to the speed that it was `seen` to turn at, and one with short bones to its range too."""
    ranges = np.where(is_short, np.linalg.norm(quaternions.difference(seen, seen[-1]), axis=-1).max(0), np.pi)

    def restrain(joint: int, matrices: torch.Tensor) -> torch.Tensor:
        last = seen[-1, [joint]]
        turns = quaternions.difference(quaternions.from_rotvec(so3_log(matrices).numpy())[:, None], last)
        turns *= np.minimum(1, ranges[joint] / np.linalg.norm(turns, axis=-1, keepdims=True).clip(1e-12))
        wanted = quaternions.multiply(quaternions.from_rotvec(turns), last)
        return torch.from_numpy(quaternions.to_matrix(without_jumps(wanted, last, largest_steps[[joint]])[:, 0]))

    return restrain
