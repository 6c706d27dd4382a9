"""Forecasts and samples as an animation, or as strips of poses."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast._support.files import atomic_path
from motionforecast.core.motion import Motion
from motionforecast.rigging.ground import vertical_axis
from motionforecast.store.examples import Examples
from motionforecast.viz.camera import Camera
from motionforecast.viz.canvas import Canvas
from motionforecast.viz.plan import draw_plan
from motionforecast.viz.scene import FOOTER, HEADER, MARGIN, Scene
from motionforecast.viz.strips import draw_strips

PAST_SECONDS, EXAMPLE_SECONDS = 1.0, 2.0
GIF_FPS, MOST_GIF_FRAMES, PAUSE_MS = 25, 750, 600
PANELS_ACROSS, PANEL_WIDTH = 3, 320


def draw_forecast(past: Motion, future: Motion, path: str | Path, up: int | None = 1, title: str | None = None) -> None:
    """Draw the last second of a recording and all of its forecast, with the radius.

    Args:
        past: The recording. 2D data is drawn as an image is, with y downwards.
        future: Its forecast.
        path: The file to write: a .gif or a .png.
        up: The vertical axis of 3D data, or None to tell it from `past`.
        title: A line of text in the picture.

    Example:
        >>> walk = motionforecast.sample_recording("walk", seconds=2)
        >>> motionforecast.viz.draw_forecast(walk, motionforecast.Forecaster.pretrained().forecast(walk), "walk.png")
    """
    _write([_continued(past, future, up, title)], Path(path), 480, title, past=past)


def draw_samples(
    past: Motion, futures: Sequence[Motion], path: str | Path, up: int | None = None, title: str | None = None
) -> None:
    """Draw several futures of one past: side by side in a .gif, or one under another in a .png.

    Args:
        past: The recording.
        futures: Its futures, all of one length and frame rate. Each is headed by its probability, if it has one.
        path: The file to write: a .gif or a .png.
        up: The vertical axis of 3D data, or None to tell it from `past`.
        title: A line of text in the picture.

    Example:
        >>> walk = motionforecast.sample_recording("walk", seconds=2)
        >>> futures = motionforecast.Forecaster.pretrained().sample(walk, seconds=2, count=2)
        >>> motionforecast.viz.draw_samples(walk, futures, "samples.png")
    """
    if len({(len(future), future.fps) for future in futures}) != 1:
        raise InputError("Give at least one future to draw, all of the same length and frame rate.")
    name, scenes = "sample" if futures[0].probability is None else "future", []
    for number, future in enumerate(futures, 1):
        chance = "" if future.probability is None else f", {future.probability:.0%}"
        scenes.append(_continued(past, future, up, f"{name} {number}{chance}"))
    _write(scenes, Path(path), 480, title, name, past)


def draw_example(examples: Examples, window: int, path: str | Path, title: str | None = None) -> None:
    """Draw the first two seconds of one window's forecast over the truth, into a .gif or a .png.

    Args:
        examples: A run's examples.npz, as `motionforecast.store.examples.read_examples` gives it.
        window: The index of the window to draw.
        path: The file to write: a .gif or a .png.
        title: A line of text in the picture.

    Example:
        >>> from motionforecast.store.examples import Examples
        >>> walk = motionforecast.sample_recording("walk", seconds=2)
        >>> past, truth = walk.positions[None, :50], walk.positions[None, 50:]
        >>> held = Examples(walk.skeleton, 50, 1, ["walk"], past, truth, forecast=past[:, -1:].repeat(50, axis=1))
        >>> motionforecast.viz.draw_example(held, 0, "example.png")
    """
    past, truth, forecast = _window(examples, window, EXAMPLE_SECONDS)
    scene = Scene.of(examples.skeleton, examples.fps, examples.up, past, truth, forecast, examples.radius, title)
    _write([scene], Path(path), 400, title)


def draw_comparison(
    methods: Mapping[str, Examples], window: int, path: str | Path, seconds: float = 10.0, title: str | None = None
) -> None:
    """The papers' figure: the truth of one window, and under it each named method's forecast, for up to `seconds`.

    Args:
        methods: Each method's examples, as for `draw_example`, of the same windows.
        window: The index of the window to draw.
        path: The file to write: a .gif or a .png.
        seconds: The longest time to draw.
        title: A line of text in the picture.

    Example:
        >>> from motionforecast.store.examples import Examples
        >>> walk = motionforecast.sample_recording("walk", seconds=2)
        >>> past, truth = walk.positions[None, :50], walk.positions[None, 50:]
        >>> held = Examples(walk.skeleton, 50, 1, ["walk"], past, truth, forecast=past[:, -1:].repeat(50, axis=1))
        >>> motionforecast.viz.draw_comparison({"zero velocity": held}, 0, "comparison.png")
    """
    if len({(each.fps, each.truth.shape[1:], *each.labels[window : window + 1]) for each in methods.values()}) != 1:
        raise InputError("Give at least one method to draw, all tested on the same windows.")
    first = next(iter(methods.values()))
    past, truth, _ = _window(first, window, seconds)
    real = Scene.of(first.skeleton, first.fps, first.up, past, truth, np.full(truth.shape, np.nan), None, "truth")
    scenes = [
        Scene.of(first.skeleton, first.fps, first.up, past, None, _window(each, window, seconds)[2], None, name)
        for name, each in methods.items()
    ]
    _write([real, *scenes], Path(path), 400, title)


def _window(examples: Examples, window: int, seconds: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if not 0 <= window < len(examples.truth):
        raise InputError(f"There is no window {window}: the examples hold {len(examples.truth)}, counted from 0.")
    past = examples.past[window, -math.ceil(PAST_SECONDS / 2 * examples.fps) :]
    frames = slice(math.ceil(seconds * examples.fps))
    return past, examples.truth[window, frames], examples.forecast[window, frames]


def _continued(past: Motion, future: Motion, up: int | None, title: str | None) -> Scene:
    if past.positions.shape[1:] != future.positions.shape[1:]:
        raise InputError("The past and the forecast must have the same joints and dimensions to be drawn together.")
    if not (fps := future.fps or past.fps):
        raise InputError("Neither the past nor the forecast states its frame rate: pass fps (--fps).")
    up = vertical_axis(past if len(past) > 1 else future) if up is None else up
    shown = past.positions[max(past.cuts, default=0) :]
    back = (np.arange(math.ceil(PAST_SECONDS * fps))[::-1] * (past.fps or fps) / fps).round().astype(int)
    shown = shown[-1 - back[back < len(shown)]]
    return Scene.of(future.skeleton, fps, up, shown, None, future.positions, future.radius, title)


def _write(
    scenes: list[Scene], path: Path, width: int, title: str | None, name: str = "forecast", past: Motion | None = None
) -> None:
    """A `past` that is seen from above also gets a plan of where it goes, which then holds the large radii."""
    if path.suffix.lower() not in (".gif", ".png"):
        raise InputError(f"Cannot draw into {path.name}: name a .gif (an animation) or a .png (a strip of poses).")
    with atomic_path(path) as temporary:
        if path.suffix.lower() == ".gif":
            _animate(scenes, temporary, width if len(scenes) == 1 else PANEL_WIDTH, title or "", name)
        elif past is not None and scenes[0].camera.from_above and np.isfinite(scenes[0].known).any():
            strips = draw_strips([scene.without_large_radii() for scene in scenes], title or "", name)
            strips.above(draw_plan(scenes, strips.width, past.units)).finished().save(temporary)
        else:
            draw_strips(scenes, title or "", name).finished().save(temporary)


def _animate(scenes: list[Scene], path: Path, panel_width: int, title: str, name: str) -> None:
    first, count = scenes[0], len(scenes[0].known)
    step = max(round(first.fps / GIF_FPS), math.ceil(count / MOST_GIF_FRAMES))
    frames = np.arange((count - 1) % step, count, step)
    scenes = [scene.seen_from(first.camera.azimuth, first.camera.elevation) for scene in scenes]
    across = min(len(scenes), PANELS_ACROSS)
    panel_height = 3 * panel_width // 4 - (HEADER + FOOTER) * (len(scenes) == 1)
    width, height = across * panel_width, math.ceil(len(scenes) / across) * panel_height + HEADER + FOOTER
    blank = Canvas.blank(width, height)
    first.write_key(blank, width, name)
    blank.text(MARGIN, height - FOOTER / 2, title, 13)
    pictures = []
    for frame, panels in zip(frames.tolist(), _panels(scenes, frames, panel_width, panel_height), strict=True):
        canvas = blank.copy()
        for index, panel in enumerate(panels):
            canvas.paste(panel, HEADER + index // across * panel_height, index % across * panel_width)
        canvas.text(MARGIN, HEADER / 2, first.clock(frame), 13, first.colour(frame))
        pictures.append(canvas.gif_frame())
    # A GIF counts in hundredths of a second: rounding the clock, not each frame, keeps the speed true.
    durations = np.diff(np.round(np.arange(len(frames) + 1) * step / first.fps * 100)).astype(int) * 10
    durations[-1] += PAUSE_MS
    pictures[0].save(
        path, save_all=True, append_images=pictures[1:], duration=durations.tolist(), loop=0, optimize=False
    )


def _panels(scenes: list[Scene], frames: np.ndarray, width: int, height: int) -> Iterator[list[Canvas]]:
    """For each frame, a picture of each scene. They share a scale, and each camera follows its own body."""
    lows, highs = zip(*(scene.bounds(frames, scene.camera.centres[frames]) for scene in scenes), strict=True)
    low, high = np.min(lows, 0), np.max(highs, 0)
    scale = float((np.array([width - 2 * MARGIN, height - MARGIN]) / (high - low)).min())
    origin = np.array([width, height]) / 2 - scale * (low + high) / 2
    blanks = [Canvas.blank(width, height) for _ in scenes]
    if len(scenes) > 1:
        for blank, scene in zip(blanks, scenes, strict=True):
            blank.text(MARGIN, MARGIN, scene.title, 13)
    for frame in frames.tolist():
        panels = [blank.copy() for blank in blanks]
        for panel, scene in zip(panels, scenes, strict=True):
            panel.floor(scene.camera.project(_floor(scene.camera, frame))[..., :2] * scale + origin)
            scene.draw(panel, np.array([frame]), scene.camera.centres[[frame]], origin[None], scale)
        yield panels


def _floor(camera: Camera, frame: int) -> np.ndarray:
    """A round patch of dots, as offsets from the frame's centre. They stand still in the world, and so show travel."""
    centre, radius = camera.centres[frame], camera.reach * (1.8 if camera.from_above else 1)
    gap = max(camera.size / 6, radius / 10)
    x, z = np.meshgrid(*(np.arange(-radius + (radius - centre[axis]) % gap, radius, gap) for axis in (0, 2)))
    return np.stack([x, np.full_like(x, camera.floor - centre[1]), z], -1)[np.hypot(x, z) < radius]
