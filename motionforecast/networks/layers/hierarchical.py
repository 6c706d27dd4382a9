"""The parts common to HMR and ST-HRN: the update of local and global states, and the stacked LSTM decoder."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from motionforecast.networks.layers.recurrent import offset_layer
from motionforecast.networks.layers.rollout import roll_out
from motionforecast.networks.layers.shapes import Forecast, LSTMState, Pose
from motionforecast.networks.layers.velocities import (
    Momentum,
    advance,
    decoder_input,
    inputs_a_channel,
    outputs_a_channel,
)

# A global cell sums dozens of local cells and feeds back into each. With these gates half open, the cells would grow
# tenfold every two steps and saturate tanh; nearly shut, the sum starts as something like a mean.
GATHER_BIAS = -4.0

StackedMemory = tuple[Momentum | None, list[LSTMState]]  # The momentum, and each layer's state.


def neighbour_sums(states: Tensor, reach: int, dim: int) -> tuple[Tensor, Tensor]:
    """For each frame along `dim`, the sums of the `reach` states before it and after it; zeros beyond the ends."""
    frames = states.shape[dim]
    padded = functional.pad(states, [0, 0] * (states.ndim - 1 - dim) + [reach, reach])
    before, after = padded.narrow(dim, 0, frames), padded.narrow(dim, reach + 1, frames)
    for shift in range(1, reach):
        before = before + padded.narrow(dim, shift, frames)
        after = after + padded.narrow(dim, reach + 1 + shift, frames)
    return before, after


def update_local(gates: Tensor, cells: Sequence[Tensor], dim: int) -> LSTMState:
    """An LSTM update from several cells.

    Along `dim`, `gates` holds, not yet squashed: the candidate, the input and output gates, then the forget gates.
    """
    width = cells[0].shape[dim]
    candidate, others = gates.split([width, gates.shape[dim] - width], dim)
    write, output, *forget_gates = others.sigmoid().split(width, dim)
    new_cell = write * candidate.tanh()
    for forget, cell in zip(forget_gates, cells, strict=True):
        new_cell = torch.addcmul(new_cell, forget, cell)
    return output * new_cell.tanh(), new_cell


@torch.no_grad()
def narrow_forget_gates(biases: Tensor, hidden_size: int) -> None:
    """Lower the forget gates' biases, in `update_local`'s order along the last axis, so that the gates sum to under 1.

    Half open, they would double or treble the cells at every step, and ten steps would saturate tanh everywhere.
    """
    forget = biases[..., 3 * hidden_size :]
    forget -= math.log(forget.shape[-1] / hidden_size)


class SecondAxisLinear(nn.Linear):
    """A linear layer on the second axis of (frames, features, joints, batch)."""

    def forward(self, states: Tensor) -> Tensor:
        mapped = torch.bmm(self.weight.expand(len(states), -1, -1), states.flatten(2))
        return (mapped if self.bias is None else mapped + self.bias[:, None]).unflatten(2, states.shape[2:])


class GlobalUpdate(nn.Module):
    """Updates a state that sums up the local states along one axis, which it keeps with length 1."""

    def __init__(self, hidden_size: int, features_last: bool = True) -> None:
        super().__init__()
        linear, self.feature_dim = (nn.Linear, -1) if features_last else (SecondAxisLinear, 1)
        self.from_local = linear(hidden_size, hidden_size, bias=False)  # the gate on each local cell
        self.from_mean = linear(hidden_size, 2 * hidden_size, bias=False)  # the forget and output gates
        self.from_global = linear(hidden_size, 3 * hidden_size)  # all three, in that order
        nn.init.constant_(self.from_global.bias[:hidden_size], GATHER_BIAS)

    def forward(self, local: LSTMState, previous: LSTMState, dim: int) -> LSTMState:
        hidden, cell = local
        global_hidden, global_cell = previous
        gather, forget, output = self.from_global(global_hidden).chunk(3, self.feature_dim)
        mean_forget, mean_output = self.from_mean(hidden.mean(dim, keepdim=True)).chunk(2, self.feature_dim)
        gathered = ((self.from_local(hidden) + gather).sigmoid() * cell).sum(dim, keepdim=True)
        global_cell = (forget + mean_forget).sigmoid() * global_cell + gathered
        return (output + mean_output).sigmoid() * global_cell.tanh(), global_cell


def decoder_states(local: LSTMState, global_hidden: Tensor | None, dim: int) -> tuple[LSTMState, LSTMState]:
    """The states that the decoder's first and second layers start from, pooled over the frames along `dim`."""
    hidden, cell = (states.mean(dim) for states in local)
    if global_hidden is None:
        return (hidden, cell), (hidden, cell)
    frames = local[0].shape[dim]
    return (hidden, cell), ((frames * hidden + global_hidden.squeeze(dim)) / (frames + 1), cell)


class StackedDecoder(nn.Module):
    """Stacked LSTM layers that add their output to their input pose and read the sum next."""

    def __init__(self, channels: int, hidden_size: int, layers: int, velocities: bool = False) -> None:
        super().__init__()
        input_sizes = [channels * inputs_a_channel(velocities)] + [hidden_size] * (layers - 1)
        self.layers = nn.ModuleList(nn.LSTMCell(size, hidden_size) for size in input_sizes)
        self.offset = offset_layer(hidden_size, channels * outputs_a_channel(velocities))

    def forward(
        self, pose: Pose, momentum: Momentum | None, first: LSTMState, second: LSTMState, horizon: int
    ) -> Forecast:
        return roll_out(self._step, pose, (momentum, [first] + [second] * (len(self.layers) - 1)), horizon)

    def _step(self, pose: Pose, memory: StackedMemory) -> tuple[Pose, StackedMemory]:
        momentum, states = memory
        features, new_states = decoder_input(pose, momentum), []
        for layer, state in zip(self.layers, states, strict=True):
            features, cell = layer(features, state)
            new_states.append((features, cell))
        pose, momentum = advance(pose, momentum, self.offset(features))
        return pose, (momentum, new_states)
