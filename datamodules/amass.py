"""AMASS (Mahmood et al. 2019) and 3DPW (von Marcard et al. 2018), split and scored as HisRep and siMLPe do."""

import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from datamodules.base import TRAINED_ON_VALIDATION, MotionDataModule, Scored, Splits
from datamodules.corpus import Corpus, Recording, Take, cached_corpus
from datamodules.search import files_below
from datamodules.windows import Windows, window_starts
from motionforecast import synthetic
from motionforecast._support.errors import InputError
from motionforecast.core.batch import Batch, Layout
from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry import forward_kinematics, so3_exp
from motionforecast.io import load_all
from motionforecast.io.parsing.errors import naming, parsing
from motionforecast.io.parsing.skeletons import read_skeleton
from motionforecast.skeletons import h36m, smpl

SETS = {
    "train": ("CMU", "MPI_Limits", "TotalCapture", "Eyes_Japan_Dataset", "KIT", "EKUT", "TCD_handMocap", "ACCAD"),
    "validation": ("HumanEva", "MPI_HDM05", "SFU", "MPI_mosh"),
    "test": ("BioMotionLab_NTroje",),
}
NEWER_NAMES = {
    "BMLrub": "BioMotionLab_NTroje",
    "PosePrior": "MPI_Limits",
    "HDM05": "MPI_HDM05",
    "MoSh": "MPI_mosh",
    "TCDHands": "TCD_handMocap",
    "EyesJapanDataset": "Eyes_Japan_Dataset",
}
_SPLIT_OF = {name: split for split, names in SETS.items() for name in names}
_SET_OF = {name.lower(): NEWER_NAMES.get(name, name) for name in (*_SPLIT_OF, *NEWER_NAMES)}
NOMINAL_FPS, PAST, FUTURE = 25, 50, 25
HORIZONS_MS = (80, 160, 320, 400, 560, 720, 880, 1000)
JOINTS, FIRST_SCORED = len(smpl.BODY), 4  # With the root zeroed, the first four joints cannot move.
# Each protocol's data, and the frames between its windows.
PROTOCOLS = {"amass": ("amass", 5), "3dpw": ("3dpw", 1), "3dpw_5": ("3dpw", 5)}
REST_POSE = "smpl_skeleton.npz"
_3DPW_FILE = r"sequencefiles/(train|validation|test)/[^/]+\.pkl"
HINT = (
    "Looked for AMASS's <set>/<subject>/*_poses.npz and 3DPW's sequenceFiles/test/*.pkl, there and below. "
    "`motionforecast data` says how to get them."
)


@dataclass(frozen=True)
class ClipFacts:
    """`part` is one of AMASS's sets, or "3dpw"."""

    split: str
    part: str
    subject: str = ""


class _MovingJoints(Windows):
    """Windows in which only the joints that the papers score count as measured."""

    def take(self, windows: np.ndarray) -> Batch:
        batch = super().take(windows)
        measured = torch.ones(batch.poses.positions.shape[:3], dtype=torch.bool)
        measured[:, -FUTURE:, :FIRST_SCORED] = False
        return batch._replace(measured=measured)


