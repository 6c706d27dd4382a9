"""The Lie-X fish and mice (Xu et al. 2017), in the layout in which HMR's authors distribute them."""

import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view

from datamodules import synthetic
from datamodules.base import ANGLE_METRICS, POSITION_METRICS, TRAINED_ON_VALIDATION, MotionDataModule, Splits
from datamodules.corpus import Corpus, Take, cached_corpus
from datamodules.search import files_below
from motionforecast._support.errors import InputError
from motionforecast.core.batch import Layout
from motionforecast.core.skeleton import Skeleton
from motionforecast.geometry import forward_kinematics, smallest_rotation, so3_exp, so3_log
from motionforecast.io import load


class Species(NamedTuple):
    joints: int
    fps: int
    test_recording: int
    test_starts: tuple[int, ...]


SPECIES = {
    "fish": Species(21, 50, 6, tuple(range(0, 1401, 200))),
    "mouse": Species(5, 25, 2, (0, 242, 373, 498, 623, 748, 877, 1002)),
}
OBSERVED = 50
HORIZONS_MS = (80, 160, 320, 400, 560, 640, 720, 1000)
FILE_NAMES = (r"s(\d+)_lie\.mat", r"s(\d+)_xyz\.mat", r"s(\d+)\.txt")  # In order of preference.


@dataclass(frozen=True)
class ChainFacts:
    """The offset of each joint from the one before it, at the training recordings' mean bone lengths."""

    offsets: list[list[float]]


@dataclass(frozen=True)
class RecordingFacts:
    number: int


class LieX(MotionDataModule):
    """One chain with its head at the origin. The test recording is never trained on, and the last other one validates.

    Args:
        species: fish or mouse.
        train_on_validation: Train on the validation recording too. For a recipe that is already fixed.
        **kwargs: Those of `MotionDataModule`.

    Example:
        >>> from datamodules import LieX
        >>> data = LieX(species="mouse")
    """

    observed_frames = OBSERVED
    file_pattern = r"s\d+_(lie|xyz)\.mat|(fish|mouse)/raw/s\d+\.txt"

    def __init__(
        self, species: Literal["fish", "mouse"] = "fish", train_on_validation: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.species, self.about, self.train_on_validation = species, SPECIES[species], train_on_validation

    def _files(self, root: Path) -> dict[int, Path]:
        hint = (
            "Looked for Train/train_lie/S<n>_lie.mat, Train/train_xyz/S<n>_xyz.mat or Raw/S<n>.txt there and below. "
            f"They are in src/data/{self.species.title()} of GitHub's BII-wushuang/Lie-Group-Motion-Prediction."
        )
        others = set(SPECIES) - {self.species}
        files = [
            path for path in files_below(root, hint) if not others & set(str(path.relative_to(root)).lower().split("/"))
        ]
        for pattern in FILE_NAMES:
            if found := {int(match[1]): path for path in files if (match := re.fullmatch(pattern, path.name.lower()))}:
                return dict(sorted(found.items()))
        raise InputError(f"No Lie-X {self.species} in {root}. {hint}")

    def _read(self, path: Path) -> tuple[np.ndarray, np.ndarray | None]:
        motion = load(path, dims=3)
        if len(motion.skeleton) != self.about.joints:
            raise InputError(f"{path} has {len(motion.skeleton)} joints; a {self.species} has {self.about.joints}.")
        if not np.isfinite(motion.positions).all():
            raise InputError(f"{path} has missing values, which the Lie-X recordings do not.")
        if path.suffix == ".txt" and self.species == "fish":  # The authors' smoothing.
            return sliding_window_view(motion.positions, 3, axis=0).mean(-1)[1:], None
        return motion.positions, motion.rotations

    def _corpus(self) -> Corpus:
        files = {} if self.root is None else self._files(self.root)

        def read(facts: dict[str, Any]) -> Iterator[Take]:
            creature = getattr(synthetic, self.species)
            recordings = {number: self._read(path) for number, path in files.items()} or {
                number: (creature(number, seconds=50).positions, None) for number in range(1, 9)
            }
            lengths = [
                np.linalg.norm(np.diff(positions, axis=1), axis=-1).mean(0) for positions, _ in recordings.values()
            ]
            trained = [
                each for number, each in zip(recordings, lengths, strict=True) if number != self.about.test_recording
            ]
            offsets = torch.zeros(self.about.joints, 3, dtype=torch.float64)
            offsets[1:, 0] = torch.from_numpy(np.mean(trained or lengths, axis=0))
            facts |= asdict(ChainFacts(offsets.tolist()))
            for number, (positions, given) in recordings.items():
                rotations = chain_rotations(torch.tensor(positions)) if given is None else torch.tensor(given)
                rigid = forward_kinematics(so3_exp(rotations.double()), offsets, range(-1, self.about.joints - 1))
                arrays = {"positions": rigid.numpy(), "rotations": rotations.numpy()}
                yield Take(f"S{number}", arrays, asdict(RecordingFacts(number)))

        return cached_corpus(["liex", self.species, self.root], list(files.values()) or synthetic.SOURCES, read)

    def split(self) -> Splits:
        corpus, about = self._corpus(), self.about
        names = tuple(f"joint_{joint}" for joint in range(about.joints))
        layout = Layout(
            Skeleton(names, tuple(range(-1, about.joints - 1)), np.array(corpus.about(ChainFacts).offsets)),
            fps=about.fps,
            past_frames=self.past_frames or OBSERVED,
            future_frames=self.future_frames or 10,
            scored_frames=about.fps,
            representation=self.representation,
            rig=True,
            root_turns=True,
            up=2,
            source=self.source,
        )
        by_number = {each.about(RecordingFacts).number: each for each in corpus.recordings}
        test, others = by_number.pop(about.test_recording, None), list(by_number.values())
        if test is None or len(others) < 2:
            raise InputError(f"{self.root} needs S{about.test_recording} to test on, and two other recordings.")
        fitting = [start for start in about.test_starts if test.start + start + OBSERVED + about.fps <= test.stop]
        starts = test.start + np.array(fitting, dtype=int) + OBSERVED - layout.past_frames
        notes = [f"Validates on {others[-1].name}; tests on {len(fitting)} of 8 windows of {test.name}."]
        return Splits(
            layout,
            self.training_windows(corpus, layout, others if self.train_on_validation else others[:-1]),
            self.validation(corpus, layout, others[-1:], HORIZONS_MS),
            [
                self.scored(
                    f"liex_{self.species}", corpus, layout, starts, HORIZONS_MS, ANGLE_METRICS + POSITION_METRICS
                )
            ],
            [*notes, TRAINED_ON_VALIDATION] if self.train_on_validation else notes,
        )


def chain_rotations(positions: torch.Tensor) -> torch.Tensor:
    """The authors' rotation vectors: a bone's frame is the smallest rotation from x. The last joint has none."""
    frames = smallest_rotation(positions.new_tensor([1, 0, 0]), positions.diff(dim=1))
    local = so3_log(torch.cat([frames[:, :1], frames[:, :-1].mT @ frames[:, 1:]], 1))
    return torch.cat([local, torch.zeros_like(local[:, :1])], 1)
