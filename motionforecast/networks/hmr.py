"""HMR, the hierarchical motion recurrent network (Liu et al., CVPR 2019)."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast.networks.layers.hierarchical import (
    GlobalUpdate,
    StackedDecoder,
    decoder_states,
    narrow_forget_gates,
    neighbour_sums,
    update_local,
)
from motionforecast.networks.layers.shapes import Forecast, Frames, LSTMState, check_request, require_counts
from motionforecast.networks.layers.velocities import (
    inputs_a_channel,
    split_past,
)
from motionforecast.networks.layers.window_product import WORTHWHILE, WindowProduct


class HMR(nn.Module):
    """Encodes all past frames at once, each exchanging state with its neighbours and with one global state.

    Args:
        channels: Numbers in a pose.
        hidden_size: Width of every state, in the encoder and the decoder.
        recurrent_steps: Rounds of exchange. They share their weights.
        window: Frames that a frame reads in a round, itself included. The neighbours on each side are summed.
        global_state: Whether there is a global state, g.
        neighbour_gates: Whether the neighbours' cells flow in, through the gates l and r.
        decoder_layers: Stacked LSTM layers in the decoder.
        velocities: Our addition: the encoder also reads each frame's step, and the decoder carries a gated velocity.

    Example:
        >>> network = motionforecast.networks.HMR(channels=6, hidden_size=8, recurrent_steps=2)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    def __init__(
        self,
        channels: int = 54,
        hidden_size: int = 300,
        recurrent_steps: int = 10,
        window: int = 3,
        global_state: bool = True,
        neighbour_gates: bool = True,
        decoder_layers: int = 2,
        velocities: bool = False,
    ) -> None:
        super().__init__()
        require_counts(channels=channels, hidden_size=hidden_size, recurrent_steps=recurrent_steps)
        require_counts(window=window, decoder_layers=decoder_layers)
        if window % 2 == 0:
            raise InputError(f"window is centred on a frame, so it must be odd: use {window - 1} or {window + 1}.")
        self.channels = channels
        self.recurrent_steps = recurrent_steps
        self.velocities = velocities
        self.reach = window // 2
        self.neighbour_gates = neighbour_gates and window > 1
        # Only the decoder's second layer reads the last global state.
        self.global_updates = global_state * (recurrent_steps - (decoder_layers == 1))

        # One product gives every gate, in the order: candidate, i, o, f, then l and r, then q.
        gates = (4 + 2 * self.neighbour_gates + global_state) * hidden_size
        inputs = channels * inputs_a_channel(velocities)
        self.embed = nn.Linear(inputs, hidden_size)
        self.from_pose = nn.Linear(inputs, gates)
        narrow_forget_gates(self.from_pose.bias, hidden_size)
        self.from_window = nn.Linear(min(window, 3) * hidden_size, gates, bias=False)
        self.from_global = nn.Linear(hidden_size, gates, bias=False) if global_state else None
        self.update_global = GlobalUpdate(hidden_size) if self.global_updates else None
        self.decoder = StackedDecoder(channels, hidden_size, decoder_layers, velocities)

    def forward(self, past: Frames, horizon: int) -> Forecast:
        check_request(past, horizon, self.channels, min_frames=2)
        frames, pose, momentum = split_past(past, self.velocities)
        local, global_hidden = self.encode(frames)
        return self.decoder(pose, momentum, *decoder_states(local, global_hidden, dim=1), horizon)

    def encode(self, poses: Frames) -> tuple[LSTMState, Tensor | None]:
        """Each frame's hidden and cell states, (batch, frames, hidden), and g, (batch, 1, hidden), if there is one."""
        poses = poses.contiguous()
        pose_term = self.from_pose(poses)
        start = self.embed(poses)
        mean = start.mean(1, keepdim=True)
        local, overall = (start, start), (mean, mean)
        from_window = self._window_layer(poses)
        for step in range(self.recurrent_steps):
            new_local = self._update_frames(from_window(local[0]) + pose_term, local[1], overall)
            if self.update_global is not None and step < self.global_updates:
                overall = self.update_global(local, overall, dim=1)
            local = new_local
        return local, None if self.from_global is None else overall[0]

    def _window_layer(self, poses: Frames) -> Callable[[Tensor], Tensor]:
        """What the hidden states of each frame's window add to its gates."""
        if not self.reach:
            return self.from_window
        weight = self.from_window.weight
        if self.reach == 1 and poses.is_cpu and poses.shape[:2].numel() * weight.numel() >= WORTHWHILE:
            own, before, after = weight.chunk(3, dim=1)
            return WindowProduct(before, own, after)
        return lambda hidden: self.from_window(torch.cat([hidden, *neighbour_sums(hidden, self.reach, dim=1)], dim=-1))

    def _update_frames(self, gates: Tensor, cell: Tensor, overall: LSTMState) -> LSTMState:
        global_hidden, global_cell = overall
        cells = [cell, *neighbour_sums(cell, self.reach, dim=1)] if self.neighbour_gates else [cell]
        if self.from_global is not None:
            gates += self.from_global(global_hidden)
            cells.append(global_cell)
        return update_local(gates, cells, dim=-1)
