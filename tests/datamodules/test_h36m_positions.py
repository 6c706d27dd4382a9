import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

from datamodules import Human36MPositions
from motionforecast import InputError
from motionforecast.experiment.data_sets import recognise
from motionforecast.workflows.windows import cut_windows

NAMES = {"S1": ["Photo 1"], "S11": ["TakingPhoto"], "S5": ["WalkDog", "WalkingDog 1", "Walking 2"]}


@pytest.fixture(scope="module")
def takes():
    rng = np.random.default_rng(0)
    return {subject: {name: rng.normal(0, 500, (170, 32, 3)) for name in names} for subject, names in NAMES.items()}


def write_h5(root, takes):
    for subject, own in takes.items():
        (folder := root / subject / "MyPoses/3D_positions").mkdir(parents=True)
        for name, points in own.items():
            with h5py.File(folder / f"{name}.h5", "w") as file:
                file["3D_positions"] = points.reshape(-1, 96).T
    return root


def test_single_files_and_the_archive_give_the_same_windows(tmp_path, takes):
    metres = {subject: {name: points / 1000 for name, points in own.items()} for subject, own in takes.items()}
    np.savez(tmp_path / "data_3d_h36m.npz", positions_3d=metres)
    for root in (write_h5(tmp_path / "h5", takes), tmp_path / "data_3d_h36m.npz", tmp_path):
        assert recognise(root).name == "h36m_positions"
        windows = cut_windows("h36m_positions", root, {"data.past_frames": 4})
        assert list(windows.protocol.actions) == ["walking"] * 2 + ["walkingdog"] * 4
        assert_allclose(windows.past[1], takes["S5"]["Walking 2"][112:120:2], atol=0.01)
        assert_allclose(windows.future[1], takes["S5"]["Walking 2"][120::2], atol=0.01)


def test_subjects_are_chosen_and_never_shared(tmp_path, takes):
    root = str(write_h5(tmp_path, takes))
    assert (
        Human36MPositions(root=root, validation=(1,), test=(11,)).notes[0].startswith("Trains on S5; validates on S1")
    )
    with pytest.raises(InputError, match="no recording of S9 to test on"):
        Human36MPositions(root=root, test=(9,)).splits  # noqa: B018
    with pytest.raises(InputError, match="both"):
        Human36MPositions(root=root, test=(11,))


def test_a_folder_without_them_points_to_the_data_command(tmp_path):
    with pytest.raises(InputError, match=r"No Human3.6M positions.*`motionforecast data`"):
        Human36MPositions(root=str(tmp_path)).splits  # noqa: B018
