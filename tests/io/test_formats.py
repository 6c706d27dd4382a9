"""What is particular to each format other than BVH and tables."""

import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy.spatial.transform import Rotation
from support import recordings
from support.recordings import AMC, AMC_POINTS, ASF, KINECT, NAMES, POINTS, TRC, table

from motionforecast._support.errors import InputError
from motionforecast.io import NotARecording, SeveralIndividuals, load
from motionforecast.io.parsing.h36m import read_rotations
from motionforecast.skeletons import h36m


def test_h36m_steps_add_up_in_the_bodys_frame(write):
    values = np.zeros((4, 99))
    values[:, 2], values[:, 4], values[:, 9] = 10, -np.pi / 2, 0.25  # Step forward, turn left; bend a knee.
    path = write(table(values))
    motion = load(path)
    assert (motion.skeleton.names, motion.fps, motion.units) == (h36m.SKELETON.names, 50, "mm")
    np.testing.assert_allclose(motion.positions[:, 0], [[0, 0, 0], [0, 0, 10], [10, 0, 10], [10, 0, 0]], atol=1e-9)
    expected = np.zeros((4, 32, 3))
    expected[:, 2, 0] = -0.25
    np.testing.assert_array_equal(read_rotations(path), expected)
    np.testing.assert_allclose(motion.rotations[:, 1:], expected[:, 1:], atol=1e-12)
    with pytest.raises(InputError, match="line 2: Expected 99 values, but found 98"):
        read_rotations(write(table([values[0], values[1, 1:], values[2]])))


def test_33_points_are_not_taken_for_h36m(write):
    points = np.random.default_rng(0).uniform(size=(3, 33, 3))
    np.testing.assert_array_equal(load(write(table(points.reshape(3, -1)))).positions, points)


def test_amc_finds_its_skeleton_or_asks(tmp_path):
    (tmp_path / "02_01.amc").write_text(AMC.replace(":DEGREES", ":RADIANS").replace("90.0", str(np.pi / 2)))
    (tmp_path / "01.asf").write_text(ASF.replace("2.5", "9"))
    (tmp_path / "other.asf").write_text(ASF)
    with pytest.raises(InputError, match="--skeleton"):
        load(tmp_path / "02_01.amc")
    motion = load(tmp_path / "02_01.amc", skeleton=tmp_path / "other.asf")
    assert motion.skeleton.names == ("root", "leg", "leg_End")
    np.testing.assert_allclose(motion.positions, AMC_POINTS, atol=1e-9)
    (tmp_path / "other.asf").rename(tmp_path / "02.asf")
    np.testing.assert_allclose(load(tmp_path / "02_01.amc").positions, AMC_POINTS, atol=1e-9)


def test_trc_rows_that_stop_early_or_go_on(write):
    lines = TRC.splitlines()
    lines[5], lines[6] = "1\t0.0", lines[6] + "\t\t\t\t1\t2\t3"
    with pytest.warns(UserWarning, match="no name"):
        motion = load(write("\n".join(lines)))
    assert np.isnan(motion.positions[0]).all()
    np.testing.assert_array_equal(motion.positions[1:], POINTS[1:])


def test_c3d_keeps_gaps_names_rate_and_units(tmp_path):
    points = POINTS.copy()
    points[2, 1] = np.nan
    recordings.write_c3d(tmp_path / "a.c3d", points)
    motion = load(tmp_path / "a.c3d")
    assert (motion.skeleton.names, motion.fps, motion.units) == (NAMES, 50, "mm")
    np.testing.assert_allclose(motion.positions, points, atol=1e-5)


def test_ntu_follows_a_person_by_id(write):
    path = write(recordings.ntu([{}, {7: KINECT[0], 8: KINECT[1]}, {8: KINECT[0]}]))
    with pytest.raises(SeveralIndividuals) as caught:
        load(path)
    assert caught.value.individuals == ["7", "8"]
    expected = [np.full((25, 3), np.nan), KINECT[1], KINECT[0]]
    np.testing.assert_array_equal(load(path, individual="8").positions, expected)


def test_g3d_orders_frames_by_number_and_keeps_empty_ones(tmp_path):
    (tmp_path / "Skeleton").mkdir()
    for number, pose in {9: KINECT[0, :20], 10: [], 11: KINECT[1, :20]}.items():
        (tmp_path / "Skeleton" / f"Skeleton {number}.xml").write_text(recordings.g3d(pose))
    motion = load(tmp_path)
    np.testing.assert_array_equal(motion.positions, [KINECT[0, :20], np.full((20, 3), np.nan), KINECT[1, :20]])
    assert (motion.frame_numbers.tolist(), motion.skeleton.names[3]) == ([9, 10, 11], "Head")


def test_sleap_keeps_its_edges_and_ignores_empty_tracks(tmp_path):
    flat = POINTS[..., :2]
    recordings.write_sleap(tmp_path / "a.h5", np.stack([flat * np.nan, flat]), edges=[(2, 0), (0, 1)])
    motion = load(tmp_path / "a.h5")
    assert motion.skeleton.parents == (2, 0, -1)
    np.testing.assert_array_equal(motion.positions, flat)
    np.testing.assert_array_equal(motion.confidence, flat[..., 0] / 100)


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_deeplabcut_h5_with_several_animals_and_mixed_types(tmp_path, layout):
    titles = pd.MultiIndex.from_product([["net"], ["b", "a"], ["tête", "queue"], ["x", "y", "likelihood"]])
    frame = pd.DataFrame(np.arange(36.0).reshape(3, 12), [4, 5, 6], titles).astype({titles[7]: "float32"})
    frame.to_hdf(tmp_path / "a.h5", key="tracks", format=layout)
    motion = load(tmp_path / "a.h5", individual="a")
    expected = frame["net"]["a"].to_numpy().reshape(3, 2, 3)
    assert (motion.skeleton.names, motion.frame_numbers.tolist()) == (("tête", "queue"), [4, 5, 6])
    np.testing.assert_array_equal(np.dstack([motion.positions, motion.confidence]), expected)


