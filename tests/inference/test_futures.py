"""Several futures, from training on a folder to the files that a user opens."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import torch
from support.studies import refusal, run, values, write_mice
from torch import nn

from datamodules import Folder, Human36MFutures
from datamodules.h36m_futures import BODY, JOINTS
from motionforecast import Forecaster, InputError, Motion, load, sample_recording, save, synthetic
from motionforecast.modules import ForecastModule
from motionforecast.networks import CVAE, Abilities, ReflexFutures

MOUSE = synthetic.mouse(50, 4)
SMALL = ("--set", "model.network.body_size=16", "--set", "model.network.future_size=8", "--set", "data.batch_size=8")


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("futures")
    options = ["--model", "reflex_futures", "--budget", "smoke", "--set", "trainer.max_steps=10", *SMALL]
    assert run("train", write_mice(folder / "data", seconds=5), "--out", folder / "out", *options) == 0
    return folder / "out"


class Forks(nn.Module):
    """Goes one way or the other, for three frames."""

    abilities = Abilities(gives_futures=True)

    def forward(self, past):
        return past[:, -1:].expand(-1, 3, -1)

    def futures(self, past):
        ways = torch.tensor([-0.1, 0.1])[:, None, None] * torch.arange(1, 4)[:, None]
        return past[:, None, -1:] + ways, torch.tensor([0.25, 0.75]).expand(len(past), -1)


class Forgetful(Forks):
    def futures(self, past):
        return super().futures(past)[0]


class Noisy(nn.Module):
    def forward(self, past, horizon):
        return past[:, -1:] + 0.1 * torch.randn(len(past), horizon, past.shape[2])


def untrained(network, data=None, **settings):
    module = ForecastModule(network, **settings)
    module.prepare(data or Folder(seconds=0.2, past_frames=4, future_frames=3))
    return Forecaster(module.model)


def test_futures_are_in_the_recordings_own_frame_and_the_likeliest_is_first(trained):
    forecaster, turn = Forecaster.from_run(trained / "reflex_futures"), np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    futures = forecaster.futures(MOUSE, seconds=0.8, count=5)
    chances = [future.probability for future in futures]
    assert chances == sorted(chances, reverse=True) and sum(chances) == pytest.approx(1)
    assert len({future.positions.tobytes() for future in futures}) == 5
    assert {(len(each), each.skeleton, each.fps) for each in futures} == {(20, MOUSE.skeleton, MOUSE.fps)}
    moved = forecaster.futures(replace(MOUSE, positions=MOUSE.positions @ turn + [900, -40, 0]), 0.8, 5)
    for future, other in zip(futures, moved, strict=True):
        np.testing.assert_allclose(other.positions, future.positions @ turn + [900, -40, 0], atol=1e-2)
    faster = forecaster.futures(MOUSE.resample(50), seconds=0.8, count=5)[0]
    np.testing.assert_allclose(faster.positions[1::2], futures[0].positions, atol=1e-2)


def test_futures_longer_than_the_horizon_go_on_from_recorded_motion(trained):
    with pytest.warns(UserWarning, match="made to forecast 1 s"):
        futures = Forecaster.from_run(trained / "reflex_futures").futures(MOUSE, seconds=2, count=2)
    assert [(len(each), np.isfinite(each.positions).all()) for each in futures] == [(50, True)] * 2


def test_train_scores_the_futures_and_its_report_shows_their_fan(trained):
    results = {key[4]: value for key, value in values(trained).items() if key[0] == "reflex_futures"}
    assert results["ade"] < results["forecast_ade"] and results["best_of_n"] < results["mpjpe"]
    assert (trained / "figures/futures.png").is_file()
    assert "Several futures laid over the truth" in (trained / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("suffix", [".npz", ".csv", ".bvh"])
def test_the_command_writes_each_future_and_their_probabilities(trained, in_tmp, suffix, capsys):
    save(MOUSE, "mouse.npz")
    command = ["forecast", trained / "reflex_futures", "mouse.npz", "--futures", "3", "--out", f"next{suffix}"]
    assert run(*command) == 0
    assert "probability" in capsys.readouterr().out
    expected = Forecaster.from_run(trained / "reflex_futures").futures(MOUSE, count=3)
    rows = list(csv.DictReader((in_tmp / "next.probabilities.tsv").read_text().splitlines(), delimiter="\t"))
    assert [row["file"] for row in rows] == [f"next_{number}{suffix}" for number in (1, 2, 3)]
    assert [float(row["probability"]) for row in rows] == pytest.approx([each.probability for each in expected], 1e-4)
    assert len(stored := load(f"next_2{suffix}")) == 25
    assert stored.probability == (expected[1].probability if suffix == ".npz" else None)
    assert "--overwrite" in refusal(capsys, *command)


def test_what_cannot_be_given_is_refused_with_the_cause(trained):
    forecaster = Forecaster.from_run(trained / "reflex_futures")
    for model, count, message in [
        (forecaster, 21, "at most 20"),
        (forecaster, 0, "at least 1"),
        (untrained("zero_velocity"), 2, "one forecast.*reflex_futures"),
        (untrained({"name": "res_gru", "hidden_size": 4}), 2, "one forecast"),
        (untrained(f"{__name__}.Forgetful"), 2, "must return two tensors"),
    ]:
        with pytest.raises(InputError, match=message):
            model.futures(MOUSE, seconds=0.2, count=count)


def test_a_users_own_futures_go_on_as_their_single_forecast_does():
    likely, other = untrained(f"{__name__}.Forks").futures(MOUSE, seconds=0.2, count=2)
    assert (likely.probability, other.probability) == (0.75, 0.25)
    gone = np.linalg.norm(likely.positions - MOUSE.positions[-1], axis=-1).mean(1)
    assert gone / gone[0] == pytest.approx([1, 2, 3, 3, 3], 1e-3)


def test_a_network_with_chance_in_it_gives_the_same_futures_each_time():
    forecaster, state = untrained(f"{__name__}.Noisy"), torch.get_rng_state()
    first, second = (forecaster.futures(MOUSE, seconds=0.2, count=3) for _ in range(2))
    assert all(np.array_equal(a.positions, b.positions) for a, b in zip(first, second, strict=True))
    assert sum(each.probability for each in first) == pytest.approx(1)
    assert torch.equal(state, torch.get_rng_state())


def test_a_run_with_a_pinned_root_keeps_rigid_bones_and_answers_where_the_person_stands():
    small = {"name": "reflex_futures", "count": 3, "body_size": 8, "future_size": 8}
    forecaster, walk = untrained(small, Human36MFutures(), scaling="uncentred"), sample_recording("walk", seconds=1)
    forecaster.model.network.shapes.data *= 10
    person = Motion(BODY, walk.positions[:, JOINTS] + [3000, 0, 500], walk.fps, walk.units)
    parents, children = map(list, zip(*BODY.bones, strict=True))
    for future in forecaster.futures(person, seconds=2, count=3):
        assert np.abs(future.positions - person.positions[-1]).max() > 50
        np.testing.assert_allclose(future.positions[:, 0], person.positions[-1:, 0].repeat(100, 0), atol=0.1)
        lengths, last = (
            np.linalg.norm(p[:, children] - p[:, parents], axis=-1) for p in (future.positions, person.positions[-1:])
        )
        rigid = forecaster.model.network.is_rigid[:, 0].numpy()
        assert rigid.sum() >= 12
        np.testing.assert_allclose(lengths[:, rigid] / last[:, rigid], 1, atol=1e-3)


def test_onnx_gives_the_same_futures(trained, tmp_path):
    onnxruntime = pytest.importorskip("onnxruntime")
    assert run("export", trained / "reflex_futures", "--futures", "3", "--out", tmp_path / "model.onnx") == 0
    past = np.stack([MOUSE.positions[end - 25 : end] for end in (30, 60, 90)]).astype(np.float32)
    _, futures, probabilities = onnxruntime.InferenceSession(tmp_path / "model.onnx").run(None, {"past": past})
    expected = Forecaster.from_run(trained / "reflex_futures").futures(MOUSE[:60], count=3)
    np.testing.assert_allclose(futures[1], [each.positions for each in expected], atol=1e-3)
    np.testing.assert_allclose(probabilities[1], [each.probability for each in expected], atol=1e-5)


@pytest.mark.parametrize("kind", [ReflexFutures, CVAE])
def test_it_learns_both_ways_of_a_fork_and_how_likely_each_is(kind):
    torch.manual_seed(0)
    rest, ahead = torch.tensor([0.0, 0, 1, 0]), torch.arange(1, 9.0)[:, None] / 8 * torch.tensor([0.0, 1, 0, 1])
    ways = torch.where(torch.arange(64) % 4 == 0, -1, 1)[:, None, None]
    past, future = rest.expand(64, 6, -1), rest + ways * ahead
    network = kind(
        4, 2, 6, 8, (-1, 0), count=2 if kind is ReflexFutures else 400, body_size=8, future_size=16, blocks=1
    )
    network.remember(torch.cat([past, future], 1))
    optimizer = torch.optim.Adam(network.parameters(), 1e-2)
    for step in range(150):
        forecast, loss = network.forecast_and_loss(past, future, None, step / 150)
        optimizer.param_groups[0]["lr"] = 1e-2 * (1 - step / 150)
        optimizer.zero_grad()
        (loss + (forecast - future).abs().mean()).backward()
        optimizer.step()
    (futures,), (probabilities,) = network.eval().futures(past[:1])
    for way, chance in ((1, 0.75), (-1, 0.25)):
        assert (futures - (rest + way * ahead)).abs().mean((1, 2)).min() < 0.06
        given = probabilities[futures[:, -1, 1] * way > 0].sum().item()
        assert kind is CVAE or given == pytest.approx(chance, abs=0.05)  # A CVAE's shares are only rough.
