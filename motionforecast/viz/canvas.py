"""Drawing skeletons with Pillow. It draws no smooth edges, so everything is drawn larger and then shrunk."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Self

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from motionforecast.core.skeleton import Skeleton

Colour = tuple[int, int, int]
Shades = tuple[Colour, Colour]  # For the trunk and the right side, and for the left side.

OVERSAMPLING = 2
WHITE, TEXT, GRID = (255, 255, 255), (71, 85, 105), (203, 213, 225)
KNOWN: Shades = ((51, 65, 85), (148, 163, 184))
FORECAST: Shades = ((226, 84, 16), (250, 165, 105))
DISC, DISC_OPACITY = (254, 224, 194), 90


def left_joints(skeleton: Skeleton) -> list[int]:
    return [left for left, _ in skeleton.pairs]


@cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size * OVERSAMPLING)


@cache
def _palette() -> Image.Image:
    """The blends that edges make. One palette for all frames is quick, and keeps a GIF small and free of flicker."""
    blends = [(paper, ink, 6) for paper in (WHITE, DISC) for ink in (*KNOWN, *FORECAST)]
    blends += [(WHITE, DISC, 8), (WHITE, GRID, 4), (KNOWN[0], FORECAST[0], 4)]
    colours = np.concatenate([np.linspace(paper, ink, steps) for paper, ink, steps in blends]).round().astype(np.uint8)
    palette = Image.new("P", (1, 1))
    # Pillow matches colours four levels at a time, and would take an off-white for the paper.
    palette.putpalette(np.unique(colours[(colours.min(1) < 247) | (colours.min(1) == 255)], axis=0).tobytes())
    return palette


class Canvas:
    """Coordinates are in pixels of the finished picture."""

    def __init__(self, image: Image.Image) -> None:
        self._image, self._draw = image, ImageDraw.Draw(image, "RGBA")

    @classmethod
    def blank(cls, width: int, height: int) -> Self:
        return cls(Image.new("RGB", (width * OVERSAMPLING, height * OVERSAMPLING), WHITE))

    def copy(self) -> Self:
        return type(self)(self._image.copy())

    def paste(self, band: "Canvas", top: int, left: int = 0) -> None:
        self._image.paste(band._image, (left * OVERSAMPLING, top * OVERSAMPLING))

    def _pixels(self, values: np.ndarray) -> list[Any]:
        # A forecast that has blown up would otherwise be drawn for millions of pixels beyond the edge.
        limit = 4 * max(self._image.size)
        return np.clip(values * OVERSAMPLING, -limit, limit).tolist()

    def text(self, x: float, y: float, text: str, size: int, colour: Colour = TEXT, anchor: str = "lm") -> float:
        """Write one line, and return its width."""
        text = " ".join(text.split())
        self._draw.text((x * OVERSAMPLING, y * OVERSAMPLING), text, colour, _font(size), anchor)
        return _font(size).getlength(text) / OVERSAMPLING

    def floor(self, points: np.ndarray) -> None:
        for centre in self._pixels(points.round() + 0.25):
            self._dot(centre, 1.25 * OVERSAMPLING, GRID)

    def rule(self, left: float, right: float, y: float) -> None:
        self._draw.line(self._pixels(np.array([left, y, right, y])), GRID, 2 * OVERSAMPLING)

    def paths(self, points: np.ndarray, colour: Colour) -> None:
        """A thin line through the known places of each joint of (frames, joints, 2)."""
        for path in points.swapaxes(0, 1):
            self._draw.line(self._pixels(path[np.isfinite(path).all(1)].ravel()), colour, OVERSAMPLING)

    def above(self, other: "Canvas") -> "Canvas":
        both = Canvas.blank(self.width, (self._image.height + other._image.height) // OVERSAMPLING)
        both.paste(self, 0)
        both.paste(other, self._image.height // OVERSAMPLING)
        return both

    @property
    def width(self) -> int:
        return self._image.width // OVERSAMPLING

    def rings(self, points: np.ndarray, radii: np.ndarray) -> None:
        for box in self._pixels(np.hstack([points - radii[:, None], points + radii[:, None]])):
            self._draw.ellipse(box, outline=FORECAST[1], width=OVERSAMPLING)

    def _dot(self, centre: Sequence[float], radius: float, colour: tuple[int, ...]) -> None:
        self._draw.ellipse((centre[0] - radius, centre[1] - radius, centre[0] + radius, centre[1] + radius), colour)

    def discs(self, points: np.ndarray, radii: np.ndarray) -> None:
        shown = np.isfinite(points).all(-1) & np.isfinite(radii) & (radii > 0)
        for centre, radius in zip(self._pixels(points[shown]), self._pixels(radii[shown]), strict=True):
            self._dot(centre, radius, (*DISC, DISC_OPACITY))

    def pose(self, points: np.ndarray, parents: Sequence[int], left: Sequence[int], shades: Shades, width: int) -> None:
        """`points` are (right, down, nearness). A bone with an unknown end is left out."""
        known, pixels = np.isfinite(points).all(-1), self._pixels(points[:, :2])
        for joint in np.argsort(points[:, 2]).tolist():
            if known[joint]:
                colour, parent = shades[joint in left], parents[joint]
                if parent >= 0 and known[parent]:
                    self._draw.line([*pixels[parent], *pixels[joint]], colour, width * OVERSAMPLING)
                self._dot(pixels[joint], 0.75 * width * OVERSAMPLING, colour)

    def finished(self) -> Image.Image:
        return self._image.reduce(OVERSAMPLING)

    def gif_frame(self) -> Image.Image:
        return self.finished().quantize(palette=_palette(), dither=Image.Dither.NONE)
