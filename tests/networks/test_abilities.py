"""Networks as papers publish them, those that draw at random, and the baselines."""

import numpy as np
import pytest
import torch
from pytorch_lightning import Trainer
from torch import nn

from datamodules import Folder, Human36M
from motionforecast import InputError
from motionforecast.inference.model import Model
from motionforecast.modules import ForecastModule
from motionforecast.networks import Abilities


class Counting(nn.Module):
    """Goes on counting from the last frame, for one length."""

    def __init__(self, channels, past_frames, future_frames):
        super().__init__()
        self.past_frames, self.steps = past_frames, torch.arange(1.0, future_frames + 1)[:, None]

    def forward(self, past):
        assert past.shape[1] == self.past_frames
        return past[:, -1:] + self.steps


class IgnoresTheHorizon(Counting):
    def forward(self, past, horizon):
        return super().forward(past)


class TakesAMask(Counting):
    def forward(self, past, mask=None):
        assert mask is None
        return super().forward(past)


class Transposed(Counting):
    def forward(self, past):
        return super().forward(past).mT


class Boastful(Counting):
    abilities = Abilities(draws_futures=True)


class Needy(nn.Module):
    def __init__(self, input_size):
        super().__init__()


class Noisy(nn.Module):
    def forward(self, past, horizon):
        return past[:, -1:] + 0.1 * torch.randn(len(past), horizon, past.shape[2])


def prepared(network, data=None, **settings):
    module = ForecastModule(network, **settings)
    module.prepare(data or Folder(seconds=0.2, past_frames=4, future_frames=3))
    return module


@pytest.mark.parametrize(
    ("name", "members"), [("Counting", 1), ("Counting", 2), ("IgnoresTheHorizon", 1), ("TakesAMask", 1)]
)
@pytest.mark.parametrize("horizon", [2, 3, 8])
def test_a_fixed_length_is_cut_or_rolled_out(name, members, horizon):
    model = prepared({"name": f"{__name__}.{name}", "members": members}).model.eval()
    assert model.predict(torch.zeros(2, 4, 15), horizon)[0, :, 0].tolist() == list(range(1, horizon + 1))


@pytest.mark.parametrize(
    ("name", "message"),
    [("Transposed", r"returned \(2, 15, 3\)"), ("Boastful", "no method `draw`"), ("Needy", "input_size")],
)
def test_a_network_that_does_not_fit_is_told_why(name, message):
    with pytest.raises(InputError, match=message):
        prepared(f"{__name__}.{name}").model.predict(torch.zeros(2, 4, 15), 3)


@pytest.mark.parametrize(
    ("network", "is_random"),
    [
        ({"name": f"{__name__}.Noisy"}, True),
        ({"name": "erd", "hidden_size": 4, "dense_size": 4, "mixtures": 2, "sample_seed": 0}, True),
        ({"name": "crbm", "hidden_size": 4, "gibbs_rounds": 1}, True),
        ({"name": "res_gru", "hidden_size": 4}, False),
    ],
)
def test_best_of_n_is_the_best_of_several_draws(network, is_random):
    data = Folder(seconds=0.2, past_frames=4, future_frames=3)
    module, scored = prepared(network, data, metrics=["best_of_n", "diversity"], samples=4), []
    for _ in range(2):
        Trainer(logger=False, enable_progress_bar=False, limit_test_batches=1).test(module, data, verbose=False)
        scored.append({score.metric: np.nanmean(score.values) for score in module.scores})
        torch.rand(1)
    scores = scored[0]
    assert scored[1]["best_of_n"] == scores["best_of_n"]
    assert (scores["diversity"] > 0, scores["best_of_n"] < scores["mpjpe"]) == (is_random, is_random)


@pytest.mark.parametrize("source", [Folder, Human36M])
@pytest.mark.parametrize(("name", "speed"), [("zero_velocity", 0), ("constant_velocity", 1)])
def test_a_baselines_positions_do_not_depend_on_the_representation(source, name, speed):
    for representation in ("xyz", "lie"):
        data = source(representation=representation, past_frames=4, future_frames=3)
        past = data.draw(np.random.default_rng(0)).poses.frames(slice(4))
        last, step = past.positions[:, -1], past.positions[:, -1] - past.positions[:, -2]
        future = prepared(name, data).model(past, 7)
        torch.testing.assert_close(future.positions[:, -1], last + 7 * speed * step)
        assert (future.rotations is None) == (past.rotations is None)


def test_a_stored_baseline_forecasts_what_it_did():
    data = Folder(representation="lie", past_frames=4, future_frames=3)
    model, past = prepared("zero_velocity", data).model, data.draw(np.random.default_rng(0)).poses.frames(slice(4))
    released = {key: value for key, value in model.describe().items() if key != "extrapolates_positions"}
    old, new = (Model.rebuild(each, model.state_dict())(past, 3).positions for each in (released, model.describe()))
    assert old.diff(dim=1).any() and not new.diff(dim=1).any()
