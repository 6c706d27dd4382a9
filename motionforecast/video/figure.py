"""A body of capsules for any skeleton. Lengths are in body heights."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from jaxtyping import Float, Int

from motionforecast._support.errors import InputError
from motionforecast.core.gaps import fill_gaps
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry import tree

SHIRT, TROUSERS, SHOES, SKIN, HAIR = range(5)
# Radius and material of each bone of a limb, from the trunk outwards. Left and right get the same.
_LIMBS = {
    "arm": [(0.04, SHIRT), (0.029, SHIRT), (0.024, SKIN), (0.021, SKIN)],
    "leg": [(0.05, TROUSERS), (0.044, TROUSERS), (0.033, TROUSERS), (0.026, SHOES)],
}
_TRUNK, _NECK, _HEAD_RADIUS = (0.072, SHIRT), (0.028, SKIN), 0.06
_HEIGHT_OVER_REACH = 1.5  # A person's height over the longest path from the pelvis along the bones.


def staged(motion: Motion, up: int = 1) -> Float[np.ndarray, "frames joints 3"]:
    """The positions in body heights, with y up, around the origin. Missing points are filled."""
    if motion.dims != 3 or up not in (0, 1, 2):
        raise InputError("Filming needs a 3D motion, and `up` must be its vertical axis: 0, 1 or 2.")
    positions = np.roll(fill_gaps(motion.positions), 1 - up, axis=-1)
    if not len(positions) or not np.isfinite(positions).all():
        raise InputError("Filming needs a motion whose first frame has a known point.")
    reach, lengths = np.zeros(len(motion.skeleton)), _bone_lengths(motion.skeleton, positions)
    for joint in tree.parents_first(motion.skeleton.parents)[1:]:
        reach[joint] = reach[motion.skeleton.parents[joint]] + lengths[joint]
    if not reach.max() > 0:
        raise InputError("Filming needs joints that are apart.")
    return (positions - positions.mean((0, 1))) / (_HEIGHT_OVER_REACH * reach.max())


def _bone_lengths(skeleton: Skeleton, positions: np.ndarray) -> np.ndarray:
    return np.median(np.linalg.norm(positions - positions[:, list(skeleton.parents)], axis=-1), axis=0)


@dataclass(frozen=True, eq=False)
class Figure:
    """A capsule a bone; then, if the skeleton has a neck, a ball for the face and one behind it for the hair.

    Attributes:
        sides: The (left, right) joints at the end of each limb's first bone. They tell where the figure faces.
    """

    ends: Int[np.ndarray, "solids 2"]
    radii: Float[np.ndarray, " solids"]
    materials: Int[np.ndarray, " solids"]
    sides: Int[np.ndarray, "pairs 2"]
    root: int

    @classmethod
    def of(cls, skeleton: Skeleton, positions: Float[np.ndarray, "frames joints 3"]) -> Self:
        parts, parents, order = skeleton.parts, skeleton.parents, tree.parents_first(skeleton.parents)
        lengths = _bone_lengths(skeleton, positions)
        bears_limb = [part != "trunk" for part in parts]
        for joint in reversed(order[1:]):
            bears_limb[parents[joint]] |= bears_limb[joint]
        solids, bones_out, free_ends = [], dict.fromkeys(order, 0), []
        for joint in order[1:]:
            parent = parents[joint]
            if parts[joint] == "trunk":
                is_free = any(bears_limb) and not bears_limb[joint]
                if is_free:
                    free_ends.append(joint)
                radius, material = _NECK if is_free else _TRUNK
            else:
                # Some rigs begin a limb with a bone that runs up the trunk, or has no length.
                inside = parts[parent] == "trunk" and np.allclose(
                    positions[:, joint], positions[:, skeleton.mirror[joint]], atol=0.01
                )
                bones_out[joint] = bones_out[parent] + int(lengths[joint] > 0.01 and not inside)
                limb = _LIMBS[parts[joint].split("_")[1]]
                radius, material = limb[min(max(bones_out[joint], 1), len(limb)) - 1]
            if lengths[joint] > 0:
                solids.append((parent, joint, radius, material))
        if free_ends:
            named = [joint for joint in free_ends if skeleton.names[joint].lower().endswith("head")]
            head = named[0] if named else max(free_ends, key=lambda joint: positions[:, joint, 1].mean())
            solids += [(head, head, _HEAD_RADIUS, SKIN), (head, head, _HEAD_RADIUS, HAIR)]
        table = np.array(solids)
        sides = np.array([pair for pair in skeleton.pairs if bones_out[pair[0]] == 1], dtype=int)
        return cls(table[:, :2].astype(int), table[:, 2], table[:, 3].astype(int), sides.reshape(-1, 2), skeleton.root)

    def solids(self, positions: Float[np.ndarray, "*frames joints 3"]) -> Float[np.ndarray, "*frames solids 2 3"]:
        """Both ends of each capsule."""
        ends = positions[..., self.ends, :]
        if self.materials[-1] == HAIR:
            upwards = _unit(ends[..., -1, 0, :] - positions[..., self.root, :])
            leftwards = (positions[..., self.sides[:, 0], :] - positions[..., self.sides[:, 1], :]).sum(-2)
            forwards = _unit(np.cross(leftwards, upwards))
            ends[..., -1, :, :] += _HEAD_RADIUS * (0.2 * upwards - 0.3 * forwards)[..., None, :]
        return ends


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-9)
