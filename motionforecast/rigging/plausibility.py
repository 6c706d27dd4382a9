"""Telling when a network that runs on its own output has stopped giving a body."""

import numpy as np

from motionforecast.core.motion import Motion
from motionforecast.rigging.ground import anchors, floor_normal, spaced, vertical_axis

DEFORMED = 0.15  # The share by which the bones' lengths may be wrong, beyond what they are in the recording.
OFF_FLOOR = 0.25  # In body sizes, beyond the heights that the recording shows.
TOO_FAST = 4.0  # Times the recording's largest step.
NOTICE_SECONDS = 0.5  # A body goes wrong gradually, so this much before it is clearly wrong is dropped too.


def plausible_frames(forecast: np.ndarray, observed: Motion, trusted: int) -> int:
    """How many frames of a forecast to keep, before it deforms, leaves the floor or runs away; at least `trusted`."""
    fps, parents = observed.fps or 30.0, np.array(observed.skeleton.parents)
    seen = observed.positions[np.isfinite(observed.positions).all((1, 2))]
    wrong = ~np.isfinite(forecast).all((1, 2))
    if len(seen) > 1:
        forecast = np.nan_to_num(forecast).clip(-1e30, 1e30)
        on_body = ~anchors(seen, observed.skeleton.parents)
        body = seen[:, on_body]
        size = np.sqrt(np.square(body - body.mean(1, keepdims=True)).sum(-1).mean())
        steps, largest = (
            np.linalg.norm(np.diff(each, axis=0), axis=-1).mean(1) for each in (np.vstack([seen[-1:], forecast]), seen)
        )
        wrong |= steps > TOO_FAST * max(largest.max(), size / fps)

        bones = np.flatnonzero((parents >= 0) & on_body[parents])
        lengths, real = (np.linalg.norm(each[:, bones] - each[:, parents[bones]], axis=-1) for each in (forecast, seen))
        errors, usual = (abs(each - np.median(real, 0)).sum(1) for each in (lengths, real))
        wrong |= errors > usual.max() + DEFORMED * real[-1].sum()

        up = vertical_axis(observed)
        if observed.dims == 3 and observed.rig and floor_normal(np.roll(spaced(body, 100), 2 - up, -1)) is None:
            lowest, floor = forecast[:, on_body, up].min(1), body[..., up].min(1)
            wrong |= (lowest < floor.min() - OFF_FLOOR * size) | (lowest > floor.max() + OFF_FLOOR * size)
    wrong[:trusted] = False
    return max(trusted, int(wrong.argmax()) - round(NOTICE_SECONDS * fps)) if wrong.any() else len(forecast)
