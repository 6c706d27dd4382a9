"""What every recurrent network must do, and the equations of the simple ones."""

import weakref
from functools import partial

import pytest
import torch
from support import recurrent

from motionforecast._support.errors import InputError
from motionforecast.networks.baselines import ConstantVelocity, ZeroVelocity
from motionforecast.networks.erd import ERD
from motionforecast.networks.hmr import HMR
from motionforecast.networks.layers.rollout import roll_out
from motionforecast.networks.lstm_3lr import LSTM3LR
from motionforecast.networks.res_gru import ResGRU
from motionforecast.networks.st_hrn import STHRN

small_erd = partial(ERD, 4, 16, dense_size=32, bottleneck_size=32)
TRAINED = {
    "hmr": partial(HMR, 4, 16, 2),
    "st_hrn": partial(STHRN, [0, 0, 1, 2], [-1, 0, 0], ["trunk", "left_arm", "left_leg"], 5, 6, 2),
    "hmr_velocities": partial(HMR, 4, 16, 2, velocities=True),
    "st_hrn_velocities": partial(
        STHRN, [0, 0, 1, 2], [-1, 0, 0], ["trunk", "left_arm", "left_leg"], 5, 6, 2, velocities=True
    ),
    "res_gru": partial(ResGRU, 4, 16),
    "erd": small_erd,
    "erd_mixture": partial(small_erd, mixtures=2, variance_padding=0.1),
    "lstm_3lr": partial(LSTM3LR, 4, 16),
    "lstm_3lr_residual": partial(LSTM3LR, 4, 16, residual=True),
}
ALL = TRAINED | {
    "erd_sampled": partial(small_erd, mixtures=2, sample_seed=0),
    "zero_velocity": ZeroVelocity,
    "constant_velocity": ConstantVelocity,
}


def training_loss(network, clips):
    if hasattr(network, "next_frame_loss"):
        return network.next_frame_loss(clips[:, :-1], clips[:, 1:])
    return (network(clips[:, :5], 3) - clips[:, 5:]).square().mean()


@pytest.mark.parametrize("name", TRAINED)
def test_overfits_one_batch(name):
    torch.manual_seed(0)
    network = TRAINED[name]()
    clips = torch.sin(0.5 * torch.arange(8)[:, None] + 6 * torch.rand(3, 1, 4))
    optimiser = torch.optim.Adam(network.parameters(), 0.01, betas=(0.9, 0.95), fused=True)
    for _ in range(100):
        optimiser.zero_grad()
        training_loss(network, clips).backward()
        optimiser.step()
    error, still = ((model(clips[:, :5], 3) - clips[:, 5:]).square().mean() for model in (network, ZeroVelocity()))
    assert error < 0.05 * still


@pytest.mark.parametrize("name", ALL)
def test_runs_on_the_meta_device(name):
    forecast = ALL[name]().to("meta")(torch.empty(2, 5, 4, device="meta"), 2)
    assert forecast.is_meta
    assert forecast.shape == (2, 2, 4)


@pytest.mark.parametrize("name", TRAINED)
def test_trains_and_forecasts_under_bfloat16(name):
    torch.manual_seed(0)
    network, clips = TRAINED[name](), torch.randn(2, 8, 4)
    with torch.autocast("cpu", torch.bfloat16):
        loss, forecast = training_loss(network, clips), network(clips[:, :5], 3)
    loss.backward()
    assert all(parameter.grad.isfinite().all() for parameter in network.parameters())
    torch.testing.assert_close(forecast, network(clips[:, :5], 3), atol=0.05, rtol=0)


@pytest.mark.parametrize("name", ALL)
def test_a_longer_forecast_without_gradients_extends_a_shorter_one(name):
    network, past = ALL[name](), torch.randn(2, 5, 4)
    with torch.no_grad():
        longer = network(past, 12)
    torch.testing.assert_close(longer[:, :3], network(past, 3))


def test_a_roll_out_without_gradients_keeps_no_earlier_steps():
    alive = weakref.WeakValueDictionary()

    def step(pose, frame):
        assert len(alive) <= 1
        alive[frame] = pose = pose + 1
        return pose, frame + 1

    with torch.no_grad():
        assert roll_out(step, torch.zeros(1, 1), 0, 5).flatten().tolist() == [1, 2, 3, 4, 5]


def test_baselines_repeat_the_last_pose_or_step():
    past = torch.tensor([[[9.0], [1.0], [3.0]]])
    assert ZeroVelocity()(past, 3).flatten().tolist() == [3, 3, 3]
    assert ConstantVelocity()(past, 3).flatten().tolist() == [5, 7, 9]


