"""Human3.6M as exponential maps, and its protocols."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from datamodules.base import ANGLE_METRICS, POSITION_METRICS, MotionDataModule, Scored, Splits
from datamodules.corpus import Corpus, Recording, Take, cached_corpus
from datamodules.search import files_below
from motionforecast import synthetic
from motionforecast._support.errors import InputError, unknown
from motionforecast.core.batch import Layout
from motionforecast.geometry import forward_kinematics, so3_exp
from motionforecast.io.parsing.h36m import read_rotations
from motionforecast.skeletons.h36m import FPS, SKELETON

ACTIONS = (
    *("walking", "eating", "smoking", "discussion", "directions", "greeting", "phoning", "posing", "purchases"),
    *("sitting", "sittingdown", "takingphoto", "waiting", "walkingdog", "walkingtogether"),
)
TRAINING, VALIDATION, TEST = (1, 6, 7, 8, 9), 11, 5
STRIDE = 2  # The files have 50 frames a second, and the benchmarks 25.
HORIZONS_MS = (80, 160, 320, 400, 560, 640, 720, 880, 1000)
EARLIEST, MARGIN = 66, 100  # A protocol's forecast starts at least this far from the start, and from the end.
CROWD_FRAMES = EARLIEST + 25  # Of a short synthetic recording, at 25 fps.
Scoring = tuple[int, tuple[int, ...], tuple[str, ...]]  # Windows an action, horizons, metrics.
PROTOCOLS: dict[str, Scoring] = {
    "h36m_8": (8, HORIZONS_MS, ANGLE_METRICS + POSITION_METRICS),
    "h36m_256": (256, HORIZONS_MS, ANGLE_METRICS + POSITION_METRICS),
    "h36m_erd": (8, (80, 160, 240, 320, 400, 480, 560), ANGLE_METRICS + POSITION_METRICS),
    "h36m_long": (
        8,
        (4000, 10_000, 20_000, 30_000, 50_000),
        ("motion_retained", "time_until_frozen", "jitter", "bone_drift", "npss", "floor_height", "pose_distance"),
    ),
    "h36m_samples": (16, (400, 1000, 2000), ("mpjpe", "best_of_n", "diversity")),
}
HINT = (
    "Looked for S1/ ... S11/ holding files such as walking_1.txt, there and below. "
    "`motionforecast data` says how to get them (h3.6m.zip), and which other data sets there are."
)


@dataclass(frozen=True)
class Performance:
    subject: int
    action: str


class Human36M(MotionDataModule):
    """Trains on S1, S6, S7, S8 and S9, validates on S11 and tests on S5, at 25 fps with the root zeroed.

    Args:
        protocols: Test protocols: h36m_8, h36m_256, h36m_erd, h36m_long, h36m_samples.
        actions: Use only these actions; by default, all that are there.
        validation_windows: Validation windows an action.
        keep_repeats: Also train and validate on recordings that repeat one of a later split, as some copies hold.
        train_on_validation: Train on S11 too. For a recipe that is already fixed.
        training_actions: Train on only these of them.
        synthetic_people: Without a `root`, train on this many synthetic people, who each move for a few seconds, and
            test on as many others. Their windows are independent, so small differences show. By default, and for
            protocols beyond one second, seven subjects stand in for the real ones.
        **kwargs: Those of `MotionDataModule`.

    Example:
        >>> from datamodules import Human36M
        >>> data = Human36M(actions=["walking"], protocols=["h36m_8"])
    """

    observed_frames = EARLIEST
    file_pattern = rf"s(1|5|6|7|8|9|11)/({'|'.join(ACTIONS)})_([12])\.txt"

    def __init__(
        self,
        protocols: tuple[str, ...] = ("h36m_8", "h36m_256"),
        actions: tuple[str, ...] | None = None,
        validation_windows: int = 64,
        keep_repeats: bool = False,
        train_on_validation: bool = False,
        training_actions: tuple[str, ...] | None = None,
        synthetic_people: int | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.validation_windows: int = validation_windows
        for protocol in protocols:
            if protocol not in PROTOCOLS:
                raise unknown("protocol", protocol, PROTOCOLS)
        if not protocols or validation_windows < 1:
            raise InputError("data.protocols must name a protocol, and data.validation_windows be at least 1.")
        self.protocol_names, self.actions = protocols, actions
        for action in training_actions or ():
            if action not in (actions or ACTIONS):
                raise unknown("training action", action, actions or ACTIONS)
        if synthetic_people is not None and synthetic_people < 2 * len(synthetic.ACTIONS):
            raise InputError(f"data.synthetic_people must be at least {2 * len(synthetic.ACTIONS)}.")
        self.training_actions, self.synthetic_people = training_actions, synthetic_people
        self.keep_repeats, self.train_on_validation = keep_repeats, train_on_validation

    def split(self) -> Splits:
        layout = Layout(
            SKELETON,
            fps=FPS / STRIDE,
            past_frames=self.past_frames or 50,
            future_frames=self.future_frames or 10,
            scored_frames=25,
            representation=self.representation,
            units="mm",
            rig=True,
            source=self.source,
        )
        longest_ms = max(max(PROTOCOLS[name][1]) for name in self.protocol_names)
        if self.root is None and self.synthetic_people and longest_ms <= max(HORIZONS_MS):
            return self._split_crowd(layout, _crowd(self.synthetic_people))
        return self._split_subjects(layout, _synthetic_corpus() if self.root is None else _real_corpus(self.root))

    def _split_crowd(self, layout: Layout, corpus: Corpus) -> Splits:
        """A scored window is the end of a person's recording, and no person gives two."""
        actions, notes = self._chosen_actions(corpus)

        def people(subject: int, of: Sequence[str] | None = None) -> list[Recording]:
            wanted = [Performance(subject, action) for action in actions if action in (of or actions)]
            return [each for each in corpus.recordings if each.about(Performance) in wanted]

        def protocol(name: str, subject: int, scoring: Scoring) -> Scored:
            count, horizons, metrics = scoring
            chosen = [each for action in actions for each in people(subject, [action])[:count]]
            starts = np.array([each.start + EARLIEST - layout.past_frames for each in chosen])
            return self.scored(name, corpus, layout, starts, horizons, metrics)

        learned = people(TRAINING[0], self.training_actions)
        if self.train_on_validation:
            learned += people(VALIDATION, self.training_actions)
            notes.append("The validation people are trained on too, so validation errors and the radius are too small.")
        training = self.training_windows(corpus, layout, learned)
        if not len(training):  # The test set must not depend on how a variant trains.
            training = self._split_subjects(layout, _synthetic_corpus()).train
            notes.append("The training windows are too long for the short recordings, and come from five subjects.")
        return Splits(
            layout,
            training,
            protocol("validation", VALIDATION, self._validation_scoring),
            [protocol(name, TEST, PROTOCOLS[name]) for name in self.protocol_names],
            notes,
        )

    @property
    def _validation_scoring(self) -> Scoring:
        return self.validation_windows, HORIZONS_MS, ("euler_error", "mpjpe")

    def _chosen_actions(self, corpus: Corpus) -> tuple[list[str], list[str]]:
        """The actions to use, and notes on any that the synthetic data lacks."""
        present = list(dict.fromkeys(recording.about(Performance).action for recording in corpus.recordings))
        absent = [action for action in self.actions or () if action not in present]
        stands_in = self.root is None and set(absent) <= set(ACTIONS) and set(present) & set(self.actions or ())
        if absent and not stands_in:
            raise unknown("action", absent[0], present)
        notes = [f"The synthetic data has no {', '.join(absent)}."] if absent else []
        return [action for action in present if action in (self.actions or present)], notes

    def _split_subjects(self, layout: Layout, corpus: Corpus) -> Splits:
        present, notes = self._chosen_actions(corpus)
        subjects: dict[int, list[Recording]] = {}
        for recording in corpus.recordings:
            if recording.about(Performance).action in present:
                subjects.setdefault(recording.about(Performance).subject, []).append(recording)

        for repeat, original in repeats(corpus.arrays["rotations"], subjects):
            verdict = "is kept, so its score is flattered" if self.keep_repeats else "is left out"
            notes.append(f"{repeat.name} repeats the held-out {original.name}, and {verdict}.")
            if not self.keep_repeats:
                subjects[repeat.about(Performance).subject].remove(repeat)
        subjects = {subject: recordings for subject, recordings in subjects.items() if recordings}
        training, validating = [subject for subject in TRAINING if subject in subjects], VALIDATION
        if VALIDATION not in subjects and len(training) > 1:
            validating = training.pop()
            notes.append(f"S{VALIDATION} is missing, so S{validating} validates and is not trained on.")
        # The protocols alternate between an action's two recordings: with one, the windows would be other windows.
        tested = {action: pair for action, pair in _by_action(subjects.get(TEST, [])).items() if len(pair) == 2}
        if not (training and tested and _by_action(subjects.get(validating, []))):
            found = ", ".join(f"S{subject}" for subject in sorted(subjects))
            raise InputError(
                f"{self.root} has {found}, but needs a subject to train on (S1, S6 to S9), one to validate on (S11), "
                f"and both recordings of an action of S5, each longer than {STRIDE * (EARLIEST + MARGIN)} frames."
            )
        if self.root is not None:
            notes += _missing(corpus, list(tested), self.actions or ACTIONS)
        if self.train_on_validation:
            training.append(validating)
            notes.append(f"S{validating} is trained on too, so validation errors and the radius are too small.")

        def protocol(name: str, actions: dict[str, list[Recording]], scoring: Scoring) -> Scored:
            draws, horizons, metrics = scoring
            starts = [_protocol_starts(recordings, draws, layout.past_frames) for recordings in actions.values()]
            return self.scored(name, corpus, layout, np.concatenate(starts), horizons, metrics, STRIDE)

        held_out = _by_action(subjects[validating])
        learned = [each for subject in training for each in subjects[subject]]
        learned = [each for each in learned if each.about(Performance).action in (self.training_actions or present)]
        return Splits(
            layout,
            self.training_windows(corpus, layout, learned, STRIDE),
            protocol("validation", held_out, self._validation_scoring),
            [protocol(name, tested, PROTOCOLS[name]) for name in self.protocol_names],
            notes,
        )


