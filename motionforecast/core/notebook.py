"""How a Motion shows itself in a notebook: an SVG animation, which needs no script and no other library."""

import math
from html import escape

import numpy as np

from motionforecast.core.skeleton import Skeleton

SIZE = 240  # Pixels.
SECONDS, MOST_FRAMES = 6, 120
FILLED_COLOUR = "#e25410"


def animation(skeleton: Skeleton, positions: np.ndarray, filled: np.ndarray | None, fps: float, caption: str) -> str:
    """The first seconds of a motion as HTML, seen by a camera that follows it. Filled points are orange."""
    caption = f"<code>{escape(caption)}</code>"
    if not len(seen := np.flatnonzero(np.isfinite(positions).all(-1).any(1))):
        return caption
    count = min(math.ceil(SECONDS * fps), len(positions) - seen[0])
    shown = slice(seen[0], seen[0] + count, math.ceil(count / MOST_FRAMES))
    points = _on_screen(positions[shown])
    filled = np.zeros(points.shape[:2], dtype=bool) if filled is None else filled[shown]
    dots = [(joint, joint) for joint in range(len(skeleton))]
    layers = [
        (points, skeleton.bones, "#94a3b8", 2),
        (np.where(filled[..., None], np.nan, points), dots, "currentColor", 5),
        (np.where(filled[..., None], points, np.nan), dots, FILLED_COLOUR, 6),
    ]
    paths = ""
    for poses, lines, colour, width in layers:
        frames = [_path(pose, lines) for pose in poses]
        paths += (
            f'<path d="{frames[0]}" stroke="{colour}" stroke-width="{width}" stroke-linecap="round" fill="none">'
            f'<animate attributeName="d" calcMode="discrete" dur="{count / fps:.3f}s" repeatCount="indefinite" '
            f'values="{";".join(frames)}"/></path>'
        )
    return f'<div><svg width="{SIZE}" height="{SIZE}" role="img">{paths}</svg><br>{caption}</div>'


def _on_screen(positions: np.ndarray) -> np.ndarray:
    """Pixels, (frames, joints, 2). A joint that never moves while others do, like a root at the origin, is left out."""
    points = np.where(np.isfinite(positions).all(-1, keepdims=True), positions, np.nan).astype(float)
    if (moves := (np.fmax.reduce(points) > np.fmin.reduce(points)).any(-1)).any():
        points[:, ~moves] = np.nan
    travel = np.nanmean(np.fmax.reduce(points) - np.fmin.reduce(points), 0)
    points -= (np.fmax.reduce(points, 1) + np.fmin.reduce(points, 1))[:, None] / 2
    if points.shape[-1] == 3:
        # Of y and z, the vertical is the one along which the body is long and travels little.
        extent = np.nanstd(points, (0, 1))
        up = 1 + int((extent / (travel + 2 * extent.max() + 1e-12))[1:].argmax())
        ahead, side = points[..., (up + 1) % 3], points[..., (up + 2) % 3]
        points = np.stack([0.8 * side - 0.6 * ahead, 0.3 * (0.6 * side + 0.8 * ahead) - 0.95 * points[..., up]], -1)
    return SIZE / 2 + points * 0.42 * SIZE / (np.nanquantile(np.abs(points), 0.995) or 1)


def _path(pose: np.ndarray, lines: list[tuple[int, int]]) -> str:
    ends = pose[np.array(lines, dtype=int).reshape(-1, 2)].reshape(-1, 4)
    return "".join("M{:.0f} {:.0f}L{:.0f} {:.0f}".format(*line) for line in ends[np.isfinite(ends).all(1)]) or "M0 0"
