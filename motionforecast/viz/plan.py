"""Where a body goes, seen from above. A strip takes travel out, and for an animal in an arena that is the forecast."""

import math

import numpy as np

from motionforecast.viz.canvas import FORECAST, KNOWN, TEXT, Canvas
from motionforecast.viz.scene import MARGIN, Scene

HEIGHT = 340  # Pixels.


def draw_plan(scenes: list[Scene], width: int, units: str | None) -> Canvas:
    """The joints' paths, the last observed pose and each scene's final one. The scenes share their past."""
    first = scenes[0]
    now, past = first.past_frames - 1, first.camera.project(first.known[: first.past_frames])
    futures = [first.camera.project(scene.forecast[first.past_frames :]) for scene in scenes]
    points = np.concatenate([past, *futures])[..., :2].reshape(-1, 2)
    middle = first.camera.project(first.camera.centres[now])[:2]
    points = points[(np.abs(points - middle) < 1000 * first.camera.reach).all(1)]  # Neither missing nor blown up.
    # One ring stands for all: that of the joint whose radius is the median.
    radii = np.nan_to_num(first.radius[-1] * np.isfinite(futures[0][-1, :, 0]))
    ringed = np.argsort(radii)[len(radii) // 2]
    if (radius := radii[ringed]) > 0:
        points = np.concatenate([points, futures[0][-1, ringed, :2] + [[-radius], [radius]]])
    canvas = Canvas.blank(width, HEIGHT)
    low, high = points.min(0), points.max(0)
    scale = float((np.array([width - 240, HEIGHT - 6 * MARGIN]) / np.maximum(high - low, first.camera.size)).min())
    for each in (past, *futures):
        each[..., :2] = (each[..., :2] - (low + high) / 2) * scale + (width / 2, HEIGHT / 2 - MARGIN)

    canvas.paths(past[..., :2], KNOWN[1])
    for future in futures:
        canvas.paths(np.concatenate([past[-1:], future])[..., :2], FORECAST[1])
    if radius > 0:
        canvas.rings(futures[0][-1, [ringed], :2], np.array([radius * scale]))
    for pose, shades in ((past[-1], KNOWN), *((future[-1], FORECAST) for future in futures[::-1])):
        canvas.pose(pose, first.skeleton.parents, first.left, shades, width=3 if len(scenes) == 1 else 2)
    if np.isfinite(front := past[-1, 0, :2]).all():
        canvas.text(front[0] + MARGIN / 2, front[1] - MARGIN, first.skeleton.names[0], 12, KNOWN[0])

    length = 10 ** math.floor(math.log10(150 / scale))
    canvas.rule(MARGIN, MARGIN + length * scale, HEIGHT - 1.5 * MARGIN)
    canvas.text(2 * MARGIN + length * scale, HEIGHT - 1.5 * MARGIN, f"{length:g} {units or 'units'}", 12, TEXT)
    caption = f"The joints' paths, and the poses now and at {first.clock(len(first.known) - 1)}"
    canvas.text(width - MARGIN, HEIGHT - 1.5 * MARGIN, caption, 12, TEXT, anchor="rm")
    return canvas
