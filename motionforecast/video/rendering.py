"""Filming a figure: a still camera, a light, clothes and a background, all drawn from a seed."""

from collections.abc import Sequence

import numpy as np
import torch
from einops import rearrange
from jaxtyping import Float, UInt8
from scipy.spatial.transform import Rotation
from torch import Tensor

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.video.clips import box_around, into_box
from motionforecast.video.figure import Figure, staged

VERSION = 1  # Part of the fingerprint of rendered data: raise it when the pictures change.
_PATTERNS = 6
_DARK_SKIN, _LIGHT_SKIN = np.array([0.5, 0.33, 0.24]), np.array([1.0, 0.82, 0.7])
_CHUNK_VALUES = 100_000  # Work on as many pixels of solids at once as stay in the processor's cache.
_DEPTH_STEPS = 256  # To a body height.


class Scenes:
    """One scene a seed. `reach` is how far from the origin each scene's motion goes; its camera stands beyond that."""

    def __init__(self, seeds: Sequence[int] | np.ndarray, reach: np.ndarray) -> None:
        dice = iter(np.stack([np.random.default_rng(seed).random(32 + 7 * _PATTERNS) for seed in seeds], axis=1))

        def uniform(low: float, high: float, *shape: int) -> np.ndarray:
            rolls = np.stack([next(dice) for _ in range(int(np.prod(shape)))], axis=1)
            return low + (high - low) * rolls.reshape(len(seeds), *shape)

        around, above, tilt = uniform(-np.pi, np.pi), uniform(-0.05, 0.4), uniform(-0.07, 0.07)
        self.turn = Rotation.from_euler("yxz", np.c_[around, above, tilt]).as_matrix()
        self.distance = reach + uniform(1.5, 3.0)
        self.build = uniform(0.85, 1.2)
        light = np.c_[uniform(-0.8, 0.8), uniform(-0.9, 0.1), np.ones(len(seeds))]
        self.light = light / np.linalg.norm(light, axis=1, keepdims=True)
        skin = _DARK_SKIN + uniform(0, 1, 1, 1) * (_LIGHT_SKIN - _DARK_SKIN)
        hair = uniform(0.03, 0.35, 1, 1) * np.array([1.0, 0.75, 0.5])
        self.colours = np.concatenate([uniform(0.05, 1, 3, 3), skin, hair], axis=1)
        self.wall = uniform(0.25, 0.65, 1) + uniform(-0.12, 0.12, 3)
        self.pattern_colours = uniform(-0.09, 0.09, _PATTERNS, 3)
        self.waves = np.exp(uniform(0, 3, _PATTERNS, 2))
        self.phases = uniform(0, 2 * np.pi, _PATTERNS, 2)

    def project(self, points: Float[np.ndarray, "scenes *points 3"]) -> Float[np.ndarray, "scenes *points 4"]:
        """Image x and y (downwards), nearness to the camera, and magnification."""
        x, y, near = np.moveaxis(points.reshape(len(points), -1, 3) @ self.turn.swapaxes(1, 2), -1, 0)
        zoom = self.distance[:, None] / (self.distance[:, None] - near)
        return np.stack([x * zoom, -y * zoom, near, zoom], -1).reshape(*points.shape[:-1], 4)

    def render(
        self,
        figure: Figure,
        positions: Float[np.ndarray, "scenes frames joints 3"],
        boxes: Float[np.ndarray, "scenes frames 3"],
        size: int,
    ) -> Float[Tensor, "scenes frames 3 size size"]:
        """What each box shows of the figure."""
        ends = self.project(figure.solids(positions))
        radii = figure.radii * self.build[:, None, None]
        pixels = size * into_box(ends[..., :2], boxes[:, :, None])
        pixel_radii = size * radii * ends[..., 3].mean(-1) / boxes[..., 2:]
        nearness = ends[..., 2] - ends[..., 2].min((2, 3), keepdims=True)
        per_frame = [
            torch.tensor(np.broadcast_to(values, (*boxes.shape[:2], *values.shape[2:]))).float().flatten(0, 1)
            for values in (
                pixels,
                pixel_radii,
                nearness,
                radii,
                self.colours[:, None, figure.materials],
                self.light[:, None],
            )
        ]
        images = self._background(boxes, size)
        chunk = max(1, _CHUNK_VALUES // (len(figure.radii) * size**2))
        for parts in zip(*(each.split(chunk) for each in (images.flatten(0, 1), *per_frame)), strict=True):
            _paint(*parts)
        return images.clamp_(0, 1)

    def _background(self, boxes: np.ndarray, size: int) -> Tensor:
        """Overlapping checks with sharp edges, fixed in the image, so that they slide by as a box follows a person."""
        box, waves, phases = (torch.tensor(values).float() for values in (boxes, self.waves, self.phases))
        places = box[..., :2, None] + box[..., 2:, None] * (torch.arange(size) + 0.5) / size
        stripes = (places[:, :, None] * waves[:, None, ..., None] + phases[:, None, ..., None]).sin_()
        columns, rows = stripes.mul_(4).clamp_(-1, 1).unbind(3)
        checks = torch.einsum("spc,sfpy,sfpx->sfcyx", torch.tensor(self.pattern_colours).float(), rows, columns)
        return checks.contiguous().add_(torch.tensor(self.wall).float()[:, None, :, None, None])


def _paint(
    images: Float[Tensor, "frames 3 size size"],
    ends: Float[Tensor, "frames solids 2 2"],
    pixel_radii: Float[Tensor, "frames solids"],
    nearness: Float[Tensor, "frames solids 2"],
    radii: Float[Tensor, "frames solids"],
    colours: Float[Tensor, "frames solids 3"],
    light: Float[Tensor, "frames 3"],
) -> None:
    """Draw shaded capsules over the images. At each pixel, the nearest surface hides the others."""
    solids, size = ends.shape[1], images.shape[-1]
    outer = pixel_radii[..., None] + 0.5  # The outline fades over one pixel.
    axis = ends[:, :, 1] - ends[:, :, 0] + 1e-3
    length = axis.norm(dim=-1, keepdim=True)
    cos, sin = (axis / length).split(1, -1)
    x, y = ((torch.arange(size) + 0.5 - ends[:, :, 0, :, None]) / outer[..., None]).unbind(2)

    # Each pixel's place beside each capsule's axis, in radii.
    along = ((x * cos)[..., None, :] + (y * sin)[..., None]).flatten(2)
    across = ((-x * sin)[..., None, :] + (y * cos)[..., None]).flatten(2)
    on_axis = torch.minimum(along, length / outer).relu_()
    beyond = along.sub_(on_axis)
    inside = torch.addcmul(torch.ones(()), beyond, beyond, value=-1).addcmul_(across, across, value=-1).relu_()
    bulge = (inside + 1e-9).rsqrt_().mul_(inside)  # The square root: sqrt itself is slow on zeros.

    # A solid's number rides in the fraction of its depth, since amax is many times faster than argmax.
    first, last = (_DEPTH_STEPS * nearness + 1).split(1, -1)
    surface = on_axis.mul_((last - first) * outer / length).add_(first).addcmul_(bulge, _DEPTH_STEPS * radii[..., None])
    surface.floor_().mul_(bulge.sign()).add_((torch.arange(solids)[:, None] + 0.5) / solids)
    nearest = surface.amax(1, keepdim=True).frac_().mul_(solids).long()

    light_x, light_y, light_z = light[:, None].split(1, -1)
    lit = beyond.mul_(cos * light_x + sin * light_y).addcmul_(across, cos * light_y - sin * light_x)
    shade = lit.addcmul_(bulge, light_z).gather(1, nearest).clamp_(min=0).mul_(0.65).add_(0.35)
    colour = colours.mT.gather(2, nearest.expand(-1, 3, -1)).mul_(shade)
    cover = inside.mul_(outer / 2).amax(1, keepdim=True).clamp_(max=1)
    images.flatten(2).lerp_(colour, cover)


def reach_of(positions: Float[np.ndarray, "frames joints 3"]) -> float:
    return float(np.linalg.norm(positions, axis=-1).max())


def film(
    motion: Motion, size: int = 256, seed: int = 0, up: int = 1
) -> tuple[UInt8[np.ndarray, "frames size size 3"], Motion]:
    """RGB frames of a 3D motion from a still camera that sees all of it, and its joints in those frames' pixels.

    Args:
        motion: The 3D motion to show.
        size: The frames' width and height.
        seed: Decides the camera, light, clothes and background.
        up: The motion's vertical axis.

    Returns:
        The frames, and a 2D Motion of the joints.

    Example:
        >>> from motionforecast.video import film
        >>> frames, joints = film(motionforecast.sample_recording("walk", seconds=1)[:4], size=32)
        >>> frames.shape, joints.dims
        ((4, 32, 32, 3), 2)
    """
    if size < 1 or seed < 0:
        raise InputError("Filming needs a size of at least 1, and a seed of at least 0.")
    positions = staged(motion, up)
    figure, scene = Figure.of(motion.skeleton, positions), Scenes([seed], np.array([reach_of(positions)]))
    joints = scene.project(positions[None])[0, ..., :2]
    box = box_around(joints.reshape(-1, 2))
    frames = np.empty((len(positions), size, size, 3), dtype=np.uint8)
    for frame, pose in zip(frames, positions, strict=True):
        image = scene.render(figure, pose[None, None], box[None, None], size)
        frame[:] = rearrange(image, "1 1 c y x -> y x c").mul(255).round().numpy()
    points = Skeleton(motion.skeleton.names, motion.skeleton.parents)
    return frames, Motion(points, size * into_box(joints, box) - 0.5, motion.fps, "px")
