import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from support.studies import write_h36m

import datamodules.h36m
from datamodules import Human36M, synthetic
from datamodules.video.rendered import Rendered
from motionforecast import InputError


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return write_h36m(tmp_path_factory.mktemp("h36m"), (1, 5, 6, 11), ("walking", "eating"))


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "h3.6m" / "dataset")


@pytest.fixture
def reads(monkeypatch):
    paths, read = [], datamodules.h36m.read_rotations
    monkeypatch.setattr(datamodules.h36m, "read_rotations", lambda path: paths.append(path) or read(path))
    return paths


def subjects(windows):
    return {windows.corpus.recordings[index].facts["subject"] for index in windows.recording_of(windows.starts)}


def test_it_is_found_below_the_folder_and_split_by_subject(folder, tmp_path):
    splits = Human36M(root=tmp_path).splits
    assert [subjects(each) for each in (splits.train, splits.validation.windows, splits.tests[0].windows)] == [
        {1, 6},
        {11},
        {5},
    ]
    assert [len(test.windows) for test in splits.tests] == [2 * 8, 2 * 256]


def test_it_yields_either_representation(folder):
    lie, xyz = (Human36M(root=folder, representation=kind).draw(np.random.default_rng(0)) for kind in ("lie", "xyz"))
    assert lie.poses.rotations.shape == xyz.poses.positions.shape == (16, 60, 32, 3)
    assert xyz.poses.rotations is None


def test_a_window_is_every_second_frame_of_its_file(folder):
    datamodule = Human36M(root=folder, representation="lie")
    batch, (name, *_) = datamodule.test_sample(2)
    first = int(name.split()[-1])
    rows = np.loadtxt(folder / "S5/walking_1.txt", delimiter=",")[::2][first - 50 : first + 25]
    np.testing.assert_allclose(batch.poses.rotations[0].flatten(1), -rows[:, 3:], atol=1e-6)


def test_missing_files_are_told(folder):
    (folder / "S5/eating_2.txt").unlink()
    shutil.rmtree(folder / "S11")
    datamodule = Human36M(root=folder)
    assert set(datamodule.protocols("test")[0].actions) == {"walking"}
    assert (subjects(datamodule.splits.train), subjects(datamodule.splits.validation.windows)) == ({1}, {6})
    assert "Scored 1 of 15 actions" in " ".join(datamodule.notes)
    assert "S6 validates" in " ".join(datamodule.notes)


def test_files_are_parsed_once_even_by_two_at_a_time(folder, reads):
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: Human36M(root=folder).fingerprint, range(2))
    assert first == second
    assert len(reads) == 16


def test_the_fingerprint_follows_the_content_and_not_the_place(folder, original):
    assert Human36M(root=folder).fingerprint == Human36M(root=original).fingerprint
    shutil.copy(folder / "S6/walking_1.txt", folder / "S1/walking_1.txt")
    assert Human36M(root=folder).fingerprint != Human36M(root=original).fingerprint


def test_a_damaged_cache_is_made_again(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("MOTIONFORECAST_CACHE", str(tmp_path / "cache"))
    before = Human36M(root=folder).test_sample(3)[0].poses.positions
    (stored,) = (tmp_path / "cache").rglob("positions")
    stored.write_bytes(b"cut off")
    assert torch.equal(Human36M(root=folder).test_sample(3)[0].poses.positions, before)


@pytest.mark.parametrize("row", ["1,2,3", ",".join(["0"] * 100), ",".join(["0"] * 98 + ["nan"])])
def test_a_bad_row_is_named(folder, row):
    path = folder / "S6/eating_1.txt"
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:6], row, *lines[7:]]))
    with pytest.raises(InputError, match=r"eating_1\.txt.*line 7"):
        Human36M(root=folder).split()


def test_a_wrong_folder_is_never_replaced_by_synthetic_data(tmp_path):
    for root in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match=r"Looked for S1/.*h3\.6m\.zip"):
            Human36M(root=root).split()


def test_a_long_window_turns_back_at_the_end_of_its_recording(folder):
    positions = Human36M(root=folder, protocols=("h36m_long",)).test_sample(1)[0].poses.positions[0]
    steps = positions.diff(dim=0).norm(dim=-1).amax(-1)
    assert len(positions) == 1300
    assert 0 < steps.min() <= steps.max() < 300


@pytest.mark.parametrize("creature", [synthetic.human, synthetic.fish, synthetic.mouse])
def test_built_in_creatures_are_seeded_smooth_and_rigid(creature):
    motion = creature(3)
    assert np.array_equal(motion.positions, creature(3).positions)
    assert not np.allclose(motion.positions, creature(4).positions)
    parents, children = map(list, zip(*motion.skeleton.bones, strict=True))
    lengths = np.linalg.norm(motion.positions[:, children] - motion.positions[:, parents], axis=-1)
    assert lengths.std(0).max() < 1e-6
    assert 0 < np.linalg.norm(np.diff(motion.positions, axis=0), axis=-1).max() < 0.2 * lengths[0].sum()


def test_a_training_file_that_repeats_a_held_out_one_is_left_out(folder):
    shutil.copy(folder / "S5/eating_1.txt", folder / "S6/eating_1.txt")
    shutil.copy(folder / "S11/walking_2.txt", folder / "S1/walking_1.txt")

    def trained_on(datamodule):
        train = datamodule.splits.train
        return {train.corpus.recordings[index].name for index in train.recording_of(train.starts)}

    clean = Human36M(root=folder)
    assert trained_on(Human36M(root=folder, keep_repeats=True)) - trained_on(clean) == {"S6/eating_1", "S1/walking_1"}
    assert "S6/eating_1 repeats the held-out S5/eating_1, and is left out." in clean.notes


def test_training_can_take_in_the_validation_subject_or_leave_out_actions(folder):
    def trained_on(**settings):
        train = Human36M(root=folder, **settings).splits.train
        return {train.corpus.recordings[index].name for index in train.recording_of(train.starts)}

    assert {name.split("/")[0] for name in trained_on(train_on_validation=True) - trained_on()} == {"S11"}
    assert trained_on(training_actions=("eating",)) == {name for name in trained_on() if "eating" in name}
    with pytest.raises(InputError, match="training action"):
        Human36M(actions=("walking",), training_actions=("eating",))


def test_rendered_video_leaves_out_the_repeats_too(folder):
    shutil.copy(folder / "S5/eating_1.txt", folder / "S6/eating_1.txt")
    footage = Rendered(folder, (1, 8))
    names = [recording.name for recording in footage.division.train]
    assert "S6/eating_2" in names
    assert "S6/eating_1" not in names
    assert "S6/eating_1 repeats the held-out S5/eating_1, and is left out." in footage.notes