def _frames(recording: Recording) -> int:
    return len(range(recording.start, recording.stop, STRIDE))


def repeats(values: torch.Tensor, subjects: dict[int, list[Recording]]) -> list[tuple[Recording, Recording]]:
    """Each recording whose rows of `values` equal those of one from a later split, together with that one."""
    held_out, found = list(subjects.get(TEST, [])), []
    for subject in (VALIDATION, *TRAINING):
        for each in subjects.get(subject, []):
            rows = values[each.start : each.stop]
            equal = [other for other in held_out if torch.equal(rows, values[other.start : other.stop])]
            found += [(each, other) for other in equal[:1]]
        held_out += subjects.get(subject, []) if subject == VALIDATION else []
    return found


def _by_action(recordings: list[Recording]) -> dict[str, list[Recording]]:
    """The recordings that are long enough for the protocols."""
    actions: dict[str, list[Recording]] = {}
    for recording in recordings:
        if _frames(recording) > EARLIEST + MARGIN:
            actions.setdefault(recording.about(Performance).action, []).append(recording)
    return actions


def _protocol_starts(recordings: list[Recording], draws: int, past_frames: int) -> np.ndarray:
    """The windows of Martinez et al. 2017, which every later paper draws the same way."""
    rng = np.random.RandomState(1234567890)
    chosen = [recordings[draw % len(recordings)] for draw in range(draws)]
    return np.array(
        [each.start + STRIDE * (rng.randint(EARLIEST, _frames(each) - MARGIN) - past_frames) for each in chosen]
    )


