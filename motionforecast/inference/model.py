"""A representation and a network: observed poses in, future poses out. Knows nothing of Lightning."""

from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast._support.own_code import add_folder, home_of
from motionforecast._support.precision import full_precision
from motionforecast.core.batch import Layout, Poses
from motionforecast.core.futures import Futures
from motionforecast.geometry.heading import ground_axes
from motionforecast.inference.radius import SpeedRadius
from motionforecast.networks.abilities import abilities_of
from motionforecast.networks.layers.rollout import roll_windows
from motionforecast.networks.registry import NETWORKS, build_network, needs_import, network_class
from motionforecast.representations import JointRotations, Positions, Representation, representation_for


class Model(nn.Module):
    """Everything that a forecast needs.

    Args:
        network: The network's `name` and its constructor's arguments.
        mirror: Average each forecast with that of the mirror image.
    """

    radius: Tensor  # (scored frames, joints): holds 90% of all validation errors. NaN until the first validation.
    twins: Tensor
    flip: Tensor

    def __init__(self, representation: Representation, network: dict[str, Any], mirror: bool = False) -> None:
        super().__init__()
        self.layout = layout = representation.layout
        if mirror and not (isinstance(representation, Positions) or _is_symmetric_rig(representation)):
            raise InputError(
                "model.mirror works on positions, and on the rotations of a pinned rig whose sides are alike at rest: "
                "set data.representation to xyz."
            )
        self.settings = {"network": dict(network), "mirror": mirror}
        self.representation = representation
        if "name" in network and abilities_of(network_class(str(network["name"]))).reads_raw_points:
            if not isinstance(representation, Positions):
                raise InputError(f"The network {network['name']} works on positions: set data.representation to xyz.")
            representation.keep_points_raw()
        self.network = build_network(network, representation.facts())
        self.abilities = abilities_of(self.network)
        self.extrapolates_positions = self.abilities.extrapolates
        # A mirror image is a possible pose if the sides can be swapped, or if the body is one chain and has no sides.
        self.mirror = mirror and (bool(layout.skeleton.pairs) or len(layout.skeleton.chains) <= 2)
        self.register_buffer("radius", torch.full((layout.scored_frames, len(layout.skeleton)), torch.nan))
        self.register_buffer("twins", torch.tensor(layout.skeleton.mirror), persistent=False)
        self.register_buffer("flip", 1 - 2 * torch.eye(layout.dims)[_sideways(layout)], persistent=False)
        self.moment = SpeedRadius(layout)  # Checkpoints hold it under this name.
        self.register_load_state_dict_pre_hook(_from_version_1)

    @property
    def network_name(self) -> str:
        return str(self.settings["network"]["name"])  # type: ignore[index]

    def radius_after(self, past: np.ndarray) -> np.ndarray:
        """The radius of each forecast, (batch, scored frames, joints). A version 1 model has one for all forecasts."""
        if self.moment.is_fitted:
            return self.moment.after(past)
        return self.radius.numpy(force=True)[None].repeat(len(past), axis=0)

    def mirrored(self, positions: Tensor) -> Tensor:
        # As rows of coordinates, which is several times as fast as joint by joint.
        dims, rows = len(self.flip), positions.flatten(2)
        columns = (dims * self.twins[:, None] + torch.arange(dims, device=rows.device)).flatten()
        swapped = rows.gather(2, columns.expand_as(rows))
        return (swapped * self.flip.repeat(len(self.twins))).unflatten(2, (-1, dims))

    def mirror_image(self, poses: Poses) -> Poses:
        # A mirror keeps the turn about its own axis, and reverses the other two.
        rotations = None if poses.rotations is None else -self.mirrored(poses.rotations)
        return Poses(self.mirrored(poses.positions), rotations)

    def predict(self, past: Tensor, horizon: int, draw: bool = False) -> Tensor:
        """`horizon` frames of channels, however many the network gives at a time."""
        network: Any = self.network
        call = network.draw if draw and self.abilities.draws_futures else network
        if self.abilities.fixed_length:
            return roll_windows(call, past[:, -self.layout.past_frames :], horizon)
        return roll_windows(lambda window: call(window, horizon), past, horizon)

    def forward(self, past: Poses, horizon: int, draw: bool = False) -> Poses:
        """The poses that follow `past`. With `draw`, a network that has several futures gives another at each call."""
        if not self.extrapolates_positions:
            return self._in_pieces(past, horizon, draw)
        # A baseline is the yardstick of every table, so its positions must not depend on the representation.
        positions = self.predict(past.positions.flatten(2), horizon).unflatten(2, past.positions.shape[2:])
        has_rotations = self.layout.rig and self.layout.representation == "lie"
        return Poses(positions, self._in_pieces(past, horizon, draw).rotations if has_rotations else None)

    def futures(self, past: Poses, horizon: int, draws: int) -> Futures | None:
        """The network's own futures, or so many draws of one that has chance in it. None if it gives one forecast."""
        if self.abilities.gives_futures:
            return self._own_futures(past, horizon)
        if self.abilities.extrapolates:
            return None
        drawn = [self(past, horizon, draw=True).positions for _ in range(min(2, draws))]
        # Not exact equality: a GPU may add in another order each time.
        if not self.abilities.draws_futures and (drawn[-1] - drawn[0]).abs().max() <= 1e-6 * drawn[0].abs().max():
            return None
        drawn += [self(past, horizon, draw=True).positions for _ in range(2, draws)]
        return Futures(torch.stack(drawn, 1), drawn[0].new_full((len(drawn[0]), draws), 1 / draws))

    def _own_futures(self, past: Poses, horizon: int) -> Futures:
        with full_precision(past.positions):
            channels = self.representation.encode(past)
        network: Any = self.network
        channels, probabilities = _checked_futures(network.futures(channels), channels)
        count = channels.shape[1]
        each_window = torch.arange(channels.shape[0], device=channels.device).repeat_interleave(count)
        with full_precision(channels):
            last = past.frames(slice(-2, None)).windows(each_window)
            futures = self.representation.decode(channels[:, :, :horizon].flatten(0, 1), last)
        if (rest := horizon - channels.shape[2]) > 0:  # Each goes on as the single forecast would after it.
            longer = past.windows(each_window).joined(futures, 1).frames(slice(-self.layout.past_frames, None))
            futures = futures.joined(self(longer, rest), 1)
        return Futures(futures.positions.unflatten(0, (-1, count)), probabilities.float())

    def _in_pieces(self, past: Poses, horizon: int, draw: bool) -> Poses:
        if not self.representation.anchored or horizon <= self.layout.future_frames:
            return self._forecast(past, horizon, draw)
        pieces, step = [], self.layout.future_frames
        for start in range(0, horizon, step):
            pieces.append(self._forecast(past, min(step, horizon - start), draw))
            past = past.joined(pieces[-1], 1).frames(slice(-self.layout.past_frames, None))
        rotations = [piece.rotations for piece in pieces if piece.rotations is not None]
        positions = torch.cat([piece.positions for piece in pieces], 1)
        return Poses(positions, torch.cat(rotations, 1) if rotations else None)

    def _forecast(self, past: Poses, horizon: int, draw: bool) -> Poses:
        if self.mirror:
            past = past.joined(self.mirror_image(past), 0)
        with full_precision(past.positions):
            channels = self.representation.encode(past)
        channels = self.predict(channels, horizon, draw)
        with full_precision(channels):
            future = self.representation.decode(channels, past)
            return self._mean_of_both_sides(future) if self.mirror else future

    def _mean_of_both_sides(self, future: Poses) -> Poses:
        if isinstance(self.representation, JointRotations):
            assert future.rotations is not None
            plain, reflected = future.rotations.unflatten(0, (2, -1))
            return self.representation.posed((plain - self.mirrored(reflected)) / 2)
        plain, reflected = future.positions.unflatten(0, (2, -1))
        return Poses((plain + self.mirrored(reflected)) / 2)

    def describe(self) -> dict[str, Any]:
        """Plain values that, with the state dict, rebuild this model."""
        description = {"layout": self.layout.to_dict(), **self.settings}
        if (name := self.network_name) not in NETWORKS:
            description["code_folder"] = home_of(name)
        return description | {"extrapolates_positions": self.extrapolates_positions}

    @classmethod
    def rebuild(cls, description: dict[str, Any], state: dict[str, Tensor]) -> Self:
        """Imports a network that is not ours, so the caller must trust the description."""
        if description.get("code_folder") and needs_import(description["network"]["name"]):
            add_folder(description["code_folder"])
        representation = representation_for(Layout.from_dict(description["layout"]))
        representation.restore(under("representation.", state))
        model = cls(representation, description["network"], description["mirror"])
        model.extrapolates_positions = description.get("extrapolates_positions", False)  # Released baselines did not.
        model.load_state_dict(state)
        return model


