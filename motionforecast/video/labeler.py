"""Using a trained run on a video file."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.store.checkpoint import read_checkpoint
from motionforecast.store.runs import find_checkpoint
from motionforecast.video.clips import box_around, boxes_along, out_of_box
from motionforecast.video.files import read_crops, read_frames, scan
from motionforecast.video.heatmaps import viterbi, within_cell
from motionforecast.video.model import REFERENCES, PoseModel
from motionforecast.video.networks import State

CHUNK_PIXELS = 400_000


class Labeler:
    """Finds one person's joints in each frame of a video; or, from a forecasting run, where they will be."""

    def __init__(self, model: PoseModel) -> None:
        method = model.settings.method
        if method in (*REFERENCES, "optical_flow"):
            raise InputError(f"{method} is only there to be compared with. Name a run such as RUN/erd.")
        self.model = model.eval()

    @classmethod
    def from_run(cls, path: str | Path) -> Self:
        """Open a run's folder, an experiment's (its best run by validation), or a checkpoint.

        Args:
            path: That folder or file, of a video experiment.

        Returns:
            The labeler.

        Example:
            >>> from motionforecast.video import Labeler
            >>> labeler = Labeler.from_run("runs/mine/erd")  # doctest: +SKIP
        """
        return cls(PoseModel.from_checkpoint(read_checkpoint(find_checkpoint(path))))

    @torch.no_grad()
    def label(self, video: str | Path, box: Sequence[float] | Motion | None = None, fps: float | None = None) -> Motion:
        """Tracks in the video's pixels, with a row a frame. A forecast is in the row of the frame that it is for.

        Args:
            video: A file, or a folder of numbered pictures.
            box: Where the person is: left, top, width and height; or 2D points that span them in each frame, such as
                a tracker's two corners. By default, the whole frame.
            fps: Frames a second. It replaces the file's rate.

        Returns:
            A 2D Motion, with a confidence for each point.

        Example:
            >>> tracks = labeler.label("walk.mp4", box=(80, 20, 120, 300))  # doctest: +SKIP
        """
        path, layout = Path(video).expanduser(), self.model.layout
        count, stated_fps, _ = scan(path)
        fps = stated_fps if fps is None else fps
        if fps is None or not 0 < fps < np.inf:
            raise InputError(f"The frame rate of {path} is needed, as a positive number: pass fps (--fps).")
        boxes = _boxes(box, path, count)
        first = int(np.isfinite(boxes).all(1).argmax())
        seen = np.isfinite(boxes[first:]).all(1)
        last_seen = np.maximum.accumulate(np.where(seen, np.arange(len(seen)), 0))
        boxes = boxes[first:][last_seen]

        # A video that is faster than the model's rate is read as several interleaved ones, so every frame is labelled.
        streams = max(1, round(fps / layout.fps))
        heats = self._heats(path, first, boxes, streams)
        if self.model.settings.method == "viterbi":
            whole = torch.cat(list(heats), 1)
            found = [(whole, viterbi(whole, self.model.settings.smoothness))]
        else:
            found = ((heat, heat.argmax(-1)) for heat in heats)  # type: ignore[assignment]
        answers = [
            torch.cat([within_cell(heat, cells), heat.gather(-1, cells[..., None])], -1) for heat, cells in found
        ]
        in_order = torch.cat(answers, 1).transpose(0, 1).flatten(0, 1)[: len(boxes)].numpy()

        empty = np.full((first + round(layout.horizon_ms * fps / 1000), len(layout.skeleton), 2), np.nan)
        positions = np.concatenate([empty, out_of_box(in_order[..., :2], boxes)])
        confidence = np.concatenate([np.zeros(empty.shape[:2]), in_order[..., 2].clip(0, 1)])
        return Motion(layout.skeleton, positions, fps, "px", confidence=confidence)

    def _heats(
        self, path: Path, first: int, boxes: np.ndarray, streams: int
    ) -> Iterator[Float[Tensor, "streams frames joints cells"]]:
        size, frames = self.model.layout.size, read_frames(path, first)
        chunk = streams * max(1, CHUNK_PIXELS // (streams * size**2))
        state: State | None = None
        for start in range(0, len(boxes), chunk):
            crops = read_crops(path, frames, boxes[start : start + chunk], size)
            padded = crops[torch.arange(len(crops) + -len(crops) % streams).clamp(max=len(crops) - 1)]
            maps, state = self.model(padded.unflatten(0, (-1, streams)).transpose(0, 1), state)
            yield self.model.heat(maps)


def _boxes(box: Sequence[float] | Motion | None, video: Path, count: int) -> Float[np.ndarray, "frames 3"]:
    if box is None:
        height, width, _ = next(read_frames(video)).shape
        side = max(height, width)
        return np.tile([(width - side - 1) / 2, (height - side - 1) / 2, side], (count, 1))
    if isinstance(box, Motion):
        if box.dims != 2 or len(box) != count or len(box.cuts):
            raise InputError(
                f"The boxes need a row of 2D points for each of the {count} frames of {video}, in order, "
                f"but have {len(box)} rows of {box.dims}D points."
            )
        boxes = boxes_along(box.positions)
        if np.isnan(boxes).all():
            raise InputError("The boxes need at least two points that are apart, such as opposite corners.")
        return boxes
    if len(box) != 4 or not np.isfinite(box).all() or min(box[2:]) <= 0:
        raise InputError(f"A box is left, top, width and height, with width and height above 0, not {list(box)}.")
    corners, (height, width, _) = np.reshape(box, (2, 2)).cumsum(0), next(read_frames(video)).shape
    if (corners[1] <= 0).any() or (corners[0] >= (width, height)).any():
        raise InputError(f"The box {list(box)} lies outside {video}, which is {width} wide and {height} high.")
    return np.tile(box_around(corners), (count, 1))
