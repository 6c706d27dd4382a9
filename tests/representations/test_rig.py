"""A travelling rig by its own rotations, from a folder to a forecast."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation
from support.studies import write_mice

import motionforecast
from datamodules import Folder, synthetic
from motionforecast import Motion, Skeleton
from motionforecast.core.batch import Poses
from motionforecast.geometry import so3_exp
from motionforecast.representations import TravellingRig, representation_for

THUMB = synthetic.human(seconds=1).skeleton.names.index("LeftHandThumb")


def on_a_stand(motion):
    """With a fixed, turned joint above the hips, as game rigs have."""
    skeleton, stand = motion.skeleton, Rotation.from_rotvec([0.3, 3.0, -0.2])
    skeleton = Skeleton(
        ("floor", *skeleton.names), (-1, *np.add(skeleton.parents, 1)), np.r_[np.zeros((1, 3)), skeleton.offsets]
    )
    rotations = np.insert(motion.rotations, 0, stand.as_rotvec(), axis=1)
    rotations[:, 1] = (stand.inv() * Rotation.from_rotvec(motion.rotations[:, 0])).as_rotvec()
    return Motion(skeleton, np.insert(motion.positions, 0, 0, axis=1), motion.fps, motion.units, rotations)


@pytest.fixture(scope="module", params=[lambda motion: motion, on_a_stand], ids=["plain", "on_a_stand"])
def fitted(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("rigs")
    for seed in range(3):
        motionforecast.save(request.param(synthetic.human(seed, seconds=3)), folder / f"{seed}.npz")
    data = Folder(root=folder, representation="lie", rig_rotations=True, seconds=0.2, up="y")
    representation = representation_for(data.layout)
    representation.fit(data.training_sample(2000).poses)
    return representation, data.splits.train.take(np.arange(4) * 30).poses


def test_decoding_gives_back_positions_and_rotations(fitted):
    representation, poses = fitted
    assert isinstance(representation, TravellingRig)
    future = representation.decode(representation.encode(poses, 10)[:, 10:], poses.frames(slice(10)))
    torch.testing.assert_close(future.positions, poses.positions[:, 10:], atol=0.5, rtol=0)
    torch.testing.assert_close(so3_exp(future.rotations), so3_exp(poses.rotations[:, 10:]), atol=2e-3, rtol=0)


def test_channels_do_not_depend_on_where_the_body_stands_or_faces(fitted):
    representation, poses = fitted
    turn, rotations = Rotation.from_rotvec([0, 2.5, 0]), poses.rotations.clone()
    turned = turn * Rotation.from_rotvec(rotations[:, :, 0].flatten(0, 1))
    rotations[:, :, 0] = torch.tensor(turned.as_rotvec()).view(4, -1, 3)
    moved = Poses(poses.positions @ torch.tensor(turn.as_matrix().T).float() + 500, rotations)
    torch.testing.assert_close(representation.encode(moved, 10), representation.encode(poses, 10), atol=1e-3, rtol=0)


def test_points_without_a_rig_fall_back_on_their_bones_and_are_told_so(tmp_path):
    data = Folder(root=write_mice(tmp_path), representation="lie", rig_rotations=True)
    assert not data.layout.rig
    assert any("no bone's twist" in note for note in data.notes)


def twisting(seed):
    """A walker whose thumb also twists about its own bone."""
    motion = synthetic.human(seed, seconds=4).resample(20)
    rotations = motion.rotations.copy()
    rotations[:, THUMB, 2] = np.sin(4 * np.arange(len(motion)) / 20 + seed)
    return replace(motion, rotations=rotations)


def test_train_with_reflex_lie_forecasts_a_twist_that_moves_no_point(in_tmp):
    settings = {"trainer.max_steps": 80, "data.seconds": 0.5, "data.batch_size": 16, "model.network.body_size": 32}
    forecaster = motionforecast.train(
        [twisting(seed) for seed in range(6)], "run", model="reflex_lie", budget="smoke", settings=settings
    )
    motion = twisting(9)
    for end in (30, 37, 44):
        future, truth = forecaster.forecast(motion[:end], 0.25), motion[end - 1 : end + 5]
        twists, true_twists = future.rotations[:, THUMB, 2], truth.rotations[:, THUMB, 2]
        assert abs(twists - true_twists[1:]).mean() < 0.5 * abs(true_twists[0] - true_twists[1:]).mean()
        assert (
            abs(future.positions - truth.positions[1:]).mean()
            < 0.5 * abs(truth.positions[:1] - truth.positions[1:]).mean()
        )
