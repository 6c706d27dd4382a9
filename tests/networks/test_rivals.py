"""Each rival against a plain statement of its equations, or a property that only a right one has."""

import itertools
import math
from functools import partial

import numpy as np
import pytest
import scipy.fft
import scipy.stats
import torch
from torch.nn.functional import conv2d, leaky_relu, pad
from torch.testing import assert_close

from motionforecast._support.errors import InputError
from motionforecast.networks import CRBM, GPDM, MHU, PISEP2, SRNN, ConvSeq2Seq, HisRep, PredCNN, ReflexLie
from motionforecast.networks._multiplicative import CascadeUnit

PARTS = ["trunk", "left_arm", "right_arm", "left_leg", "right_leg"]
JOINTS = [0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4]
IMAGES = {"channels": 12, "past_frames": 4, "hidden_size": 4, "encoder_blocks": 1, "decoder_blocks": 1}
NETWORKS = {
    "srnn": partial(SRNN, JOINTS, PARTS, 8, 8, 8),
    "mhu": partial(MHU, 12, 8),
    "conv_seq2seq": partial(ConvSeq2Seq, 12, 22, 5, 2, 8, 0.0),
    "crbm": partial(CRBM, 12, 5, gibbs_rounds=2, sample=False),
    "predcnn": partial(PredCNN, **IMAGES),
    "predcnn_residual": partial(PredCNN, **IMAGES, residual=True),
    "pisep2": partial(PISEP2, **IMAGES, future_frames=3),
    "hisrep": partial(HisRep, 12, 10, 8, 1, 0.0),
    "reflex_lie": partial(ReflexLie, 12, 22, 5, JOINTS, 8, 8),
}


def build(name, **changes):
    torch.manual_seed(0)
    return NETWORKS[name](**changes).eval()


def walks(frames=22, batch=3, channels=12):
    return 0.3 * torch.randn(batch, frames, channels, generator=torch.Generator().manual_seed(1)).cumsum(1)


