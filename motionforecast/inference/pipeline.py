"""From prepared pasts to corrected forecasts. One forecast, a batch and a stream all go this way."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.inference.adaptation import Adaptation
from motionforecast.inference.calibration import Calibration
from motionforecast.inference.feedback import Feedback
from motionforecast.inference.past import Past, lost_paths, prepare, trusted
from motionforecast.inference.predictors import Future, Predictor

BATCH_JOINTS = 1024  # Joints in all the windows of a batch.


class Pipeline:
    """A predictor for one recording, and what has been learned from that recording."""

    def __init__(
        self, predictor: Predictor, skeleton: Skeleton, calibration: Calibration | None, adaptation: Adaptation | None
    ) -> None:
        self.predictor, self.skeleton, self.calibration, self.adaptation = predictor, skeleton, calibration, adaptation
        self.feedback: list[Feedback] = [each for each in (calibration, adaptation) if each]

    def predict(self, pasts: Iterable[Past | InputError]) -> Iterator[tuple[Past, Future]]:
        """Each past that could be prepared, with the model's own forecast. One batch is held at a time."""
        pasts, size = iter(pasts), max(1, BATCH_JOINTS // max(16, len(self.skeleton)))
        while prepared := list(islice(pasts, size)):
            if not (batch := [past for past in prepared if isinstance(past, Past)]):
                continue
            rotations = None if batch[0].rotations is None else np.array([past.rotations for past in batch], float)
            futures = self.predictor(np.array([past.window for past in batch]), rotations)
            for row, past in enumerate(batch):
                yield past, Future(*(each if each is None else each[row] for each in futures))  # type: ignore[arg-type]

    def learn(self, motion: Motion, ends: Sequence[int], min_confidence: float) -> None:
        """Make the earlier forecasts that those at `ends` are corrected by, and see how they turned out."""
        earlier = sorted(set().union(*{each.ends_before(end) for each in self.feedback for end in ends}))
        cuts = motion.cuts
        for past, future in self.predict(prepare(motion, earlier, self.predictor, min_confidence)):
            truth = trusted(motion, past.end, past.end + self.feedback[0].delay, min_confidence)
            truth[cuts[cuts >= past.end].min(initial=len(motion)) - past.end :] = np.nan
            future = self.completed(past, future)
            for each in self.feedback:
                each.learn(past.end, past.window, future, truth)

    def corrected(self, past: Past, future: Future) -> Future:
        if self.adaptation:
            future = future._replace(positions=self.adaptation.corrected(past.end, past.window, future.positions))
        future = self.completed(past, future)
        if self.calibration:
            future = future._replace(radius=self.calibration.corrected(past.end, future.radius))
        return future

    def completed(self, past: Past, future: Future) -> Future:
        """With a future for the joints that the window never shows. One that was never seen has no finite radius."""
        lost = np.isnan(future.positions[0, :, 0])
        if not lost.any() or lost.all() or not np.isnan(past.window).any():
            return future
        positions, radius = future.positions.copy(), future.radius.copy()
        for joint, (path, was_seen) in lost_paths(
            positions, np.flatnonzero(lost), self.skeleton, past.sighting
        ).items():
            distances = np.linalg.norm(positions[0, ~lost] - path[0], axis=-1)
            nearest = radius[:, ~lost][:, distances.argmin()]
            positions[:, joint], radius[:, joint] = path, nearest + (distances.min() if was_seen else np.inf)
        return future._replace(positions=positions, radius=radius)