def test_dannce_with_its_skeleton_file(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"pred": POINTS.swapaxes(1, 2), "sampleID": [1, 34, 68, 101, 201]})
    names = np.array(NAMES, dtype=object)
    scipy.io.savemat(tmp_path / "s.mat", {"joint_names": names, "joints_idx": [[3, 1], [3, 2]]})
    motion = load(tmp_path / "a.mat", skeleton=tmp_path / "s.mat")
    assert (motion.skeleton.names, motion.skeleton.parents, motion.cuts.tolist()) == (NAMES, (2, 2, -1), [4])
    with pytest.raises(NotARecording, match="only a skeleton"):
        load(tmp_path / "s.mat")


def test_dannce_scores_are_not_probabilities(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"pred": POINTS.swapaxes(1, 2), "p_max": np.full((5, 3), 0.03)})
    motion = load(tmp_path / "a.mat")
    assert (motion.confidence_is_probability, motion.confidence[0, 0]) == (False, 0.03)


def test_matlab_7_3_is_transposed(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["pred"] = POINTS.swapaxes(1, 2).T
        cells = [file.create_dataset(f"#refs#/{name}", data=np.array([[ord(c)] for c in name], "u2")) for name in NAMES]
        for cell in cells:
            cell.attrs["MATLAB_class"] = np.bytes_("char")
        file.create_dataset("joint_names", data=[[cell.ref] for cell in cells], dtype=h5py.ref_dtype)
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    motion = load(tmp_path / "a.mat")
    assert motion.skeleton.names == NAMES
    np.testing.assert_array_equal(motion.positions, POINTS)


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_variables_of_every_kind(tmp_path, compressed):
    names = ["tête", "a", "long name"]
    content = {"xyz": POINTS.astype("i2"), "names": names, "fps": np.uint8(25), "units": "cm", "empty": [], "blank": ""}
    others = {"struct": {"a": 1}, "cells": np.array([[1.0], "a"], dtype=object)}
    scipy.io.savemat(tmp_path / "a.mat", content | others, do_compression=compressed)
    motion = load(tmp_path / "a.mat")
    assert (list(motion.skeleton.names), motion.fps, motion.units) == (names, 25, "cm")
    np.testing.assert_array_equal(motion.positions, POINTS.astype("i2"))


def test_lie_x_is_a_chain_along_x(tmp_path):
    values = np.zeros((2, 5, 6))
    values[:, :-1, :3] = np.random.default_rng(0).uniform(-1, 1, (2, 4, 3))
    values[:, 1:, 3] = [1, 2, 3, 4]
    scipy.io.savemat(tmp_path / "S1_lie.mat", {"lie_parameters": values})
    motion = load(tmp_path / "S1_lie.mat")
    frame = Rotation.identity()
    for joint in range(4):
        frame = frame * Rotation.from_rotvec(values[:, joint, :3])
        bone = motion.positions[:, joint + 1] - motion.positions[:, joint]
        np.testing.assert_allclose(bone, frame.apply([joint + 1, 0, 0]), atol=1e-9)
    np.testing.assert_array_equal(motion.skeleton.offsets, values[0, :, 3:])
    np.testing.assert_array_equal(motion.rotations, values[..., :3])


def test_penn_action_hides_invisible_joints(tmp_path):
    x, visible = np.arange(26.0).reshape(2, 13), np.eye(2, 13)
    scipy.io.savemat(tmp_path / "a.mat", {"x": x, "y": -x, "visibility": visible})
    motion = load(tmp_path / "a.mat")
    assert motion.skeleton.names[:2] == ("head", "left_shoulder")
    np.testing.assert_array_equal(motion.positions[..., 1], np.where(visible, -x, np.nan))


def test_other_peoples_arrays(tmp_path):
    np.savez(tmp_path / "a.npz", xyz=POINTS, joint_names=NAMES, fps=25, calibration=np.eye(3))
    motion = load(tmp_path / "a.npz")
    assert (motion.skeleton.names, motion.fps) == (NAMES, 25)
    np.savez(tmp_path / "a.npz", first=POINTS, second=POINTS)
    with pytest.raises(InputError, match="first, second"):
        load(tmp_path / "a.npz")
    np.save(tmp_path / "a.npy", np.stack([POINTS, -POINTS], axis=1))
    np.testing.assert_array_equal(load(tmp_path / "a.npy", individual="1").positions, -POINTS)
    np.save(tmp_path / "a.npy", abs(POINTS) / [1, 1, 100])
    np.testing.assert_array_equal(load(tmp_path / "a.npy", dims=2).confidence, abs(POINTS[..., 2]) / 100)


def test_amass_is_refused_with_the_reason(tmp_path):
    np.savez(tmp_path / "a.npz", poses=np.zeros((2, 156)), betas=np.zeros(16), trans=np.zeros((2, 3)))
    with pytest.raises(InputError, match=r"AMASS.*licensed body model"):
        load(tmp_path / "a.npz")


def test_loading_imports_nothing_heavy(write):
    script = (
        "import sys, motionforecast.cli.files; assert 'numpy' not in sys.modules\n"
        "from motionforecast import load, save; save(load(sys.argv[1]), sys.argv[1])\n"
        "print({'torch', 'pytorch_lightning', 'scipy', 'h5py', 'pandas'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, write(recordings.BVH, "a.bvh")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "set()\n"
