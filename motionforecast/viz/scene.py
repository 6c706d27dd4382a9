"""What one animation or one strip shows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.skeleton import Skeleton
from motionforecast.rigging.ground import anchors
from motionforecast.viz.camera import Camera, camera_for, levelling, upright, without_blow_ups
from motionforecast.viz.canvas import FORECAST, KNOWN, Canvas, Colour, left_joints

HEADER, FOOTER, MARGIN = 34, 30, 12  # Pixels.
LARGEST_DISC = 0.16  # In body sizes. Larger discs would run together and flood the picture, so they become rings,
RINGS = 2  # and only this many are drawn.


@dataclass(frozen=True, eq=False)
class Scene:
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

    @classmethod
    def of(
        cls,
        skeleton: Skeleton,
        fps: float,
        up: int,
        past: np.ndarray,
        truth: np.ndarray | None,
        forecast: np.ndarray,
        radius: np.ndarray | None,
        title: str | None,
    ) -> "Scene":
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
        hidden = anchors(known, skeleton.parents) | anchors(ahead, skeleton.parents)
        known[:, hidden] = ahead[:, hidden] = np.nan
        followed = np.fmax(known, without_blow_ups(known, ahead)) if truth is None else known
        turn = levelling(followed) if forecast.shape[-1] == 3 else np.eye(3)
        camera = camera_for(followed @ turn, forecast.shape[-1])
        return cls(
            skeleton, fps, len(past), known @ turn, ahead @ turn, radii, camera, forecast.shape[-1] == 3, title or ""
        )

    def seen_from(self, azimuth: float, elevation: float) -> "Scene":
        return replace(self, camera=replace(self.camera, azimuth=azimuth, elevation=elevation))

    def without_large_radii(self) -> "Scene":
        return replace(self, radius=np.where(self.radius > LARGEST_DISC * self.camera.size, np.nan, self.radius))

    def clock(self, frame: int) -> str:
        return f"{(frame + 1 - self.past_frames) / self.fps:+.2f} s".replace("+0.00 s", "now")

    def bounds(self, frames: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The corners of what these frames show around their centres, but for a forecast that has flown off."""
        points = self.camera.project(np.hstack([self.known[frames], self.forecast[frames]]) - centres[:, None])[..., :2]
        radii = np.nan_to_num(np.hstack([0 * self.radius[frames], self.radius[frames]]))[..., None]
        radii = np.minimum(radii, LARGEST_DISC * self.camera.size)
        corners = np.concatenate([points - radii, points + radii]).reshape(-1, 2)
        corners = np.clip(corners, -1.6 * self.camera.reach, 1.6 * self.camera.reach)
        least = 0.1 * self.camera.size
        return np.fmin.reduce(corners, initial=-least), np.fmax.reduce(corners, initial=least)

    def draw(self, canvas: Canvas, frames: np.ndarray, centres: np.ndarray, origins: np.ndarray, scale: float) -> None:
        """Draw each frame with its centre at its origin on the canvas."""
        known, forecast = (self.camera.project(each[frames] - centres[:, None]) for each in (self.known, self.forecast))
        for points in (known, forecast):
            points[..., :2] = points[..., :2] * scale + origins[:, None]
        for points, radii in zip(forecast[..., :2], self.radius[frames], strict=True):
            large = np.flatnonzero((radii > LARGEST_DISC * self.camera.size) & np.isfinite(points).all(-1))
            if len(large):
                ringed = large[np.argsort(radii[large])[np.linspace(0, len(large) - 1, RINGS).astype(int)]]
                canvas.rings(points[ringed], radii[ringed] * scale)
            canvas.discs(np.delete(points, large, 0), np.delete(radii, large) * scale)
        for poses, shades in ((known, KNOWN), (forecast, FORECAST)):
            for pose in poses:
                canvas.pose(pose, self.skeleton.parents, self.left, shades, width=3 if len(pose) < 40 else 2)

    def colour(self, frame: int) -> Colour:
        return FORECAST[0] if frame >= self.past_frames else KNOWN[0]

    @cached_property
    def left(self) -> list[int]:
        return left_joints(self.skeleton)

    def write_key(self, canvas: Canvas, width: int, name: str = "forecast") -> None:
        has_truth = np.isfinite(self.known[self.past_frames :]).any()
        keys = [("truth" if has_truth else "observed", KNOWN[0]), (name, FORECAST[0])]
        keys += [("90% radius", FORECAST[1])] if np.isfinite(self.radius).any() else []
        right = float(width - MARGIN)
        for label, colour in reversed(keys):
            right -= canvas.text(right, HEADER / 2, label, 13, colour, anchor="rm") + MARGIN
