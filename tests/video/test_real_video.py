import numpy as np
import torch

from datamodules.video import Video
from motionforecast import load
from motionforecast.video import Labeler
from motionforecast.video.module import VideoModule


def test_the_labeler_overfits_the_jhmdb_clip_and_finds_its_joints_in_the_video_file(real_data):
    folder = real_data / "video/jhmdb"
    data = Video(str(folder), fps=30, frames=40, batch_size=1, jitter=0)
    torch.manual_seed(0)
    module = VideoModule("erd", widths=(8, 16, 16, 16, 8), hidden_size=32, shortcut=True, loss="cross_entropy")
    module.prepare(data)
    clips = data.draw(np.random.default_rng(0))
    trained = int(clips.recorded.sum())  # The end of the clip is held out.
    optimizer = torch.optim.Adam(module.parameters(), 1e-2)
    for _ in range(250):
        optimizer.zero_grad()
        module.loss(clips).backward()
        optimizer.step()

    truth = load(folder / "joint_positions.mat")
    tracks = Labeler(module.model).label(next(folder.glob("*.avi")), truth)
    torso = (clips.torso * clips.boxes[..., 2])[0, :trained, None].numpy()
    errors = np.linalg.norm(tracks.positions - (truth.positions - 1), axis=-1)[:trained] / torso
    by_mean_pose = (data.mean_pose() - clips.joints[0, :trained]).norm(dim=-1) / clips.torso[0, :trained, None]
    assert (errors < 0.2).mean() > 0.9 and (by_mean_pose < 0.2).float().mean() < 0.6
