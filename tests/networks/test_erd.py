import pytest
import torch
from support import recurrent
from torch import distributions

from motionforecast.networks.erd import ERD

SMALL = {"channels": 2, "hidden_size": 6, "dense_size": 8, "bottleneck_size": 8}


def with_fixed_mixture(**settings):
    """Whatever it reads: weight 1/4 on a Gaussian at (-9, -9) of variance 1, 3/4 on one at (9, 9) of variance 1/4."""
    network = ERD(**SMALL, mixtures=2, variance_padding=0.2, **settings).requires_grad_(False)
    network.decoder[-1].weight.zero_()
    components = network.decoder[-1].bias.view(2, 5)
    components[:, 0] = torch.tensor([1.0, 3.0]).log()
    components[:, 1:3] = torch.tensor([[-9.0], [9.0]])
    components[:, 3:] = torch.tensor([[0.8], [0.05]]).log()
    return network


def test_mixture_loss_is_the_likelihood_of_torch_distributions():
    network = recurrent.randomised(ERD(**SMALL, mixtures=3, variance_padding=0.05))
    inputs, targets = torch.randn(2, 4, 5, 2, dtype=torch.double)
    output = network.read(inputs)[0].view(4, 5, 3, 5)
    gaussians = distributions.Normal(output[..., 1:3], (output[..., 3:].exp() + 0.05).sqrt())
    mixture = distributions.MixtureSameFamily(
        distributions.Categorical(logits=output[..., 0]), distributions.Independent(gaussians, 1)
    )
    torch.testing.assert_close(network.next_frame_loss(inputs, targets), -mixture.log_prob(targets).mean() / 2)


def test_without_a_seed_it_follows_the_most_probable_gaussian():
    assert with_fixed_mixture()(torch.randn(3, 4, 2), 5).eq(9).all()


def test_samples_follow_the_mixture():
    samples = with_fixed_mixture(sample_seed=0)(torch.zeros(500, 2, 2), 10).flatten(0, 1)
    high = samples[:, 0] > 0
    assert high.float().mean() == pytest.approx(0.75, abs=0.02)
    assert samples[high].mean() == pytest.approx(9, abs=0.05)
    assert samples[high].var() == pytest.approx(0.25, rel=0.1)
    assert samples[~high].var() == pytest.approx(1, rel=0.1)


def test_samples_depend_on_the_seed_alone():
    past, network = torch.zeros(2, 2, 2), with_fixed_mixture(sample_seed=1)
    assert torch.equal(network(past, 5), network(past, 5))
    assert not torch.equal(network(past, 5), with_fixed_mixture(sample_seed=2)(past, 5))
