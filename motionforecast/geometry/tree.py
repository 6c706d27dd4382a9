"""Trees given as parent indices: `parents[j]` is the parent of joint j, or -1 for a root."""

from collections.abc import Sequence


def parents_first(parents: Sequence[int]) -> list[int]:
    """The joints in an order that has every parent before its children. Joints on a cycle are left out."""
    children: dict[int, list[int]] = {}
    for joint, parent in enumerate(parents):
        children.setdefault(parent, []).append(joint)
    order = list(children.get(-1, []))
    for joint in order:
        order.extend(children.get(joint, []))
    return order


def nearest_kept_ancestors(parents: Sequence[int], kept: Sequence[int]) -> list[int]:
    """The parents of the tree that is left when only the `kept` joints stay, as indices into `kept`."""
    index = {joint: position for position, joint in enumerate(kept)}
    ancestors = []
    for joint in kept:
        above = parents[joint]
        while above >= 0 and above not in index:
            above = parents[above]
        ancestors.append(index.get(above, -1))
    return ancestors


def chains(parents: Sequence[int], lengths: Sequence[float]) -> list[list[int]]:
    """Split a tree into paths. Each follows its longest branch; a side branch starts at the joint that it leaves."""
    order = parents_first(parents)
    reach = [0.0] * len(parents)
    heir: dict[int, int] = {}
    for joint in reversed(order):
        parent = parents[joint]
        if parent >= 0 and reach[joint] + lengths[joint] >= reach[parent]:
            reach[parent], heir[parent] = reach[joint] + lengths[joint], joint
    paths = []
    for joint in order:
        if heir.get(parents[joint]) != joint:
            path = [joint] if parents[joint] < 0 else [parents[joint], joint]
            while path[-1] in heir:
                path.append(heir[path[-1]])
            paths.append(path)
    return paths
