import pickle
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support.studies import run, values

from datamodules import AMASS, ThreeDPW
from datamodules.amass import NEWER_NAMES, SETS
from motionforecast import InputError
from motionforecast.experiment.data_sets import recognise
from motionforecast.skeletons.smpl import SMPL
from motionforecast.workflows.windows import cut_windows

PARENTS = [*SMPL.parents[:22], *(20 + (at >= 15) if at % 3 == 0 else 21 + at for at in range(30))]
REST = np.random.default_rng(0).normal(0, 0.3, (52, 3))
FRAMES = np.array([2, 4, 8, 10, 14, 18, 22, 25])


def poses(seed, frames, width=156):
    rng = np.random.default_rng(seed)
    return 0.5 * np.sin(np.arange(frames)[:, None] * rng.uniform(0.01, 0.05, width) + rng.uniform(0, 6, width))


def write_clip(path, seed=0, rate=60.0, frames=180, smpl_x=False):
    path.parent.mkdir(parents=True, exist_ok=True)
    rate = {"mocap_frame_rate" if smpl_x else "mocap_framerate": rate}
    np.savez(path, poses=poses(seed, frames, 165 if smpl_x else 156), trans=np.ones((frames, 3)), betas=[0], **rate)


def write_sequence(path, people=2):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(pickle.dumps({"poses_60Hz": [poses(50 + each, 170, 72) for each in range(people)]}, 2))


def joints(rotations, rest=REST, parents=PARENTS):
    """The benchmark's kinematics, in mm from the root, with scipy's rotations."""
    world, points = [Rotation.identity(len(rotations))], [np.zeros((len(rotations), 3))]
    for joint, parent in enumerate(parents[1:22], start=1):
        points.append(points[parent] + world[parent].apply(rest[joint] - rest[parent]))
        world.append(world[parent] * Rotation.from_rotvec(rotations[:, 3 * joint : 3 * joint + 3]))
    return 1000 * np.stack(points, 1)


def zero_velocity(clips, every):
    windows = np.array([clip[at : at + 75, 4:] for clip in clips for at in range(0, len(clip) - 74, every)])
    return np.linalg.norm(windows[:, 49 + FRAMES] - windows[:, 49:50], axis=-1).mean((0, 2))


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "data"
    write_clip(root / "KIT/3/walk_poses.npz", 1)
    write_clip(root / "SFU/5/jog_poses.npz", 2)
    write_clip(root / "BMLrub/rub001/a_poses.npz", 3, rate=120.0, frames=400)
    write_clip(root / "BMLrub/rub002/b_poses.npz", 4, rate=100.0, frames=320)
    np.savez(root / "KIT/3/shape.npz", betas=np.zeros(16), gender="male")
    np.savez(root / "smpl_skeleton.npz", p3d0=REST[None], parents=PARENTS)
    return root


def test_zero_velocity_scores_as_the_papers_protocol_does(root, tmp_path):
    write_sequence(root / "3dpw/sequenceFiles/test/downtown_00.pkl")
    options = ["--budget", "smoke", "--variants", "full", "--seeds", "0", "--parallel", "1", "--out", tmp_path / "out"]
    options += ["--set", "model.metrics=[torchmetrics.MeanAbsoluteError]"]
    assert run("experiment", "hmr_ablation", "--data", root, *options) == 0
    scores = values(tmp_path / "out")
    assert scores["full", 0, "amass", "average", "mean_absolute_error", 1000] > 0
    amass = [joints(poses(3, 400)[::4]), joints(poses(4, 320)[::4])]
    people = [joints(poses(50 + each, 170, 72)[::2]) for each in range(2)]
    for protocol, clips, every in (("amass", amass, 5), ("3dpw", people, 1), ("3dpw_5", people, 5)):
        found = [scores["zero_velocity", 0, protocol, "average", "mpjpe", 40 * frame] for frame in FRAMES]
        assert_allclose(found, zero_velocity(clips, every), rtol=1e-4)
    windows = cut_windows("3dpw_5", root)
    assert windows.past.shape == (6, 50, 22, 3)
    assert_allclose(windows.future[1], people[0][55:80], atol=0.01)


