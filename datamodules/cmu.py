"""The CMU-Mocap benchmark: the files of Li et al. 2018, scored as Ma et al. 2022 do."""

import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from datamodules import synthetic
from datamodules.base import (
    ANGLE_METRICS,
    POSITION_METRICS,
    TRAINED_ON_VALIDATION,
    VALIDATION_WINDOWS,
    MotionDataModule,
    Scored,
    Splits,
)
from datamodules.corpus import Corpus, Recording, Take, cached_corpus
from datamodules.search import files_below
from datamodules.windows import spread_out, window_starts
from motionforecast._support.errors import InputError, unknown
from motionforecast.core.batch import Layout
from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry import forward_kinematics, so3_exp
from motionforecast.io.parsing.h36m import read_rotations
from motionforecast.skeletons import cmu, h36m

ACTIONS = (
    *("basketball", "basketball_signal", "directing_traffic", "jumping"),
    *("running", "soccer", "walking", "washwindow"),
)
STRIDE = 2
PAST, FUTURE = 10, 25
FRAMES = (2, 4, 8, 10, 14, 25)  # Those that are scored.
NOMINAL_FPS = 25  # The papers label the frames as they do Human3.6M's, though here there are 60 in a second.
HINT = (
    "Looked for train/ and test/ holding files such as walking/walking_1.txt, there and below. "
    "`motionforecast data cmu` downloads them, and docs/data.md describes them."
)


@dataclass(frozen=True)
class TrialFacts:
    split: str
    action: str


