"""The user's own recordings: any skeleton, in any format that `motionforecast.load` reads."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from datamodules.base import TRAINED_ON_VALIDATION, MotionDataModule, Splits
from datamodules.corpus import RIG_ROTATIONS, Corpus, Recording, cached_corpus
from datamodules.splitting import Division, divide, stretches_of
from datamodules.tracks import (
    CleanedFacts,
    Cleaning,
    Track,
    TrackFacts,
    clean,
    cleaning_notes,
    remedy,
    without_repeats,
    working_rate,
)
from datamodules.windows import spread_out, window_starts
from motionforecast import synthetic
from motionforecast._support.errors import InputError
from motionforecast.core.batch import Layout
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.io import NotARecording, find_recordings, load_all
from motionforecast.io.search import files_below, name_below
from motionforecast.rigging import ground
from motionforecast.rigging.t_pose import starts_with_t_pose

HINT = "It should hold recordings of one skeleton, in a format of docs/formats.md."
FEWEST_FRAMES = 6  # What Reflex and the n-gram model need of a past.
WINDOW_SECONDS = (1.0, 0.5, 0.25)  # Of past and of future: the first for which the recordings are long enough.


class Folder(MotionDataModule):
    """One file, or every recording in a folder and below it. The body travels, and is scored in world coordinates.

    Args:
        fps: The frame rate of files that state none. Files that state theirs are resampled to it.
        model_fps: The rate to train at; by default, the recordings' rate, or a whole part of it, of at most 50.
        seconds: The length of the past and of the forecast; by default 1, or less if the recordings are too short.
        skeleton: A YAML file of joints and parents, for files with no tree.
        dims: 2 or 3, for tables with no header.
        individual: Which animal of a file with several; by default, each as a recording of its own.
        units: The units of files that state none.
        up: The vertical axis of 3D data; by default, told from the data.
        min_confidence: A point with a lower score counts as missing.
        max_gap_seconds: Shorter gaps are filled. No window spans a longer one.
        animal: A regular expression that finds the animal in a file's path; its recordings stay on one side.
        validation: The recordings or animals to validate on; by default, 15% of them.
        test: The recordings or animals to test on; by default, 15% of them.
        match_scales: Rescale a recording whose bone lengths show another scale than the first one's.
        keep_motion: Store up to 20,000 frames of the training recordings with the run, for sampling.
        source: How results label the data. Files do not say how they were made, so the default claims nothing.
        rig_rotations: With the representation "lie", learn the recordings' own joint rotations, which hold each bone's
            twist. Otherwise, and where they have none, the rotations are those of the bones between the points.
        train_on_validation: Train on the validation recordings too. For a recipe that is already fixed.
        fixed_windows: `seconds` alone decides the split and the test windows, so that models with other `past_frames`
            or `future_frames` are scored on the same ones. Longer settings are cut to that length.
        lost: "zeros", "frozen" or "zeros,frozen": the kinds of point to read as missing.
        **kwargs: Those of `MotionDataModule`.

    Example:
        >>> from datamodules import Folder
        >>> motionforecast.save(motionforecast.sample_recording("mouse"), "mouse.csv")
        >>> data = Folder(root="mouse.csv", seconds=0.5)
    """

    protocol = "held_out"

    def __init__(
        self,
        fps: float | None = None,
        model_fps: float | None = None,
        seconds: float | None = None,
        skeleton: str | None = None,
        dims: int | None = None,
        individual: str | None = None,
        units: str | None = None,
        up: Literal["x", "y", "z"] | None = None,
        min_confidence: float = 0.5,
        max_gap_seconds: float = 0.25,
        animal: str | None = None,
        validation: tuple[str | int, ...] = (),
        test: tuple[str | int, ...] = (),
        match_scales: bool = True,
        keep_motion: bool = True,
        source: Literal["user", "real", "synthetic", "rendered"] = "user",
        rig_rotations: bool = False,
        train_on_validation: bool = False,
        fixed_windows: bool = False,
        lost: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        for name, value in (("fps", fps), ("model_fps", model_fps), ("seconds", seconds)):
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"{name} must be a positive number, not {value}.")
        try:
            self.animal = re.compile(animal) if animal else None
        except re.error as error:
            raise InputError(f"data.animal is not a regular expression: {error}.") from error
        if rig_rotations and self.representation != "lie":
            raise InputError("data.rig_rotations needs data.representation lie.")
        self.rig_rotations, self.train_on_validation = rig_rotations, train_on_validation
        self.fixed_windows = fixed_windows
        self.fps, self.up, self.seconds, self.keep_motion, self.made = fps, up, seconds, keep_motion, source
        self.options: dict[str, Any] = {"skeleton": skeleton, "dims": dims, "individual": individual, "units": units}
        self.options |= {"lost": lost} if lost else {}
        self.cleaning = Cleaning(
            model_fps or (fps and working_rate(fps)), min_confidence, max_gap_seconds, match_scales, find_copies=True
        )
        self.held_out = [str(group) for group in validation], [str(group) for group in test]

    @classmethod
    def recognises(cls, root: Path) -> bool:
        """Whether `root` is or holds a recording, even a damaged one. A subclass may go by its `file_pattern`."""
        if cls.file_pattern or not root.exists():
            return super().recognises(root)
        for path in find_recordings([root] if root.is_file() else files_below(root, HINT)):
            try:
                load_all(path)
            except NotARecording:
                continue
            except InputError:
                pass
            return True
        return False

    @classmethod
    def adapted(cls, settings: dict[str, Any]) -> dict[str, Any]:
        own = {"keep_motion": False} if cls is Folder else {}  # Only `train` is run in order to sample.
        return own | {"fixed_windows": True} | super().adapted(settings)

    @property
    def source(self) -> str:
        return "synthetic" if self.root is None else self.made

    def files(self, root: Path) -> list[Path]:
        return [root] if root.is_file() else files_below(root, HINT)

    def read(self, path: Path) -> dict[str, Motion]:
        """The animals of a file by name; "" names the only one."""
        motions = load_all(path, **self.options)
        return {name: motion if motion.fps else replace(motion, fps=self.fps) for name, motion in motions.items()}

    def stand_in(self, seed: int) -> Motion:
        """One recording of the built-in data."""
        return synthetic.mouse(seed, seconds=60)

    def _tracks(self, root: Path, files: list[Path], notes: list[str]) -> Iterator[Track]:
        skipped, posed = [], 0
        for path in files:
            name = name_below(root, path)
            try:
                motions = self.read(path)
            except NotARecording:
                skipped.append(name)
                continue
            for individual, motion in motions.items():
                if starts_with_t_pose(motion):
                    motion, posed = motion[1:], posed + 1
                yield Track(f"{name}:{individual}" if individual else name, motion, {"file": name})
        if len(skipped) == len(files):
            raise InputError(f"No recordings in {root}. {HINT}")
        if skipped:
            notes.append(f"Skipped {len(skipped)} files that are not recordings, such as {', '.join(skipped[:3])}.")
        if posed:
            notes.append(f"Left out the first frame of {posed} recordings: it is a T-pose.")

    def corpus(self) -> Corpus:
        settings = [type(self).__name__, self.root, self.fps, self.options, self.cleaning]
        if (root := self.root) is None:
            tracks = (
                Track(f"synthetic_{seed}", self.stand_in(seed), {"file": f"synthetic_{seed}"}) for seed in range(8)
            )
            return cached_corpus(settings, synthetic.SOURCES, lambda facts: clean(tracks, self.cleaning, facts))
        found = find_recordings(self.files(root))
        files, watched = list(found), [part for parts in found.values() for part in parts]
        if isinstance(skeleton := self.options["skeleton"], str) and Path(skeleton).is_file():
            watched.append(Path(skeleton))
        return cached_corpus(
            settings,
            watched,
            lambda facts: clean(self._tracks(root, files, facts.setdefault("notes", [])), self.cleaning, facts),
        )

    def _grouped(self, recording: Recording) -> Recording:
        file = recording.about(TrackFacts).file
        group = str(Path(file).with_suffix(""))  # Copies of a recording in two formats stay together.
        if self.animal and self.root:
            if not (match := self.animal.search(file)):
                raise InputError(f"The pattern '{self.animal.pattern}' finds no animal in the name {file}.")
            group = match[1] if self.animal.groups else match[0]
        return recording._replace(facts=recording.facts | {"group": group})

    def _held_out(self, corpus: Corpus) -> list[list[str]]:
        """The groups that were named for validation and for testing. A copy's name stands for its original."""
        groups = {each.name: self._grouped(each).facts["group"] for each in corpus.recordings}
        kept = {groups[each.name] for each in without_repeats(corpus).recordings}
        originals = {groups[name]: groups[original] for name, original, *_ in corpus.about(CleanedFacts).repeats}
        return [[name if name in kept else originals.get(name, name) for name in names] for names in self.held_out]

    def split(self) -> Splits:
        everything = _with_rotations(self.corpus()) if self.rig_rotations else self.corpus()
        corpus, held_out = without_repeats(everything), self._held_out(everything) if self.root else ()
        stretches = stretches_of([self._grouped(recording) for recording in corpus.recordings])
        for seconds in (self.seconds,) if self.seconds else WINDOW_SECONDS:
            layout = self._layout(corpus, seconds)
            observed = layout.scored_frames if self.fixed_windows else layout.past_frames
            span = max(0 if self.fixed_windows else self.training_span(layout), observed + layout.scored_frames)
            division = divide(stretches, span, *held_out)
            if division.train and division.validation and division.test:
                break
        else:
            raise InputError(
                f"{self.root} has too little motion without gaps to train, validate and test on windows of {span} "
                f"frames. {' '.join([*cleaning_notes(corpus), remedy(corpus, self.cleaning)])}"
            )
        if layout.dims == 3:
            layout = replace(layout, up="xyz".index(self.up) if self.up else vertical_axis(corpus, division.train))
        horizons = _horizons_ms(layout)
        starts = window_starts(division.test, observed + layout.scored_frames, max(1, layout.scored_frames // 2))
        starts += observed - layout.past_frames
        return Splits(
            layout,
            self.training_windows(corpus, layout, division.learned(self.train_on_validation)),
            self.validation(corpus, layout, division.validation, horizons),
            [self.scored(self.protocol, corpus, layout, starts, horizons)],
            self._notes(corpus, layout, division),
        )

    def _layout(self, corpus: Corpus, seconds: float) -> Layout:
        cleaned = corpus.about(CleanedFacts)
        frames = max(FEWEST_FRAMES, round(seconds * cleaned.fps))
        past, future = self.past_frames or frames, self.future_frames or frames
        if self.fixed_windows:
            past, future = min(past, frames), min(future, frames)
        return Layout(
            Skeleton.from_dict(cleaned.skeleton),
            fps=cleaned.fps,
            past_frames=past,
            future_frames=future,
            scored_frames=max(frames, future),
            representation=self.representation,
            dims=cleaned.dims,
            units=cleaned.units,
            rig="rotations" in corpus.arrays,
            root_turns="rotations" in corpus.arrays,
            travel=True,
            up=2,
            recorded_fps=self.fps,
            min_confidence=self.cleaning.min_confidence,
            source=self.source,
        )

    def _notes(self, corpus: Corpus, layout: Layout, division: Division) -> list[str]:
        notes = [
            f"{len(corpus.recordings)} recordings of {len(layout.skeleton)} joints in {layout.dims}D, "
            f"at {layout.fps:g} fps: {layout.past_frames} frames in, {layout.scored_frames} out.",
            division.summary,
            *corpus.about(CleanedFacts).notes,
            *cleaning_notes(corpus),
        ]
        used = {stretch.name for part in division[:3] for stretch in part}  # type: ignore[union-attr]
        if unused := [recording.name for recording in corpus.recordings if recording.name not in used]:
            notes.append(
                f"Dropped {len(unused)} recordings with no whole window, such as {', '.join(unused[:3])}. "
                "A lower data.seconds makes the windows shorter."
            )
        if self.train_on_validation:
            notes.append(TRAINED_ON_VALIDATION)
        if self.rig_rotations and not layout.rig:
            notes.append("Not every recording holds one rig's joint rotations, so the model learns no bone's twist.")
        if layout.dims == 3 and not self.up:
            notes.append(f"The {'xyz'[layout.up]} axis seems to be vertical; if it is not, pass --up (data.up).")
        if self.keep_motion and self.root:
            notes.append(
                "The run keeps up to 20,000 frames of the training recordings in recorded.npz, for --samples. If they "
                "are private, delete that file before sharing the run, or set data.keep_motion=false."
            )
        return notes


def _with_rotations(corpus: Corpus) -> Corpus:
    """The corpus with its rig's rotations among what windows hold, if it has them throughout."""
    rotations = corpus.arrays.get(RIG_ROTATIONS)
    if rotations is None or not rotations.isfinite().all() or corpus.about(CleanedFacts).skeleton["offsets"] is None:
        return corpus
    digest = hashlib.sha256(corpus.fingerprint.encode())
    digest.update(rotations.numpy().data)
    return replace(corpus, arrays=corpus.arrays | {"rotations": rotations}, fingerprint=digest.hexdigest()[:16])


def _horizons_ms(layout: Layout) -> list[int]:
    """The frames nearest to a tenth, a fifth, a half and the whole of the forecast."""
    frames = sorted({max(1, round(share * layout.scored_frames)) for share in (0.1, 0.2, 0.5, 1.0)})
    return [round(1000 * frame / layout.fps) for frame in frames]


def vertical_axis(corpus: Corpus, stretches: list[Recording]) -> int:
    """The axis that most of the frames take to be vertical."""
    cleaned, votes = corpus.about(CleanedFacts), np.zeros(3)
    skeleton = Skeleton.from_dict(cleaned.skeleton)
    for index in spread_out(range(len(stretches)), 64):
        rows = slice(stretches[index].start, stretches[index].stop)
        rotations = corpus.arrays[RIG_ROTATIONS][rows].numpy() if RIG_ROTATIONS in corpus.arrays else None
        motion = Motion(skeleton, corpus.arrays["positions"][rows].numpy(), cleaned.fps, rotations=rotations)
        votes[ground.vertical_axis(motion)] += len(motion)
    return int(votes.argmax())
