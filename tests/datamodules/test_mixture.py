from dataclasses import replace

import numpy as np
import pytest
import torch

from datamodules import synthetic
from datamodules.mixture import Mixture, trackers
from motionforecast import InputError, save
from motionforecast.networks.pretrained.observation import bridge_gaps


@pytest.fixture(scope="module")
def mixture(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    save(replace(synthetic.human(0, seconds=12), rotations=None).resample(12.5), folder / "people/walk.npz")
    mouse = synthetic.mouse(0, 48)
    save(replace(mouse, positions=mouse.positions[..., :2]), folder / "mice/a/open_field.npz")
    (folder / "mice/notes.md").write_text("Two mice.")
    return Mixture(str(folder), batch_size=8, generated=4, scored_windows=32)


def test_each_folder_is_a_source_and_no_held_out_frame_is_trained_on(mixture):
    assert mixture.sources == ["mice", "people", "generated"]
    pool, held_out = mixture._split
    trained, scored = (
        {
            row
            for start, size in zip(each.start, each.frames * each.joints, strict=True)
            for row in range(start, start + size)
        }
        for each in (pool.clips, held_out)
    )
    assert trained and scored and not trained & scored
    np.testing.assert_allclose(np.bincount(pool.clips.source, pool.chances), [0.52, 0.23, 0.25], atol=0.01)


def test_batches_differ_in_joints_dimensions_rates_and_gaps_and_repeat_with_their_seed(mixture):
    batches = [mixture.draw(np.random.default_rng(seed)) for seed in range(30)]
    assert {batch.past.shape[3] for batch in batches} == {2, 3}
    assert len({batch.past.shape[2] for batch in batches}) > 3
    rates = torch.cat([batch.fps for batch in batches])
    assert rates.min() < 14 and 40 < rates.max() <= 64
    assert 0 < torch.cat([batch.past[:, -1].isnan().flatten() for batch in batches]).float().mean() < 0.15
    torch.testing.assert_close(mixture.draw(np.random.default_rng(0)), batches[0], equal_nan=True)


def test_a_folder_with_no_motion_is_refused(tmp_path):
    with pytest.raises(InputError, match="No recording"):
        _ = Mixture(str(tmp_path), generated=1).fingerprint


def test_pinning_stops_a_rigid_part_and_keeps_the_shape():
    points, hand = synthetic.human(1, seconds=2).positions.T[:, None], [19, 21, 22]
    pinned = trackers.pinned(points, points[:, :, hand])
    np.testing.assert_allclose(np.ptp(pinned[:, 0, hand], axis=-1), 0, atol=1e-6)
    np.testing.assert_allclose(*(np.linalg.norm(each - each[:, :, :1], axis=0) for each in (pinned, points)), atol=1e-6)


def test_a_gap_is_bridged_as_seen_from_the_moving_body():
    track = torch.arange(10.0).square().expand(1, 2, 3, 10) + torch.arange(3.0)[:, None]
    seen = torch.ones(1, 3, 10, dtype=torch.bool)
    seen[0, 1, [0, 1, 4, 5, 6]] = seen[0, 2, 7:] = False
    torch.testing.assert_close(bridge_gaps(track.masked_fill(~seen[:, None], torch.nan), seen), track)