@pytest.mark.parametrize("frames", [1, 4])
def test_res_gru_equals_the_equations(frames):
    network = recurrent.randomised(ResGRU(4, 3))
    past = torch.randn(2, frames, 4, dtype=torch.double, requires_grad=True)
    w_x, w_h, b_x, b_h = network.gru.parameters()
    poses, h = list(past.unbind(1)), past.new_zeros(2, 3)
    for frame in range(frames + 2):
        (x_r, x_z, x_n), (h_r, h_z, h_n) = (poses[frame] @ w_x.T + b_x).chunk(3, 1), (h @ w_h.T + b_h).chunk(3, 1)
        h = torch.lerp(torch.tanh(x_n + torch.sigmoid(x_r + h_r) * h_n), h, torch.sigmoid(x_z + h_z))
        if frame >= frames - 1:
            poses.append(poses[frame] + network.offset(h))
    recurrent.assert_same_outputs_and_gradients(network, past, torch.stack(poses[frames:], 1))


@pytest.mark.parametrize("frames", [1, 4])
@pytest.mark.parametrize("name", ["erd", "lstm_3lr", "lstm_3lr_residual"])
def test_next_frame_networks_forecast_by_reading_their_own_output(name, frames):
    network = recurrent.randomised(TRAINED[name]())
    motion = torch.randn(2, frames, 4, dtype=torch.double)
    forecast = network(motion, 3)
    for _ in range(3):
        outputs = network.decoder(network.lstm(network.encoder(motion))[0]) + motion * name.endswith("residual")
        motion = torch.cat([motion, outputs[:, -1:]], 1)
    torch.testing.assert_close(forecast, motion[:, frames:])
    assert network.next_frame_loss(motion[:, :-1], outputs + 3).item() == pytest.approx(9)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (partial(HMR, window=4), "must be odd: use 3 or 5"),
        (partial(HMR, window=-1), "window"),
        (partial(HMR, recurrent_steps=0), "recurrent_steps"),
        (partial(HMR, decoder_layers=0), "decoder_layers"),
        (partial(ResGRU, hidden_size=2.5), "hidden_size"),
        (partial(LSTM3LR, layers=0), "layers"),
        (partial(ERD, mixtures=-1), "mixtures"),
        (partial(ERD, variance_padding=0), "variance_padding"),
        (partial(ERD, sample_seed=0), "needs a mixture"),
    ],
)
def test_bad_settings_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("name", TRAINED)
def test_bad_calls_are_refused(name):
    network = TRAINED[name]()
    for shape, horizon, message in [((2, 5, 3), 1, "shaped"), ((2, 0, 4), 1, "at least"), ((2, 5, 4), 0, "horizon")]:
        with pytest.raises(InputError, match=message):
            network(torch.zeros(shape), horizon)


@pytest.mark.parametrize("name", ["hmr_velocities", "st_hrn_velocities"])
def test_a_new_network_with_velocities_continues_each_channels_last_step_ever_more_slowly(name):
    torch.manual_seed(0)
    past = torch.randn(2, 5, 4)
    steps = torch.cat([past[:, -1:], TRAINED[name]()(past, 3)], 1).diff(dim=1)
    kept = torch.tensor(1.0).sigmoid() ** torch.arange(1, 4)[:, None]
    torch.testing.assert_close(steps, kept * past[:, -2:].diff(dim=1), atol=0.03, rtol=0)


@pytest.mark.parametrize("build", [partial(ERD, 48, 128, dense_size=128), partial(LSTM3LR, 48, 128)])
def test_a_frame_reaches_the_output_of_a_new_next_frame_network(build):
    torch.manual_seed(0)
    assert build().read(torch.randn(64, 5, 48))[0].std(0).mean() > 0.03


def test_an_rnn_leaves_autocast_where_cudnn_would_take_float16(monkeypatch):
    network, seen = LSTM3LR(4, 8), []
    network.lstm.register_forward_pre_hook(
        lambda _, given: seen.append((given[0].dtype, torch.is_autocast_enabled("cpu")))
    )
    with torch.autocast("cpu", torch.bfloat16):
        network.read(torch.randn(2, 3, 4))
        monkeypatch.setattr("motionforecast._support.precision.cudnn_would_use_float16", lambda _: True)
        network.read(torch.randn(2, 3, 4))
    assert seen == [(torch.bfloat16, True), (torch.float32, False)]
