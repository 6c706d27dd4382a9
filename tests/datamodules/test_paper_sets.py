"""Lie-X, G3D and FNTU, on files written in their layouts."""

import numpy as np
import pytest
import torch
from scipy.io import savemat
from support import recordings

from datamodules import Kinect, LieX, synthetic
from datamodules.liex import chain_rotations
from motionforecast import InputError


def facts(windows, name):
    return {windows.corpus.recordings[index].facts[name] for index in windows.recording_of(windows.starts)}


def write_liex(folder, layout, positions, number):
    path = (
        folder
        / {
            "raw": f"Raw/S{number}.txt",
            "xyz": f"Train/train_xyz/S{number}_xyz.mat",
            "lie": f"Train/train_lie/S{number}_lie.mat",
        }[layout]
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    if layout == "raw":
        np.savetxt(path, positions.reshape(len(positions), -1), "%.5f", newline=" \n")
    elif layout == "xyz":
        savemat(path, {"joint_xyz": positions})
    else:
        lie = np.zeros((*positions.shape[:2], 6))
        lie[..., :3] = chain_rotations(torch.tensor(positions))
        lie[:, 0, 3:], lie[:, 1:, 3] = positions[:, 0], np.linalg.norm(np.diff(positions, axis=1), axis=-1)
        savemat(path, {"lie_parameters": lie})


@pytest.mark.parametrize("layout", ["raw", "xyz", "lie"])
def test_liex_mouse_has_the_papers_windows_and_never_trains_on_them(tmp_path, layout):
    mice = {number: synthetic.mouse(number, 46).positions for number in (1, 2, 3, 4)}
    for number, positions in mice.items():
        write_liex(tmp_path / "Mouse", layout, positions, number)
    splits = LieX(root=tmp_path, species="mouse", representation="lie").splits
    test = splits.tests[0].windows
    assert [facts(each, "number") for each in (splits.train, splits.validation.windows, test)] == [{1, 3}, {4}, {2}]
    assert len(test) == 8
    expected = mice[2][242 : 242 + 75]
    np.testing.assert_allclose(test.take(np.array([1])).poses.positions[0], expected - expected[:, :1], atol=2e-3)


def test_raw_fish_are_smoothed_over_three_frames_and_lose_the_first_three(tmp_path):
    for number in (1, 2, 6):
        write_liex(tmp_path, "raw", synthetic.fish(number, 4).positions, number)
    first = LieX(root=tmp_path, species="fish").test_sample(1)[0].poses.positions[0, 0]
    expected = synthetic.fish(6, 4).positions[1:4].mean(0)
    np.testing.assert_allclose(first, expected - expected[0], atol=0.1)


def test_the_wrong_species_is_refused(tmp_path):
    write_liex(tmp_path, "raw", synthetic.mouse(0, 4).positions, 1)
    with pytest.raises(InputError, match="5 joints; a fish has 21"):
        LieX(root=tmp_path, species="fish").split()


def test_training_on_ntu_and_testing_on_g3d_by_person(tmp_path):
    rng = np.random.default_rng(0)
    for person in (1, 2, 3):
        poses = rng.uniform(1, 2, (22, 25, 3)).round(3)
        (tmp_path / f"S001C001P00{person}R001A001.skeleton").write_text(recordings.ntu([{7: pose} for pose in poses]))
    for take in range(9):
        folder = tmp_path / "Fighting" / f"KinectOutput{take + 5}" / "Skeleton"
        folder.mkdir(parents=True)
        for frame in range(21):
            (folder / f"Skeleton {frame}.xml").write_text(
                recordings.g3d(np.arange(60.0).reshape(20, 3) + 100 * take + frame)
            )
    datamodule = Kinect(root=tmp_path, dataset="fntu", test_on="g3d")
    test = datamodule.splits.tests[0]
    assert (test.protocol.name, len(test.windows), len(facts(test.windows, "group"))) == ("g3d", 3, 1)
    assert not facts(datamodule.splits.train, "group") & facts(datamodule.splits.validation.windows, "group")
    pose = test.windows.take(np.array([0])).poses.positions[0, 0]
    assert ((pose[:, 0] - pose[0, 0]) / 3).tolist() == [joint for joint in range(20) if joint not in (7, 11)]


def test_the_authors_arrays_of_windows(tmp_path):
    (tmp_path / "fntu").mkdir()
    train, test = np.random.default_rng(0).normal(size=(2, 20, 20, 18, 3)).astype(np.float32)
    np.save(tmp_path / "fntu/train.npy", train)
    np.save(tmp_path / "fntu/test.npy", test)
    splits = Kinect(root=tmp_path, dataset="fntu").splits
    assert (len(splits.train), len(splits.validation.windows)) == (18, 2)
    np.testing.assert_array_equal(splits.tests[0].windows.take(np.arange(20)).poses.positions, test)
