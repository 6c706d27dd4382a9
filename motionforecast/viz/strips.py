"""Scenes as rows of poses, one row under another, at one scale and from one side."""

import math

import numpy as np

from motionforecast.viz.canvas import Canvas
from motionforecast.viz.scene import FOOTER, HEADER, MARGIN, Scene

PAST_POSES = 3
FUTURE_POSES = (8, 10, 6, 5)  # The first count that divides the forecast evenly is taken.
LABEL = 20  # Pixels above each row, where there are several.


def draw_strips(scenes: list[Scene], title: str, name: str = "forecast") -> Canvas:
    """The scenes share their frames. Where there are several, each row is headed by its scene's title."""
    first, label = scenes[0], LABEL * (len(scenes) > 1)
    # A long body that is seen from above lies across the strip, to take less of it.
    azimuth = first.camera.azimuth + math.pi / 2 * (first.camera.from_above and first.is_3d)
    scenes = [scene.seen_from(azimuth, first.camera.elevation) for scene in scenes]
    frames = _shown_frames(first)
    centres = [_centres(scene, frames) for scene in scenes]
    lows, highs = zip(*(scene.bounds(frames, each) for scene, each in zip(scenes, centres, strict=True)), strict=True)
    low, high = np.min(lows, 0), np.max(highs, 0)
    scale = float((np.array([165, 190 if label else 260]) / (high - low)).min())
    cell, row = max(scale * (high - low)[0] + MARGIN, 70), round(scale * (high - low)[1]) + label + MARGIN // 2
    width, height = max(round(cell * len(frames)) + 2 * MARGIN, 560), row * len(scenes) + HEADER + FOOTER
    canvas = Canvas.blank(width, height)
    places = width / 2 + cell * (np.arange(len(frames)) - (len(frames) - 1) / 2)
    for index, (scene, middles) in enumerate(zip(scenes, centres, strict=True)):
        band = Canvas.blank(width, row)
        origins = np.stack([places - scale * (low + high)[0] / 2, np.full(len(frames), label - scale * low[1])], 1)
        if not scene.camera.from_above:
            below = (middles[:, 1] - first.camera.floor) * math.cos(scene.camera.elevation) * scale
            for x, y in zip(places, origins[:, 1] + below, strict=True):
                band.rule(x - cell / 2, x + cell / 2, y)
        scene.draw(band, frames, middles, origins, scale)
        if label:
            band.text(MARGIN, label / 2, scene.title, 13)
        canvas.paste(band, HEADER + index * row)
    for frame, x in zip(frames, places, strict=True):
        canvas.text(x, height - FOOTER / 2, first.clock(frame), 13, first.colour(frame), anchor="mm")
    first.write_key(canvas, width, name)
    canvas.text(MARGIN, HEADER / 2, title, 13)
    return canvas


def _shown_frames(scene: Scene) -> np.ndarray:
    ahead = len(scene.known) - scene.past_frames
    step = next((ahead // count for count in FUTURE_POSES if ahead % count == 0), math.ceil(ahead / FUTURE_POSES[0]))
    back = np.arange(PAST_POSES)[::-1] * min(step, max(1, (scene.past_frames - 1) // (PAST_POSES - 1)))
    future = np.arange(len(scene.known) - 1, scene.past_frames - 1, -step)[::-1]
    return np.concatenate([(scene.past_frames - 1 - back)[back < scene.past_frames], future])


def _centres(scene: Scene, frames: np.ndarray) -> np.ndarray:
    """Each pose has a place of its own, so travel is taken out; where there is a truth, the error from it stays."""
    poses = np.where(np.isfinite(scene.known).any((1, 2), keepdims=True), scene.known, scene.forecast)[frames]
    centres = (np.fmin.reduce(poses, 1) + np.fmax.reduce(poses, 1)) / 2
    centres[:, 1] = scene.camera.centres[frames, 1]
    return centres
