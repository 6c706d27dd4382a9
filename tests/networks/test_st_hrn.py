import itertools

import pytest
import torch
from support import recurrent
from torch.nn import functional

from motionforecast._support.errors import InputError
from motionforecast.networks.st_hrn import STHRN

# Two roots, a parent listed after its child, uneven joints, and parts out of order.
BODY = {
    "channel_joints": [0, 0, 1, 2, 2, 2, 2, 3, 4, 4],
    "parents": [-1, 2, -1, 1, 0],
    "parts": ["left_leg", "right_arm", "trunk", "left_arm", "right_leg"],
}
FULL = BODY | {"recurrent_steps": 3, "temporal_state": True, "spatial_state": True, "structured_decoder": True}
CHAIN = {"parents": [-1, 0, 1, 2, 3], "parts": ["trunk"] * 5}
NO_TRUNK = {"parts": ["left_leg"] * 5}
JOINTS = range(5)
CHANNELS = [[channel for channel, owner in enumerate(BODY["channel_joints"]) if owner == j] for j in JOINTS]


def plain_encoder(network, poses, parents, recurrent_steps, temporal_state, spatial_state, **_):
    """Equations 7 to 13, one frame, joint and gate at a time. States are keyed by (frame, joint)."""
    frames = range(poses.shape[1])
    p = {(i, j): functional.pad(poses[:, i, CHANNELS[j]], (0, 4 - len(CHANNELS[j]))) for i in frames for j in JOINTS}
    h = c = {key: pose @ network.embed.weight.T + network.embed.bias for key, pose in p.items()}
    temporal = [(sum(h[i, j] for i in frames) / len(frames),) * 2 for j in JOINTS]
    spatial = [(sum(h[i, j] for j in JOINTS) / len(JOINTS),) * 2 for i in frames]
    zero = torch.zeros_like(h[0, 0])
    for _ in range(recurrent_steps):
        new_h, new_c = {}, {}
        for i, j in p:
            sources = [(h.get(k, zero), c.get(k, zero)) for k in [(i, j), (i - 1, j), (i + 1, j), (i, parents[j])]]
            sources += [temporal[j]] * temporal_state + [spatial[i]] * spatial_state
            x = torch.cat([hidden for hidden, _ in sources] + [p[i, j]], -1)
            weights = network.gate_weights[i].chunk(3 + len(sources))
            candidate, write, output, *forgets = (x @ weight[:, :-1].T + weight[:, -1] for weight in weights)
            kept = sum(forget.sigmoid() * cell for forget, (_, cell) in zip(forgets, sources, strict=True))
            new_c[i, j] = write.sigmoid() * candidate.tanh() + kept
            new_h[i, j] = output.sigmoid() * new_c[i, j].tanh()
        h, c = new_h, new_c
        for j in JOINTS if temporal_state else []:
            column = [h[i, j] for i in frames], [c[i, j] for i in frames]
            temporal[j] = recurrent.plain_global_update(network.update_temporal, *column, *temporal[j])
        for i in frames if spatial_state and recurrent_steps > 1 else []:
            row = [h[i, j] for j in JOINTS], [c[i, j] for j in JOINTS]
            spatial[i] = recurrent.plain_global_update(network.update_spatial, *row, *spatial[i])
    hiddens, cells = ([torch.cat([states[i, j] for j in JOINTS], -1) for i in frames] for states in (h, c))
    g_t = torch.cat([hidden for hidden, _ in temporal], -1) if temporal_state else None
    return recurrent.plain_decoder_states(hiddens, cells, g_t)


def plain_structured_decoder(decoder, pose, states, horizon, parts):
    body, spine = states
    limbs = dict.fromkeys(decoder.limbs, (torch.zeros_like(body[0]),) * 2)
    poses = []
    for _ in range(horizon):
        body = recurrent.plain_lstm(decoder.body, pose, *body)
        spine = recurrent.plain_lstm(decoder.spine, body[0], *spine)
        limbs = {name: recurrent.plain_lstm(decoder.limbs[name], spine[0], *limbs[name]) for name in limbs}
        pose = pose.clone()
        for name, ending in [("spine", "trunk"), ("arms", "arm"), ("legs", "leg")]:
            if channels := [channel for j in JOINTS if parts[j].endswith(ending) for channel in CHANNELS[j]]:
                pose[:, channels] += decoder.offsets[name](limbs.get(name, spine)[0])
        poses.append(pose)
    return torch.stack(poses, 1)


