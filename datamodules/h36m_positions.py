"""Human3.6M as its owners hand it out: the positions of 32 joints in the room."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from datamodules.base import TRAINED_ON_VALIDATION, MotionDataModule, Scored, Splits
from datamodules.corpus import Corpus, Recording, Take, cached_corpus
from datamodules.h36m import ACTIONS, HORIZONS_MS, STRIDE, TEST, TRAINING, VALIDATION, Performance
from datamodules.search import files_below
from datamodules.windows import spread_out, window_starts
from motionforecast import synthetic
from motionforecast._support.errors import InputError, unknown
from motionforecast.core.batch import Layout
from motionforecast.core.motion import Motion
from motionforecast.io import load, load_all
from motionforecast.skeletons.h36m import FPS, SKELETON
from motionforecast.skeletons.matching import unit_factor

SUBJECTS = (*TRAINING, VALIDATION, TEST)
PAST, FUTURE, EVERY = 50, 25, 10  # Frames at 25 fps.
ARCHIVE = "data_3d_h36m.npz"  # VideoPose3D's, which holds every recording.
# The owners name some actions in two ways. Ours are those of the exponential maps.
_ACTIONS = {action: action for action in ACTIONS} | {
    "photo": "takingphoto",
    "walkdog": "walkingdog",
    "walktogether": "walkingtogether",
}
_RECORDING = (
    rf"s({'|'.join(map(str, SUBJECTS))})/(?:myposefeatures/d3_positions/|myposes/3d_positions/)?"
    rf"({'|'.join(_ACTIONS)})((?:[ _]\d)?)"
)
HINT = (
    f"Looked for S<n>/MyPoseFeatures/D3_Positions/*.cdf, S<n>/MyPoses/3D_positions/*.h5 or {ARCHIVE}, there and "
    "below. `motionforecast data` says how to get them."
)


class Human36MPositions(MotionDataModule):
    """The body travels, and is scored in the room's coordinates. Protocol `h36m_positions`: 25 fps, 50 in, 25 out.

    Args:
        actions: Use only these actions; by default, all that are there.
        validation: The subjects to validate on.
        test: The subjects to test on. All others are trained on.
        train_on_validation: Train on the validation subjects too. For a recipe that is already fixed.
        **kwargs: Those of `MotionDataModule`.

    Example:
        >>> from datamodules import Human36MPositions
        >>> data = Human36MPositions(batch_size=64)
    """

    observed_frames = PAST
    file_pattern = rf"{_RECORDING}\.(?:cdf|h5)|{re.escape(ARCHIVE)}"

    def __init__(
        self,
        actions: tuple[str, ...] | None = None,
        validation: tuple[int, ...] = (VALIDATION,),
        test: tuple[int, ...] = (TEST,),
        train_on_validation: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        for action in actions or ():
            if action not in ACTIONS:
                raise unknown("action", action, ACTIONS)
        if set(validation) & set(test):
            raise InputError("No subject can be in both data.validation and data.test.")
        self.actions, self.held_out, self.train_on_validation = actions, (validation, test), train_on_validation

    def corpus(self) -> Corpus:
        """Every recording whole: 32 joints in millimetres, at 50 fps. Each has a `Performance` among its facts."""
        return _synthetic_corpus() if self.root is None else _real_corpus(self.root)

    def split(self) -> Splits:
        corpus = self.corpus()
        layout = Layout(
            replace(SKELETON, offsets=None),  # Each subject has bones of their own.
            fps=FPS / STRIDE,
            past_frames=self.past_frames or PAST,
            future_frames=self.future_frames or 10,
            scored_frames=FUTURE,
            representation=self.representation,
            units="mm",
            travel=True,
            up=1 if self.root is None else 2,
            source=self.source,
        )

        def scored(name: str, recordings: list[Recording], at_most: int | None = None) -> Scored:
            actions: dict[str, list[Recording]] = {}
            for each in recordings:
                actions.setdefault(each.about(Performance).action, []).append(each)
            starts = [
                window_starts(each, STRIDE * (PAST + FUTURE - 1) + 1, STRIDE * EVERY) for each in actions.values()
            ]
            first = np.concatenate([spread_out(each, at_most or len(each)) for each in starts])
            metrics = ("mpjpe",) if at_most else ("mpjpe", "coverage")
            first += STRIDE * (PAST - layout.past_frames)
            return self.scored(name, corpus, layout, first, HORIZONS_MS, metrics, STRIDE)

        learned, held_out, tested = self.divided(corpus)
        return Splits(
            layout,
            self.training_windows(corpus, layout, learned, STRIDE),
            scored("validation", held_out, self.validation_windows or 64),
            [scored("h36m_positions", tested)],
            self._notes(corpus, learned, tested),
        )

    def divided(self, corpus: Corpus) -> tuple[list[Recording], list[Recording], list[Recording]]:
        """The recordings to train, validate and test on."""
        validation, test = map(set, self.held_out)

        def of(subjects: set[int], role: str) -> list[Recording]:
            wanted = [Performance(subject, action) for subject in subjects for action in self.actions or ACTIONS]
            if not (chosen := [each for each in corpus.recordings if each.about(Performance) in wanted]):
                raise InputError(
                    f"{self.root} has no recording of {_listed(subjects)} to {role} on. "
                    "data.validation and data.test choose other subjects."
                )
            return chosen

        trained = set(SUBJECTS) - test - (set() if self.train_on_validation else validation)
        return of(trained, "train"), of(validation, "validate"), of(test, "test")

    def subjects_note(self, learned: list[Recording]) -> str:
        trained, (validation, test) = {each.about(Performance).subject for each in learned}, map(set, self.held_out)
        return f"Trains on {_listed(trained)}; validates on {_listed(validation)}; tests on {_listed(test)}."

    def _notes(self, corpus: Corpus, learned: list[Recording], tested: list[Recording]) -> list[str]:
        notes = [
            self.subjects_note(learned),
            "The errors include travel and turning, so they cannot be compared with the papers' on exponential maps.",
        ]
        if self.root and len(corpus.recordings) < (whole := 2 * len(SUBJECTS) * len(ACTIONS)):
            notes.append(f"Found {len(corpus.recordings)} of Human3.6M's {whole} recordings.")
        if self.root and (count := len({each.about(Performance).action for each in tested})) < len(ACTIONS):
            notes.append(f"Scored {count} of {len(ACTIONS)} actions.")
        return [*notes, TRAINED_ON_VALIDATION] if self.train_on_validation else notes


def _listed(subjects: set[int]) -> str:
    return ", ".join(f"S{subject}" for subject in sorted(subjects)) or "no subject"


def _key(name: str) -> tuple[int, int, str] | None:
    """The subject, the action's place and the number of the recording whose path, without its suffix, is `name`."""
    if not (match := re.search(rf"(?:^|/){_RECORDING}$", name.lower())):
        return None
    return int(match[1]), ACTIONS.index(_ACTIONS[match[2]]), match[3][1:]


