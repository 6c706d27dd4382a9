import sys

import numpy as np
import pytest
import torch
from support import videos

from datamodules.video import Video
from motionforecast import Motion, Skeleton
from motionforecast._support.errors import InputError
from motionforecast.io import save
from motionforecast.report.intervals import FEWEST_BLOCKS
from motionforecast.video.files import write_video

FIRST = np.array([0])
WITHOUT_HIPS = Motion(videos.PERSON, videos.walk(5, 30) * np.array([1, 1, 1, np.nan, np.nan])[:, None], 30)


def red_dot(clips):
    """Where each crop is red, in box coordinates."""
    red = (clips.images[:, :, 0] - clips.images[:, :, 2] - 0.3).clamp(min=0)
    places = (torch.arange(red.shape[-1]) + 0.5) / red.shape[-1]
    return torch.stack([red.sum(-2) @ places, red.sum(-1) @ places], -1) / red.sum((-2, -1))[..., None]


def frame_numbers(clips):
    return (255 * clips.images[:, :, 1].flatten(2).median(-1).values / videos.GREEN_A_FRAME).round()


@pytest.mark.parametrize("layout", [videos.beside, videos.jhmdb, videos.penn_action])
def test_labels_lie_on_the_pictures_of_their_own_frames(layout, tmp_path):
    data = Video(str(layout(tmp_path)), frames=4, scored_frames=4)
    assert data.source == "real"
    clips = data.draw(np.random.default_rng(0))
    pixels = (red_dot(clips) - clips.joints[:, :, 0]) * clips.boxes[..., 2:]
    assert pixels.abs().max() < 0.6
    later = frame_numbers(data.take("test", np.array([1])))
    assert (later - torch.tensor([12, 15, 18, 21])).abs().max() <= (layout is videos.beside)  # MPEG shifts colours.


@pytest.mark.parametrize(("layout", "tested"), [(videos.jhmdb, "b.avi"), (videos.penn_action, "0002")])
def test_a_data_sets_own_split_and_actions_are_kept(layout, tested, tmp_path):
    data = Video(str(layout(tmp_path)))
    assert [each.name.split("/")[-1] for each in data.footage.division.test] == [tested]
    assert set(data.protocols("test")[0].actions) == {"wave"}


def test_invisible_joints_and_the_padding_of_a_short_clip_have_no_target(tmp_path):
    clips = Video(str(videos.penn_action(tmp_path)), scored_frames=12).take("test", FIRST)
    assert clips.recorded[0].tolist() == [True] * 10 + [False] * 2
    expected = ~clips.recorded[0, :, None] | (torch.arange(13) == 5)
    assert torch.equal(clips.joints[0].isnan().any(-1), expected)


def test_a_forecast_sees_the_labelling_crop_and_aims_at_the_future_in_that_box(tmp_path):
    root = str(videos.beside(tmp_path))
    now, ahead = (Video(root, horizon_ms=horizon, scored_frames=10).take("test", FIRST) for horizon in (0, 400))
    assert ahead.recorded.sum() == 6  # The last 12 of 30 frames have no future.
    assert torch.equal(now.images[:, :6], ahead.images[:, :6])
    moved = (ahead.joints - now.joints)[:, :6] * now.boxes[:, :6, None, 2:]
    assert torch.allclose(moved, torch.tensor([12.0, 0.0]), atol=1e-3)


def test_the_horizon_is_counted_in_the_frames_that_thinning_really_leaves(tmp_path):
    clips = Video(str(videos.beside(tmp_path)), fps=12.5, horizon_ms=400).take("test", FIRST)
    assert clips.steps_ahead.tolist() == [6]  # Every second frame of 30 a second.


