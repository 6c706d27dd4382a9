"""A skeleton from a small file, or from the motion itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np

from motionforecast._support.errors import InputError, unknown
from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry.tree import parents_first
from motionforecast.io.parsing import mat_variables, numpy_files
from motionforecast.io.parsing.errors import check_limit, malformed, naming, parsing
from motionforecast.io.parsing.text import decode, strings
from motionforecast.skeletons import smpl
from motionforecast.skeletons.pose_estimators import KNOWN

_SAMPLED_FRAMES = 1000
_SAMPLED_DISTANCES = 20_000_000
_LENGTH_WEIGHT = 0.05  # Every distance within a rigid part is steady, and the short ones are its bones.
_MAX_FILE_BYTES = 1_000_000


@dataclass(frozen=True)
class Outline:
    """Joint names, and as much of their tree as is known. The bones may have loops, or leave joints out."""

    names: Sequence[str]
    bones: Sequence[tuple[int, int]]
    root: int | None = None
    offsets: np.ndarray | None = None
    columns: list[int] | None = None  # Where these joints are among a file's, if they are only some of them.

    @classmethod
    def of(cls, skeleton: Skeleton) -> Self:
        return cls(skeleton.names, skeleton.bones, skeleton.root, skeleton.offsets)

    def allows(self, skeleton: Skeleton) -> bool:
        """Whether `skeleton` has these joints in this order, and no bone or root against these."""
        known = {frozenset(bone) for bone in self.bones}
        found = {frozenset(bone) for bone in skeleton.bones}
        same_joints = tuple(self.names) == skeleton.names
        return same_joints and self.root in (None, skeleton.root) and (known <= found or found <= known)

    def skeleton(self, positions: np.ndarray | None = None) -> Skeleton:
        """The tree through the known bones. `positions` settle whatever those leave open."""
        joints = len(self.names)
        if any(not 0 <= joint < joints for bone in self.bones for joint in bone):
            raise InputError(f"A bone refers to a joint beyond the {joints} that there are.")
        stated = {child: parent for parent, child in self.bones}
        parents = [stated.get(joint, -1) for joint in range(joints)]
        is_tree = len(self.bones) == joints - 1 == len(stated) and len(parents_first(parents)) == joints
        if not is_tree or self.root not in (None, parents.index(-1)):
            costs = np.ones((joints, joints)) if positions is None else _unsteadiness(positions)
            for first, second in self.bones:
                costs[first, second] = costs[second, first] = costs[first, second] - 2
            parents = _cheapest_tree(costs)
            parents = _rooted_at(_centre(parents) if self.root is None else self.root, parents)
        return Skeleton(tuple(self.names), tuple(parents), self.offsets)


def infer_skeleton(names: Sequence[str], positions: np.ndarray) -> Skeleton:
    """The tree of steadiest distances in (frames, joints, dims), rooted at its most central joint."""
    return Outline(names, []).skeleton(positions)


def read_skeleton(path: str | Path) -> Skeleton:
    """The skeleton in a YAML file or a DANNCE .mat file. Its bones must connect all of its joints."""
    outline = read_outline(Path(path))
    with naming(Path(path)):
        skeleton = outline.skeleton()
        known = {frozenset(bone) for bone in outline.bones}
        if loose := [skeleton.names[bone[1]] for bone in skeleton.bones if frozenset(bone) not in known]:
            raise InputError(f"No bone connects these joints to the root: {', '.join(loose)}.")
    return skeleton


def read_outline(path: Path) -> Outline:
    with naming(path):
        if not path.is_file():
            if path.name.lower() in KNOWN:
                return Outline.of(KNOWN[path.name.lower()])
            raise InputError(f"There is no such skeleton file. These skeletons are built in: {', '.join(KNOWN)}.")
        with path.open("rb") as file:
            head = file.read(128)
        if mat_variables.begins(head):
            return _read_matlab(path)
        if head.startswith(numpy_files.SIGNATURES):
            return _read_rest_pose(numpy_files.read(path))
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise InputError(f"A skeleton file may have at most {_MAX_FILE_BYTES:,} bytes.")
        outline = _outline(_read_yaml(path))
        check_limit(len(outline.names), "joints", path)
        return outline


def _read_matlab(path: Path) -> Outline:
    """A DANNCE skeleton. Its bones count joints from 1."""
    with parsing("MATLAB"):
        content = mat_variables.read_variables(path)
        if "joint_names" not in content:
            raise InputError("A MATLAB skeleton needs the variable joint_names.")
        names = strings(content["joint_names"])
        check_limit(len(names), "joints", path)
        bones = content.get("joints_idx", np.zeros(0)).astype(int).reshape(-1, 2) - 1
        return Outline(names, [(first, second) for first, second in bones.tolist()])


@parsing("skeleton", is_whole=True)
def _read_rest_pose(content: dict[str, np.ndarray]) -> Outline:
    """A SMPL model's own file, or the rest pose that the AMASS benchmark takes from it."""
    if {"p3d0", "parents"} <= content.keys():
        points, parents = content["p3d0"].reshape(-1, 3), content["parents"]
    elif {"kintree_table", "J_regressor", "v_template"} <= content.keys():
        points, parents = content["J_regressor"] @ content["v_template"], content["kintree_table"][0]
    elif {"kintree_table", "J"} <= content.keys():
        points, parents = content["J"], content["kintree_table"][0]
    else:
        raise InputError("An NPZ skeleton is a SMPL model, or its rest pose as p3d0 and parents.")
    if len(points) not in smpl.NAMES or len(parents) != len(points):
        raise InputError(f"No SMPL model has {len(points)} joints and {len(parents)} parents.")
    above = parents[1:].astype(int)
    offsets = np.vstack([points[:1], points[1:].astype(float) - points[above]])
    return Outline.of(Skeleton(smpl.NAMES[len(points)], (-1, *above), offsets))


