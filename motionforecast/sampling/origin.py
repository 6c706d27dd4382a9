"""Where a sample came from."""

from dataclasses import dataclass
from typing import NamedTuple

from motionforecast.core.motion import Motion

GIVEN = "the given clip"


class Piece(NamedTuple):
    """An unbroken part of one recording: its name, its length in the sample, and how much of that is a transition."""

    source: str
    seconds: float
    blended_seconds: float


@dataclass(frozen=True)
class Origin:
    pieces: tuple[Piece, ...] = ()

    @property
    def copied(self) -> float:
        """The share of the sample that replays a recording, moved, turned and retimed, and is not a transition."""
        total = sum(piece.seconds for piece in self.pieces)
        return 1 - sum(piece.blended_seconds for piece in self.pieces) / total if total else 0.0

    @property
    def longest(self) -> float:
        """The longest piece, in seconds."""
        return max((piece.seconds for piece in self.pieces), default=0.0)

    def __str__(self) -> str:
        sources = {piece.source for piece in self.pieces}
        count = len(sources - {GIVEN})
        named = [_counted(count, "training recording")] if count else []
        if GIVEN in sources:
            named.append(GIVEN)
        return (
            f"{self.copied:.0%} is copied from {' and '.join(named)}, in {_counted(len(self.pieces), 'piece')} "
            f"of at most {self.longest:.1f} s, and the rest is transitions"
        )


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}s" if count > 1 else f"{count} {thing}"


@dataclass(frozen=True, eq=False)
class Sample(Motion):
    """A Motion that knows its `origin`. A slice keeps the origin of the whole."""

    origin: Origin = Origin()
