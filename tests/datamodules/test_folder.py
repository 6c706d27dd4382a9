from dataclasses import replace

import numpy as np
import pytest
import torch
from support.studies import write_mice

from datamodules import Folder, synthetic
from motionforecast import InputError, Motion, Skeleton, fill, sample_recording, save
from motionforecast.geometry import forward_kinematics


def rows_of(windows):
    return set((windows.starts[:, None] + np.arange(windows.length)).ravel())


def parts(datamodule):
    return datamodule.splits.train, datamodule.splits.validation.windows, datamodule.splits.tests[0].windows


def names(windows):
    return {windows.corpus.recordings[index].name for index in windows.recording_of(windows.starts)}


def test_recordings_are_split_whole(tmp_path):
    (write_mice(tmp_path, 7) / "README.md").write_text("# Mice\n\nFilmed on Tuesday.\n")
    datamodule = Folder(root=tmp_path)
    train, validation, test = map(names, parts(datamodule))
    assert (len(train), len(validation), len(test), len(train | validation | test)) == (5, 1, 1, 7)
    assert "Skipped 1 files that are not recordings, such as README.md." in datamodule.notes
    assert datamodule.layout.up == 2


def test_an_animal_stays_on_one_side(tmp_path):
    for seed in range(6):
        save(synthetic.mouse(seed, 4), tmp_path / f"day{seed // 3}_id{seed % 3}.csv")
    datamodule = Folder(root=tmp_path, animal=r"id(\d)", test=(2,))
    assert names(parts(datamodule)[2]) == {"day0_id2.csv", "day1_id2.csv"}
    assert all(len({name[-5] for name in names(part)}) == 1 for part in parts(datamodule))


def test_one_recording_is_split_in_time_with_gaps(tmp_path):
    train, validation, test = map(rows_of, parts(Folder(root=write_mice(tmp_path, 1, 60))))
    assert max(train) + 50 <= min(validation)
    assert max(validation) + 50 <= min(test)
    assert len(train) > len(validation) + len(test)


def test_a_copy_of_a_recording_is_dropped(tmp_path):
    save(synthetic.mouse(0, 8), write_mice(tmp_path) / "other_name.npz")
    assert "Dropped other_name.npz: it repeats mouse_0.npz." in Folder(root=tmp_path).notes


def test_a_filled_or_trimmed_copy_is_on_no_side_and_its_name_stands_for_the_original(tmp_path):
    mice = [sample_recording("mouse", 12, seed) for seed in range(4)]
    for number, mouse in enumerate(mice):
        save(mouse, tmp_path / f"mouse_{number}.csv")
    plain = Folder(root=tmp_path, test=("mouse_0",)).splits
    save(fill(mice[0]), tmp_path / "filled.csv")
    save(mice[1][31:200], tmp_path / "a_part.npz")
    datamodule = Folder(root=tmp_path, test=("filled",))
    assert [names(part) for part in parts(datamodule)] == [
        names(part) for part in (plain.train, plain.validation.windows, plain.tests[0].windows)
    ]
    assert len(datamodule.splits.tests[0].windows) == len(plain.tests[0].windows)
    assert "Dropped filled.csv: it repeats mouse_0.csv." in datamodule.notes
    assert "Dropped a_part.npz: it repeats mouse_1.csv." in datamodule.notes


def test_of_two_recordings_that_overlap_the_shared_frames_are_used_once(tmp_path):
    mouse = synthetic.mouse(9, 24)
    save(mouse[:400], write_mice(tmp_path) / "start.npz")
    save(mouse[300:], tmp_path / "end.npz")
    datamodule = Folder(root=tmp_path, validation=("end",))
    assert rows_of(datamodule.splits.validation.windows) <= set(range(100, 300))
    assert "Dropped 33% of end.npz: it repeats start.npz." in datamodule.notes


def test_short_gaps_are_filled_and_windows_avoid_long_gaps_and_cuts(tmp_path):
    motion = synthetic.mouse(0, 60)
    confidence, numbers = np.ones((len(motion), 5)), np.arange(len(motion))
    confidence[100:103, 1], motion.positions[200:230, 2], numbers[400:] = 0.1, np.nan, numbers[400:] + 77
    motion.positions[100:103, 1] = 1e6
    save(replace(motion, confidence=confidence, frame_numbers=numbers), tmp_path / "mouse.npz")
    datamodule = Folder(root=tmp_path)
    train = datamodule.splits.train
    assert not rows_of(train) & set(range(200, 230))
    assert not any(start < 400 < start + train.length for start in train.starts)
    window = train.take(np.flatnonzero(train.starts == 90))
    assert (~window.measured[0]).nonzero().tolist() == [[10, 1], [11, 1], [12, 1]]
    assert window.poses.positions.abs().max() < 1e4
    assert any(
        "Dropped 30 of 1500 frames" in note and "filled 3 points" in note and "1 jumps" in note
        for note in datamodule.notes
    )


