"""A tree of named joints."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.geometry import tree

_LEG_WORDS = re.compile(r"leg|foot|feet|hip|knee|ankle|toe|thigh|femur|tibia|hind|shin|heel", re.IGNORECASE)
_ARM_WORDS = re.compile(r"arm|hand|shoulder|elbow|wrist|fore|front|clavicle|collar|humerus", re.IGNORECASE)
# Ways to write "left": the word, a letter that stands alone (L_hand, hand.l, LHip, ShoulderL), or a prefix (lfemur).
_LEFT = [r"left|Left|LEFT", r"(?<![A-Za-z])[lL](?![a-z])", r"(?<=[a-z])L(?![a-z])", r"^[lL]"]
_RIGHT_FOR = {"left": "right", "Left": "Right", "LEFT": "RIGHT", "l": "r", "L": "R"}


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Joint names and their tree. Each argument is also an attribute.

    Args:
        names: A distinct name for each joint.
        parents: The index of each joint's parent, or -1 for the one root. Joints may come in any order.
        offsets: For a rig, (joints, 3): each joint's place in its parent's frame. Tracked points have none.

    Example:
        >>> motionforecast.Skeleton(("nose", "neck", "tail"), (1, -1, 1)).bones
        [(1, 0), (1, 2)]
    """

    names: tuple[str, ...]
    parents: tuple[int, ...]
    offsets: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(str(name) for name in self.names))
        object.__setattr__(self, "parents", tuple(int(parent) for parent in self.parents))
        if len(self.parents) != len(self.names):
            raise InputError(f"A skeleton has {len(self.names)} joint names but {len(self.parents)} parents.")
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(f"Joint names must differ; these repeat: {', '.join(repeated)}.")
        if self.parents.count(-1) != 1:
            raise InputError(f"A skeleton needs exactly one root, not {self.parents.count(-1)}.")
        if loose := set(range(len(self))) - set(tree.parents_first(self.parents)):
            names = ", ".join(self.names[joint] for joint in sorted(loose))
            raise InputError(f"These joints are not connected to the root: {names}.")
        if self.offsets is not None:
            object.__setattr__(self, "offsets", np.array(self.offsets, dtype=np.float64))
            if self.offsets.shape != (len(self), 3):
                raise InputError(f"Offsets must have shape ({len(self)}, 3), not {self.offsets.shape}.")

    def __len__(self) -> int:
        return len(self.names)

    @property
    def root(self) -> int:
        return self.parents.index(-1)

    @property
    def bones(self) -> list[tuple[int, int]]:
        """(parent, child) for every joint but the root."""
        return [(parent, joint) for joint, parent in enumerate(self.parents) if parent >= 0]

    @property
    def chains(self) -> list[list[int]]:
        """The kinematic chains, the longest from the root first. A side branch starts at the joint that it leaves."""
        lengths = np.ones(len(self)) if self.offsets is None else np.linalg.norm(self.offsets, axis=-1)
        return tree.chains(self.parents, lengths.tolist())

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """(left, right) for the joints whose names differ only in their side."""
        index = {name: joint for joint, name in enumerate(self.names)}
        pairs = []
        for joint, name in enumerate(self.names):
            twins = (re.sub(left, lambda side: _RIGHT_FOR[side[0]], name) for left in _LEFT)
            if twin := next((twin for twin in twins if twin != name and twin in index), None):
                pairs.append((joint, index.pop(twin)))
        return pairs

    @property
    def mirror(self) -> list[int]:
        """For each joint, its twin on the other side, or itself."""
        twins = list(range(len(self)))
        for left, right in self.pairs:
            twins[left], twins[right] = right, left
        return twins

    @property
    def parts(self) -> list[str]:
        """For each joint: trunk, left_arm, right_arm, left_leg or right_leg.

        Names decide where they tell sides and limbs. Otherwise the first chain is the trunk, and branches are legs in
        its first half and arms in its second, on alternating sides.
        """
        sides = {joint: side for pair in self.pairs for joint, side in zip(pair, ("left", "right"), strict=True)}
        spine, *branches = self.chains
        if not sides:
            sides = {branch[1]: ("left", "right")[count % 2] for count, branch in enumerate(branches)}
        parts = ["trunk"] * len(self)
        for joint in tree.parents_first(self.parents):
            parent = self.parents[joint]
            if parent >= 0 and parts[parent] != "trunk":
                parts[joint] = parts[parent]
            elif joint in sides and parent >= 0:
                is_low = parent in spine[: (len(spine) + 1) // 2]
                name = self.names[joint]
                is_leg = not _ARM_WORDS.search(name) and (_LEG_WORDS.search(name) or is_low)
                parts[joint] = f"{sides[joint]}_{'leg' if is_leg else 'arm'}"
        return parts

    def only(self, joints: Sequence[int]) -> "Skeleton":
        """Some of the joints, each under its nearest ancestor among them. Offsets are left out.

        Args:
            joints: Their indices. Those with no such ancestor go under the one that has most below it.

        Returns:
            The smaller skeleton.

        Example:
            >>> motionforecast.Skeleton(("hip", "knee", "foot"), (-1, 0, 1)).only([0, 2]).bones
            [(0, 1)]
        """
        above = tree.nearest_kept_ancestors(self.parents, list(joints))
        root = max((joint for joint, parent in enumerate(above) if parent < 0), key=lambda each: _size(above, each))
        parents = [root if parent < 0 and joint != root else parent for joint, parent in enumerate(above)]
        return Skeleton(tuple(self.names[joint] for joint in joints), tuple(parents))

    def to_dict(self) -> dict[str, Any]:
        """The skeleton as plain values, for JSON or YAML.

        Returns:
            Its `names`, `parents` and `offsets`.

        Example:
            >>> motionforecast.Skeleton(("neck", "nose"), (-1, 0)).to_dict()
            {'names': ['neck', 'nose'], 'parents': [-1, 0], 'offsets': None}
        """
        offsets = None if self.offsets is None else self.offsets.tolist()
        return {"names": list(self.names), "parents": list(self.parents), "offsets": offsets}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        """The inverse of `to_dict`.

        Args:
            content: `names`, `parents` and perhaps `offsets`.

        Returns:
            The skeleton.

        Example:
            >>> motionforecast.Skeleton.from_dict({"names": ["neck", "nose"], "parents": [-1, 0]}).root
            0
        """
        return cls(content["names"], content["parents"], content.get("offsets"))


def _size(parents: Sequence[int], top: int) -> int:
    return 1 + sum(_size(parents, joint) for joint, parent in enumerate(parents) if parent == top)
