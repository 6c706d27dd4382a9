"""Time and memory on hours of generated AMASS files, on Linux: python -m motionforecast.benchmark.amass HOURS."""

import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from motionforecast.experiment.config import instantiate
from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.experiment.planning import Request
from motionforecast.experiment.runner import run_experiment
from motionforecast.skeletons.smpl import SMPL

FPS, CLIP_SECONDS, DISTINCT = 120, 15, 10
SETS = ("CMU",) * 7 + ("SFU", "BMLrub", "BMLrub")  # In about the benchmark's proportions.


def generate(root: Path, hours: float) -> None:
    """Most clips are hard links to a few, so that they take no room. Each is still read and cached on its own."""
    rng, times = np.random.default_rng(0), np.arange(FPS * CLIP_SECONDS)[:, None] / FPS
    np.savez(root / "smpl_skeleton.npz", p3d0=rng.normal(0, 0.3, (1, len(SMPL), 3)), parents=SMPL.parents)
    for number in range(DISTINCT):
        poses = 0.5 * np.sin(times * rng.uniform(1, 6, 156) + rng.uniform(0, 6, 156))
        np.savez(root / f"{number}.npz", poses=poses, mocap_framerate=FPS)
    for number in range(round(3600 * hours / CLIP_SECONDS)):
        path = root / SETS[number % len(SETS)] / str(number // 200) / f"{number}_poses.npz"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.hardlink_to(root / f"{number % DISTINCT}.npz")


def _own_megabytes() -> float:
    """Without the pages of mapped files, which the system takes back whenever it needs them."""
    return int(re.findall(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


@contextmanager
def _measured(step: str) -> Iterator[None]:
    peak, done, start = [_own_megabytes()], threading.Event(), time.process_time()

    def watch() -> None:
        while not done.wait(0.05):
            peak.append(_own_megabytes())

    threading.Thread(target=watch, daemon=True).start()
    yield
    done.set()
    print(f"{step}: {time.process_time() - start:.1f} s of processor time, at most {max(peak):.0f} MB", flush=True)


def main(hours: float) -> None:
    with tempfile.TemporaryDirectory() as name:
        root, cache = Path(name, "amass"), Path(name, "cache")
        os.environ["MOTIONFORECAST_CACHE"] = str(cache)
        root.mkdir()
        generate(root, hours)
        request = Request(
            load_experiment_file("amass_leaderboard"), "quick", Path(name, "out"), root, ["zero_velocity"]
        )
        config = request.config("simlpe", 0)
        print(f"Before reading: {_own_megabytes():.0f} MB")
        for step in ("Reading the files", "Opening the cache"):
            with _measured(step):
                datamodule = instantiate(config)[1]
                splits = datamodule.splits
        datamodule.batch_size, rng = 256, np.random.default_rng(0)
        with _measured("Drawing 1,000 batches of 256"):
            for _ in range(1000):
                datamodule.draw(rng)
        with _measured(f"Scoring zero velocity on {len(splits.tests[0].windows):,} windows"):
            run_experiment(request)
        print(f"Cache: {sum(path.stat().st_size for path in cache.rglob('*')) / 2**20:.0f} MB")


if __name__ == "__main__":
    main(float(sys.argv[1]))
