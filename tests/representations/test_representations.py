import numpy as np
import pytest
import torch

from datamodules import Human36M, synthetic
from motionforecast.core.batch import Layout, Poses
from motionforecast.geometry import so3_exp
from motionforecast.representations import representation_for

PAST = 10


def windows_of(motion, dims=3):
    return Poses(torch.tensor(motion.positions[..., :dims]).float().unfold(0, 20, 5).permute(0, 3, 1, 2))


def fitted(motion, kind, dims=3, up=2):
    layout = Layout(motion.skeleton, motion.fps, PAST, 10, 10, kind, dims, travel=True, up=up)
    representation = representation_for(layout)
    representation.fit(windows_of(motion, dims))
    return representation


@pytest.fixture(scope="module")
def people():
    datamodule = Human36M(representation="lie", past_frames=PAST)
    return datamodule.layout, datamodule.training_sample(4000).poses


@pytest.mark.parametrize("kind", ["lie", "xyz"])
@pytest.mark.parametrize(
    ("motion", "dims", "up"),
    [(synthetic.mouse(0, 20), 3, 2), (synthetic.fish(0, 8), 3, 2), (synthetic.human(0, seconds=6), 3, 1)],
    ids=["mouse", "fish", "human"],
)
def test_travelling_poses_come_back(kind, motion, dims, up):
    representation, poses = fitted(motion, kind, dims, up), windows_of(motion, dims)
    decoded = representation.decode(representation.encode(poses, PAST)[:, PAST:], poses.frames(slice(PAST)))
    torch.testing.assert_close(
        decoded.positions, poses.positions[:, PAST:], atol=1e-5 * poses.positions.abs().max(), rtol=0
    )


@pytest.mark.parametrize("kind", ["lie", "xyz"])
def test_the_past_is_encoded_without_the_future(kind):
    motion = synthetic.mouse(1, 20)
    representation, poses = fitted(motion, kind), windows_of(motion)
    torch.testing.assert_close(
        representation.encode(poses.frames(slice(PAST))), representation.encode(poses, PAST)[:, :PAST]
    )


@pytest.mark.parametrize("dims", [2, 3])
def test_an_animal_that_turns_full_circles_has_steady_rotations(dims):
    motion = synthetic.mouse(0, 20)
    representation = fitted(motion, "lie", dims)
    turns = so3_exp(torch.linspace(0, 4 * np.pi, 200)[:, None] * torch.tensor([0, 0, 1.0]))
    spinning = (torch.tensor(motion.positions[0]).float() @ turns.mT)[None, ..., :dims]
    channels = representation.encode(Poses(spinning))
    torch.testing.assert_close(channels, channels[:, :1].expand_as(channels), atol=2e-3, rtol=0)


def test_no_output_can_stretch_a_bone_or_twist_a_hinge(people):
    layout, poses = people
    representation = representation_for(layout)
    representation.fit(poses)
    wild = 10 * torch.randn(len(poses.positions), 3, len(representation.active))
    decoded = representation.decode(wild, poses)
    lengths = (decoded.positions - decoded.positions[:, :, layout.skeleton.parents]).norm(dim=-1)[..., 1:]
    expected = torch.tensor(layout.skeleton.offsets).float().norm(dim=-1)[1:]
    torch.testing.assert_close(lengths, expected.expand_as(lengths), atol=1e-3, rtol=0)
    knee = decoded.rotations[:, :, layout.skeleton.names.index("LeftLeg")]
    assert knee[..., 0].std() > 1
    assert knee[..., 1:].abs().max() == 0


def test_a_position_model_of_human36m_has_the_benchmarks_22_joints(people):
    layout, poses = people
    representation = representation_for(Layout.from_dict(layout.to_dict() | {"representation": "xyz"}))
    representation.fit(poses)
    assert representation.joints == [2, 3, 4, 5, 7, 8, 9, 10, 12, 13, 14, 15, 17, 18, 19, 21, 22, 25, 26, 27, 29, 30]
    assert representation.twin[[16, 20, 23, 24, 28, 31]].tolist() == [13, 19, 22, 13, 27, 30]
