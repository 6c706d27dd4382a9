"""Continuing one clip: choosing pieces, and joining each onto the last."""

from dataclasses import replace

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.geometry import quaternions
from motionforecast.rigging.ground import spaced
from motionforecast.rigging.posture import Posture
from motionforecast.sampling import locomotion
from motionforecast.sampling.blending import eased_in, join, turned, within_limits
from motionforecast.sampling.body import Body
from motionforecast.sampling.clip import GivenClip
from motionforecast.sampling.index import RATE, Describer, MotionIndex
from motionforecast.sampling.library import Library
from motionforecast.sampling.origin import GIVEN, Origin, Piece
from motionforecast.sampling.route import Jump, Map, Route
from motionforecast.sampling.source_clips import FEWEST_FRAMES, SHORTEST_SECONDS, SourceClip, stretches

TEMPO = (0.93, 1.06)  # Each piece is played at a random speed in this range.
BLEND_SECONDS = {0: 0.3, 2: 0.6, 8: 1.2}  # By the cost of the jump: a worse match is blended for longer.
STYLE_SECONDS = 10.0  # The end of the clip that recordings should resemble.


class ClipContinuation:
    """Draws futures of `clip` from its own motion and the library's. They go on from `start`, by default the clip."""

    def __init__(self, clip: GivenClip, library: Library | None, up: int, start: Motion | None = None) -> None:
        self.dims, is_flat = clip.motion.dims, clip.motion.dims == 2
        given = SourceClip.of(GIVEN, clip.motion, library.sources[0].anchors if library else False)
        self.levelling = given.levelling(2 if is_flat else up, library is not None and library.slopes)[0]
        given = given.turned(self.levelling)
        own, recorded = stretches(given, clip.usable, clip.motion.cuts), library.sources if library else []
        if not (own or recorded):
            raise InputError(
                f"With no recorded motion from a run, sampling needs at least {SHORTEST_SECONDS} s and "
                f"{FEWEST_FRAMES} frames of the given clip without a gap."
            )
        self.sources = [*recorded, *own]
        self.start = given[-clip.unbroken :] if start is None else SourceClip.of(GIVEN, start).turned(self.levelling)

        shares_rig = [source.shares_rig(given) for source in recorded]
        is_rig = self.start.rotations is not None and (any(shares_rig) or not recorded)
        allowed = np.array([shares or not is_rig for shares in shares_rig] + [True] * len(own))
        played = [source for source, is_allowed in zip(self.sources, allowed, strict=True) if is_allowed]
        self.body = Body(given, played, is_rig, is_flat)
        self.travels = locomotion.travels([given, *played])
        turns = self.body.can_turn(played) and locomotion.turns([given, *played], is_flat)

        describer = library.describer if library else Describer.fit(own)
        index = library.index if library else None
        index = MotionIndex.of(own, describer, turns, index) if own or index is None else index
        self.size = describer.size_of(given)
        self.now = describer.describe(self.start, np.array([len(self.start) - 1]))
        recent = describer.describe(given, spaced(np.arange(len(given))[-round(STYLE_SECONDS * given.fps) - 1 :], 24))
        home = (
            locomotion.home(given, recorded, [self.body.scale_of(source) for source in recorded])
            if self.travels
            else None
        )
        home = home and locomotion.Area(home.centre / self.size, home.half / self.size)
        self.map = Map.of(index, turns, recent, np.arange(len(self.sources)) >= len(recorded), allowed, home)
        self._first_jumps: list[Jump] = []

    def draw(self, frames: int, rng: np.random.Generator | None) -> tuple[np.ndarray, np.ndarray | None, Origin]:
        """Positions and, for a rig, rotations, in the clip's world. Each call starts unlike the calls before it."""
        body, index, fps = self.body, self.map.index, self.start.fps
        positions = np.empty((frames, len(body.parents), self.dims))
        rotations = np.empty((frames, len(body.parents), 3)) if body.is_rig else None
        before = body.end_of(self.start, 1 + max(1, round(fps / RATE)))
        route = Route(self.map, rng)
        jump = route.start(self.now, self._place(before), self._first_jumps)
        self._first_jumps.append(jump)
        pieces: list[Piece] = []
        done = 0
        while done < frames:
            following = route.after(jump, self._place(before))
            source, (first, last) = self.sources[index.source[jump.enters]], index.time[[jump.enters, following.leaves]]
            count = max(1, round((last - first) * fps / (1 if rng is None else rng.uniform(*TEMPO))))
            kept, shared = min(count, frames - done), len(before.offsets)
            piece = body.play(source, first + (last - first) / count * np.arange(1 - shared, count + 1))
            blend = float(np.interp(jump.cost, list(BLEND_SECONDS), list(BLEND_SECONDS.values())))
            joined = join(body, before, turned(body, before, piece, jump.angle), fps, blend, self.travels)
            joined = within_limits(body, before, joined if done else eased_in(body, before, joined, fps), fps)

            written = self._in_world(joined.frames(slice(kept)))
            positions[done : done + kept] = written.positions[..., : self.dims]
            if rotations is not None:
                rotations[done : done + kept] = written.rotations
            if jump.leaves == jump.enters:
                pieces[-1] = pieces[-1]._replace(seconds=pieces[-1].seconds + kept / fps)
            else:
                pieces.append(Piece(source.name, kept / fps, min(blend, kept / fps)))
            ends = (np.concatenate(pair)[-shared:] for pair in zip(before[:2], joined[:2], strict=True))
            before, jump, done = Posture(next(ends), next(ends), body.parents), following, done + kept
        return positions, rotations, Origin(tuple(pieces))

    def _place(self, posture: Posture) -> complex:
        x, y, _ = posture.frames(slice(-1, None)).placed()[0][0, ~self.body.anchors].mean(0)
        return complex(x, y) / self.size

    def _in_world(self, posture: Posture) -> SourceClip:
        rotations = None
        if self.body.is_rig:
            rotations = quaternions.to_rotvec(posture.with_parents(self.start.parents).rotations)
        return replace(self.start, positions=posture.placed()[0], rotations=rotations).turned(self.levelling.inv())