def _checked_futures(given: Any, past: Tensor) -> tuple[Tensor, Tensor]:
    shapes: list[Any] = [getattr(each, "shape", ()) for each in given] if isinstance(given, tuple | list) else []
    if [len(shape) for shape in shapes] != [4, 2] or shapes[0][:2] != shapes[1] or shapes[0][3] != past.shape[2]:
        raise InputError(
            "The network's `futures` must return two tensors, (batch, count, frames, channels) and (batch, count), "
            f"but it returned {', '.join(str(tuple(shape)) for shape in shapes) or type(given).__name__}."
        )
    return given[0], given[1]


def _from_version_1(model: Model, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Version 1 had no radius that follows the speed, and no bone lengths. They stay zero, which means unknown."""
    for name, unknown in SpeedRadius(model.layout).state_dict().items():
        state.setdefault(f"{prefix}moment.{name}", unknown)
    state.setdefault(f"{prefix}representation.usual_bones", torch.zeros_like(model.representation.usual_bones))


def under(prefix: str, state: dict[str, Tensor]) -> dict[str, Tensor]:
    """The part of a state dict that belongs to one submodule."""
    return {name.removeprefix(prefix): value for name, value in state.items() if name.startswith(prefix)}


def _sideways(layout: Layout) -> int:
    """The axis that a mirror reverses. Any level axis serves, unless a rig's fixed root sets its facing."""
    offsets = layout.skeleton.offsets
    if layout.rig and not layout.root_turns and offsets is not None and layout.skeleton.pairs:
        return int(sum(abs(offsets[left] - offsets[right]) for left, right in layout.skeleton.pairs).argmax())  # type: ignore[union-attr]
    return min(ground_axes(layout.dims, layout.up))


def _is_symmetric_rig(representation: Representation) -> bool:
    """Whether each bone at rest points about where its twin's mirror image does, so that rotations can be swapped."""
    if not isinstance(representation, JointRotations):
        return False
    layout, offsets = representation.layout, representation.offsets.cpu()
    images = offsets[layout.skeleton.mirror] * (1 - 2 * torch.eye(3)[_sideways(layout)])
    return bool(((offsets * images).sum(1) >= 0.95 * offsets.norm(dim=1) * images.norm(dim=1)).all())