def _missing(corpus: Corpus, scored: list[str], wanted: tuple[str, ...]) -> list[str]:
    notes = []
    if len(corpus.recordings) < (whole := 7 * 2 * len(ACTIONS)):
        notes.append(f"Found {len(corpus.recordings)} of Human3.6M's {whole} files.")
    if len(scored) < len(ACTIONS):
        lacking = ", ".join(action for action in wanted if action not in scored)
        notes.append(
            f"Scored {len(scored)} of {len(ACTIONS)} actions, so `average` is not the papers' average: "
            f"{', '.join(scored)}." + (f" S5 lacks a whole pair of recordings of {lacking}." if lacking else "")
        )
    return notes


def _take(subject: int, action: str, number: int, rotations: np.ndarray) -> Take:
    rotations = rotations.astype(np.float32)
    rotations[:, SKELETON.root] = 0
    offsets = torch.tensor(SKELETON.offsets, dtype=torch.float32)
    positions = forward_kinematics(so3_exp(torch.from_numpy(rotations)), offsets, SKELETON.parents).numpy()
    arrays = {"positions": positions, "rotations": rotations}
    return Take(f"S{subject}/{action}_{number}", arrays, asdict(Performance(subject, action)))


def find_files(root: Path) -> dict[Path, tuple[int, str, int]]:
    """Human3.6M's files below `root`, in order, with the subject, action and number of each."""
    pattern = re.compile(Human36M.file_pattern)
    matches = {path: pattern.fullmatch(f"{path.parent.name}/{path.name}".lower()) for path in files_below(root, HINT)}
    files = {path: (int(match[1]), match[2], int(match[3])) for path, match in matches.items() if match}
    if not files:
        raise InputError(f"No Human3.6M in {root}. {HINT}")
    homes = sorted({str(path.parent.parent) for path in files})
    if len(homes) > 1:
        raise InputError(f"{root} holds several copies of Human3.6M; name one of them: {', '.join(homes)}.")
    ordered = sorted(files, key=lambda path: (files[path][0], ACTIONS.index(files[path][1]), files[path][2]))
    return {path: files[path] for path in ordered}