@pytest.mark.parametrize(
    "ablation",
    [
        {},
        {"temporal_state": False},
        {"spatial_state": False},
        {"structured_decoder": False},
        {"recurrent_steps": 1},
        CHAIN,
        NO_TRUNK,
    ],
    ids=str,
)
def test_equals_the_equations_gate_by_gate(ablation):
    settings = FULL | ablation
    network = recurrent.randomised(STHRN(past_frames=4, hidden_size=3, **settings))
    past = torch.randn(2, 4, 10, dtype=torch.double, requires_grad=True)
    states = plain_encoder(network, past[:, :-1], **settings)
    if settings["structured_decoder"] and ablation is not CHAIN:
        expected = plain_structured_decoder(network.decoder, past[:, -1], states, 3, settings["parts"])
    else:
        expected = recurrent.plain_stacked_decoder(network.decoder, past[:, -1], states, 3)
    recurrent.assert_same_outputs_and_gradients(network, past, expected)


@pytest.mark.parametrize(("temporal", "spatial"), list(itertools.product([True, False], repeat=2)))
def test_far_frames_need_the_temporal_state_and_other_branches_the_spatial(temporal, spatial):
    network = STHRN(**BODY, past_frames=10, recurrent_steps=2, temporal_state=temporal, spatial_state=spatial)
    poses = torch.randn(2, 9, 10, requires_grad=True)
    (hidden, _), _ = network.encode(poses)
    seen = recurrent.inputs_seen(hidden[4, :, 3], poses)  # frame 4 of joint 3, whose ancestors are 1 and 2
    assert seen.any(1).tolist() == [temporal or abs(frame - 4) <= 2 for frame in range(9)]
    assert seen.any(0).tolist() == [spatial or joint in (1, 2, 3) for joint in BODY["channel_joints"]]


@pytest.mark.parametrize("skeleton", [{}, CHAIN, NO_TRUNK], ids=["body", "chain", "no trunk"])
def test_no_mix_of_ablations_leaves_a_parameter_unused(skeleton):
    for settings in itertools.product([1, 2], [True, False], [True, False], [True, False]):
        network = STHRN(*(BODY | skeleton).values(), 4, 3, *settings)
        network(torch.randn(2, 4, 10), 2).sum().backward()
        assert all(p.grad is not None and p.grad.any() for p in network.parameters()), settings


def test_a_shorter_past_takes_the_latest_weights_and_a_longer_one_is_refused():
    network = STHRN(**BODY, past_frames=6, hidden_size=3, recurrent_steps=1)
    network(torch.randn(2, 3, 10), 1).sum().backward()
    assert network.gate_weights.grad.flatten(1).any(1).tolist() == [False, False, False, True, True]
    with pytest.raises(InputError, match="weights for 6 past frames"):
        network(torch.randn(2, 7, 10), 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parts": ["trunk"]}, "an entry for each joint"),
        ({"parts": ["left_hand"] * 5}, "Unknown body part 'left_hand'"),
        ({"parents": [-1, 0, 1, 2, 5]}, "parent of joint 4"),
        ({"parents": [0, 0, 1, 2, 3]}, "parent of joint 0"),
        ({"channel_joints": [0, 1, 2, 3]}, "each joint from 0 to 4"),
        ({"past_frames": 1}, "past_frames"),
        ({"hidden_size": 0}, "hidden_size"),
    ],
)
def test_bad_settings_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        STHRN(**BODY | change)


def test_ten_steps_do_not_saturate_a_new_network():
    torch.manual_seed(0)
    (_, cells), _ = STHRN(**BODY).encode(torch.randn(2, 1, 10) + 0.3 * torch.randn(2, 49, 10))
    assert cells.abs().median() < 2