class AMASS(MotionDataModule):
    """22 joints on one rest pose with the root zeroed, 50 frames in and 25 out. 3DPW is scored too, if it is there.

    Args:
        skeleton: Your SMPL rest pose or model. By default, a smpl_skeleton.npz at or below `root`.
        train_on_validation: Train on the validation sets too. For a recipe that is already fixed.
        **kwargs: Those of `MotionDataModule`.

    Example:
        >>> from datamodules import AMASS
        >>> data = AMASS(batch_size=64)
    """

    observed_frames = PAST
    file_pattern = rf"({'|'.join(_SET_OF)})/[^/]+/[^/]+_(poses|stageii)\.npz"
    tested_on: tuple[str, ...] = ("amass", "3dpw")  # The first must be there.

    def __init__(self, skeleton: str | None = None, train_on_validation: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.skeleton, self.train_on_validation = skeleton, train_on_validation

    def split(self) -> Splits:
        corpora = _synthetic_corpora() if self.root is None else _real_corpora(self.root, self.skeleton)
        if self.tested_on[0] not in corpora:
            raise InputError(f"No {self.tested_on[0].upper()} in {self.root}. {HINT}")
        corpus = corpora.get("amass") or corpora["3dpw"]
        layout = Layout(
            Skeleton.from_dict(corpus.facts["skeleton"]),
            fps=NOMINAL_FPS,
            past_frames=self.past_frames or PAST,
            future_frames=self.future_frames or FUTURE,
            scored_frames=FUTURE,
            representation=self.representation,
            units="mm",
            rig=True,
            source=self.source,
        )
        notes = [note for each in corpora.values() for note in each.facts["notes"]]
        if "amass" not in corpora:
            notes.append("There is no AMASS, so this trains on 3DPW's own training files. The papers train on AMASS.")
        learned, held_out = _of(corpus, "train"), _of(corpus, "validation")
        subjects = list(dict.fromkeys(each.about(ClipFacts).subject for each in learned))
        if not held_out and len(subjects) > 1:
            chosen = subjects[-max(1, len(subjects) // 10) :]
            held_out = [each for each in learned if each.about(ClipFacts).subject in chosen]
            learned = learned[: -len(held_out)]
            notes.append(f"There is no validation set, so {len(chosen)} of the training subjects validate instead.")
        tests = [
            self._protocol(name, corpora[data], layout, every)
            for name, (data, every) in PROTOCOLS.items()
            if data in self.tested_on and data in corpora and _of(corpora[data], "test")
        ]
        for role, present in (("train", learned), ("validation", held_out), ("test", tests)):
            if not present:
                raise InputError(
                    f"{self.root} has no {role} set. AMASS's is {', '.join(SETS[role])}, and 3DPW's is "
                    f"sequenceFiles/{role}. `motionforecast data` says how to get them."
                )
        if self.train_on_validation:
            learned, notes = learned + held_out, [*notes, TRAINED_ON_VALIDATION]
        validation = self._on_moving_joints(self.validation(corpus, layout, held_out, HORIZONS_MS))
        return Splits(layout, self.training_windows(corpus, layout, learned), validation, tests, notes)

    def _protocol(self, name: str, corpus: Corpus, layout: Layout, every: int) -> Scored:
        starts = window_starts(_of(corpus, "test"), PAST + FUTURE, every) + PAST - layout.past_frames
        return self._on_moving_joints(self.scored(name, corpus, layout, starts, HORIZONS_MS))

    def _on_moving_joints(self, scored: Scored) -> Scored:
        if self.root is None:  # The synthetic people have another rig.
            return scored
        return scored._replace(windows=_MovingJoints(*(getattr(scored.windows, each.name) for each in fields(Windows))))


class ThreeDPW(AMASS):
    """Tests on 3DPW alone. It trains on AMASS, as the papers do, or without that on 3DPW's own training files.

    Args:
        skeleton: As for `AMASS`.
        train_on_validation: As for `AMASS`.
        **kwargs: Those of `MotionDataModule`.

    Example:
        >>> from datamodules import ThreeDPW
        >>> data = ThreeDPW(batch_size=64)
    """

    file_pattern = _3DPW_FILE
    tested_on = ("3dpw",)


def _of(corpus: Corpus, split: str) -> list[Recording]:
    return [each for each in corpus.recordings if each.facts["split"] == split]


def _take(name: str, facts: ClipFacts, rotations: np.ndarray, fps: float, skeleton: Skeleton) -> Take:
    """The papers keep every n-th frame and call the result 25 fps, although a file at 120 fps then has 30."""
    rotations = rotations[:: max(1, int(fps // NOMINAL_FPS))].astype(np.float32)
    rotations[:, skeleton.root] = 0
    offsets = torch.tensor(skeleton.offsets, dtype=torch.float32)
    positions = forward_kinematics(so3_exp(torch.from_numpy(rotations)), offsets, skeleton.parents).numpy()
    return Take(name, {"positions": positions, "rotations": rotations}, asdict(facts))


def _rest_pose(path: Path) -> Skeleton:
    """The body's joints in millimetres, with the root at the origin."""
    whole = read_skeleton(path)
    if whole.offsets is None or whole.names[:JOINTS] != smpl.BODY:
        raise InputError(f"{path} is not a SMPL model or its rest pose.")
    return Skeleton(smpl.BODY, whole.parents[:JOINTS], np.vstack([np.zeros(3), 1000 * whole.offsets[1:JOINTS]]))


def _real_corpora(root: Path, rest_pose: str | None) -> dict[str, Corpus]:
    found = files_below(root, HINT)
    clips = _amass_files(root, found)
    sequences = [path for path in found if re.search(f"/{_3DPW_FILE}$", path.as_posix().lower())]
    if not (clips or sequences):
        return {}
    if not (rest_pose := rest_pose or next((str(path) for path in found if path.name == REST_POSE), None)):
        raise InputError(
            f"These files hold only rotations, and SMPL's rest pose may not be included. Put siMLPe's {REST_POSE} in "
            f"{root}, or name it or your SMPL+H model with --set data.skeleton=FILE."
        )
    skeleton = _rest_pose(Path(rest_pose).expanduser())
    return {
        name: cached_corpus([name, root, skeleton.to_dict()], files, partial(read, files, skeleton))
        for name, read, files in (("amass", _read_amass, clips), ("3dpw", _read_3dpw, sequences))
        if files
    }


def _amass_files(root: Path, found: list[Path]) -> list[Path]:
    """The files of the benchmark's sets, in its order. Of a set that is there in both downloads, the SMPL+H ones."""
    sets: dict[str, list[Path]] = {name: [] for name in _SPLIT_OF}
    for path in found:
        if path.suffix == ".npz" and (name := _SET_OF.get(path.parent.parent.name.lower())):
            sets[name].append(path)
    chosen = []
    for name, files in sets.items():
        if any(path.name.endswith("_poses.npz") for path in files):
            homes = {path.parents[1] for path in files if path.name.endswith("_poses.npz")}
            files = [path for path in files if path.parents[1] in homes and "_stagei" not in path.name]
        if len(copies := sorted({str(path.parents[1]) for path in files})) > 1:
            raise InputError(f"{root} holds several copies of {name}; keep one of them: {', '.join(copies)}.")
        chosen += files
    return chosen


def _read_amass(files: list[Path], skeleton: Skeleton, facts: dict[str, Any]) -> Iterator[Take]:
    parts, smpl_x, skipped = set(), set(), 0
    for path in files:
        part = _SET_OF[path.parents[1].name.lower()]
        # Only the two arrays that are needed: a file's markers and soft tissue can be as large again.
        with naming(path), parsing("AMASS", is_whole=True), np.load(path) as content:
            if "poses" not in content:
                skipped += 1
                continue
            poses = content["poses"]
            fps = float(content["mocap_frame_rate" if "mocap_frame_rate" in content else "mocap_framerate"].item())
            rotations = poses[:, : 3 * JOINTS].reshape(len(poses), JOINTS, 3)
        if not (np.isfinite(rotations).all() and 0 < fps < np.inf):
            raise InputError(f"{path} has rotations or a frame rate that are not numbers. Download it again.")
        parts.add(part)
        smpl_x |= {part} if poses.shape[1] == 3 * 55 else set()
        if len(poses):
            subject = f"{part}/{path.parent.name}"
            yield _take(f"{subject}/{path.stem}", ClipFacts(_SPLIT_OF[part], part, subject), rotations, fps, skeleton)
    notes = [
        f"AMASS: read {len(files) - skipped} clips, and skipped {skipped} files that are not motion.",
        "The horizons are the papers' labels for 25 fps. Clips that were recorded at 60 or 120 fps really have 30.",
    ]
    if missing := [name for name in _SPLIT_OF if name not in parts]:
        notes.append(f"warning: AMASS lacks {', '.join(missing)}, so the results cannot be compared with the papers'.")
    if smpl_x:
        notes.append(
            f"warning: {', '.join(sorted(smpl_x))} came from the SMPL-X download, which states other frame rates, so "
            "the results cannot be compared with the papers'. They use SMPL+H G."
        )
    facts |= {"skeleton": skeleton.to_dict(), "notes": notes}


def _read_3dpw(files: list[Path], skeleton: Skeleton, facts: dict[str, Any]) -> Iterator[Take]:
    facts |= {"skeleton": skeleton.to_dict(), "notes": [f"3DPW: read {len(files)} sequences."]}
    for path in files:
        clip = ClipFacts(path.parent.name.lower(), "3dpw", path.stem)
        for person, motion in load_all(path, skeleton=skeleton).items():
            assert motion.rotations is not None and motion.fps
            yield _take(f"{path.stem}:{person}".rstrip(":"), clip, motion.rotations, motion.fps, skeleton)


def _synthetic_corpora() -> dict[str, Corpus]:
    """The synthetic people, who have Human3.6M's rig. Other people stand in for 3DPW."""

    def corpus(name: str, first_seed: int, splits: list[str]) -> Corpus:
        def read(facts: dict[str, Any]) -> Iterator[Take]:
            facts |= {"skeleton": h36m.SKELETON.to_dict(), "notes": []}
            for number, split in enumerate(splits):
                action = synthetic.ACTIONS[number % len(synthetic.ACTIONS)]
                rotations = synthetic.human(first_seed + number, action, seconds=6).rotations
                assert rotations is not None
                yield _take(f"{name}/{action}_{number}", ClipFacts(split, name), rotations, h36m.FPS, h36m.SKELETON)

        return cached_corpus(["synthetic humans for", name], synthetic.SOURCES, read)

    return {
        "amass": corpus("amass", 8000, ["train"] * 32 + ["validation"] * 8 + ["test"] * 12),
        "3dpw": corpus("3dpw", 9000, ["test"] * 10),
    }