def _take(key: tuple[int, int, str], motion: Motion, origin: Path) -> Take:
    subject, action = key[0], ACTIONS[key[1]]
    if motion.positions.shape[1:] != (len(SKELETON), 3) or not np.isfinite(motion.positions).all():
        raise InputError(f"{origin} does not hold all 32 joints in 3D in every frame. Take Human3.6M's D3 Positions.")
    positions = motion.positions * unit_factor(motion.units, "mm")
    return Take(f"S{subject}/{action} {key[2]}".strip(), {"positions": positions}, asdict(Performance(subject, action)))


def _real_corpus(root: Path) -> Corpus:
    """A recording that is there in two forms is read once. Single files go before the archive."""
    found = [root] if root.is_file() else files_below(root, HINT)
    single = [path for path in reversed(found) if path.suffix.lower() in (".cdf", ".h5")]
    files = {key: path for path in single if (key := _key(path.with_suffix("").as_posix()))}
    archives = [path for path in found if path.name.lower() == ARCHIVE][:1]
    if not (files or archives):
        raise InputError(f"No Human3.6M positions in {root}. {HINT}")

    def read(_: dict[str, Any]) -> Iterator[Take]:
        archived = {key: each for path in archives for name, each in load_all(path).items() if (key := _key(name))}
        for key in sorted({*files, *archived}):
            yield _take(key, load(files[key]), files[key]) if key in files else _take(key, archived[key], archives[0])

    with warnings.catch_warnings():  # In a rounded copy a planted foot repeats its place, though nothing was lost.
        warnings.filterwarnings("ignore", ".*points repeat their last place")
        return cached_corpus(["h36m positions", root], [*files.values(), *archives], read)


def _synthetic_corpus() -> Corpus:
    def read(_: dict[str, Any]) -> Iterator[Take]:
        for subject in SUBJECTS:
            for index, action in enumerate(synthetic.ACTIONS):
                positions = synthetic.human(7000 + 10 * subject + index, action, seconds=12).positions
                yield Take(f"S{subject}/{action}", {"positions": positions}, asdict(Performance(subject, action)))

    return cached_corpus(["synthetic humans for h36m positions"], synthetic.SOURCES, read)