def test_rendered_forecasts_see_nothing_of_the_future_either():
    now, ahead = (Video(horizon_ms=horizon, scored_frames=6).take("val", FIRST) for horizon in (0, 400))
    assert torch.equal(now.images, ahead.images) and torch.equal(now.boxes, ahead.boxes)
    in_image = [clips.joints * clips.boxes[..., None, 2:] + clips.boxes[..., None, :2] for clips in (now, ahead)]
    assert torch.allclose(in_image[0][:, 4:], in_image[1][:, :2], atol=1e-5)


def test_a_rendered_clip_is_the_same_in_any_batch_and_subjects_stay_apart():
    data = Video(scored_frames=2)
    alone, together = data.take("test", np.array([3])), data.take("test", np.array([0, 3]))
    assert torch.allclose(alone.images[0], together.images[1], atol=1e-5)
    subjects = [{each.facts["subject"] for each in part} for part in data.footage.division[:3]]
    assert (data.source, subjects) == ("rendered", [{1, 6, 7, 8, 9}, {11}, {5}])


def test_a_frame_count_that_differs_is_refused_or_trimmed_on_request(tmp_path):
    videos.beside(tmp_path)
    write_video(videos.pictures(videos.walk(5, 33)), tmp_path / "b.mp4", 30)
    with pytest.raises(InputError, match=r"b\.mp4 has 33 frames, but .*b_tracks\.csv has 30.*data\.trim"):
        _ = Video(str(tmp_path)).layout
    assert any("trimmed" in note for note in Video(str(tmp_path), trim=True).notes)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda root: (root / "b.mp4").write_bytes(b"not a video"), r"Cannot read .*b\.mp4"),
        (lambda root: (root / "b.analysis.csv").write_text(""), "two sets of labels"),
        (lambda root: save(Motion(videos.PERSON, np.ones((30, 5, 3)), 30), root / "b_tracks.csv"), "3D|dims"),
        (lambda root: save(WITHOUT_HIPS, root / "b_tracks.csv"), r"b\.mp4 cannot be scored"),
        (lambda root: [path.unlink() for path in root.glob("*.csv")], "No labelled video.*3 videos that have no"),
    ],
)
def test_bad_folders_are_explained(spoil, message, tmp_path, capfd):
    spoil(videos.beside(tmp_path))
    with pytest.raises(InputError, match=message):
        _ = Video(str(tmp_path)).layout
    assert not capfd.readouterr().err


def test_an_animal_needs_its_torso_named(tmp_path):
    videos.beside(tmp_path)
    for path in tmp_path.glob("*.csv"):
        save(Motion(Skeleton(("back", "nose", "tail"), (-1, 0, 0)), videos.walk(3, 30), 30), path)
    with pytest.raises(InputError, match=r"data\.torso"):
        _ = Video(str(tmp_path)).layout
    clips = Video(str(tmp_path), torso=("nose", "tail")).take("test", FIRST)
    assert torch.allclose(clips.torso * clips.boxes[..., 2], torch.tensor(np.hypot(20, 30)).float())


def test_a_side_view_is_scored_by_the_side_that_it_shows(tmp_path):
    points = videos.walk(5, 30)
    points[:, [1, 3]] = np.nan
    for path in videos.beside(tmp_path).glob("*.csv"):
        save(Motion(videos.PERSON, points, 30), path)
    clips = Video(str(tmp_path)).take("test", FIRST)
    assert np.allclose(clips.torso * clips.boxes[..., 2], np.linalg.norm(points[0, 2] - points[0, 4]))


def test_only_real_video_needs_the_extra(tmp_path, monkeypatch):
    videos.beside(tmp_path)
    monkeypatch.setitem(sys.modules, "cv2", None)
    with pytest.raises(InputError, match=r"OpenCV.*\[video\]"):
        _ = Video(str(tmp_path)).layout
    assert Video().draw(np.random.default_rng(0)).images.std() > 0


def test_synthetic_footage_has_enough_test_blocks_for_a_verdict():
    (protocol,) = Video(test_clips=40).protocols("test")
    assert len(set(protocol.blocks)) >= FEWEST_BLOCKS
