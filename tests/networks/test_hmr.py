import itertools

import pytest
import torch
from support import recurrent

from motionforecast.networks.hmr import HMR
from motionforecast.networks.layers.window_product import WindowProduct

FULL = {"recurrent_steps": 3, "window": 3, "global_state": True, "neighbour_gates": True, "decoder_layers": 2}
ABLATIONS = [
    {},
    {"global_state": False},
    {"neighbour_gates": False},
    {"decoder_layers": 1},
    {"recurrent_steps": 1},
    {"recurrent_steps": 1, "decoder_layers": 1},
    {"window": 1},
    {"window": 5},
    {"window": 11},
]


def plain_hmr(network, past, horizon, recurrent_steps, window, global_state, neighbour_gates, decoder_layers):
    """The paper's equations, one frame and one gate at a time."""
    names = "ciof" + "lr" * (neighbour_gates and window > 1) + "q" * global_state

    def part(weight, name):
        return weight.chunk(len(names))[names.index(name)]

    def side(states, j, direction):
        near = [j + direction * distance for distance in range(1, window // 2 + 1)]
        return sum((states[k] for k in near if 0 <= k < len(states)), torch.zeros_like(states[0]))

    def gate(name, j):
        e = torch.cat([h[j], side(h, j, -1), side(h, j, 1)], -1) if window > 1 else h[j]
        total = p[j] @ part(network.from_pose.weight, name).T + part(network.from_pose.bias, name)
        total = total + e @ part(network.from_window.weight, name).T
        if global_state:
            total = total + g @ part(network.from_global.weight, name).T
        return total.tanh() if name == "c" else total.sigmoid()

    p = past[:, :-1].unbind(1)
    h = c = [network.embed(pose) for pose in p]
    g = c_g = sum(h) / len(h)
    for _ in range(recurrent_steps):
        new_h, new_c = [], []
        for j in range(len(p)):
            cell = gate("f", j) * c[j] + gate("i", j) * gate("c", j)
            if "l" in names:
                cell = cell + gate("l", j) * side(c, j, -1) + gate("r", j) * side(c, j, 1)
            if global_state:
                cell = cell + gate("q", j) * c_g
            new_c.append(cell)
            new_h.append(gate("o", j) * cell.tanh())
        if global_state and (recurrent_steps, decoder_layers) != (1, 1):
            g, c_g = recurrent.plain_global_update(network.update_global, h, c, g, c_g)
        h, c = new_h, new_c
    assert len(network.decoder.layers) == decoder_layers
    states = recurrent.plain_decoder_states(h, c, g if global_state else None)
    return recurrent.plain_stacked_decoder(network.decoder, past[:, -1], states, horizon)


@pytest.mark.parametrize("ablation", ABLATIONS, ids=str)
def test_equals_the_equations_gate_by_gate(ablation):
    network = recurrent.randomised(HMR(channels=3, hidden_size=4, **FULL | ablation))
    past = torch.randn(2, 6, 3, dtype=torch.double, requires_grad=True)
    recurrent.assert_same_outputs_and_gradients(network, past, plain_hmr(network, past, 3, **FULL | ablation))


def frames_seen_by_frame_10(**settings):
    network = recurrent.randomised(HMR(channels=3, hidden_size=4, **settings))
    poses = torch.randn(2, 21, 3, dtype=torch.double, requires_grad=True)
    (hidden, _), _ = network.encode(poses)
    return recurrent.inputs_seen(hidden[:, 10], poses).any(1).nonzero().flatten().tolist()


@pytest.mark.parametrize(("steps", "window"), [(1, 3), (4, 3), (2, 7), (3, 1)])
def test_only_the_global_state_sees_beyond_the_window(steps, window):
    reach = steps * (window - 1) // 2
    near = list(range(10 - reach, 10 + reach + 1))
    assert frames_seen_by_frame_10(recurrent_steps=steps, window=window, global_state=False) == near
    assert frames_seen_by_frame_10(recurrent_steps=steps, window=window) == list(range(21))


def test_no_mix_of_ablations_leaves_a_parameter_unused():
    for settings in itertools.product([1, 2], [1, 3], [True, False], [True, False], [1, 2, 3]):
        network = HMR(3, 4, *settings)
        network(torch.randn(2, 4, 3), 2).sum().backward()
        assert all(p.grad is not None and p.grad.any() for p in network.parameters()), settings


def test_default_size_is_that_of_the_equations():
    with torch.device("meta"):
        assert sum(parameter.numel() for parameter in HMR().parameters()) == 4_358_754


def test_ten_steps_do_not_saturate_a_new_network():
    torch.manual_seed(0)
    (_, cells), _ = HMR(48, 32).encode(torch.randn(2, 1, 48) + 0.3 * torch.randn(2, 49, 48))
    assert cells.abs().median() < 2


@pytest.mark.parametrize("frames", [2, 5, 6, 8, 12])
def test_the_fast_window_product_equals_the_equations(frames, monkeypatch):
    monkeypatch.setattr("motionforecast.networks.hmr.WORTHWHILE", 0)
    network = recurrent.randomised(HMR(channels=3, hidden_size=4, **FULL))
    past = torch.randn(2, frames, 3, dtype=torch.double, requires_grad=True)
    assert isinstance(network._window_layer(past), WindowProduct)
    recurrent.assert_same_outputs_and_gradients(network, past, plain_hmr(network, past, 3, **FULL))
