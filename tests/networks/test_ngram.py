import pytest
import torch

from motionforecast._support.errors import InputError
from motionforecast.networks.ngram import NGram


def remembering(clips, **settings):
    network = NGram(**settings)
    network.remember(clips)
    return network


def plain_ngram(clips, past, horizon, order, copied):
    motion = past
    windows = [clip[start:] for clip in clips for start in range(len(clip) - order - copied + 1)]
    while len(motion) < len(past) + horizon:
        nearest = min(windows, key=lambda window: torch.dist(window[:order], motion[-order:]))
        motion = torch.cat([motion, nearest[order : order + copied]])
    return motion[len(past) :][:horizon]


@pytest.mark.parametrize(("copy_frames", "copied"), [(1, 1), (4, 4), (25, 7)])
def test_equals_a_plain_search(copy_frames, copied):
    torch.manual_seed(0)
    clips, pasts = torch.randn(4, 10, 2), torch.randn(70, 5, 2)
    forecasts = remembering(clips, order=3, copy_frames=copy_frames)(pasts, 9)
    for row in (0, 1, 63, 64, 69):
        assert torch.equal(forecasts[row], plain_ngram(clips, pasts[row], 9, 3, copied))


def test_continues_a_cycle_far_beyond_its_clips():
    cycle = torch.randn(1, 7, 3).repeat(1, 30, 1)
    network = remembering(cycle[:, :20], copy_frames=5)
    with torch.autocast("cpu", torch.bfloat16):
        assert torch.equal(network(cycle[:, :10], 200), cycle[:, 10:])


def test_memory_survives_a_checkpoint(tmp_path):
    saved, fresh = torch.nn.ModuleList([remembering(torch.randn(3, 12, 2))]), torch.nn.ModuleList([NGram()])
    torch.save(saved.state_dict(), tmp_path / "weights.pt")
    fresh.load_state_dict(torch.load(tmp_path / "weights.pt", weights_only=True))
    past = torch.randn(2, 6, 2)
    assert torch.equal(fresh[0](past, 8), saved[0](past, 8))


def test_too_many_clips_are_thinned_evenly():
    clips = torch.arange(100.0)[:, None, None].expand(100, 100, 100)  # 40 kB each
    assert remembering(clips, max_megabytes=1).clips[:, 0, 0].tolist() == list(range(0, 100, 4))


def test_runs_on_the_meta_device():
    network = remembering(torch.randn(3, 12, 2)).to("meta")
    assert network(torch.empty(2, 6, 2, device="meta"), 8).shape == (2, 8, 2)


def test_bad_use_is_refused():
    with pytest.raises(InputError, match="nothing to copy"):
        NGram()(torch.zeros(1, 6, 2), 1)
    with pytest.raises(InputError, match="more than 6 frames"):
        remembering(torch.zeros(3, 6, 2))
    with pytest.raises(InputError, match="max_megabytes=1"):
        remembering(torch.zeros(1, 1000, 300), max_megabytes=1)
    with pytest.raises(InputError, match="at least 6 frame"):
        remembering(torch.zeros(3, 7, 2))(torch.zeros(1, 5, 2), 1)


def test_a_blended_copy_leaves_from_the_last_pose_and_joins_the_remembered_motion():
    ramp = torch.arange(40.0)[None, :, None] * torch.tensor([1.0, 0.0])
    past = ramp[:, 4:10] + torch.tensor([0.0, 8.0])
    network = NGram(copy_frames=20, blend_frames=8)
    network.remember(ramp)
    forecast = network(past, 12)
    assert torch.cat([past, forecast], 1)[0, :, 1].diff().abs().max() < 1.4
    assert torch.equal(forecast[:, 8:], ramp[:, 18:22])