def _read_yaml(path: Path) -> Any:
    import yaml

    class Loader(yaml.BaseLoader):
        """Builds nothing but text, lists and mappings, so that joints called `no` or `01` keep their names."""

        def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
            mapping = super().construct_mapping(node, deep)
            if len(mapping) < len(node.value):
                raise malformed(path, node.start_mark.line + 1, "A name is given twice in this mapping.")
            return mapping

    try:
        return yaml.load(decode(path), Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise malformed(path, line, f"This is not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError("This is not a YAML skeleton file.") from None


def _outline(content: Any) -> Outline:
    if not isinstance(content, dict):
        content = {}
    if "bodyparts" in content:  # A DeepLabCut project's config.yaml.
        content = {
            "joints": content.get("multianimalbodyparts") or content["bodyparts"],
            "bones": content.get("skeleton"),
        }
    if strange := [key for key in content if key not in ("joints", "bones", "root", "format_version")]:
        raise unknown("skeleton key", strange[0], ("joints", "bones", "root"))
    if content.get("format_version", "1") != "1":
        raise InputError("This skeleton file has a newer format_version than 1: update motionforecast.")
    names, bones, root = content.get("joints"), content.get("bones") or [], content.get("root")
    if not (names and _is_names(names)):
        raise InputError("A skeleton file needs a list of names, such as `joints: [nose, neck, tail]`.")
    if not (isinstance(bones, list) and all(_is_names(bone) and len(bone) > 1 for bone in bones)):
        raise InputError("Bones are pairs or chains of names, such as `bones: [[neck, nose], [neck, hip, tail]]`.")
    index = {name: joint for joint, name in enumerate(names)}
    if len(index) < len(names):
        raise InputError(f"The joint '{next(n for j, n in enumerate(names) if index[n] != j)}' is listed twice.")
    if root is not None and not isinstance(root, str):
        raise InputError("The root must be one joint's name.")
    for name in [*(name for bone in bones for name in bone), *([root] if root else [])]:
        if name not in index:
            raise unknown("joint", name, names)
    pairs = [(index[a], index[b]) for bone in bones for a, b in pairwise(bone) if a != b]
    return Outline(names, list(dict.fromkeys(pairs)), index[root] if root else None)


def _is_names(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(name, str) for name in value)


def _unsteadiness(positions: np.ndarray) -> np.ndarray:
    """How much the distance between each two joints varies, scaled to at most 1: the cost of a pair never seen."""
    frames, joints, _ = positions.shape
    count = min(frames, _SAMPLED_FRAMES, max(8, _SAMPLED_DISTANCES // joints**2))
    sample = np.asarray(positions[np.linspace(0, frames - 1, count).astype(int)], dtype=float)
    costs = np.empty((joints, joints))
    with np.errstate(all="ignore"):
        for joint in range(joints):
            distances = np.linalg.norm(sample - sample[:, [joint]], axis=-1)
            seen = np.isfinite(distances).sum(0)
            length = np.nansum(distances, 0) / seen
            # The mean deviation, as a tracker's wild frames would rule a variance. Few sightings prove little.
            spread = np.nansum(abs(distances - length), 0) / seen
            costs[joint] = spread + length * (_LENGTH_WEIGHT + 1 / seen)
    known = np.isfinite(costs)
    return np.where(known, costs / (2 * costs[known].max(initial=0) or 1), 1.0)


def _cheapest_tree(costs: np.ndarray) -> list[int]:
    """Prim's algorithm, from joint 0."""
    parents = np.zeros(len(costs), dtype=int)
    cheapest = costs[0].copy()
    outside = np.arange(len(costs)) > 0
    while outside.any():
        joint = int(np.where(outside, cheapest, np.inf).argmin())
        outside[joint] = False
        nearer = outside & (costs[joint] < cheapest)
        parents[nearer], cheapest[nearer] = joint, costs[joint, nearer]
    return [-1, *parents[1:].tolist()]


def _centre(parents: list[int]) -> int:
    """The joint from which no branch holds more than half of the tree."""
    sizes = [1] * len(parents)
    for joint in reversed(parents_first(parents)):
        if 2 * sizes[joint] > len(parents):
            break
        sizes[parents[joint]] += sizes[joint]
    return joint


def _rooted_at(root: int, parents: list[int]) -> list[int]:
    parents, joint, below = list(parents), root, -1
    while joint >= 0:
        above, parents[joint] = parents[joint], below
        joint, below = above, joint
    return parents
