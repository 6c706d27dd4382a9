"""Each setting of NextFrameModule takes effect or is refused."""

import numpy as np
import pytest
import torch

from datamodules import Folder, Human36M
from motionforecast import InputError
from motionforecast.modules import NextFrameModule

PLAIN = {"name": "lstm_3lr", "hidden_size": 4}
MIXTURE = {"name": "erd", "hidden_size": 4, "dense_size": 4, "mixtures": 2}


@pytest.fixture(scope="module", params=[Human36M, Folder])
def data(request):
    return request.param(representation="lie", past_frames=4, future_frames=3, batch_size=4)


def prepared(data, network=PLAIN, **settings):
    torch.manual_seed(0)
    module = NextFrameModule(network=network, noise=0.0, **settings)
    module.prepare(data)
    return module, data.draw(np.random.default_rng(0))


def test_the_default_is_the_mean_squared_error_of_the_next_frame(data):
    module, batch = prepared(data)
    channels = module.encoded(batch)[1]
    expected = (module.model.network.read(channels[:, :-1])[0] - channels[:, 1:]).square().mean()
    torch.testing.assert_close(module.loss(batch._replace(measured=None)), expected)


def test_each_loss_setting_changes_the_loss(data):
    settings = [{"loss": name} for name in ("mse", "l2", "chain", "cumulative_chain", "mpjpe")]
    losses = [module.loss(batch).item() for module, batch in (prepared(data, **each) for each in settings)]
    module, batch = prepared(data, velocity_weight=1.0)
    assert len({round(loss, 5) for loss in [*losses, module.loss(batch).item()]}) == 6


@pytest.mark.parametrize("network", [PLAIN, MIXTURE])
def test_a_filled_point_is_no_target(data, network):
    module, batch = prepared(data, network)
    channels = module.encoded(batch)[1].requires_grad_()
    joint_of = module.model.representation.active // module.model.representation.width
    measured = torch.ones(batch.poses.positions.shape[:3], dtype=torch.bool)
    measured[:, -1, joint_of[0]] = False
    module.encoded = lambda batch: (batch, channels)
    module.loss(batch._replace(measured=measured)).backward()
    assert torch.equal(channels.grad[:, -1].ne(0).any(0), joint_of != joint_of[0])


@pytest.mark.parametrize(
    ("network", "settings", "message"),
    [
        (PLAIN, {"early_emphasis": 0.5}, "one frame ahead"),
        (MIXTURE, {"loss": "chain"}, "likelihood"),
        (MIXTURE, {"velocity_weight": 1.0}, "likelihood"),
    ],
)
def test_a_setting_that_cannot_take_effect_is_refused(data, network, settings, message):
    with pytest.raises(InputError, match=message):
        prepared(data, network, **settings)


def test_a_stored_config_of_a_mixture_still_runs_and_is_told_that_its_loss_is_not_used(data):
    with pytest.warns(UserWarning, match="l2 is not used"):
        prepared(data, MIXTURE, loss="l2")
