"""`motionforecast benchmark`: speed and memory on this machine. Run it when nothing else is running."""

import platform
from pathlib import Path

from motionforecast._support.errors import unknown

PARTS = ("models", "pipeline", "scaling", "files", "runs", "live", "filling", "sampling")


def run(parts: list[str], models: list[str], data: Path | None) -> None:
    for part in parts:
        if part not in (*PARTS, "all"):
            raise unknown("part", part, (*PARTS, "all"))

    import torch

    from motionforecast.benchmark import filling, live, networks, pipeline, runs, sampling, scaling
    from motionforecast.experiment.training import quiet_lightning

    quiet_lightning()
    print(f"{platform.machine()} CPU, {torch.get_num_threads()} threads, torch {torch.__version__}")
    measurements = {
        "models": lambda: networks.measure(models),
        "pipeline": lambda: pipeline.measure(data),
        "scaling": scaling.measure_growth,
        "files": scaling.measure_files,
        "runs": runs.measure,
        "live": live.measure,
        "filling": filling.measure,
        "sampling": lambda: sampling.measure(None if "all" in parts else data),
    }
    for part in PARTS if "all" in parts else parts:
        print()
        for line in measurements[part]():
            print(line, flush=True)
