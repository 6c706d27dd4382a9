"""Drawing 2D tracks over their video."""

from pathlib import Path

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.io.parsing.writing import frame_rate
from motionforecast.video.files import Frame, opencv, read_frames, write_video

LEFT, RIGHT, MIDDLE = (0, 158, 255), (255, 128, 0), (255, 255, 255)
_FRACTION_BITS = 4


def write_overlay(video: Path, tracks: Motion, path: Path) -> None:
    """The video with a row of the tracks on each frame: blue on the person's left, orange on their right."""
    cv2, skeleton = opencv(), tracks.skeleton
    colours = [MIDDLE] * len(skeleton)
    for left, right in skeleton.pairs:
        colours[left], colours[right] = LEFT, RIGHT

    def draw(frame: Frame, pose: np.ndarray) -> Frame:
        width = max(1, round(min(frame.shape[:2]) / 240))
        known = np.flatnonzero(np.isfinite(pose).all(-1))
        points = {joint: (pose[joint] * 2**_FRACTION_BITS).round().astype(int).tolist() for joint in known}
        for joint, point in points.items():
            if parent := points.get(skeleton.parents[joint]):  # type: ignore[call-overload]
                cv2.line(frame, parent, point, colours[joint], width, cv2.LINE_AA, _FRACTION_BITS)
            cv2.circle(frame, point, 2 * width << _FRACTION_BITS, colours[joint], -1, cv2.LINE_AA, _FRACTION_BITS)
        return frame

    write_video(map(draw, read_frames(video), tracks.positions), path, frame_rate(tracks, "A video"))