def test_a_shorter_past_is_scored_on_the_same_futures(root):
    whole, short = (AMASS(root=str(root), past_frames=past).test_sample(99)[0].poses.positions for past in (None, 7))
    assert_allclose(short, whole[:, 43:])


def test_missing_sets_and_the_smpl_x_download_are_named(root):
    write_clip(root / "PosePrior/03099/op2_stageii.npz", smpl_x=True)
    np.savez(root / "PosePrior/03099/neutral_stagei.npz", betas=np.zeros(16), gender="neutral")
    write_clip(root / "x/KIT/3/walk_stageii.npz", smpl_x=True)  # The SMPL+H copy goes before it.
    notes = " ".join(AMASS(root=str(root)).notes)
    assert "read 5 clips, and skipped 2 files" in notes
    assert "AMASS lacks CMU, TotalCapture, Eyes_Japan_Dataset, EKUT," in notes
    assert "warning: MPI_Limits came from the SMPL-X download" in notes


@pytest.mark.parametrize("newer", [False, True])
def test_each_set_lands_in_its_split_by_either_name(root, tmp_path, newer):
    renamed = {old: new for new, old in NEWER_NAMES.items() if newer}
    for name in (name for names in SETS.values() for name in names):
        write_clip(tmp_path / "all" / renamed.get(name, name) / "1/a_poses.npz", rate=30.0, frames=75)
    splits = AMASS(root=str(tmp_path / "all"), skeleton=str(root / "smpl_skeleton.npz")).splits
    for split, windows in zip(SETS, (splits.train, splits.validation.windows, splits.tests[0].windows), strict=True):
        names = [windows.corpus.recordings[each].name for each in windows.recording_of(windows.starts)]
        assert names == [f"{name}/1/a_poses" for name in SETS[split]]
    assert not any("warning" in note for note in splits.notes)


def test_without_a_validation_set_a_training_subject_validates(root):
    shutil.move(root / "SFU/5", root / "KIT/5")
    splits = AMASS(root=str(root)).splits
    assert splits.train.starts.max() + 75 <= splits.validation.windows.starts.min()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda root: (root / "smpl_skeleton.npz").unlink(), "data.skeleton=FILE"),
        (lambda root: shutil.rmtree(root / "BMLrub"), "no test set. AMASS's is BioMotionLab_NTroje"),
        (lambda root: shutil.copytree(root / "BMLrub", root / "BioMotionLab_NTroje"), "several copies"),
        (lambda root: (root / "SFU/5/jog_poses.npz").write_bytes(b"PK\3\4"), "jog_poses.npz"),
        (lambda root: write_clip(root / "SFU/5/jog_poses.npz", rate=np.nan), "jog_poses.npz.*not numbers"),
    ],
)
def test_what_is_wrong_is_named(root, change, message):
    change(root)
    with pytest.raises(InputError, match=message):
        AMASS(root=str(root)).splits  # noqa: B018


def test_3dpw_alone_trains_on_its_own_files(root, tmp_path):
    for split in SETS:
        write_sequence(tmp_path / f"3dpw/sequenceFiles/{split}/{split}_00.pkl", people=1)
    assert recognise(tmp_path / "3dpw").name == "3dpw" and recognise(tmp_path).name == "amass"
    data = ThreeDPW(root=str(tmp_path / "3dpw"), skeleton=str(root / "smpl_skeleton.npz"))
    assert [len(data.splits.train), *(len(each.windows) for each in data.splits.tests)] == [11, 11, 3]
    assert "The papers train on AMASS." in data.notes[-1]


def test_a_real_clip_on_the_real_rest_pose(root, real_data):
    shutil.rmtree(root / "BMLrub/rub002")
    shutil.copy(real_data / "formats/amass/amass_sample.npz", root / "BMLrub/rub001/a_poses.npz")
    shutil.copy(real_data / "smpl/smpl_skeleton.npz", root)
    clip, rest = np.load(root / "BMLrub/rub001/a_poses.npz"), np.load(root / "smpl_skeleton.npz")
    kept = clip["poses"][:: int(clip["mocap_framerate"] // 25)]
    expected = joints(kept, rest["p3d0"][0].astype(float), rest["parents"])
    assert_allclose(AMASS(root=str(root)).test_sample(1)[0].poses.positions[0], expected[:75], atol=0.01)