def test_recordings_are_brought_to_one_rate_order_and_unit(tmp_path):
    motion = synthetic.mouse(9, 8)
    backwards = Skeleton(motion.skeleton.names[::-1], (1, 2, 3, 4, -1))
    save(Motion(backwards, motion.positions[:, ::-1] / 1000, 25, "m").resample(50), write_mice(tmp_path) / "z.npz")
    corpus = Folder(root=tmp_path).corpus()
    np.testing.assert_allclose(corpus.arrays["positions"][corpus.recordings[-1].start :], motion.positions, atol=1e-3)


def test_another_skeleton_is_refused_by_joint(tmp_path):
    motion = synthetic.mouse(9, 8)
    other = Skeleton(("snout", *motion.skeleton.names[1:]), motion.skeleton.parents)
    save(replace(motion, skeleton=other), write_mice(tmp_path) / "z.npz")
    with pytest.raises(InputError, match=r"z\.npz.*lacks nose.*adds snout"):
        Folder(root=tmp_path).split()


def test_a_missing_rate_is_asked_for(tmp_path):
    np.save(tmp_path / "mouse.npy", synthetic.mouse(0, 30).positions)
    with pytest.raises(InputError, match=r"mouse\.npy does not state its frame rate: pass --fps"):
        Folder(root=tmp_path).split()
    assert Folder(root=tmp_path, fps=120).layout.fps == 40


def test_short_recordings_get_short_windows(tmp_path):
    assert Folder(root=write_mice(tmp_path, 3, 1.5)).layout.past_frames == 12
    assert Folder(root=tmp_path, seconds=0.4).layout.scored_frames == 10


def test_too_little_data_is_told(tmp_path):
    with pytest.raises(InputError, match="too little motion"):
        Folder(root=write_mice(tmp_path, 1, 1.0)).split()


def test_augmented_windows_are_the_same_motion_at_another_speed_or_backwards(tmp_path):
    clock = np.arange(2000.0)[:, None, None] + np.arange(10.0).reshape(5, 2)
    save(Motion(synthetic.mouse().skeleton, clock, 25), tmp_path / "clock.npz")
    batch = Folder(root=tmp_path, batch_size=200, reverse=0.3, speed=0.2).draw(np.random.default_rng(0))
    speeds = batch.poses.positions[:, :, 0, 0].diff(dim=1)
    assert speeds.std(1).max() < 1e-3
    assert (speeds.abs().min(), speeds.abs().max()) == pytest.approx((0.8, 1.2), abs=0.02)
    assert (speeds[:, 0] < 0).float().mean() == pytest.approx(0.3, abs=0.1)


def test_a_single_file_is_enough(tmp_path):
    write_mice(tmp_path, 2, 30)
    datamodule = Folder(root=tmp_path / "mouse_1.npz")
    assert [names(part) for part in parts(datamodule)] == [{"mouse_1.npz"}] * 3


def test_files_are_not_called_real_unless_the_user_says_so(tmp_path):
    write_mice(tmp_path)
    assert [Folder(root=tmp_path, **given).layout.source for given in ({}, {"source": "real"})] == ["user", "real"]
    assert Folder(source="real").source == "synthetic"


def test_a_recording_on_another_scale_is_rescaled_and_named(tmp_path):
    motion = synthetic.mouse(9, 8)
    save(replace(motion, positions=motion.positions / 1000, units=None), write_mice(tmp_path) / "z.npz")
    for match, factor in ((True, 1), (False, 1e-3)):
        datamodule = Folder(root=tmp_path, match_scales=match)
        corpus = datamodule.corpus()
        last = corpus.arrays["positions"][corpus.recordings[-1].start :]
        np.testing.assert_allclose(last, factor * motion.positions, rtol=1e-5)
        assert any("z.npz by 1000" in note for note in datamodule.notes) == match


def test_a_t_pose_is_left_out_and_a_rig_keeps_its_rotations(tmp_path):
    walk = synthetic.human(0, seconds=20)
    walk.rotations[0] = 0
    offsets = torch.tensor(walk.skeleton.offsets)
    walk.positions[0] = forward_kinematics(
        torch.eye(3).double().expand(len(offsets), 3, 3), offsets, walk.skeleton.parents
    )
    save(walk, tmp_path / "walk.npz")
    datamodule = Folder(root=tmp_path)
    assert "Left out the first frame of 1 recordings: it is a T-pose." in datamodule.notes
    np.testing.assert_allclose(datamodule.corpus().arrays["rig_rotations"], walk.rotations[1:], atol=1e-6)


def test_low_scores_are_named_as_the_cause_of_too_little_motion(tmp_path):
    motion = synthetic.mouse(0, 30)
    save(replace(motion, confidence=np.full((len(motion), 5), 0.3)), tmp_path / "mouse.npz")
    with pytest.raises(InputError, match=r"100% of the points score below data.min_confidence \(0.5\)"):
        Folder(root=tmp_path).split()


def test_points_that_were_filled_beforehand_are_not_scored(tmp_path):
    motion = synthetic.mouse(0, 30)
    filled = np.zeros((len(motion), 5), dtype=bool)
    filled[100:140, 2] = True
    save(replace(motion, filled=filled), tmp_path / "mouse.npz")
    np.testing.assert_array_equal(Folder(root=tmp_path).corpus().arrays["measured"], ~filled)
