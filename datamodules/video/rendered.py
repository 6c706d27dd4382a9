"""Human3.6M's motion, or synthetic people's, filmed as it is needed."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from torch import Tensor

from datamodules import synthetic
from datamodules.corpus import Corpus, Take, cached_corpus
from datamodules.h36m import TEST, TRAINING, VALIDATION, find_files, repeats
from datamodules.splitting import Division
from datamodules.video.footage import ClipFacts, Footage, Labels, Rows, Seeds
from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io import load
from motionforecast.video import rendering
from motionforecast.video.clips import box_around
from motionforecast.video.figure import Figure, staged

_LIMBS = {  # Our name, the rig's, and the parent in the figure.
    "shoulder": ("Arm", "chest"),
    "elbow": ("ForeArm", "{side}_shoulder"),
    "wrist": ("Hand", "{side}_elbow"),
    "hip": ("UpLeg", "pelvis"),
    "knee": ("Leg", "{side}_hip"),
    "ankle": ("Foot", "{side}_knee"),
    "hand": ("WristEnd", "{side}_wrist"),
    "toe": ("ToeBase", "{side}_ankle"),
}
_JOINTS = {
    "head": ("Head", "chest"),
    **{
        f"{side}_{name}": (side.title() + rig_name, parent.format(side=side))
        for name, (rig_name, parent) in _LIMBS.items()
        for side in ("left", "right")
    },
    "chest": ("Neck", "pelvis"),
    "pelvis": ("Hips", ""),
}
_NAMES = tuple(_JOINTS)
BODY = Skeleton(_NAMES, tuple(_NAMES.index(parent) if parent else -1 for _, parent in _JOINTS.values()))
LABELLED = Skeleton(_NAMES[:13], (-1, 0, 0, 1, 2, 3, 4, 1, 2, 7, 8, 9, 10))  # Penn Action's joints, in its order.


class Rendered(Footage):
    """Trains on S1, S6, S7, S8 and S9, validates on S11 and tests on S5. Hidden joints are labelled too."""

    source = "rendered"
    skeleton = LABELLED

    def __init__(self, root: Path | None, torso: tuple[int, int]) -> None:
        self.corpus = _synthetic_corpus() if root is None else _real_corpus(root)
        recordings = self.corpus.recordings
        subjects = {
            subject: [each for each in recordings if each.about(ClipFacts).subject == subject]
            for subject in (*TRAINING, VALIDATION, TEST)
        }
        repeated = repeats(self.corpus.arrays["positions"], subjects)
        left_out = {repeat.name for repeat, _ in repeated}
        subjects = {key: [each for each in takes if each.name not in left_out] for key, takes in subjects.items()}
        self.fingerprint = f"{self.corpus.fingerprint}-{rendering.VERSION}{'-without-repeats' if repeated else ''}"
        train = [each for subject in TRAINING for each in subjects[subject]]
        validation, test = subjects[VALIDATION], subjects[TEST]
        if not (train and validation and test):
            raise InputError(f"{root} needs S11 to validate on, S5 to test on, and one of S1 and S6 to S9 to train on.")
        self.division = Division(train, validation, test, "")
        motion = "synthetic people" if root is None else "Human3.6M's motion"
        actions = len({each.about(ClipFacts).action for each in test})
        self.notes = [f"Video is rendered from {len(recordings)} recordings of {motion}; {actions} actions are scored."]
        self.notes += [f"{one.name} repeats the held-out {other.name}, and is left out." for one, other in repeated]
        self._torso, self._positions = torso, self.corpus.arrays["positions"].numpy()
        self._reach = np.array([each.about(ClipFacts).reach for each in recordings])
        self._figure = Figure.of(BODY, self._positions[: recordings[0].stop])

    def _scenes(self, rows: Rows, seeds: Seeds) -> rendering.Scenes:
        return rendering.Scenes(seeds, self._reach[self.recording_of(rows[:, 0])])

    def labels(self, rows: Rows, seeds: Seeds) -> Labels:
        joints = self._scenes(rows, seeds).project(self._positions[rows, : len(LABELLED)])[..., :2]
        torso = np.linalg.norm(joints[:, :, self._torso[0]] - joints[:, :, self._torso[1]], axis=-1)
        return Labels(joints, box_around(joints), torso)

    def crops(self, rows: Rows, seeds: Seeds, boxes: np.ndarray, size: int) -> Tensor:
        return self._scenes(rows, seeds).render(self._figure, self._positions[rows], boxes, size)


def _upright(positions: np.ndarray) -> np.ndarray:
    """The files lack the world's vertical. The line from feet to chest gives it, in the frames where it is longest."""
    feet = positions[:, [_NAMES.index("left_ankle"), _NAMES.index("right_ankle")]].mean(1)
    lines = positions[:, _NAMES.index("chest")] - feet
    lengths = np.linalg.norm(lines, axis=1)
    turn, _ = Rotation.align_vectors([0, 1, 0], lines[lengths >= 0.98 * lengths.max()].mean(0))
    return positions @ turn.as_matrix().T


def _take(subject: int, action: str, number: int, motion: Motion, level: bool) -> Take:
    positions = motion.positions[:, [motion.skeleton.names.index(name) for name, _ in _JOINTS.values()]]
    positions = staged(Motion(BODY, _upright(positions) if level else positions))
    assert motion.fps is not None
    facts = ClipFacts(action, motion.fps, subject, rendering.reach_of(positions))
    return Take(f"S{subject}/{action}_{number}", {"positions": positions}, asdict(facts))


def _real_corpus(root: Path) -> Corpus:
    files = find_files(root)

    def read(_: dict[str, Any]) -> Iterator[Take]:
        for path, key in files.items():
            motion = load(path)
            if motion.rotations is None or not np.isfinite(motion.positions).all():
                raise InputError(f"{path} must hold Human3.6M's 99 values on every line.")
            yield _take(*key, motion, level=True)

    return cached_corpus(["h36m to film", next(iter(files)).parent.parent], list(files), read)


def _synthetic_corpus() -> Corpus:
    def read(_: dict[str, Any]) -> Iterator[Take]:
        for subject in (*TRAINING, VALIDATION, TEST):
            takes = (1, 2) if subject == TEST else (1,)  # One an action would be too few blocks for a verdict.
            for take, (index, action) in product(takes, enumerate(synthetic.ACTIONS)):
                motion = synthetic.human(100 * subject + 50 * (take - 1) + index, action, seconds=16)
                yield _take(subject, action, take, motion, level=False)

    return cached_corpus(["synthetic humans to film, with two test takes"], synthetic.SOURCES, read)
