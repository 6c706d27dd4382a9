"""How well and how fast `fill` works. The errors need real recordings: python -m motionforecast.benchmark.filling -h"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from motionforecast.benchmark import repairs
from motionforecast.core.gaps import DEFAULT_MIN_CONFIDENCE, trusted_positions
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.filling import fill_recording
from motionforecast.filling.interpolation import cubic, linear
from motionforecast.io import load, load_all

FPS, JOINTS = 30, 20
SECONDS_A_GAP, MOST_GAPS = 4, 150


def _occluded(minutes: int, share: float) -> Motion:
    """A swaying, travelling chain, with this share of its points in gaps of half a second."""
    rng, clock = np.random.default_rng(0), np.arange(minutes * 60 * FPS)[:, None, None] / FPS
    sway = np.sin(clock * rng.uniform(1, 6, (JOINTS, 3)) + rng.uniform(0, 6, (JOINTS, 3)))
    positions = np.cumsum(1 + 0.5 * sway, axis=1) + clock + rng.normal(0, 0.02, sway.shape)
    for _ in range(round(share * len(clock) * JOINTS / (FPS / 2))):
        positions[(start := rng.integers(len(clock))) : start + FPS // 2, rng.integers(JOINTS)] = np.nan
    return Motion(Skeleton(tuple(map(str, range(JOINTS))), tuple(range(-1, JOINTS - 1))), positions, FPS)


def measure() -> Iterator[str]:
    yield f"Filling {JOINTS} joints at {FPS} fps (synthetic data), with the radius's calibration."
    for minutes, share in ((10, 0.01), (10, 0.1), (40, 0.1)):
        motion, start = _occluded(minutes, share), time.process_time()
        fill_recording(motion)
        yield f"{minutes} minutes, {share:.0%} missing: {time.process_time() - start:.1f} s of CPU time"
    for minutes in (10, 40):
        motion = _occluded(minutes, 0.002)
        tracemalloc.start()
        fill_recording(motion)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"{minutes} minutes: {peak / 1e6:.0f} MB at the peak"


def hidden_errors(motions: Iterable[Motion], joints: int | None, seed: int = 0) -> tuple[float, float, float]:
    """Hide this many random joints (None: all) for half a second, every few seconds.

    Returns the error of `fill` and of cubic splines as shares of a straight line's, and the radius's coverage.
    """
    rng, rows = np.random.default_rng(seed), []
    for motion in motions:
        assert motion.fps is not None
        truth, length = trusted_positions(motion, DEFAULT_MIN_CONFIDENCE), round(motion.fps / 2)
        hidden = np.zeros(truth.shape[:2], dtype=bool)
        count = np.clip(len(motion) // (SECONDS_A_GAP * motion.fps), 1, MOST_GAPS)
        for part in np.array_split(np.arange(len(motion)), int(count)):
            start = rng.choice(part[length // 2 : -length - length // 2])
            hidden[start : start + length, rng.permutation(truth.shape[1])[:joints]] = True
        gapped, hidden = np.where(hidden[..., None], np.nan, truth), hidden & ~np.isnan(truth[..., 0])
        whole = fill_recording(replace(motion, positions=gapped, rotations=None), max_gap_seconds=None).motion
        assert whole.radius is not None
        answers = (whole.positions, cubic(gapped), linear(gapped))
        rows.append([*(np.linalg.norm(each - truth, axis=-1)[hidden] for each in answers), whole.radius[hidden]])
    error, spline, line, radius = np.concatenate(rows, axis=1)
    moves = line > 0
    return error.sum() / line.sum(), spline.sum() / line.sum(), (error <= radius)[moves].mean()


def main() -> None:
    parser = argparse.ArgumentParser(description="The error of fill on hidden points of some recordings.")
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--fps", type=float)
    parser.add_argument("--dims", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--repairs",
        nargs="?",
        choices=("harm", "both"),
        const="both",
        help="measure the harm and the benefit of --fix-slips --fix-identities instead",
    )
    parser.add_argument("--side-on", choices=tuple("xyz"), metavar="UP", help="view 3D walks from the side, with noise")
    parser.add_argument("--together", action="store_true", help="the files are the animals of one recording")
    options = parser.parse_args()
    warnings.simplefilter("ignore")

    def recordings() -> Iterator[dict[str, Motion]]:
        if options.together:
            yield {str(path): load(path, options.fps, dims=options.dims) for path in options.files}
            return
        for path in options.files:
            animals = load_all(path, options.fps, dims=options.dims)
            up = options.side_on
            yield {name: repairs.side_on(each, "xyz".index(up)) for name, each in animals.items()} if up else animals

    if options.repairs:
        print(*repairs.report(recordings(), options.seed, benefit=options.repairs == "both"), sep="\n")
        return
    motions = [motion for animals in recordings() for motion in animals.values()]
    for name, joints in (("two joints", 2), ("whole body", None)):
        error, spline, coverage = hidden_errors(motions, joints, options.seed)
        print(f"{name}: fill {error:.3f}, cubic {spline:.3f} of a straight line's error; coverage {coverage:.0%}")


if __name__ == "__main__":
    main()
