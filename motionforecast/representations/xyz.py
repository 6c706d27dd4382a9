"""Joint positions: the papers' trajectory space."""

import torch
from torch import Tensor

from motionforecast.core.batch import Layout, Poses
from motionforecast.geometry.heading import fit_template, ground_axes, heading, turn_matrix
from motionforecast.representations.base import Representation, body_size, spread


class Positions(Representation):
    """The coordinates of each joint that moves. A joint that always lies on another copies it.

    A travelling body is seen from its last observed pose: its centre is the origin, and its heading is fixed.
    """

    twin: Tensor  # For each joint, the first joint that it always coincides with.
    template: Tensor

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.width = layout.dims
        self.anchored = layout.travel
        self.ground = ground_axes(layout.dims, layout.up)
        self.register_buffer("twin", torch.empty(0))
        self.register_buffer("template", torch.empty(0))

    def _choose(self, windows: Poses) -> Tensor:
        positions = windows.positions
        tolerance = 1e-5 * body_size(positions)
        present = positions[:, self.layout.past_frames - 1]
        apart = torch.stack([(present - point[:, None]).abs().amax((0, 2)) for point in present.unbind(1)])
        self.twin = (apart <= tolerance).int().argmax(1)
        chosen = (spread(positions).amax(-1) > tolerance) & (self.twin == torch.arange(len(self.twin)))
        if self.layout.travel and chosen.any():
            self.template = fit_template(present[:, chosen], self.ground)
        return chosen[:, None].expand(-1, self.width)

    def keep_points_raw(self) -> None:
        """Undo what would bend the body's shape. Where it does not travel, its still joints are part of that shape."""
        if not self.layout.travel:
            self.twin = torch.arange(len(self.twin))
            self.active = torch.arange(len(self.twin) * self.width)
        self.mean, self.scale = torch.zeros(len(self.active)), self.scale.max().repeat(len(self.active))

    def _placement(self, pose: Tensor) -> tuple[Tensor, Tensor]:
        """Where a pose stands and how it is turned, shaped to act on (batch, points, dims)."""
        body = pose.flatten(1)[:, self.active].unflatten(1, (-1, self.width))
        turn = turn_matrix(heading(body, self.template, self.ground), self.ground, self.width)
        return body.mean(1, keepdim=True), turn

    def _values(self, poses: Poses, present: int) -> Tensor:
        positions = poses.positions
        if not self.layout.travel:
            return positions
        origin, turn = self._placement(positions[:, present - 1])
        return ((positions.flatten(1, 2) - origin) @ turn).reshape(positions.shape)

    def _poses(self, channels: Tensor, past: Poses) -> Poses:
        last = past.positions[:, -1]
        if self.layout.travel:
            origin, turn = self._placement(last)
            points = channels.unflatten(-1, (-1, self.width)).flatten(1, 2)
            channels = (points @ turn.mT + origin).reshape(channels.shape)
        return Poses(self._fill(channels, last)[:, :, self.twin])
