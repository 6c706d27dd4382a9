"""How far a pose's bones are from their usual lengths and sides, which decides whether a repair is made."""

import warnings

import numpy as np

from motionforecast.core.skeleton import Skeleton
from motionforecast.filling.interpolation import carried
from motionforecast.filling.motion_prior import body_axes, mean_pose

NEIGHBOURS = 3
SAMPLED_DISTANCES, FEWEST_SIGHTINGS = 4_000_000, 5
SAMPLED_POSES, KEPT_SIDE = 512, 0.8
LEAST_SPREAD = 0.02  # As a share of a length plus the body's size: not even a rig is held to more.


class UsualLengths:
    """The usual length and spread of each link. Both are medians, so a tracker's slips hardly move them.

    The links are the bones, their mirror images, and each joint's steadiest distances to others. A tree alone is too
    little: a joint may swing around its one bone, and an inferred tree may be wrong where the tracks are.
    """

    def __init__(self, positions: np.ndarray, skeleton: Skeleton) -> None:
        seen = np.flatnonzero(np.isfinite(positions[..., 0]).any(1))
        poses = positions[seen[:: 1 + len(seen) * len(skeleton) ** 2 // SAMPLED_DISTANCES]]
        distances = np.linalg.norm(poses[:, :, None] - poses[:, None], axis=-1)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Some are never seen together.
            lengths = np.nanmedian(distances, axis=0)
            spreads = 1.48 * np.nanmedian(np.abs(distances - lengths), axis=0)
        known = (np.isfinite(distances).sum(0) >= FEWEST_SIGHTINGS) & (lengths > 0)
        self.size = float(np.median(lengths[known])) / 2 if known.any() else 0.0
        spreads = np.maximum(spreads, LEAST_SPREAD * (lengths + self.size))

        bones, mirror = np.zeros_like(known), skeleton.mirror
        for parent, child in skeleton.bones:
            bones[parent, child] = bones[child, parent] = True
        linked = bones | bones[mirror][:, mirror]
        np.put_along_axis(linked, np.argsort(np.where(known, spreads, np.inf))[:, :NEIGHBOURS], True, axis=1)
        linked = np.triu(linked | linked.T) & known
        self.ends, self.is_bone = np.argwhere(linked), bones[linked]
        self.lengths, self.spreads = lengths[linked], spreads[linked]

    def touching(self, joints: list[int]) -> np.ndarray:
        """The links with an end among these joints."""
        return np.flatnonzero(np.isin(self.ends, joints).any(1))

    def misfits(self, poses: np.ndarray, links: np.ndarray) -> np.ndarray:
        """How many spreads each link is from its usual length, (frames, links)."""
        first, second = self.ends[links].T
        lengths = np.linalg.norm(poses[:, first] - poses[:, second], axis=-1)
        return np.abs(lengths - self.lengths[links]) / self.spreads[links]

    def harm(self, before: np.ndarray, after: np.ndarray, joints: list[int]) -> np.ndarray:
        """How much further the bones at these joints are from their lengths, as shares: in sum, and in squares."""
        links = self.touching(joints)
        bones = links[self.is_bone[links]]
        old, new = (self.misfits(poses, bones) * self.spreads[bones] / self.lengths[bones] for poses in (before, after))
        return np.array([np.nansum(new - old), np.nansum(new**2 - old**2)])


class UsualSides:
    """Which way the line from right to left usually points on the body, for the pairs that keep to their sides.

    Ears do, and their bones are equally long either way round. Legs that are seen from the side do not.
    """

    def __init__(self, positions: np.ndarray, skeleton: Skeleton) -> None:
        middles = (positions + positions[:, skeleton.mirror]) / 2  # No swap changes these.
        self.middles = carried(middles[:, np.isfinite(middles[..., 0]).any(0)])
        self.middles -= self.middles.mean(1, keepdims=True)
        sample = slice(None, None, 1 + len(positions) // SAMPLED_POSES)
        self.reference = mean_pose(self.middles[sample])
        across = np.nan_to_num(positions - positions[:, skeleton.mirror])[sample]
        across = across @ body_axes(self.middles[sample], self.reference)
        self.directions = across.mean(0)
        along = (across * self.directions).sum(-1)
        self.directions[(along > 0).sum(0) < KEPT_SIDE * (along != 0).sum(0)] = 0

    def of(self, positions: np.ndarray, frames: slice, pairs: np.ndarray) -> np.ndarray:
        """For each pair, 1 if it is on its usual sides in these frames, -1 if it is reversed, and 0 if neither."""
        left, right = pairs.T
        axes = body_axes(self.middles[frames], self.reference)
        along = ((positions[frames, left] - positions[frames, right]) @ axes * self.directions[left]).sum(-1)
        most = KEPT_SIDE * np.isfinite(along).sum(0)
        return ((along > 0).sum(0) > most).astype(int) - ((along < 0).sum(0) > most)


def surprise(misfits: np.ndarray) -> np.ndarray:
    """The negative log likelihood of so many spreads, with heavy tails (Student's t with four degrees of freedom)."""
    return 2.5 * np.log1p(np.square(misfits) / 4)