@pytest.mark.parametrize("name", NETWORKS)
def test_a_forecast_depends_on_neither_its_batch_nor_its_horizon(name):
    network, past = build(name), walks()
    with torch.no_grad():
        assert_close(network(past[1:2], 4), network(past, 13)[1:2, :4], atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("name", NETWORKS)
def test_every_parameter_gets_a_gradient_under_autocast(name):
    network = build(name).train()
    with torch.autocast("cpu", torch.bfloat16):
        future = network(walks(), 3)
    future.square().sum().backward()
    assert future.dtype == torch.float32
    assert [key for key, value in network.named_parameters() if value.grad is None or value.grad.isnan().any()] == []


@pytest.mark.parametrize("name", NETWORKS)
def test_a_past_of_other_channels_is_refused(name):
    with pytest.raises(InputError, match="12"):
        build(name)(walks(channels=9), 3)


def test_srnn_is_its_graph():
    network, poses = build("srnn"), walks(5)
    own = dict(zip(PARTS, poses.split([4, 2, 2, 2, 2], -1), strict=True))

    def edge(name, *pairs):
        return network.edges[name](sum(torch.cat([own[a], own[b]], -1) for a, b in pairs), [], None)[0]

    def node(kind, part, *messages):
        return network.heads[kind](network.nodes[kind](own[part], list(messages), None)[0])

    to_trunk = [edge(f"trunk_{limb}", ("trunk", f"left_{limb}"), ("trunk", f"right_{limb}")) for limb in ("arm", "leg")]
    expected = [node("trunk", "trunk", *to_trunk)]
    for limb, (side, other) in itertools.product(("arm", "leg"), (("left", "right"), ("right", "left"))):
        part, twin = f"{side}_{limb}", f"{other}_{limb}"
        expected.append(node(limb, part, edge(f"trunk_{limb}", ("trunk", part)), edge(f"{limb}_{limb}", (part, twin))))
    assert_close(network.read(poses)[0], torch.cat(expected, -1))


def test_srnn_carries_its_states_from_frame_to_frame():
    network, poses = build("srnn"), walks(5)
    assert_close(network.read(poses[:, 3:], network.read(poses[:, :3])[1])[0], network.read(poses)[0][:, 3:])


@pytest.mark.parametrize("parts", [["trunk"] * 3, ["left_leg", "trunk", "left_arm"], ["left_arm", "right_arm"] * 2])
def test_srnn_takes_a_body_that_lacks_parts_or_has_uneven_sides(parts):
    assert SRNN([0, 1, 1, 2, 2], parts, 4, 4, 4)(walks(channels=5), 2).shape == (3, 2, 5)


def test_mhu_is_its_equations():
    network, past = build("mhu"), walks(6, batch=1)
    embedded, pose = network.embed(past[0]), past[0, -1]
    for predicted in network(past, 3)[0]:
        scores = torch.stack(
            [network.score(torch.tanh(network.key(each) + network.query(pose)))[0] for each in embedded]
        )
        context = sum(weight * each for weight, each in zip(scores.softmax(0), embedded, strict=True))
        keep = network.gate(pose).sigmoid()
        pose = keep * pose + (1 - keep) * network.propose(torch.cat([context, pose]))
        assert_close(predicted, pose)


def test_conv_seq2seq_is_its_equations():
    network, frames = build("conv_seq2seq"), walks()

    def encode(encoder, image):
        image = image[:, None]
        for layer in encoder:
            if isinstance(layer, torch.nn.Conv2d):  # TensorFlow's "same" padding.
                rows, columns = (
                    2 * (math.ceil(n / 2) - 1) + k - n for n, k in zip(image.shape[2:], (2, 7), strict=True)
                )
                image = pad(image, (columns // 2, columns - columns // 2, rows // 2, rows - rows // 2))
                image = leaky_relu(conv2d(image, layer.weight, stride=2), 0.2)
        return encoder[-1](image.flatten(1))

    forecast, memory = network(frames, 3), encode(network.long_term, frames[:, :21])
    for predicted in forecast.unbind(1):
        pose = frames[:, -1] + network.decode(torch.cat([memory, encode(network.short_term, frames[:, -5:])], 1))
        assert_close(predicted, pose)
        frames = torch.cat([frames, pose[:, None]], 1)


def test_conv_seq2seq_is_fed_a_twentieth_of_the_truth_in_training():
    network, past = build("conv_seq2seq"), walks()
    free = network(past, 2)
    helped = network(past, 2, truth=free + 1)
    assert_close(helped[:, 0], free[:, 0])
    assert_close(helped[:, 1] - free[:, 1], torch.full((3, 12), 0.05), atol=1e-3, rtol=0)


def test_the_free_energy_of_a_crbm_sums_out_its_hidden_units():
    network, (history, pose) = build("crbm"), walks(4, batch=1)[0].split([3, 1])
    network.coupling.data.normal_()
    pose_bias, hidden_bias = network.biases(history)
    states = torch.tensor(list(itertools.product([0.0, 1.0], repeat=5)))
    energies = (pose[0] - pose_bias).square().sum() / 2 - states @ (network.coupling @ pose[0] + hidden_bias)
    assert_close(network.free_energy(pose[0], pose_bias, hidden_bias), -(-energies).logsumexp(0))
    assert_close(network.hidden_given(pose[0], hidden_bias), (-energies).softmax(0) @ states)


def test_a_sampling_crbm_repeats_its_forecast_in_any_batch():
    network, past = build("crbm", sample=True), walks()
    network.coupling.data.normal_(std=0.3)
    forecast = network(past, 70)
    assert_close(network(past[2:], 70), forecast[2:])
    network.sample = False
    assert (network(past, 70) - forecast).abs().mean() > 0.01


def circles(clips, frames=16, start=0.0):
    angles = 0.4 * torch.arange(frames)[:, None] + torch.linspace(start, start + 4, clips)[:, None, None]
    return torch.sin(angles + torch.arange(5))


def test_the_energy_of_a_gpdm_is_its_negative_log_posterior():
    network = GPDM(5, 4, 4, clips=2, latent_size=2)
    network.remember(walks(8, batch=2, channels=5))
    latent, poses = network.latent.detach().double().numpy(), network.poses.double().flatten(0, 1).numpy()

    def kernel(points, linear, sharpness, height, precision):
        apart = np.square(points[:, None] - points).sum(-1)
        return linear * points @ points.T + height * np.exp(-sharpness * apart / 2) + np.eye(len(points)) / precision

    def surprise(columns, covariance):
        return (
            -scipy.stats.multivariate_normal(cov=covariance).logpdf(columns.T).sum()
            - columns.size * math.log(math.tau) / 2
        )

    pose_kernel = kernel(latent.reshape(-1, 2), 0, 1, 1, math.e)
    weights = np.sqrt(16 / np.einsum("nd,nd->d", poses, np.linalg.solve(pose_kernel, poses)))
    expected = surprise(poses * weights, pose_kernel) - 16 * np.log(weights).sum()
    expected += surprise(latent[:, 1:].reshape(-1, 2), kernel(latent[:, :-1].reshape(-1, 2), 0.9, 1, 0.1, math.e))
    expected += np.square(latent[:, 0]).sum() / 2 + 1 + math.log(0.9 * 0.1 * math.e)
    assert network.energy().item() == pytest.approx(expected, abs=1e-3)


def test_a_gpdm_continues_a_cycle_from_a_new_phase():
    network = GPDM(5, 8, 8, clips=3, latent_size=2)
    network.remember(circles(3))
    optimizer = torch.optim.Adam(network.parameters(), 0.05)
    for _ in range(100):
        optimizer.zero_grad()
        network.energy().backward()
        optimizer.step()
    past, future = circles(4, start=0.77).split(8, dim=1)
    with torch.inference_mode():
        error = (network.eval()(past, 8) - future).abs().mean()
    assert error < 0.1 * (past[:, -1:] - future).abs().mean()


def test_a_gpdm_says_how_it_is_trained():
    with pytest.raises(InputError, match="GaussianProcessModule"):
        GPDM(12)(walks(), 2)
    with pytest.raises(InputError, match="knows no poses"):
        GPDM(12).eval()(walks(), 2)


def test_a_cascade_unit_is_its_equations():
    unit, (old, new) = CascadeUnit(2), torch.randn(2, 1, 2, 4, 3)

    def multiply(layer, h):
        g1, g2, g3, u = layer.convolution(h).chunk(4, 1)
        return g1.sigmoid() * torch.tanh(g2.sigmoid() * h + g3.sigmoid() * u.tanh())

    g, u = unit.output(multiply(unit.older, multiply(unit.older, old)) + multiply(unit.newer, new)).chunk(2, 1)
    assert_close(unit(torch.stack([old, new], 1))[:, 0], g.sigmoid() * u.tanh())


def test_predcnn_equals_a_whole_cascade_for_each_frame():
    network, frames = build("predcnn"), walks(4)
    for predicted in network(frames, 5).unbind(1):
        codes = network.images(frames[:, -4:])
        for level in network.levels:
            codes = level(codes)
        frames = torch.cat([frames, network.decoder(codes[:, 0]).flatten(2)], 1)
        assert_close(predicted, frames[:, -1])


def test_each_frame_of_pisep2_has_a_decoder_of_its_own_and_is_not_fed_back():
    network, past = build("pisep2"), walks(4)
    before = network(past, 3)
    network.decoders[1][-1].bias.data += 1
    assert_close(network(past, 3) - before, torch.tensor([0.0, 1, 0])[:, None].expand(3, 3, 12))


def test_the_rows_of_a_pose_image_go_by_body_part():
    parts = ["left_leg", "trunk", "right_arm", "left_arm"]
    plain, ordered, past = build("pisep2"), build("pisep2", parts=parts), walks(4)

    def backwards(frames):
        return frames.unflatten(2, (4, 3)).flip(2).flatten(2)

    assert_close(ordered(past, 3), backwards(plain(backwards(past), 3)))


def test_hisrep_is_its_equations():
    network, frames = build("hisrep"), walks(24, batch=1)
    dct = torch.tensor(scipy.fft.dct(np.eye(20), axis=0, norm="ortho")).float()
    for predicted in network(frames, 20)[0].split(10):
        history = frames[0]
        runs = [history[start : start + 20] for start in range(len(history) - 19)]
        query = network.query(history[-10:].T)[:, 0]
        scores = [query @ network.key(run[:10].T)[:, 0] + 1e-15 for run in runs]
        recalled = sum(score / sum(scores) * dct @ run for score, run in zip(scores, runs, strict=True))
        spectrum = dct @ torch.cat([history[-10:], history[-1:].expand(10, -1)])
        hidden = network.embed(torch.cat([spectrum, recalled]).T[None])
        hidden = hidden + network.blocks[0](hidden)
        expected = (dct.T @ (spectrum + network.output(hidden)[0].T))[10:]
        assert_close(predicted, expected, atol=1e-5, rtol=1e-5)
        frames = torch.cat([frames, expected[None]], 1)


def test_reflex_lie_gives_a_joint_of_four_channels_two_groups():
    assert build("reflex_lie").slots.tolist() == [0, 1, 2, 3, 6, 7, 9, 10, 12, 13, 15, 16]


def test_untrained_reflex_lie_lets_the_last_velocity_die_away():
    ramp = 0.1 * torch.arange(22.0)[None, :, None].expand(1, -1, 12)
    steps = torch.cat([ramp[:, -1:], build("reflex_lie")(ramp, 5)], 1).diff(dim=1).mean(2)[0]
    assert 0.03 < steps[0] < 0.1
    assert abs(steps[-1]) < 0.3 * steps[0]
