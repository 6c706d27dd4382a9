"""A forecast as an animation, or as a strip of poses."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast._support.files import atomic_path
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.store.examples import Examples
from motionforecast.viz.camera import Camera, camera_for, upright, without_blow_ups
from motionforecast.viz.canvas import FORECAST, KNOWN, Canvas, Colour, left_joints

PAST_SECONDS, EXAMPLE_SECONDS = 1.0, 2.0
GIF_FPS, MOST_GIF_FRAMES, PAUSE_MS = 25, 750, 600
PAST_POSES = 3
FUTURE_POSES = (8, 10, 6, 5)  # The first count that divides the forecast evenly is taken.
HEADER, FOOTER, MARGIN = 34, 30, 12  # Pixels.


@dataclass(frozen=True, eq=False)
class _Scene:
    """`known` and `forecast` are upright, over the same frames, and NaN where there is nothing to draw."""

    skeleton: Skeleton
    fps: float
    past_frames: int
    known: np.ndarray
    forecast: np.ndarray
    radius: np.ndarray
    camera: Camera
    is_3d: bool
    title: str

    def clock(self, frame: int) -> str:
        return f"{(frame + 1 - self.past_frames) / self.fps:+.2f} s".replace("+0.00 s", "now")

    def bounds(self, frames: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The corners of what these frames show around their centres, but for a forecast that has flown off."""
        points = self.camera.project(np.hstack([self.known[frames], self.forecast[frames]]) - centres[:, None])[..., :2]
        radii = np.nan_to_num(np.hstack([0 * self.radius[frames], self.radius[frames]]))[..., None]
        radii = np.minimum(radii, 0.15 * self.camera.size)
        corners = np.concatenate([points - radii, points + radii]).reshape(-1, 2)
        corners = np.clip(corners, -1.6 * self.camera.reach, 1.6 * self.camera.reach)
        least = 0.1 * self.camera.size
        return np.fmin.reduce(corners, initial=-least), np.fmax.reduce(corners, initial=least)

    def draw(self, canvas: Canvas, frames: np.ndarray, centres: np.ndarray, origins: np.ndarray, scale: float) -> None:
        """Draw each frame with its centre at its origin on the canvas."""
        known, forecast = (self.camera.project(each[frames] - centres[:, None]) for each in (self.known, self.forecast))
        for points in (known, forecast):
            points[..., :2] = points[..., :2] * scale + origins[:, None]
        canvas.discs(forecast[..., :2], self.radius[frames] * scale)
        for poses, shades in ((known, KNOWN), (forecast, FORECAST)):
            for pose in poses:
                canvas.pose(pose, self.skeleton.parents, self.left, shades, width=3)

    def colour(self, frame: int) -> Colour:
        return FORECAST[0] if frame >= self.past_frames else KNOWN[0]

    @cached_property
    def left(self) -> list[int]:
        return left_joints(self.skeleton)

    def write_key(self, canvas: Canvas, width: int) -> None:
        has_truth = np.isfinite(self.known[self.past_frames :]).any()
        keys = [("truth" if has_truth else "observed", KNOWN[0]), ("forecast", FORECAST[0])]
        keys += [("90% radius", FORECAST[1])] if np.isfinite(self.radius).any() else []
        right = float(width - MARGIN)
        for name, colour in reversed(keys):
            right -= canvas.text(right, HEADER / 2, name, 13, colour, anchor="rm") + MARGIN


def draw_forecast(past: Motion, future: Motion, path: str | Path, up: int = 1, title: str | None = None) -> None:
    """Draw the last second of `past` and all of `future`, with its radius, into a .gif or a .png.

    `up` is the vertical axis of 3D data. 2D data is drawn as an image is, with y downwards.
    """
    if past.positions.shape[1:] != future.positions.shape[1:]:
        raise InputError("The past and the forecast must have the same joints and dimensions to be drawn together.")
    if not (fps := future.fps or past.fps):
        raise InputError("Neither the past nor the forecast states its frame rate: pass fps (--fps).")
    shown = past.positions[max(past.cuts, default=0) :]
    back = (np.arange(math.ceil(PAST_SECONDS * fps))[::-1] * (past.fps or fps) / fps).round().astype(int)
    shown = shown[-1 - back[back < len(shown)]]
    _write(_scene(future.skeleton, fps, up, shown, None, future.positions, future.radius, title), Path(path), 480)


def draw_example(examples: Examples, window: int, path: str | Path, title: str | None = None) -> None:
    """Draw the first two seconds of one window's forecast over the truth, into a .gif or a .png."""
    if not 0 <= window < len(examples.truth):
        raise InputError(f"There is no window {window}: the examples hold {len(examples.truth)}, counted from 0.")
    past = examples.past[window, -math.ceil(PAST_SECONDS / 2 * examples.fps) :]
    frames = slice(math.ceil(EXAMPLE_SECONDS * examples.fps))
    truth, forecast = examples.truth[window, frames], examples.forecast[window, frames]
    scene = _scene(examples.skeleton, examples.fps, examples.up, past, truth, forecast, examples.radius, title)
    _write(scene, Path(path), 400)


