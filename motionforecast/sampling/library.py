"""A run's recorded motion, indexed once for all the clips that are continued from it."""

from dataclasses import dataclass, replace

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.sampling import locomotion
from motionforecast.sampling.index import Describer, MotionIndex
from motionforecast.sampling.source_clips import SourceClip, stretches
from motionforecast.store.recorded import Recorded


@dataclass(frozen=True, eq=False)
class Library:
    """`slopes` says that the recordings do not share a level floor, so a clip that is like them will not either."""

    sources: list[SourceClip]
    describer: Describer
    index: MotionIndex
    slopes: bool

    @classmethod
    def of(cls, recorded: Recorded, skeleton: Skeleton) -> "Library | None":
        """The recordings on the joint order and tree of `skeleton`, or None if all are too short."""
        sources = []
        for name, motion in zip(recorded.names, recorded.motions, strict=True):
            source = SourceClip.of(name, _on_skeleton(motion, skeleton))
            sources += stretches(source, np.ones(len(source), dtype=bool), motion.cuts)
        if not sources:
            return None
        anchors = np.any([source.anchors for source in sources], 0)
        sources = [replace(source, anchors=anchors) for source in sources]
        is_flat = recorded.motions[0].dims == 2
        slopes = False
        if not is_flat:
            levellings = [source.levelling(recorded.up) for source in sources]
            if slopes := 4 * sum(sloped for _, sloped in levellings) > len(sources):
                levellings = [source.levelling(recorded.up, known_to_slope=True) for source in sources]
            sources = [source.turned(turn) for source, (turn, _) in zip(sources, levellings, strict=True)]
        describer = Describer.fit(sources)
        return cls(sources, describer, MotionIndex.of(sources, describer, locomotion.turns(sources, is_flat)), slopes)


def _on_skeleton(motion: Motion, skeleton: Skeleton) -> Motion:
    own = motion.skeleton
    order = [own.names.index(name) for name in skeleton.names]
    same_tree = all(own.parents[order[child]] == order[parent] for parent, child in skeleton.bones)
    rotations = motion.rotations[:, order] if same_tree and motion.rotations is not None else None
    return replace(motion, skeleton=skeleton, positions=motion.positions[:, order], rotations=rotations)
