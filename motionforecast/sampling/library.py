"""A run's recorded motion, indexed once for all the clips that are continued from it."""

from dataclasses import dataclass, replace

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.sampling import locomotion
from motionforecast.sampling.moments import Describer, MotionIndex
from motionforecast.sampling.source_clips import SourceClip, stretches
from motionforecast.store.recorded import Recorded


@dataclass(frozen=True, eq=False)
class Library:
    """`slopes` says that the recordings do not share a level floor, so a clip that is like them will not either."""

    takes: list[SourceClip]
    describer: Describer
    moments: MotionIndex
    slopes: bool

    @classmethod
    def of(cls, recorded: Recorded, skeleton: Skeleton) -> "Library | None":
        """The recordings on the joint order and tree of `skeleton`, or None if all are too short."""
        takes = []
        for name, motion in zip(recorded.names, recorded.motions, strict=True):
            take = SourceClip.of(name, _on_skeleton(motion, skeleton))
            takes += stretches(take, np.ones(len(take), dtype=bool), motion.cuts)
        if not takes:
            return None
        anchors = np.any([take.anchors for take in takes], 0)
        takes = [replace(take, anchors=anchors) for take in takes]
        is_flat = recorded.motions[0].dims == 2
        slopes = False
        if not is_flat:
            levellings = [take.levelling(recorded.up) for take in takes]
            if slopes := 4 * sum(sloped for _, sloped in levellings) > len(takes):
                levellings = [take.levelling(recorded.up, known_to_slope=True) for take in takes]
            takes = [take.turned(turn) for take, (turn, _) in zip(takes, levellings, strict=True)]
        describer = Describer.fit(takes)
        return cls(takes, describer, MotionIndex.of(takes, describer, locomotion.turns(takes, is_flat)), slopes)


def _on_skeleton(motion: Motion, skeleton: Skeleton) -> Motion:
    own = motion.skeleton
    order = [own.names.index(name) for name in skeleton.names]
    same_tree = all(own.parents[order[child]] == order[parent] for parent, child in skeleton.bones)
    rotations = motion.rotations[:, order] if same_tree and motion.rotations is not None else None
    return replace(motion, skeleton=skeleton, positions=motion.positions[:, order], rotations=rotations)
