from dataclasses import replace

import numpy as np
import pytest
import torch

from datamodules import synthetic
from datamodules.video.rendered import BODY
from motionforecast import Skeleton
from motionforecast._support.errors import InputError
from motionforecast.video import film
from motionforecast.video.figure import SHIRT, TROUSERS, Figure
from motionforecast.video.rendering import Scenes

BOX = np.array([[[-0.5, -0.5, 1.0]]])


@pytest.mark.parametrize("motion", [synthetic.human(seconds=2), synthetic.mouse(seconds=2)], ids=["human", "mouse"])
def test_any_motion_is_drawn_where_its_joints_are_said_to_be(motion):
    frames, joints = film(motion[:: len(motion) - 1], size=128)
    moved = (frames[0] != frames[1]).any(-1)  # The camera and the background stand still.
    columns, rows = joints.positions.reshape(-1, 2).round().astype(int).T
    assert moved[rows, columns].mean() > 0.9 and moved.mean() < 0.3
    assert (joints.fps, joints.units, joints.skeleton.names) == (
        motion[:: len(motion) - 1].fps,
        "px",
        motion.skeleton.names,
    )


def test_the_seed_decides_the_scene_and_the_units_and_axes_do_not():
    motion = synthetic.human(seconds=1)[:1]
    z_up_metres = replace(motion, positions=np.roll(motion.positions, 1, -1) / 1000)
    first, same, other = (
        film(*each)[0].astype(int) for each in [(motion, 48), (z_up_metres, 48, 0, 2), (motion, 48, 1)]
    )
    assert np.abs(first - same).mean() < 0.1 < 10 < np.abs(first - other).mean()


@pytest.mark.parametrize("front", [0, 1])
def test_the_nearer_limb_hides_the_other(front):
    scene = Scenes([0], np.ones(1))
    scene.turn[:], scene.colours[0, :2] = np.eye(3), [[1, 0, 0], [0, 1, 0]]
    cross = np.array([[-0.4, 0, 0], [0.4, 0, 0], [0, -0.4, 0], [0, 0.4, 0]])
    cross[2 * front : 2 * front + 2, 2] = 0.3
    figure = Figure(np.array([[0, 1], [2, 3]]), np.full(2, 0.1), np.array([SHIRT, TROUSERS]), np.zeros((0, 2)), 0)
    image = scene.render(figure, cross[None, None], BOX, 33)[0, 0]
    assert torch.equal(image[:, 16, 16] > 0.01, torch.arange(3) == front)
    section = image[0, 14:19, 8] if front == 0 else image[1, 8, 14:19]
    assert section.max() - section.min() > 0.05  # Shaded, not flat.


def test_left_and_right_limbs_look_alike():
    figure = Figure.of(BODY, np.random.default_rng(0).random((3, len(BODY), 3)))
    looks = dict(zip(figure.ends[:, 1], zip(figure.radii, figure.materials, strict=True), strict=True))
    assert len(BODY.pairs) == 8 and all(looks[left] == looks[right] for left, right in BODY.pairs)


def test_the_hair_is_behind_the_face_when_limbs_begin_with_bones_of_no_length():
    skeleton = Skeleton(("pelvis", "head", "left_link", "left_hip", "right_link", "right_hip"), (-1, 0, 0, 2, 0, 4))
    facing_z = np.array([[[0, 0, 0], [0, 0.5, 0], [0, 0, 0], [0.1, 0, 0], [0, 0, 0], [-0.1, 0, 0]]])
    face, hair = Figure.of(skeleton, facing_z).solids(facing_z)[0, -2:, 0]
    assert hair[2] < face[2] - 0.01


def test_flat_tracks_cannot_be_filmed():
    motion = synthetic.human(seconds=1)
    with pytest.raises(InputError, match="3D"):
        film(replace(motion, positions=motion.positions[..., :2]))
