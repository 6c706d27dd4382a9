"""Reading, cropping and writing video. A folder of numbered pictures counts as a video."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from jaxtyping import Float, UInt8
from torch import Tensor

from motionforecast._support.errors import InputError, missing_extra
from motionforecast._support.files import atomic_path

VIDEO_SUFFIXES = (".avi", ".m4v", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg", ".webm", ".wmv")
PICTURE_SUFFIXES = (".bmp", ".jpeg", ".jpg", ".png", ".tif", ".tiff")
CODECS = {".mp4": "mp4v", ".avi": "MJPG"}

Frame = UInt8[np.ndarray, "height width 3"]  # RGB.


def opencv() -> Any:
    # Left alone, both libraries print lines of their own about a file that we are about to refuse.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    try:
        import cv2
    except ImportError as error:
        raise missing_extra("OpenCV", "video") from error
    return cv2


class Scan(NamedTuple):
    """`fps` is None for pictures. A seek goes by time, so it finds the right frame only if frames are `even`."""

    frames: int
    fps: float | None
    even: bool


def pictures_in(folder: Path) -> list[Path]:
    """In the order of the numbers in their names, so that 10.png follows 9.png."""
    found = [path for path in folder.iterdir() if path.suffix.lower() in PICTURE_SUFFIXES and path.name[0] != "."]
    return sorted(found, key=lambda path: ([int(digits) for digits in re.findall(r"\d+", path.stem)], path.name))


def _unreadable(path: Path) -> InputError:
    return InputError(f"Cannot read {path} as video: it is damaged, holds no frames, or is in an unknown format.")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    cv2 = opencv()
    if not path.is_file():
        raise InputError(f"There is no video at {path}.")
    capture = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG)
    try:
        if not capture.isOpened():
            raise _unreadable(path)
        yield capture
    finally:
        capture.release()


def scan(path: Path) -> Scan:
    """Count the frames by decoding them, since headers are often wrong."""
    cv2 = opencv()
    if path.is_dir():
        found = Scan(len(pictures_in(path)), None, True)
    else:
        with _opened(path) as capture:
            fps, times = capture.get(cv2.CAP_PROP_FPS), []
            while capture.grab():
                times.append(capture.get(cv2.CAP_PROP_POS_MSEC) / 1000)
        even = np.allclose(np.array(times) * fps, np.arange(len(times)), rtol=0, atol=0.25)
        found = Scan(len(times), fps if fps > 0 else None, even)
    if not found.frames:
        raise _unreadable(path)
    return found


def read_frames(path: Path, start: int = 0, step: int = 1, seek: bool = False) -> Iterator[Frame]:
    """Decode every `step`-th frame from `start` on, one at a time."""
    cv2 = opencv()
    if path.is_dir():
        for picture in pictures_in(path)[start::step]:
            content = np.fromfile(picture, np.uint8)
            if not len(content) or (image := cv2.imdecode(content, cv2.IMREAD_COLOR)) is None:
                raise InputError(f"Cannot read the picture {picture}: it is damaged.")
            yield cv2.cvtColor(image, cv2.COLOR_BGR2RGB)
        return
    with _opened(path) as capture:
        first = start if seek and start and capture.set(cv2.CAP_PROP_POS_FRAMES, start) else 0
        for number in count(first):
            if not capture.grab():
                return
            if number >= start and (number - start) % step == 0:
                decoded, image = capture.retrieve()
                if not decoded:
                    raise _unreadable(path)
                yield cv2.cvtColor(image, cv2.COLOR_BGR2RGB)


def crop(frame: Frame, box: np.ndarray, size: int) -> UInt8[np.ndarray, "size size 3"]:
    """The box's part of a frame, whose first pixel is centred on (0, 0). It is grey beyond the frame."""
    cv2 = opencv()
    # Sampled finely and then averaged, or thin limbs would fall between the samples.
    fine = size * int(np.clip(np.ceil(box[2] / size), 1, 8))
    step = box[2] / fine
    to_frame = np.array([[step, 0, box[0] + step / 2], [0, step, box[1] + step / 2]], dtype=float)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    sampled = cv2.warpAffine(frame, to_frame, (fine, fine), flags=flags, borderValue=(128, 128, 128))
    return cv2.resize(sampled, (size, size), interpolation=cv2.INTER_AREA)


def read_crops(
    path: Path, frames: Iterator[Frame], boxes: Float[np.ndarray, "frames 3"], size: int
) -> Float[Tensor, "frames 3 size size"]:
    """The next frames of the video at `path`, one for each box, cropped to it."""
    crops = [crop(frame, box, size) for frame, box in zip(islice(frames, len(boxes)), boxes, strict=False)]
    if len(crops) < len(boxes):
        raise InputError(f"{path} ends earlier than it did when its frames were counted.")
    return torch.from_numpy(np.stack(crops)).permute(0, 3, 1, 2) / 255


def check_writable(path: Path) -> None:
    if path.suffix.lower() not in CODECS:
        raise InputError(f"Cannot write {path}: a video's name must end in {' or '.join(CODECS)}.")


def write_video(frames: Iterable[Frame], path: Path, fps: float) -> None:
    check_writable(path)
    cv2, writer, written = opencv(), None, 0
    with atomic_path(path) as temporary:
        try:
            for frame in frames:
                # The codecs need even sides, and would cut an odd one.
                even = np.pad(frame, [(0, frame.shape[0] % 2), (0, frame.shape[1] % 2), (0, 0)], mode="edge")
                if writer is None:
                    codec = cv2.VideoWriter.fourcc(*CODECS[path.suffix.lower()])
                    writer = cv2.VideoWriter(str(temporary.resolve()), codec, fps, even.shape[1::-1])
                writer.write(cv2.cvtColor(even, cv2.COLOR_RGB2BGR))
                written += 1
        finally:
            if writer is not None:
                writer.release()
        # OpenCV reports no failure to write, so the file is read back.
        try:
            complete = scan(temporary).frames == written
        except InputError:
            complete = False
        if not complete:
            raise InputError(f"Could not write {path}: check the folder, free space, and that all frames are one size.")
