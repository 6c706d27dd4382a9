from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation
from support.recordings import BVH, BVH_POINTS, table

from motionforecast import geometry
from motionforecast._support.errors import InputError
from motionforecast.io import SeveralIndividuals, load, save

ORDERS = ["".join(axes) for count in (1, 2, 3) for axes in permutations("XYZ", count)]


def one_joint(order, angles):
    channels = " ".join(f"{axis}rotation" for axis in order)
    return (
        f"HIERARCHY\nROOT a\n{{\nOFFSET 0 0 0\nCHANNELS {len(order)} {channels}\nEnd Site\n{{\nOFFSET 1 2 3\n}}\n}}\n"
        f"MOTION\nFrames: {len(angles)}\nFrame Time: .0083333\n{table(angles, ' ')}"
    )


def channel_values(path):
    return np.loadtxt(path.read_text().split("Frame Time")[1].splitlines()[1:], ndmin=2)


def spinning(order, frames=200):
    """Angles that pass through several full turns, and through both of Euler's branches."""
    return 170 + np.arange(frames)[:, None] * [7.0, -3.1, 4.3][: len(order)]


@pytest.mark.parametrize("order", ORDERS)
def test_every_order_of_channels_is_read_and_written_back(write, tmp_path, order):
    angles = spinning(order)
    motion = load(write(one_joint(order, angles)))
    expected = Rotation.from_euler(order, angles, degrees=True)
    np.testing.assert_allclose(motion.positions[:, 1], expected.apply([1, 2, 3]), atol=1e-9)
    save(motion, tmp_path / "out.bvh")
    np.testing.assert_allclose(channel_values(tmp_path / "out.bvh"), angles, atol=1e-5)


@pytest.mark.parametrize("order", ORDERS)
def test_a_forecast_continues_the_inputs_channels(write, tmp_path, order):
    angles = spinning(order)
    past, future = (load(write(one_joint(order, part))) for part in (angles[:150], angles[150:]))
    rig = {**past.rig, "continues": True}
    save(replace(past, positions=future.positions, rotations=future.rotations, rig=rig), tmp_path / "out.bvh")
    np.testing.assert_allclose(channel_values(tmp_path / "out.bvh"), angles[150:], atol=1e-5)


def test_gimbal_lock_does_not_move_the_channels(write, tmp_path):
    angles = np.array([[20, 80, 40], [20, 90, 40], [25, 90, 40], [25, 100, 40]])
    save(load(write(one_joint("ZXY", angles))), tmp_path / "out.bvh")
    np.testing.assert_allclose(channel_values(tmp_path / "out.bvh"), angles, atol=1e-5)


def test_the_hierarchy_and_frame_time_are_kept(write, tmp_path):
    motion = load(write(BVH))
    save(motion, tmp_path / "out.bvh")
    assert (tmp_path / "out.bvh").read_text().split()[:-14] == BVH.split()[:-14]
    save(replace(motion, fps=24), tmp_path / "out.bvh")
    assert load(tmp_path / "out.bvh").fps == 24


def test_rotations_and_offsets_give_the_positions(write):
    motion = load(write(BVH))
    assert motion.skeleton.names == ("hips", "knee", "knee_End")
    rotations, offsets = geometry.so3_exp(torch.tensor(motion.rotations)), torch.tensor(motion.skeleton.offsets)
    posed = geometry.forward_kinematics(rotations, offsets, motion.skeleton.parents).numpy()
    np.testing.assert_allclose(posed - posed[:, :1], BVH_POINTS - BVH_POINTS[:, :1], atol=1e-9)


def test_position_channels_stand_in_for_an_offset(write, tmp_path):
    text = BVH.replace("1 Xrotation", "2 Yposition Xrotation").replace("0.0 90.0\n", "0.0 -4 90.0\n")
    motion = load(write(text.replace("0.0 0.0\n", "0.0 -2 0.0\n")))
    np.testing.assert_allclose(motion.positions[0, 1], [0, 1, 0], atol=1e-9)
    save(motion, tmp_path / "out.bvh")
    assert channel_values(tmp_path / "out.bvh")[:, 6].tolist() == [-4, -2]


def test_other_exporters_layouts(write):
    text = BVH.replace("\n{", " {").replace("JOINT knee\n  {", "JOINT hips{").replace("Frames: 2", "Frames:2")
    motion = load(write(text.replace("ROOT hips", "ROOT Bip01 Pelvis").replace("Frame Time:", "Frame  Time :")))
    assert motion.skeleton.names == ("Bip01 Pelvis", "hips", "hips_End")
    np.testing.assert_allclose(motion.positions, BVH_POINTS, atol=1e-9)
    assert load(write(BVH.replace("knee", "hips"))).skeleton.names == ("hips", "hips_2", "hips_End")


def test_two_roots_are_two_individuals(write):
    second = "ROOT ball { OFFSET 0 0 0 CHANNELS 1 Yposition }\nMOTION"
    header, rows = BVH.replace("MOTION", second).split("0.0333333\n")
    path = write(header + "0.0333333\n" + rows.replace("\n", " 7\n"))
    with pytest.raises(SeveralIndividuals):
        load(path)
    np.testing.assert_array_equal(load(path, individual="ball").positions[:, 0], [[0, 7, 0]] * 2)


@pytest.mark.parametrize(
    ("time", "fps"), [("0.008333", 120), ("0.0333667", 1 / 0.0333667), ("0.03", 1 / 0.03), ("0", None)]
)
def test_rounded_frame_times(write, time, fps):
    assert load(write(BVH.replace("0.0333333", time))).fps == fps


def test_a_rig_without_rotations_gets_them_from_its_positions(write, tmp_path):
    motion = load(write(one_joint("ZXY", spinning("ZXY"))))
    save(replace(motion, rotations=None), tmp_path / "out.bvh")
    np.testing.assert_allclose(load(tmp_path / "out.bvh").positions, motion.positions, atol=1e-5)


def test_what_bvh_cannot_hold_is_not_lost_silently(write, tmp_path):
    motion = load(write(one_joint("Z", spinning("Z"))))
    with pytest.warns(UserWarning, match="no position channels to move a"):
        save(replace(motion, positions=motion.positions + 1), tmp_path / "out.bvh")
    motion.positions[3, 1] = np.nan
    with pytest.raises(InputError, match="'a_End' is missing in frame 3"):
        save(motion, tmp_path / "out.bvh")