def _real_corpus(root: Path) -> Corpus:
    files = find_files(root)

    def read(_: dict[str, Any]) -> Iterator[Take]:
        for path in files:
            yield _take(*files[path], read_rotations(path))

    return cached_corpus(["h36m", next(iter(files)).parent.parent], list(files), read)


def _synthetic_corpus() -> Corpus:
    def read(_: dict[str, Any]) -> Iterator[Take]:
        for subject in (*TRAINING, VALIDATION, TEST):
            for index, action in enumerate(synthetic.ACTIONS):
                for number in (1, 2):
                    motion = synthetic.human(100 * subject + 10 * index + number, action, seconds=24)
                    assert motion.rotations is not None
                    yield _take(subject, action, number, motion.rotations)

    return cached_corpus(["synthetic humans"], synthetic.SOURCES, read)


def _crowd(people: int) -> Corpus:
    """This many people to train on and to test on, and a quarter as many to validate on, already at 25 fps."""

    def read(_: dict[str, Any]) -> Iterator[Take]:
        for subject, count in ((TRAINING[0], people), (VALIDATION, max(people // 4, 8)), (TEST, people)):
            for number in range(count):
                action = synthetic.ACTIONS[number % len(synthetic.ACTIONS)]
                motion = synthetic.human(10**6 * subject + number, action, seconds=STRIDE * CROWD_FRAMES / FPS)
                assert motion.rotations is not None
                yield _take(subject, action, number, motion.rotations[::STRIDE])

    return cached_corpus(["synthetic crowd", people], synthetic.SOURCES, read)
