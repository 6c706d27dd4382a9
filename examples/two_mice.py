"""From a DeepLabCut file of two animals to filled tracks and a forecast of each. It writes into the current folder.

    python examples/two_mice.py [FILE FPS]

Without a file, it makes a synthetic one with the usual faults.
"""

import csv
import sys
from pathlib import Path

import numpy as np

import motionforecast
from motionforecast import synthetic
from motionforecast.viz import draw_forecast


def main(path: str, fps: float) -> None:
    mice = motionforecast.load_all(path, fps=fps)  # {name: Motion}
    filled = motionforecast.fill(mice, fix_slips=True)
    motionforecast.save_all(filled, "filled.csv")

    forecaster = motionforecast.Forecaster.pretrained()
    futures = {name: forecaster.forecast(mouse, seconds=0.5) for name, mouse in filled.items()}
    motionforecast.save_all(futures, "futures.csv")
    for name, mouse in filled.items():
        print(name, mouse)
        draw_forecast(mouse, futures[name], f"{name}.png")

    scores = motionforecast.evaluate(mice, forecaster, seconds=0.5)
    print(
        f"Error at 0.5 s: {scores.error[-1]:.1f} px; holding the last pose gives {scores.zero_velocity_error[-1]:.1f}."
    )


def write_synthetic_file(path: str = "synthetic_mice.csv") -> tuple[str, float]:
    """Two mice from above. Each one's nose is hidden for a while, and its tail jumps to the other mouse."""
    mice = [synthetic.mouse(seed, seconds=20) for seed in range(2)]
    points = np.stack([mouse.positions for mouse in mice], axis=1)  # (frames, mice, joints, x y likelihood)
    points[..., 2] = 0.99
    points[100:115, :, 0] = (640, 12, 0.02)
    points[300:303, :, -1] = points[300:303, ::-1, -1].copy()
    names, fields = mice[0].skeleton.names, ("x", "y", "likelihood")
    columns = [
        ("synthetic", animal, joint, field) for animal in ("mouse1", "mouse2") for joint in names for field in fields
    ]
    with Path(path).open("w", newline="") as file:
        table = csv.writer(file)
        table.writerows(zip(("scorer", "individuals", "bodyparts", "coords"), *columns, strict=True))
        table.writerows([frame, *row.ravel().round(2)] for frame, row in enumerate(points))
    return path, mice[0].fps


if __name__ == "__main__":
    if len(sys.argv) not in (1, 3):
        sys.exit(__doc__)
    main(*((sys.argv[1], float(sys.argv[2])) if sys.argv[1:] else write_synthetic_file()))