class CMU(MotionDataModule):
    """Tests on test/, validates on the last training file of each action, and trains on the others.

    The root is zeroed, and each action is trained on equally often, however long its files are.

    Args:
        actions: Use only these actions; by default, all that are there.
        train_on_validation: Train on every training file, as the papers do. For a recipe that is already fixed.
        **kwargs: Those of `MotionDataModule`.

    Example:
        >>> from datamodules import CMU
        >>> data = CMU(actions=["walking"])
    """

    observed_frames = PAST
    file_pattern = rf"(train|test)/({'|'.join(ACTIONS)})/\2_(\d+)\.txt"

    def __init__(
        self, actions: tuple[str, ...] | None = None, train_on_validation: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        for action in actions or ():
            if action not in ACTIONS:
                raise unknown("action", action, ACTIONS)
        self.actions, self.train_on_validation = actions, train_on_validation

    def split(self) -> Splits:
        corpus = _synthetic_corpus() if self.root is None else _real_corpus(self.root)
        layout = Layout(
            h36m.SKELETON if self.root is None else cmu.SKELETON,
            fps=cmu.FPS / STRIDE,
            past_frames=self.past_frames or PAST,
            future_frames=self.future_frames or FUTURE,
            scored_frames=FUTURE,
            representation=self.representation,
            units="mm",
            rig=True,
            source=self.source,
        )
        tested, learned = self._by_action(corpus, "test"), self._by_action(corpus, "train")
        # A file's first row is a T-pose. The protocol keeps it in the test files, but nothing should learn from it.
        learned = {action: [each._replace(start=each.start + 1) for each in files] for action, files in learned.items()}
        held_out = {action: files[-1:] for action, files in learned.items() if len(files) > 1}
        if not (tested and held_out):
            raise InputError(f"{self.root} needs a test file, and an action with two training files. {HINT}")
        if not self.train_on_validation:
            learned = {action: files[:-1] or files for action, files in learned.items()}

        def scored(name: str, files: dict[str, list[Recording]], fps: float, at_most: int | None = None) -> Scored:
            starts = [window_starts(each, STRIDE * (PAST + FUTURE - 1) + 1, STRIDE) for each in files.values()]
            chosen = np.concatenate([spread_out(each, at_most or len(each)) for each in starts])
            horizons = [round(1000 * frame / fps) for frame in FRAMES]
            metrics = ("mpjpe",) if at_most else POSITION_METRICS + ANGLE_METRICS
            first = chosen + STRIDE * (PAST - layout.past_frames)
            return self.scored(name, corpus, replace(layout, fps=fps), first, horizons, metrics, STRIDE)

        train = self.training_windows(corpus, layout, [], STRIDE)
        starts = [window_starts(files, self.training_span(layout, STRIDE)) for files in learned.values()]
        evenly = [np.sort(np.resize(each, max(map(len, starts)))) for each in starts if len(each)]
        return Splits(
            layout,
            replace(train, starts=np.concatenate([train.starts, *evenly])),
            scored("validation", held_out, NOMINAL_FPS, self.validation_windows or VALIDATION_WINDOWS // len(ACTIONS)),
            [scored("cmu", tested, NOMINAL_FPS), scored("cmu_true", tested, layout.fps)],
            self._notes(list(tested), list(learned)),
        )

    def _by_action(self, corpus: Corpus, split: str) -> dict[str, list[Recording]]:
        actions: dict[str, list[Recording]] = {}
        for recording in corpus.recordings:
            trial = recording.about(TrialFacts)
            if trial.split == split and (self.root is None or trial.action in (self.actions or ACTIONS)):
                actions.setdefault(trial.action, []).append(recording)
        return actions

    def _notes(self, tested: list[str], learned: list[str]) -> list[str]:
        nominal, true = (", ".join(f"{1000 * n / fps:.0f}" for n in FRAMES) for fps in (NOMINAL_FPS, cmu.FPS / STRIDE))
        notes = [
            f"The horizons of the protocol cmu are the papers' labels: {nominal} ms. The true ones are {true} ms, "
            "under which cmu_true gives the same errors."
        ]
        if self.train_on_validation:
            notes.append(TRAINED_ON_VALIDATION)
        if self.root is None:
            return notes
        notes.append("The benchmark's millimetres are 1.24 times too large. They are kept, as the papers keep them.")
        if len(tested) < len(ACTIONS):
            notes.append(
                f"Scored {len(tested)} of {len(ACTIONS)} actions, so `average` is not the papers' average: "
                f"{', '.join(tested)}."
            )
        if unseen := [action for action in tested if action not in learned]:
            notes.append(f"Scored without any training file, unlike in the papers: {', '.join(unseen)}.")
        return notes


def _take(trial: TrialFacts, number: int, rotations: np.ndarray, skeleton: Skeleton) -> Take:
    rotations = rotations.astype(np.float32)
    rotations[:, skeleton.root] = 0
    offsets = torch.tensor(skeleton.offsets, dtype=torch.float32)
    positions = forward_kinematics(so3_exp(torch.from_numpy(rotations)), offsets, skeleton.parents).numpy()
    name = f"{trial.split}/{trial.action}_{number}"
    return Take(name, {"positions": positions, "rotations": rotations}, asdict(trial))


def _real_corpus(root: Path) -> Corpus:
    pattern = re.compile(CMU.file_pattern)
    matches = {path: pattern.fullmatch("/".join(path.parts[-3:]).lower()) for path in files_below(root, HINT)}
    keys = {path: (match[1], match[2], int(match[3])) for path, match in matches.items() if match}
    if not keys:
        raise InputError(f"No CMU-Mocap benchmark in {root}. {HINT}")
    if len(homes := sorted({str(path.parents[2]) for path in keys})) > 1:
        raise InputError(f"{root} holds several copies of the benchmark; name one of them: {', '.join(homes)}.")
    files = sorted(keys, key=keys.__getitem__)

    def read(_: dict[str, Any]) -> Iterator[Take]:
        for path in files:
            split, action, number = keys[path]
            yield _take(TrialFacts(split, action), number, read_rotations(path, len(cmu.SKELETON)), cmu.SKELETON)

    return cached_corpus(["cmu", homes[0]], files, read)


def _synthetic_corpus() -> Corpus:
    """The synthetic people, who have Human3.6M's rig."""

    def read(_: dict[str, Any]) -> Iterator[Take]:
        for index, action in enumerate(synthetic.ACTIONS):
            for number, split in enumerate(("test", *["train"] * 5)):
                rotations = synthetic.human(5000 + 10 * index + number, action, seconds=4).resample(cmu.FPS).rotations
                assert rotations is not None
                yield _take(TrialFacts(split, action), number or 1, rotations, h36m.SKELETON)

    return cached_corpus(["synthetic humans for cmu"], synthetic.SOURCES, read)
