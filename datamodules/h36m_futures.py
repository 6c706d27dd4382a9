"""Human3.6M under DLow's protocol (Yuan and Kitani 2020), on which most papers that give many futures compare."""

from dataclasses import replace
from typing import Any

import numpy as np

from datamodules.base import TRAINED_ON_VALIDATION, Scored, Splits
from datamodules.corpus import Corpus, Recording
from datamodules.h36m_positions import Human36MPositions
from datamodules.windows import spread_out, window_starts
from motionforecast.core.batch import Layout
from motionforecast.skeletons.h36m import FPS, SKELETON

JOINTS = [0, 1, 2, 3, 6, 7, 8, 12, 13, 14, 15, 17, 18, 19, 25, 26, 27]
BODY = SKELETON.only(JOINTS)
PAST, FUTURE, EVERY, FUTURES = 25, 100, 25, 50
PUBLISHED_WINDOWS = 5168
LEFT_OUT = "S11/directions"  # The papers' archive lacks it, since its video is damaged.
NEIGHBOURHOOD = 0.5
METRICS = (
    *("ade", "fde", "mmade", "mmfde", "cmd", "apd"),
    *("forecast_ade", "likeliest_ade", "nearest_at_5", "nearest_at_20", "bone_stretch"),
)
# A joint's mean step in the whole test set, in mm a frame, as BeLFusion's code has it.
USUAL_STEPS = {
    "directions": 4.5333,
    "discussion": 5.0718,
    "eating": 3.9681,
    "greeting": 5.9260,
    "phoning": 3.5907,
    "posing": 4.1949,
    "purchases": 5.6251,
    "sitting": 2.4796,
    "sittingdown": 3.5406,
    "smoking": 3.6022,
    "takingphoto": 4.3476,
    "waiting": 4.2226,
    "walking": 7.5376,
    "walkingdog": 7.0660,
    "walkingtogether": 6.7542,
}


class Human36MFutures(Human36MPositions):
    """17 joints in metres, with the pelvis pinned but free to turn. Protocol `h36m_futures`: 50 fps, 25 in, 100 out.

    Args:
        validation: The training subjects to hold out. The papers hold out none.
        test: The subjects to test on.
        **kwargs: Those of `Human36MPositions`.

    Example:
        >>> from datamodules import Human36MFutures
        >>> data = Human36MFutures(batch_size=256, train_on_validation=True)
    """

    observed_frames = PAST

    def __init__(self, validation: tuple[int, ...] = (8,), test: tuple[int, ...] = (9, 11), **kwargs: Any) -> None:
        super().__init__(validation=validation, test=test, **kwargs)

    def corpus(self) -> Corpus:
        whole = super().corpus()
        positions = whole.arrays["positions"].numpy().take(JOINTS, axis=1)
        positions -= positions[:, :1].copy()
        positions /= 1000
        return replace(whole, arrays={"positions": whole.arrays["positions"].new_tensor(positions)})

    def split(self) -> Splits:
        corpus = self.corpus()
        layout = Layout(
            BODY,
            fps=FPS,
            past_frames=self.past_frames or PAST,
            future_frames=self.future_frames or FUTURE,
            scored_frames=FUTURE,
            representation=self.representation,
            units="m",
            root_turns=True,
            up=1 if self.root is None else 2,
            source=self.source,
        )
        learned, held_out, tested = self.divided(corpus)
        tested = [each for each in tested if each.name != LEFT_OUT]
        test = self._scored("h36m_futures", corpus, layout, _starts(tested), METRICS)
        validation = spread_out(_starts(held_out), self.validation_windows or 512)
        notes = [self.subjects_note(learned)]
        if self.root and (count := len(test.windows)) != PUBLISHED_WINDOWS:
            notes.append(f"Scored {count:,} windows, where the papers have {PUBLISHED_WINDOWS:,}.")
        return Splits(
            layout,
            self.training_windows(corpus, layout, learned),
            self._scored("validation", corpus, layout, validation, ("ade", "fde", "cmd", "mpjpe")),
            [test],
            [*notes, TRAINED_ON_VALIDATION] if self.train_on_validation else notes,
        )

    def _scored(
        self, name: str, corpus: Corpus, layout: Layout, starts: np.ndarray, metrics: tuple[str, ...]
    ) -> Scored:
        """Means are over windows, so all have the action `all`."""
        first, horizon = starts + PAST - layout.past_frames, 1000 * FUTURE // FPS
        protocol, windows = self.scored(name, corpus, layout, first, [horizon], metrics)
        actions, steps = protocol.actions, None
        if self.root:
            steps = np.array([USUAL_STEPS[action] / 1000 for action in actions])
        protocol = replace(
            protocol,
            actions=np.full(len(actions), "all"),
            futures=FUTURES,
            neighbourhood=NEIGHBOURHOOD,
            usual_steps=steps,
        )
        return Scored(protocol, windows)


def _starts(recordings: list[Recording]) -> np.ndarray:
    return window_starts(recordings, PAST + FUTURE + 1, EVERY)  # The protocol never takes a recording's last frame.
