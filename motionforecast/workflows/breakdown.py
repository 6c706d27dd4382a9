"""`evaluate --breakdown`: the best damped constant velocity, and how the radius covers slow and fast motion.

`python -m motionforecast.workflows.breakdown FILE...` gives the same table for any list of files.
"""

import argparse
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.core.gaps import fill_gaps, trusted_positions
from motionforecast.core.motion import Motion
from motionforecast.inference.forecaster import Forecaster
from motionforecast.io import load_all

HORIZONS = np.array([0.1, 0.2, 0.4, 0.5, 1.0])
VELOCITY_SECONDS = (0.0, 0.05, 0.1, 0.2, 0.4)  # Over which the velocity is taken; at least one frame.
DECAY_SECONDS = np.geomspace(0.005, 50, 25)


def _windows(forecaster: Forecaster, motion: Motion, every: float) -> Iterator[dict[str, np.ndarray]]:
    """Errors as (horizons, joints), NaN where the truth or the last point is not known."""
    assert motion.fps is not None
    fps, truth = motion.fps, trusted_positions(motion, forecaster.min_confidence)
    ahead, spans = (np.rint(np.array(each) * fps).clip(1).astype(int) for each in (HORIZONS, VELOCITY_SECONDS))
    first = max(round(fps / 2), forecaster.needed_frames(fps))
    ends = np.arange(first, len(motion) - ahead[-1] + 1, max(1, round(every * fps)))
    ends = ends[np.searchsorted(motion.cuts, ends - first, "right") == np.searchsorted(motion.cuts, ends + ahead[-1])]
    reach = DECAY_SECONDS[:, None] * (1 - np.exp(-ahead / fps / DECAY_SECONDS[:, None]))
    for end, forecast, radius in zip(ends, *forecaster.forecast_at(motion, ends, HORIZONS[-1]), strict=True):
        past, future = fill_gaps(truth[end - first : end]), truth[end - 1 + ahead]
        still = np.linalg.norm(future - truth[end - 1], axis=-1)
        if np.isnan(forecast).any() or np.isnan(past[-1 - spans[-1]]).any() or np.isnan(still).all(1).any():
            continue
        velocities = (past[-1] - past[-1 - spans]) * (fps / spans)[:, None, None]
        damped = truth[end - 1] + velocities[:, None, None] * reach[..., None, None]
        errors = np.linalg.norm(forecast[ahead - 1] - future, axis=-1) + 0 * still
        yield {
            "model": np.nanmean(errors, 1),
            "zero": np.nanmean(still, 1),
            "damped": np.nanmean(np.linalg.norm(damped - future, axis=-1), -1).reshape(-1, len(ahead)),
            "covered": np.nanmean(np.where(errors > 0, errors <= radius[ahead - 1], np.nan), 1),
            "speed": np.nanmean(np.linalg.norm(np.diff(past, axis=0), axis=-1)) * fps,
        }


def breakdown(forecaster: Forecaster, motions: Iterable[Motion], every: float = 1.0) -> Iterator[str]:
    windows = [window for motion in motions for window in _windows(forecaster, forecaster.opened(motion), every)]
    if not windows:
        raise InputError("No recording has half a second of past and a second of future for the breakdown.")
    values = {name: np.array([window[name] for window in windows]) for name in windows[0]}
    zero = values["zero"].mean(0)
    rows = {
        f"ms ({len(windows)} windows)": 1000 * HORIZONS,
        "zero velocity": zero,
        "best damped velocity": values["damped"].mean(0).min(0),  # Chosen for each horizon on these very windows.
        forecaster.name: values["model"].mean(0),
        "% below zero velocity": 100 * (1 - values["model"].mean(0) / zero),
    }
    for number, fifth in enumerate(np.array_split(values["speed"].argsort(), 5), 1):
        rows[f"% covered, speed fifth {number}"] = 100 * np.nanmean(values["covered"][fifth], 0)
    for name, row in rows.items():
        yield f"{name:<28}" + "".join(f"{value:>9.4g}" for value in row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--run", type=Path, help="default: the pretrained model")
    parser.add_argument("--fps", type=float)
    parser.add_argument("--dims", type=int)
    parser.add_argument("--every", type=float, default=1.0, help="seconds from one window to the next")
    parser.add_argument("--no-adapting", action="store_true", help="the pretrained network alone")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    forecaster = Forecaster.from_run(options.run) if options.run else Forecaster.pretrained()
    forecaster.adapts = not options.no_adapting
    motions = (each for path in options.files for each in load_all(path, options.fps, dims=options.dims).values())
    print(*breakdown(forecaster, motions, options.every), sep="\n")


if __name__ == "__main__":
    main()
