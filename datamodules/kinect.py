"""TrajectoryNet's Kinect sets: G3D (Bloom et al. 2012), and FNTU, cut from NTU RGB+D (Shahroudy et al. 2016)."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from datamodules import synthetic
from datamodules.base import POSITION_METRICS, TRAINED_ON_VALIDATION, MotionDataModule, Splits
from datamodules.corpus import Corpus, Recording, cached_corpus
from datamodules.search import files_below
from datamodules.splitting import Division, divide, stretches_of
from datamodules.tracks import CleanedFacts, Cleaning, Track, TrackFacts, clean
from datamodules.windows import window_starts
from motionforecast._support.errors import InputError
from motionforecast.core.batch import Layout
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io import SeveralIndividuals, load

FPS, FRAMES = 30, 10
# The 18 joints that both sensors share, hands apart: name, parent, index in G3D, in NTU and in the synthetic human.
_JOINTS = [
    ("pelvis", -1, 0, 0, 0),
    ("spine", 0, 1, 1, 12),
    ("neck", 1, 2, 20, 13),
    ("head", 2, 3, 3, 15),
    ("left_shoulder", 2, 4, 4, 17),
    ("left_elbow", 4, 5, 5, 18),
    ("left_wrist", 5, 6, 6, 19),
    ("right_shoulder", 2, 8, 8, 25),
    ("right_elbow", 7, 9, 9, 26),
    ("right_wrist", 8, 10, 10, 27),
    ("left_hip", 0, 12, 12, 6),
    ("left_knee", 10, 13, 13, 7),
    ("left_ankle", 11, 14, 14, 8),
    ("left_foot", 12, 15, 15, 9),
    ("right_hip", 0, 16, 16, 1),
    ("right_knee", 14, 17, 17, 2),
    ("right_ankle", 15, 18, 18, 3),
    ("right_foot", 16, 19, 19, 4),
]
_NAMES, _PARENTS, _IN_G3D, _IN_NTU, _IN_SYNTHETIC = zip(*_JOINTS, strict=True)
SKELETON = Skeleton(_NAMES, _PARENTS)
# The authors' arrays do not say which joint is which, so their order is kept.
UNNAMED = Skeleton(tuple(f"joint_{joint}" for joint in range(18)), tuple(range(-1, 17)))
TAKES_A_PERSON = 3  # In each category of G3D, a person's recordings follow one another.
METRICS = ("mse", "mae", "running_mse", "running_mae", *POSITION_METRICS)
HINTS = {
    "g3d": "Looked for <category>/KinectOutput<id>/Skeleton/Skeleton <n>.xml, or .npy windows in a g3d folder.",
    "fntu": "Looked for NTU RGB+D files such as S001C001P001R001A001.skeleton, or .npy windows in an fntu folder.",
}


class Kinect(MotionDataModule):
    """18 joints in metres, in the camera's frame, 10 frames in and 10 out, split by person.

    Args:
        dataset: The set to train and validate on.
        test_on: The set to test on, if it is the other one. Both must lie below `root`.
        train_on_validation: Train on the validation people too. For a recipe that is already fixed.
        **kwargs: Those of `MotionDataModule`.

    Example:
        >>> from datamodules import Kinect
        >>> data = Kinect(dataset="fntu")
    """

    file_pattern = r"Skeleton \d+\.xml|S\d+C\d+P\d+R\d+A\d+\.skeleton|(g3d|fntu)/.*\.npy"

    def __init__(
        self,
        dataset: Literal["g3d", "fntu"] = "g3d",
        test_on: Literal["g3d", "fntu"] | None = None,
        train_on_validation: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.dataset, self.test_on, self.train_on_validation = dataset, test_on or dataset, train_on_validation

    def _corpus(self, dataset: str) -> Corpus:
        if self.root is None:
            files, tracks = synthetic.SOURCES, _synthetic_tracks(dataset)
        else:
            found = files_below(self.root, HINTS[dataset])
            pattern = r"Skeleton \d+\.xml" if dataset == "g3d" else r"S\d+C\d+P\d+R\d+A\d+\.skeleton"
            if files := [path for path in found if re.fullmatch(pattern, path.name)]:
                tracks = _g3d_tracks(files) if dataset == "g3d" else _ntu_tracks(files)
            elif files := [path for path in found if path.suffix == ".npy" and dataset in str(path).lower()]:
                tracks = _window_tracks(files, self.root)
            else:
                raise InputError(f"No {dataset.upper()} in {self.root}. {HINTS[dataset]} See `motionforecast data`.")
        return cached_corpus(
            ["kinect", dataset, self.root], files, lambda facts: clean(tracks, Cleaning(FPS, 0), facts)
        )

    def split(self) -> Splits:
        corpus, tested = self._corpus(self.dataset), self._corpus(self.test_on)
        if corpus.about(CleanedFacts).skeleton != tested.about(CleanedFacts).skeleton:
            raise InputError("Give both sets as recordings or both as .npy windows: their joints differ otherwise.")
        layout = Layout(
            Skeleton.from_dict(corpus.about(CleanedFacts).skeleton),
            fps=FPS,
            past_frames=self.past_frames or FRAMES,
            future_frames=self.future_frames or FRAMES,
            scored_frames=FRAMES,
            representation=self.representation,
            units="m",
            source=self.source,
        )
        span = layout.past_frames + FRAMES
        division, testing = _division(corpus, span), _division(tested, span)
        horizons = [round(1000 * frame / FPS) for frame in range(1, FRAMES + 1)]
        starts = window_starts(testing.test, span, FRAMES // 2)
        notes = list(dict.fromkeys([f"{self.dataset}: {division.summary}", f"{self.test_on}: {testing.summary}"]))
        return Splits(
            layout,
            self.training_windows(corpus, layout, division.learned(self.train_on_validation)),
            self.validation(corpus, layout, division.validation, horizons),
            [self.scored(self.test_on, tested, layout, starts, horizons, METRICS)],
            [*notes, TRAINED_ON_VALIDATION] if self.train_on_validation else notes,
        )


def _division(corpus: Corpus, span: int) -> Division:
    stretches = stretches_of(corpus.recordings)
    if corpus.about(CleanedFacts).skeleton["names"] != list(UNNAMED.names):
        return divide(stretches, span)
    parts: dict[str, list[Recording]] = {"train": [], "validation": [], "test": []}
    for stretch in stretches:
        parts[stretch.about(TrackFacts).group].append(stretch)
    return Division(**parts, summary="Tests on the test files; validates on the last tenth of each training file.")


def _picked(name: str, motion: Motion, joints: tuple[int, ...], person: str, scale: float = 1.0) -> Track:
    picked = Motion(
        SKELETON, motion.positions[:, joints] * scale, motion.fps or FPS, frame_numbers=motion.frame_numbers
    )
    return Track(name, picked, {"group": person})


def _g3d_tracks(files: list[Path]) -> Iterator[Track]:
    categories: dict[Path, list[Path]] = {}
    for folder in dict.fromkeys(path.parent for path in files):
        categories.setdefault(folder.parent.parent, []).append(folder)
    for category, folders in categories.items():
        folders.sort(key=lambda folder: int(re.sub(r"\D", "", folder.parent.name) or 0))
        for number, folder in enumerate(folders):
            yield _picked(
                f"{category.name}/{folder.parent.name}", load(folder), _IN_G3D, f"person {number // TAKES_A_PERSON + 1}"
            )


def _ntu_tracks(files: list[Path]) -> Iterator[Track]:
    for path in files:
        try:
            yield _picked(path.stem, load(path), _IN_NTU, re.findall(r"P\d+", path.name)[0])
        except SeveralIndividuals:
            continue  # The benchmark is of one person at a time.


def _window_tracks(files: list[Path], root: Path) -> Iterator[Track]:
    for path in files:
        try:
            windows = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise InputError(f"{path} is not a plain array of numbers: {error}") from error
        if windows.ndim != 4 or windows.shape[1] < 2 * FRAMES or windows.shape[2:] != (18, 3):
            raise InputError(f"{path} must have shape (windows, 20 or more, 18, 3), not {windows.shape}.")
        is_test = "test" in str(path.relative_to(root)).lower()
        for number, window in enumerate(windows):
            group = "test" if is_test else "validation" if number >= 0.9 * len(windows) else "train"
            yield Track(f"{path.stem}/{number}", Motion(UNNAMED, np.array(window), FPS), {"group": group})


def _synthetic_tracks(dataset: str) -> Iterator[Track]:
    for person in range(7):
        for index, action in enumerate(synthetic.ACTIONS):
            motion = synthetic.human(5000 + 1000 * (dataset == "g3d") + 10 * person + index, action, seconds=4)
            yield _picked(f"synthetic_{person}/{action}", motion, _IN_SYNTHETIC, f"person {person}", scale=1e-3)
