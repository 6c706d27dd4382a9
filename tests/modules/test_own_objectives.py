"""The modules that do not train by a forecast's distance from the truth."""

import numpy as np
import pytest
import torch
from support.studies import run, write_experiment, write_mice
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.testing import assert_close

from datamodules import Human36M, synthetic
from motionforecast import Forecaster, InputError
from motionforecast.modules import AdversarialModule, ContrastiveModule, GaussianProcessModule, GramModule
from motionforecast.modules.gram import gram_loss
from motionforecast.store.checkpoint import read_checkpoint

NETWORKS = {
    AdversarialModule: {"name": "conv_seq2seq", "width": 2, "code_size": 4, "dropout": 0.0},
    ContrastiveModule: {"name": "crbm", "hidden_size": 5, "gibbs_rounds": 1},
    GaussianProcessModule: {"name": "gpdm", "clips": 2, "fitted_frames": 2},
    GramModule: {"name": "mhu", "hidden_size": 4},
}


@pytest.fixture(scope="module")
def data():
    return Human36M(representation="lie", past_frames=4, future_frames=3, batch_size=4)


def prepared(data, kind, **settings):
    torch.manual_seed(0)
    module = kind(**{"network": NETWORKS[kind]} | settings)
    module.prepare(data)
    return module, data.draw(np.random.default_rng(0))


def test_the_gram_loss_compares_outer_products_of_two_frames():
    predicted, truth = torch.randn(2, 3, 5, 4, generator=torch.Generator().manual_seed(0))

    def gram(frames, time):
        joined = torch.cat([frames[time], frames[time - 1]])
        return joined.outer(joined)

    errors = [gram(y, time) - gram(z, time) for y, z in zip(predicted, truth, strict=True) for time in range(1, 5)]
    assert_close(gram_loss(predicted, truth), torch.stack(errors).square().mean())
    assert gram_loss(-truth, truth) == 0


def test_contrastive_divergence_gives_taylors_updates(data):
    module, batch = prepared(data, ContrastiveModule)
    network, channels = module.model.network, module.encoded(batch)[1]
    network.coupling.data.normal_(std=0.3)
    torch.manual_seed(1)
    module.loss(batch).backward()

    with torch.no_grad():
        v = channels[:, 3:].flatten(0, 1)
        u = torch.stack([channels[:, time - 3 : time].flatten(1) for time in range(3, 7)], 1).flatten(0, 1)
        h = (v @ network.coupling.T + network.hidden_bias(u)).sigmoid()
        torch.manual_seed(1)
        v2 = h.bernoulli() @ network.coupling + network.pose_bias(u)
        h2 = (v2 @ network.coupling.T + network.hidden_bias(u)).sigmoid()
    for parameter, update in [
        (network.coupling, h.T @ v - h2.T @ v2),
        (network.pose_bias.weight, (v - v2).T @ u),
        (network.hidden_bias.weight, (h - h2).T @ u),
        (network.pose_bias.bias, (v - v2).sum(0)),
        (network.hidden_bias.bias, (h - h2).sum(0)),
    ]:
        assert_close(-parameter.grad, update / len(v), atol=1e-4, rtol=1e-4)


def test_each_adversary_gets_the_gradient_of_its_own_loss(data):
    module, batch = prepared(data, AdversarialModule, adversarial_weight=50.0)
    module.loss(batch).backward()
    real = module.encoded(batch)[1]
    predicted = module.model.network(real[:, :4], 3, real[:, 4:])
    on_real, on_forecast = module.discriminator(real), module.discriminator(torch.cat([real[:, :4], predicted], 1))
    yes = torch.ones(4, 1)
    for network, loss in [
        (module.model.network, (predicted - real[:, 4:]).square().mean() + 50 * cross_entropy(on_forecast, yes)),
        (module.discriminator, cross_entropy(on_real, yes) + cross_entropy(on_forecast, 1 - yes)),
    ]:
        weights = list(network.parameters())
        assert_close([each.grad for each in weights], list(torch.autograd.grad(loss, weights, retain_graph=True)))


@pytest.mark.parametrize("kind", [ContrastiveModule, GramModule])
def test_a_filled_point_is_no_target(data, kind):
    module, batch = prepared(data, kind)
    representation = module.model.representation
    joint_of = representation.active // representation.width
    measured = torch.ones(batch.poses.positions.shape[:3], dtype=torch.bool)
    measured[:, :, joint_of[0]] = False
    module.loss(batch._replace(measured=measured)).backward()
    network = module.model.network
    output = network.pose_bias if kind is ContrastiveModule else network.propose[-1]
    # MHU feeds every channel back, so that a filled one still has a small say in the others.
    assert output.bias.grad[joint_of == joint_of[0]].abs().max() < 0.02 * output.bias.grad.abs().max()


@pytest.mark.parametrize("kind", [ContrastiveModule, GaussianProcessModule, GramModule])
@pytest.mark.parametrize("setting", [{"loss": "mpjpe"}, {"velocity_weight": 1.0}, {"early_emphasis": 0.5}])
def test_a_loss_setting_that_cannot_take_effect_is_refused(kind, setting):
    with pytest.raises(InputError, match="objective of its own"):
        kind(network=NETWORKS[kind], **setting)


@pytest.mark.parametrize("kind", [AdversarialModule, ContrastiveModule, GaussianProcessModule])
def test_another_network_is_refused(data, kind):
    with pytest.raises(InputError, match="MHU"):
        prepared(data, kind, network=NETWORKS[GramModule])


@pytest.mark.parametrize("kind", NETWORKS)
def test_a_run_can_be_trained_further_and_forecasts_a_recording(kind, in_tmp):
    first = {"model": {"class_path": f"motionforecast.modules.{kind.__name__}", "network": NETWORKS[kind]}}
    first |= {"data.root": str(write_mice("mice", seconds=3)), "data.seconds": 0.3}
    path = write_experiment(variants={"first": first, "second": first | {"after": "first"}}, steps=2)
    assert run("experiment", path, "--out", "out") == 0
    one, two = (
        read_checkpoint(f"out/{name}/seed0/checkpoints/last.ckpt")["state_dict"] for name in ("first", "second")
    )
    changes = [(one[name] - two[name]).abs().max() for name in one if "network." in name or "discriminator." in name]
    assert 0 < max(changes) < 0.01
    assert np.isfinite(Forecaster.from_run("out/second").forecast(synthetic.mouse(0, 3), 0.2).positions).all()