def _scene(
    skeleton: Skeleton,
    fps: float,
    up: int,
    past: np.ndarray,
    truth: np.ndarray | None,
    forecast: np.ndarray,
    radius: np.ndarray | None,
    title: str | None,
) -> _Scene:
    if not len(forecast):
        raise InputError("The forecast has no frames to draw.")
    if forecast.shape[-1] == 3 and up not in (0, 1, 2):
        raise InputError(f"up must be 0, 1 or 2 (x, y or z), not {up}.")
    known = upright(np.concatenate([past, np.full(forecast.shape, np.nan) if truth is None else truth]), up)
    ahead = upright(np.concatenate([np.full(past.shape, np.nan), forecast]), up)
    radii = np.full(known.shape[:2], np.nan)
    if radius is not None:
        radius = radius[: len(forecast)]
        radii[len(past) : len(past) + len(radius)] = np.where(np.isfinite(radius), radius, np.nan)
    followed = np.fmax(known, without_blow_ups(known, ahead)) if truth is None else known
    camera = camera_for(followed, forecast.shape[-1])
    return _Scene(skeleton, fps, len(past), known, ahead, radii, camera, forecast.shape[-1] == 3, title or "")


def _write(scene: _Scene, path: Path, width: int) -> None:
    if path.suffix.lower() not in (".gif", ".png"):
        raise InputError(f"Cannot draw into {path.name}: name a .gif (an animation) or a .png (a strip of poses).")
    with atomic_path(path) as temporary:
        if path.suffix.lower() == ".gif":
            _animate(scene, temporary, width)
        else:
            if scene.camera.from_above and scene.is_3d:  # A long body lies across the strip, to take less of it.
                scene = replace(scene, camera=replace(scene.camera, azimuth=scene.camera.azimuth + math.pi / 2))
            _strip(scene).finished().save(temporary)


def _animate(scene: _Scene, path: Path, width: int) -> None:
    count, camera, height = len(scene.known), scene.camera, width * 3 // 4
    step = max(round(scene.fps / GIF_FPS), math.ceil(count / MOST_GIF_FRAMES))
    frames = np.arange((count - 1) % step, count, step)
    low, high = scene.bounds(frames, camera.centres[frames])
    scale = float((np.array([width - 2 * MARGIN, height - HEADER - FOOTER]) / (high - low)).min())
    origin = np.array([width, height + HEADER - FOOTER]) / 2 - scale * (low + high) / 2
    blank, header = Canvas.blank(width, height), Canvas.blank(width, HEADER)
    scene.write_key(header, width)
    footer = Canvas.blank(width, FOOTER)
    footer.text(MARGIN, FOOTER / 2, scene.title, 13)
    pictures = []
    for frame in frames.tolist():
        canvas = blank.copy()
        canvas.floor(camera.project(_floor(camera, frame))[..., :2] * scale + origin)
        scene.draw(canvas, np.array([frame]), camera.centres[[frame]], origin[None], scale)
        canvas.paste(header, 0)
        canvas.paste(footer, height - FOOTER)
        canvas.text(MARGIN, HEADER / 2, scene.clock(frame), 13, scene.colour(frame))
        pictures.append(canvas.gif_frame())
    # A GIF counts in hundredths of a second: rounding the clock, not each frame, keeps the speed true.
    durations = np.diff(np.round(np.arange(len(frames) + 1) * step / scene.fps * 100)).astype(int) * 10
    durations[-1] += PAUSE_MS
    pictures[0].save(
        path, save_all=True, append_images=pictures[1:], duration=durations.tolist(), loop=0, optimize=False
    )


def _floor(camera: Camera, frame: int) -> np.ndarray:
    """A round patch of dots, as offsets from the frame's centre. They stand still in the world, and so show travel."""
    centre, radius = camera.centres[frame], camera.reach * (1.8 if camera.from_above else 1)
    gap = max(camera.size / 6, radius / 10)
    x, z = np.meshgrid(*(np.arange(-radius + (radius - centre[axis]) % gap, radius, gap) for axis in (0, 2)))
    return np.stack([x, np.full_like(x, camera.floor - centre[1]), z], -1)[np.hypot(x, z) < radius]


def _strip(scene: _Scene) -> Canvas:
    ahead = len(scene.known) - scene.past_frames
    step = next((ahead // count for count in FUTURE_POSES if ahead % count == 0), math.ceil(ahead / FUTURE_POSES[0]))
    back = np.arange(PAST_POSES)[::-1] * min(step, max(1, (scene.past_frames - 1) // (PAST_POSES - 1)))
    future = np.arange(len(scene.known) - 1, scene.past_frames - 1, -step)[::-1]
    frames = np.concatenate([(scene.past_frames - 1 - back)[back < scene.past_frames], future])
    # Each pose has a place of its own, so travel is taken out; where there is a truth, the error from it stays.
    poses = np.where(np.isfinite(scene.known).any((1, 2), keepdims=True), scene.known, scene.forecast)[frames]
    centres = (np.fmin.reduce(poses, 1) + np.fmax.reduce(poses, 1)) / 2
    centres[:, 1] = scene.camera.centres[frames, 1]
    low, high = scene.bounds(frames, centres)
    scale = float((np.array([165, 260]) / (high - low)).min())
    cell = max(scale * (high - low)[0] + MARGIN, 70)
    width, height = max(round(cell * len(frames)) + 2 * MARGIN, 560), round(scale * (high - low)[1]) + HEADER + FOOTER
    canvas = Canvas.blank(width, height)
    places = width / 2 + cell * (np.arange(len(frames)) - (len(frames) - 1) / 2)
    origins = np.stack([places - scale * (low + high)[0] / 2, np.full(len(frames), HEADER - scale * low[1])], 1)
    scene.draw(canvas, frames, centres, origins, scale)
    for frame, x in zip(frames, places, strict=True):
        canvas.text(x, height - FOOTER / 2, scene.clock(frame), 13, scene.colour(frame), anchor="mm")
    scene.write_key(canvas, width)
    canvas.text(MARGIN, HEADER / 2, scene.title, 13)
    return canvas
