import sys

import numpy as np
import pytest
import torch
from support import videos
from support.studies import run, values

from motionforecast import Motion, Skeleton, load
from motionforecast.io import save
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.video import Labeler, labeler
from motionforecast.video.files import read_frames, scan
from motionforecast.video.module import VideoModule


@pytest.fixture(scope="module")
def footage(tmp_path_factory):
    return videos.beside(tmp_path_factory.mktemp("footage"), frames=31)


@pytest.fixture(scope="module")
def study(footage, tmp_path_factory):
    out = tmp_path_factory.mktemp("runs") / "study"
    options = ["--data", footage, "--budget", "smoke", "--variants", "erd,optical_flow", "--out", out]
    assert run("experiment", "erd_video_forecasting", "--seeds", "0", *options) == 0
    return out


def test_an_experiment_runs_on_real_video_and_baselines_keep_the_detector(study):
    rows = {(key[0], *key[4:]) for key in values(study)}
    assert {("per_frame", "swap_rate", 0), ("erd", "detection_rate@0.20", 400)} <= rows
    detector, flow = (
        read_checkpoint(study / name / "seed0/checkpoints/best.ckpt")["state_dict"]
        for name in ("per_frame", "optical_flow")
    )
    assert detector.keys() == flow.keys() and all(torch.equal(detector[name], flow[name]) for name in detector)


def test_a_module_opens_from_its_checkpoint_alone(study):
    path = study / "erd/seed0/checkpoints/best.ckpt"
    module = VideoModule.load_from_checkpoint(path)
    assert (module.settings.method, module.refine, module.model.layout.horizon_ms) == ("erd", True, 400)
    assert all(
        torch.equal(module.state_dict()[name], each) for name, each in read_checkpoint(path)["state_dict"].items()
    )


def test_label_writes_a_row_a_frame_inside_the_box_and_an_overlay(study, footage, tmp_path):
    out, overlay = tmp_path / "tracks.csv", tmp_path / "overlay.mp4"
    options = ["--box", "50,20,10,20", "--out", out, "--overlay", overlay]
    assert run("label", study / "per_frame", footage / "a.mp4", *options) == 0
    tracks = load(out)
    assert (len(tracks), tracks.skeleton.names) == (31, videos.PERSON.names) and tracks.fps == pytest.approx(30)
    assert (np.abs(tracks.positions - [55, 30]) <= 13).all()
    assert scan(overlay)[:2] == (31, 30)
    x, y = tracks.positions[0, 0].round().astype(int)
    assert next(read_frames(overlay))[y, x].max() > 100  # The video is black there.


def test_a_forecast_is_in_the_row_of_the_frame_that_it_is_for_and_follows_the_boxes(study, footage, tmp_path):
    corners = np.array([[0.0, 0], [4, 4]]) + np.arange(31)[:, None, None] * [3, 0]
    corners[:2] = np.nan
    save(Motion(Skeleton(("first", "second"), (-1, 0)), corners, 30), tmp_path / "boxes.csv")
    options = ["--boxes", tmp_path / "boxes.csv", "--out", tmp_path / "tracks.npz"]
    assert run("label", study / "erd", footage / "a.mp4", *options) == 0
    positions = load(tmp_path / "tracks.npz").positions
    assert len(positions) == 31 + 12 and np.isnan(positions[:14]).all()
    assert (np.abs(positions[14:] - corners[2:].mean(1, keepdims=True)) <= 2.6).all()


def test_reading_a_video_in_pieces_changes_nothing(study, footage, monkeypatch):
    model = Labeler.from_run(study / "erd")
    whole = model.label(footage / "a.mp4").positions
    monkeypatch.setattr(labeler, "CHUNK_PIXELS", 1)
    np.testing.assert_allclose(model.label(footage / "a.mp4").positions, whole, atol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("erd broken.mp4", "Cannot read broken.mp4"),
        ("erd absent.mp4", "no video at"),
        ("erd pictures", "--fps"),
        ("erd a.mp4 --box 0,0,0,5", "above 0"),
        ("erd a.mp4 --box 200,0,5,5", "outside"),
        ("erd a.mp4 --overlay a.mp4 --overwrite", "is an input"),
        ("erd a.mp4 --overlay broken.mp4", "already exists"),
        ("erd a.mp4 --overlay out.gif", ".mp4 or .avi"),
        ("optical_flow a.mp4", "only there to be compared with"),
    ],
)
def test_label_explains_bad_input_in_one_line(arguments, message, study, in_tmp, capfd):
    videos.beside(in_tmp, frames=3, names="a")
    videos.write_pictures(videos.pictures(videos.walk(5, 2)), in_tmp / "pictures")
    (in_tmp / "broken.mp4").write_bytes((in_tmp / "a.mp4").read_bytes()[:200])
    variant, *rest = arguments.split()
    assert run("label", study / variant, *rest, "--out", "tracks.csv") == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert message in line and not (in_tmp / "tracks.csv").exists()


def test_label_names_the_missing_extra(study, footage, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "cv2", None)
    assert run("label", study / "erd", footage / "a.mp4", "--out", tmp_path / "tracks.csv") == 2
    assert "[video]" in capsys.readouterr().err


def test_a_checkpoint_of_another_size_is_refused(study, footage, tmp_path, capsys):
    config = study / "erd/seed0/config.yaml"
    options = ["--data.size=32", "--trainer.default_root_dir", tmp_path, "--trainer.logger=false"]
    assert run("fit", "--config", config, *options) == 2
    assert "data.size 16, but this run has 32" in capsys.readouterr().err
