import numpy as np
import pytest

from datamodules import CMU
from motionforecast import InputError
from motionforecast.skeletons.cmu import SKELETON

KNEE = SKELETON.names.index("LeftLeg")


def write(root, split, action, number, rows):
    """The knee's angle tells the file's number and the row. The first row is a T-pose, as in the real files."""
    values = np.zeros((rows, 117))
    values[1:, 3 + 3 * KNEE] = -(0.3 * number + np.arange(1, rows) / 10_000)
    path = root / split / action / f"{action}_{number}.txt"
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, values, "%.6f", ",")
    return path


@pytest.fixture
def root(tmp_path):
    for action, rows in (("walking", 400), ("running", 90)):
        write(tmp_path, "test", action, 9, 101)
        for number in (1, 2, 3):
            write(tmp_path, "train", action, number, rows)
    return tmp_path


def angles(windows):
    return windows.take(np.arange(len(windows))).poses.rotations[:, :, KNEE, 0].numpy()


def test_every_window_of_every_second_row_is_tested_under_both_kinds_of_horizon(root):
    nominal, true = CMU(root=root, representation="lie").splits.tests
    assert list(nominal.protocol.actions) == ["running"] * 17 + ["walking"] * 17
    np.testing.assert_allclose(angles(nominal.windows)[0], [0, *(2.7 + np.arange(2, 70, 2) / 10_000)], atol=1e-6)
    assert nominal.protocol.horizons_ms == (80, 160, 320, 400, 560, 1000)
    assert true.protocol.horizons_ms == (33, 67, 133, 167, 233, 417)
    assert nominal.protocol.frames == true.protocol.frames == [1, 3, 7, 9, 13, 24]


def test_a_shorter_past_is_scored_on_the_same_futures(root):
    whole, short = (CMU(root=root, representation="lie", past_frames=n).splits.tests[0].windows for n in (10, 4))
    np.testing.assert_array_equal(angles(short), angles(whole)[:, 6:])


@pytest.mark.parametrize(("all_files", "trained"), [(False, {1, 2}), (True, {1, 2, 3})])
def test_the_last_training_file_validates_and_no_t_pose_is_learned(root, all_files, trained):
    splits = CMU(root=root, representation="lie", train_on_validation=all_files).splits
    assert set((angles(splits.train) / 0.3).round().ravel()) == trained
    assert set((angles(splits.validation.windows) / 0.3).round().ravel()) == {3}


def test_each_action_is_trained_on_equally_often(root):
    train = CMU(root=root).splits.train
    actions = [train.corpus.recordings[index].facts["action"] for index in train.recording_of(train.starts)]
    assert actions.count("running") == actions.count("walking")


def test_the_notes_say_what_differs_from_the_papers(root):
    write(root, "test", "soccer", 1, 80)
    notes = " ".join(CMU(root=root).notes)
    for words in (
        "33, 67, 133, 167, 233, 417 ms",
        "Scored 3 of 8",
        "without any training file, unlike in the papers: soccer",
    ):
        assert words in notes


def test_bad_data_and_settings_are_named(root, tmp_path_factory):
    (elsewhere := tmp_path_factory.mktemp("other")).joinpath("notes.txt").write_text("no motion")
    with pytest.raises(InputError, match=r"No CMU-Mocap.*docs/data.md"):
        CMU(root=elsewhere).split()
    with pytest.raises(InputError, match="needs a test file"):
        CMU(root=root, actions=("soccer",)).split()
    with pytest.raises(InputError, match="10 frames of past"):
        CMU(past_frames=50)
    (root / "test/walking/walking_9.txt").write_text("1,2,3\n")
    with pytest.raises(InputError, match=r"walking_9.txt.*117"):
        CMU(root=root).split()
